"""Check the arguments of `Plan.condition`, and give a recipe its data."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._conditioning import data as data_tools
from .._conditioning.data import Data, Given
from .._methods.job import Job
from .._models.base import dimension_objection, formula_objection, is_gaussian, terms, traits
from .._runtime import checks
from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy
from .means import mean_at_points, mean_in_cells
from .recipe import Recipe


def require_unclipped(recipe: Recipe, purpose: str) -> None:
    """Refuse a clipped field. It can be made to honour data, but lacks the model's moments."""
    if recipe.options.get("clip") is not None:
        reason = f"{purpose} needs a Gaussian field, which a clipped one is not; leave out "
        raise ValueError(Message(reason, Remedy("clip")))


def require_covariance(job: Job, purpose: str) -> None:
    """Refuse a model that is not Gaussian, or has no valid covariance that is known."""
    model, ndim = job.model, job.domain.ndim
    if not is_gaussian(model):
        why = "has no variance" if traits(model).stable else "has no one semivariogram"
        raise ValueError(f"{purpose} needs a Gaussian model, not {model}, which {why}")
    for term in terms(model):
        if reason := formula_objection(term, "semivariogram"):
            raise ValueError(f"{purpose} {reason}")
        if dimension_objection(term, ndim):
            raise ValueError(
                f"{purpose} needs a valid covariance, which {type(term).__name__} is not in "
                f"{ndim}-D"
            )


def _check_can_condition(recipe: Recipe, job: Job, trend: int | None) -> None:
    require_covariance(job, "condition")
    if trend is not None:
        require_unclipped(recipe, "trend")
    if recipe.options.get("fixed_amplitudes"):
        raise ValueError("condition cannot keep amplitudes fixed; leave out fixed_amplitudes")
    if recipe.points is None and recipe.ndim > 3:
        raise ValueError(f"condition takes grids of up to three axes, got shape {recipe.shape}")
    if recipe.periodic and trend:
        reason = " does not repeat, as a periodic field must; use "
        raise ValueError(
            Message("the polynomial of ", Remedy("trend", trend), reason, Remedy("trend", 0))
        )


def with_data(
    recipe: Recipe,
    job: Job,
    points: ArrayLike,
    values: ArrayLike,
    noise: ArrayLike,
    snap: bool,
    trend: int | None,
) -> Recipe:
    """Validate the arguments of `Plan.condition`, and join them to any earlier data.

    ``job`` is that of its plain field. ``"auto"`` is open again, since data change the costs.
    """
    trend = recipe.trend if trend is None else checks.integer("trend", trend, 0, 2)
    _check_can_condition(recipe, job, trend)
    data = data_tools.checked_data(points, values, noise, recipe.ndim)
    frame: tuple[ArrayLike, ArrayLike]  # the spacing and origin that turn places into coordinates
    if recipe.spacing is None:
        new = _at_points(recipe, data)
        frame = 1.0, 0.0
        tolerance = data_tools.rounding_of(data.places)
    else:
        new = _on_grid(recipe, data, snap)
        frame = recipe.spacing, recipe.first_node
        tolerance = data_tools.SAME_PLACE
    given = new if recipe.given is None else recipe.given.joined(new)
    data_tools.check_count(len(given.values))
    given = _with_twins_joined(given, tolerance)
    data_tools.check_repeats(given, *frame)
    data, _, averaged = data_tools.merged(given)
    if recipe.spacing is not None:
        averages_more = recipe.given is None or averaged > data_tools.merged(recipe.given)[2]
        shifts = (new.data.places - new.unsnapped) * recipe.spacing
        data_tools.warn_of_snapping(shifts, averaged if averages_more else 0)
    return replace(recipe, data=data, given=given, trend=trend, methods=recipe.asked)


def _less_mean(recipe: Recipe, data: Data, places: Array, mean: Array | float) -> Data:
    """Return data at ``places`` as values of the plain field: before exp, and less the mean."""
    values = data_tools.before_exp(data.values) if recipe.exp else data.values
    return Data(places, values - mean, data.error_variances)


def _at_points(recipe: Recipe, data: Data) -> Given:
    """Place data among a recipe's points."""
    data_tools.warn_if_remote(data, recipe.coordinates())
    places, nearest = data_tools.among_points(data.places, recipe.coordinates())
    mean = mean_at_points(recipe, places, nearest)
    return Given(_less_mean(recipe, data, places, mean), places, data.values)


def _on_grid(recipe: Recipe, data: Data, snap: bool) -> Given:
    """Place data on a recipe's grid, in cells from its first node."""
    shape, spacing, origin = recipe.shape, recipe.spacing, recipe.first_node
    cells = data_tools.in_cells(data.places, shape, spacing, origin, recipe.periodic)
    nodes = data_tools.nearest_nodes(cells, shape)
    places = nodes if snap else _within_the_space(recipe, cells)
    is_between = (places != nodes).any(axis=1)[:, None]
    unwrapped = np.where(is_between, (data.places - origin) / spacing, places)
    mean = mean_in_cells(recipe, places, unwrapped)
    return Given(_less_mean(recipe, data, places, mean), cells, data.values)


def _within_the_space(recipe: Recipe, cells: Array) -> Array:
    """Return the places, refusing any off a one-node axis that the field does not extend across."""
    flat = np.equal(recipe.shape, 1)
    model_terms = terms(recipe.model)
    is_spectral = any(traits(term).band is not None for term in model_terms)
    is_invalid = any(dimension_objection(term, recipe.ndim) for term in model_terms)
    if not (flat.any() and (recipe.periodic or is_spectral or is_invalid)):
        return cells
    off = np.abs(cells[:, flat]).max(axis=1) > data_tools.SAME_PLACE
    if off.any():
        place = recipe.first_node + cells[off][0] * recipe.spacing
        raise ValueError(
            Message(
                f"points has a datum at {place.tolist()}, off an axis that has one node, across "
                f"which {'a periodic field' if recipe.periodic else recipe.model} is not defined; "
                "put it on that axis, or use ",
                Remedy("snap", True),
            )
        )
    return np.where(flat, 0.0, cells)


def _with_twins_joined(given: Given, tolerance: float) -> Given:
    """Give one place to data whose places differ only in their last digits."""
    unsnapped = data_tools.with_twins_joined(given.unsnapped, tolerance)
    stayed = (given.data.places == given.unsnapped).all(axis=1)[:, None]
    data = replace(given.data, places=np.where(stayed, unsnapped, given.data.places))
    return given._replace(data=data, unsnapped=unsnapped)
