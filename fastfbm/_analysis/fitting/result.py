"""What a fit found, in the caller's units."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._models import GaussianModel
from ..._models.base import traits
from ..._models.trend import Trend
from ..._runtime.arrays import Array
from .family import Family
from .innovations import ExactLikelihood, VecchiaLikelihood
from .polynomials import Polynomials
from .scoring import Optimum

# A trend is estimated once, from this many terms in all or for each piece, with these parents.
_TERMS_FOR_TRENDS = 2**16
_TERMS_A_PIECE = 64
_PARENTS = 32


@dataclass(frozen=True)
class Fit:
    """What `fit` found.

    Attributes
    ----------
    model : Model
        The model, for `plan`: one of the class that was given, or an `FGN`.
    mean : float, Trend or tuple of Trend
        The mean, for `plan`. fBm has none, and gets the average of the data. With ``trend`` it is
        a `Trend`, or for pooled fBm one for each piece. A grid's first node is at zero.
    noise : float
        The variance of the measurements' errors, for `Plan.condition`.
    stderr : dict
        The standard error of each fitted parameter, by name. ``"stretch"``, ``"angles"``,
        ``"gradient"`` and ``"curvature"`` hold tuples.
    log_likelihood : float
        That of the differences between the data, so models of different classes can be compared,
        if their ``trend`` is the same.
    method : str
        Whether the likelihood was ``"exact"`` or Vecchia's.
    """

    model: GaussianModel
    mean: float | Trend | tuple[Trend, ...]
    noise: float
    stderr: dict[str, Any]
    log_likelihood: float
    method: str


def standard_errors(family: Family, optimum: Optimum, covariance: Array) -> dict[str, Any]:
    """Carry the vector's covariance over to the user's parameters, by finite differences."""
    here = family.reported(optimum.vector)
    near = [family.reported(vector) for vector in optimum.vector + np.diag(optimum.steps)]
    errors = {}
    for name, value in here.items():
        changes: Array = np.array([other[name] for other in near]) - value
        if name == "angles":
            changes = (changes + np.pi / 2) % np.pi - np.pi / 2
        slopes = changes.T / optimum.steps
        error = np.sqrt(np.abs(np.sum(slopes @ covariance * slopes, axis=-1)))
        errors[name] = tuple(error.tolist()) if error.ndim else float(error)
    return {name: error for name, error in errors.items() if name != "noise" or error}


def fit_at(family: Family, optimum: Optimum, covariance: Array, method: str) -> Fit:
    """Return the model, mean and errors at the greatest likelihood."""
    observed, terms = family.observed, optimum.terms
    stderr = standard_errors(family, optimum, covariance)
    model, noise = family.in_users_units(optimum.vector)
    mean, regression = observed.centre, terms.regression
    if not family.traits.is_motion:
        mean += observed.scale * float(regression.coefficients[0, 0])
        stderr["mean"] = observed.scale * math.sqrt(regression.covariances[0, 0, 0])
    if increments := traits(model).differenced:  # neighbours alone know too little of a long memory
        sums = 2 * np.sum(increments.path.semivariogram(observed.lengths * increments.step))
        of_average = math.sqrt(sums + noise * len(observed.values)) / len(observed.values)
        stderr["mean"] = max(of_average, stderr["mean"]) if observed.regressors.size else of_average
    differences = terms.counts.sum() - regression.rank
    log_likelihood = terms.log_likelihood(terms.counts) - differences * math.log(observed.scale)
    return Fit(model, mean, noise, stderr, float(log_likelihood), method)


def with_trend(
    found: Fit,
    polynomials: Polynomials,
    family: Family,
    optimum: Optimum,
    likelihood: ExactLikelihood | VecchiaLikelihood,
) -> Fit:
    """Return a fit whose mean is its estimated trend."""
    observed, regression = family.observed, optimum.terms.regression
    if likelihood.method != "exact":
        # A trend shows between distant data, which a line's own order never brings together.
        trial = family.trial(optimum.vector)
        most = max(_TERMS_FOR_TRENDS, _TERMS_A_PIECE * len(observed.starts))
        coarse_first = VecchiaLikelihood(observed, trial.metrics[0], most, coarse_first=_PARENTS)
        regression = coarse_first(trial).regression
    trends = polynomials.trends(observed, regression)
    if observed.own_levels and observed.pooled:
        by_piece = dict(zip(observed.sources[observed.starts, 0].tolist(), trends, strict=True))
        flat = Trend(observed.centre, [0.0] * observed.ndim)  # for a piece with no data
        return replace(
            found, mean=tuple(by_piece.get(n, flat) for n in range(len(observed.shapes)))
        )
    stderr = found.stderr | polynomials.standard_errors(observed, regression)
    return replace(found, mean=trends[0], stderr=stderr)
