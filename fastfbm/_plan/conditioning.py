"""Give a recipe its data, and plan the two together."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._conditioning import data as tables
from .._conditioning.conditioned import Conditioned
from .._conditioning.survey import Survey
from .._covariance.dependence import Dependence, PeriodicDependence
from .._geometry.domain import Grid
from .._methods.base import Method
from .._methods.octaves import LEAST_TOL
from .._models import FGN, Exponential, GaussianModel, Matern
from .._models.base import terms, variance
from .._runtime.messages import warn
from .recipe import Recipe

_UNLIKELY = 4  # standard deviations


def _check_can_condition(recipe: Recipe) -> None:
    """Refuse plans whose model has no valid covariance to krige with."""
    model, domain = recipe.model, recipe.job().domain
    if not isinstance(model, GaussianModel):
        raise ValueError(f"condition needs a Gaussian model, not {model}")
    if recipe.options.get("fixed_amplitudes"):
        raise ValueError("condition cannot keep amplitudes fixed; leave out fixed_amplitudes")
    if isinstance(domain, Grid) and domain.ndim > 3:
        raise ValueError(f"condition takes grids of up to three axes, got shape {domain.shape}")
    for term in terms(model):
        if isinstance(term, FGN) and domain.ndim > 1:
            raise ValueError("condition needs a valid covariance, which FGN is not above 1-D")
        if isinstance(term, Exponential) and recipe.method == "intrinsic":
            raise ValueError(
                "condition needs the level of an Exponential field, which method 'intrinsic' "
                "does not simulate; use method='circulant'"
            )


def with_data(recipe: Recipe, points: Any, values: Any, noise: Any, snap: bool) -> Recipe:
    """Validate the arguments of `Plan.condition`, and join them to any earlier data."""
    _check_can_condition(recipe)
    given = tables.without_repeats(tables.checked_data(points, values, noise, recipe.ndim))
    data = tables.in_field_units(given, recipe.mean, recipe.exp)
    frame: tuple[Any, Any] = 1.0, 0.0
    if recipe.spacing is None:
        tables.warn_if_remote(data, recipe.coordinates())
    else:
        frame = recipe.spacing, np.array(recipe.origin or [0.0] * recipe.ndim)
        data = tables.on_grid(data, recipe.shape, *frame, snap, recipe.periodic)
    sill = variance(recipe.job().model) + data.error_variances.mean() / len(data.values)
    if abs(data.values.mean()) > _UNLIKELY * math.sqrt(sill):
        warn(
            f"the data{' logarithms' * recipe.exp} average {data.values.mean() + recipe.mean:.4g}, "
            f"but away from them the field returns to {recipe.mean:g}; set mean (--mean)"
        )
    if recipe.data is not None:
        data = recipe.data.joined(data)
        tables.check_count(len(data.values))

    def shown(value: float) -> float:
        return math.exp(value + recipe.mean) if recipe.exp else value + recipe.mean

    return replace(recipe, data=tables.without_repeats(data, *frame, shown))


def conditioned(recipe: Recipe, plain: Any = None) -> Method:
    """Pass the method of the same recipe without data, if it is at hand."""
    data, wider = recipe.data, replace(recipe, data=None)
    assert data is not None
    smooth = any(isinstance(term, Matern) and term.nu > 1 for term in terms(recipe.model))
    if smooth and recipe.method == "octaves" and not recipe.options:
        # Kriging cancels the slopes, and leaves any error of the increments in plain view.
        wider, plain = replace(wider, options={"tol": LEAST_TOL}), None
    if recipe.points is not None:  # the data become further points of the plain field
        wider, plain = wider.at_points(np.r_[recipe.coordinates(), data.places]), None
    job = wider.job()
    model = Dependence(terms(job.model), recipe.spacing or (1.0,) * recipe.ndim)
    if recipe.periodic:
        plain = plain or wider.planned(job)
        model = PeriodicDependence(
            model, recipe.shape, job.axes, plain.semivariogram, plain.variance
        )
    survey = Survey(job, model, data, recipe.shape if recipe.points is None else None)
    return Conditioned(survey, lambda: plain or wider.planned(job))
