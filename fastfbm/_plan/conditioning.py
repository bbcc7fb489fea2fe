"""Check the arguments of `Plan.condition`, and give a recipe its data."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._conditioning import data as tables
from .._methods.job import Job
from .._models.base import dimension_objection, formula_objection, is_gaussian, terms, variance
from .._runtime.messages import Message, Remedy, warn
from .recipe import Recipe

_UNLIKELY = 4  # standard deviations


def _check_can_condition(recipe: Recipe, job: Job) -> None:
    """Refuse plans whose model has no valid covariance to krige with."""
    model, ndim = job.model, job.domain.ndim
    if not is_gaussian(model):
        raise ValueError(f"condition needs a Gaussian model, not {model}")
    if recipe.options.get("fixed_amplitudes"):
        raise ValueError("condition cannot keep amplitudes fixed; leave out fixed_amplitudes")
    if recipe.points is None and recipe.ndim > 3:
        raise ValueError(f"condition takes grids of up to three axes, got shape {recipe.shape}")
    for term in terms(model):
        if reason := formula_objection(term, "semivariogram"):
            raise ValueError(f"condition {reason}")
        if dimension_objection(term, ndim):
            raise ValueError(
                f"condition needs a valid covariance, which {type(term).__name__} is not in "
                f"{ndim}-D"
            )


def with_data(recipe: Recipe, job: Job, points: Any, values: Any, noise: Any, snap: bool) -> Recipe:
    """Validate the arguments of `Plan.condition`, and join them to any earlier data.

    ``job`` is that of its plain field. ``"auto"`` is open again, since data change the costs.
    """
    _check_can_condition(recipe, job)
    given = tables.without_repeats(tables.checked_data(points, values, noise, recipe.ndim))
    data = tables.in_field_units(given, recipe.mean, recipe.exp)
    frame: tuple[Any, Any] = 1.0, 0.0
    if recipe.spacing is None:
        tables.warn_if_remote(data, recipe.coordinates())
    else:
        frame = recipe.spacing, np.array(recipe.origin or [0.0] * recipe.ndim)
        data = tables.on_grid(data, recipe.shape, *frame, snap, recipe.periodic)
    spread = math.sqrt(variance(job.model) + data.error_variances.mean() / len(data.values))
    if abs(data.values.mean()) > _UNLIKELY * spread:
        subject = "the data logarithms" if recipe.exp else "the data"
        warn(
            Message(
                f"{subject} average {data.values.mean() + recipe.mean:.4g}, but away from them the "
                f"field returns to {recipe.mean:g}; set ",
                Remedy("mean"),
            )
        )
    if recipe.data is not None:
        data = recipe.data.joined(data)
        tables.check_count(len(data.values))

    def shown(value: float) -> float:
        return math.exp(value + recipe.mean) if recipe.exp else value + recipe.mean

    data = tables.without_repeats(data, *frame, shown)
    return replace(recipe, data=data, methods=recipe.asked)
