"""A recipe's mean, which is a number, a `Trend` or an array: its values, and its steps' tables."""

import itertools
import math
from typing import Any

import numpy as np

from .._fields.shifted import GridPolynomial, Mean, PointPolynomial
from .._methods.job import Job
from .._models.trend import Trend, form_about
from .._runtime import checks
from .._runtime.arrays import Array, Shape
from .recipe import Recipe


def checked_mean(mean: Any, shape: Shape, ndim: int) -> float | Trend | Array:
    """Validate the argument ``mean``. An array is copied."""
    if isinstance(mean, Trend):
        if len(mean.gradient) != ndim:
            raise ValueError(
                f"mean is a Trend whose gradient has {len(mean.gradient)} axes, but the plan has "
                f"{ndim}"
            )
        return mean
    if not (isinstance(mean, tuple | list) or getattr(mean, "ndim", 0) > 0):
        return checks.real("mean", mean)
    values = np.array(checks.finite_array("mean", mean), order="C")
    if values.shape != shape:
        turned = "; axis 0 is x, so transpose it" if values.shape == shape[::-1] else ""
        raise ValueError(
            f"mean must be a number, a Trend or an array of shape {shape}, got shape "
            f"{values.shape}{turned}"
        )
    values.flags.writeable = False
    return values


def check_mean_range(recipe: Recipe) -> None:
    """Refuse a varying mean that the dtype cannot hold."""
    if isinstance(recipe.mean, float):
        return
    values = recipe.mean
    with np.errstate(over="ignore", invalid="ignore"):
        if isinstance(values, Trend):
            values = values(_outline(recipe))
    largest = np.abs(values).max()
    if not largest <= np.finfo(recipe.dtype).max:  # true of NaN too
        raise OverflowError(f"mean reaches {largest:g}, beyond the range of {recipe.dtype}")


def _outline(recipe: Recipe) -> Array:
    """Return the points, or a grid's first node and the far ends of it."""
    if recipe.points is not None:
        return recipe.points
    ends = np.subtract(recipe.shape, 1.0) * recipe.spacing
    return recipe.first_node + np.vstack([0 * ends, ends, np.diag(ends)])


def mean_for(recipe: Recipe, job: Job) -> Mean:
    """Return the mean in the form that the steps of a field take, which fills this job's domain."""
    trend = recipe.mean
    if not isinstance(trend, Trend):
        return trend
    at = np.array(trend.at)
    if recipe.spacing is None or "scales" in recipe.options:
        return PointPolynomial(form_about(trend, at, np.ones(len(at))), at, recipe.coordinates())
    if len(job.axes) > 3:
        return mean_everywhere(recipe)
    # The polynomial is expanded about the node nearest to ``at``, so that its terms do not cancel.
    spacing = np.array(recipe.spacing)
    last = np.subtract(recipe.shape, 1.0)
    cells = np.clip(np.rint((at - recipe.first_node) / spacing), 0, last)
    form = form_about(_from_first_node(recipe, trend), cells * spacing, spacing)
    return GridPolynomial(form, cells, job.axes)


def _from_first_node(recipe: Recipe, trend: Trend) -> Trend:
    """Return the trend in distances from a grid's first node, which map coordinates would round."""
    at = trend.at - recipe.first_node
    return Trend(trend.value, trend.gradient, at=at, curvature=trend.curvature)


def _trend_in_cells(recipe: Recipe, trend: Trend, cells: Array) -> Array:
    return _from_first_node(recipe, trend)(cells * recipe.spacing)


def mean_everywhere(recipe: Recipe) -> Array:
    """Return the mean at every node or point."""
    trend = recipe.mean
    if not isinstance(trend, Trend):
        return np.broadcast_to(recipe.mean, recipe.shape)  # type: ignore[arg-type]
    if recipe.points is not None:
        return trend(recipe.points)
    return _trend_in_cells(recipe, trend, np.moveaxis(np.indices(recipe.shape, float), 0, -1))


def mean_at_points(recipe: Recipe, places: Array, nearest: Array) -> Array | float:
    """Return the mean at some coordinates. An array gives that of each one's ``nearest`` point."""
    if isinstance(recipe.mean, Trend):
        return recipe.mean(places)
    return recipe.mean.ravel()[nearest] if isinstance(recipe.mean, np.ndarray) else recipe.mean


def mean_in_cells(recipe: Recipe, cells: Array, unwrapped: Array) -> Array | float:
    """Return the mean at places on a grid. A `Trend` does not repeat, and takes ``unwrapped``."""
    if isinstance(recipe.mean, Trend):
        return _trend_in_cells(recipe, recipe.mean, unwrapped)
    if isinstance(recipe.mean, np.ndarray):
        return multilinear(recipe.mean, cells, recipe.periodic)
    return recipe.mean


def multilinear(values: Array, cells: Array, periodic: bool) -> Array:
    """Interpolate a grid's values at rows of cells. Past its ends they repeat, or else stay."""
    found = np.zeros(len(cells))
    below = np.floor(cells)
    for corner in itertools.product((0, 1), repeat=values.ndim):
        nodes = tuple((below + corner).astype(int).T)
        numbers = np.ravel_multi_index(nodes, values.shape, "wrap" if periodic else "clip")
        weights = math.prod(1 - np.abs(cells - below - corner).T)
        found += weights * np.where(weights > 0, values.flat[numbers], 0)
    return found
