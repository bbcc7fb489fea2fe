"""Levels on the rungs of a fixed ladder, for a model whose mixture is sharp or has no formula.

No lattice depends on the model's parameters, only the weights do. So near models give near fields.
"""

import math

import numpy as np

from ..._models import GaussianModel
from ..._models.base import traits
from ..._models.discrete_mixture import DiscreteMixture
from ..._models.fitted_mixture import RUNG_STEP, fitted_mixture, rung_numbers
from .bumps import BUMPS, Bump
from .levels import Levels
from .rule import FOR_LEVELS, IN_ALL, CheckedRule, Rule

_FOR_BUMP = 0.47  # of tol, at most
_SHORTEST_SPREAD = 0.01  # of the shortest distance; a finer scale is white, and needs no lattice
_LEVEL_RUNG = 2**50  # the number of the constant, beyond that of any scale
# Below the usual tol a fit needs finer rungs, whose price leaves more error. So it aims lower.
_USUAL_TOL = 1e-3
_TIGHTENING = 0.2  # the power of the ratio of the two tols, by which it does
_SPREAD_ERROR = 1.3  # of a scale that is spread, over the variance of its logarithm


def bump_for(tol: float, ndim: int) -> Bump:
    """Return the narrowest bump that leaves enough of ``tol`` to the weights."""
    good_enough = (bump for bump in BUMPS if bump.largest_error(ndim) <= _FOR_BUMP * tol)
    return next(good_enough, BUMPS[-1])


def mixture_on_rungs(
    model: GaussianModel, ndim: int, shortest: float, longest: float, tol: float, continuous: bool
) -> DiscreteMixture:
    """Return scales on the rungs, within what the bump leaves of ``tol`` if that is possible."""
    allowed = FOR_LEVELS * tol - bump_for(tol, ndim).largest_error(ndim)
    known = traits(model)
    if isinstance(known.mixture, DiscreteMixture) and len(known.mixture.scales) == 1:
        (scale,), (variance,) = known.mixture.scales, known.mixture.variances
        if not known.mixture.white and scale > _SHORTEST_SPREAD * shortest:
            return _spread(scale, variance, allowed)
    aim = allowed * min(1, tol / _USUAL_TOL) ** _TIGHTENING
    return fitted_mixture(model.semivariogram, known.variance, shortest, longest, aim, continuous)


def _spread(scale: float, variance: float, allowed: float) -> DiscreteMixture:
    """Share one scale among three rungs by a quadratic B-spline, whose weights change gently."""
    widest = 2 * math.sqrt(allowed / _SPREAD_ERROR)
    step = RUNG_STEP / 2 ** math.ceil(math.log2(RUNG_STEP / widest))
    # Centred so that the mean of 1 / scale**2, which sets the slopes, is kept.
    place = math.log(scale) / step + step / 4
    nearest = round(place)
    t = place - nearest
    shares = np.array([(0.5 - t) ** 2 / 2, 0.75 - t * t, (0.5 + t) ** 2 / 2])
    return DiscreteMixture(np.exp(step * (nearest + np.arange(-1, 2))), variance * shares)


def discrete_levels(
    model: GaussianModel,
    mixture: DiscreteMixture,
    ndim: int,
    shortest: float,
    longest: float,
    tol: float,
    continuous: bool,
) -> tuple[Levels, float]:
    """Return the levels of a mixture on the rungs, and a bound on their relative error."""
    numbers, scales, variances = rung_numbers(mixture.scales), mixture.scales, mixture.variances
    if 0 < mixture.level < math.inf:  # a lattice whose cells are infinite
        numbers, scales = np.r_[numbers, _LEVEL_RUNG], np.r_[scales, math.inf]
        variances = np.r_[variances, mixture.level]
    rule = Rule(numbers, scales, variances, mixture.white)
    checked = CheckedRule(model, rule, shortest, longest, tol)
    bump = bump_for(tol, ndim)
    error = checked.error_with(bump, ndim)
    spare = np.maximum(IN_ALL * tol - error, (IN_ALL - FOR_LEVELS) * tol / 4)
    merged = checked.finest_if_merged(bump, ndim, spare) if continuous else None
    return checked.tabulated(bump, ndim, spare, merged), max(float(error.max()), mixture.error)
