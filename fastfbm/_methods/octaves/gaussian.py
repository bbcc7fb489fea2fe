"""Choose the levels of a smooth mixture of scales: their bump, their spacing and their weights.

The weights are the trapezoid rule over the mixture. Each choice is checked against a bound on the
error at every distance, so the cheapest that meets ``tol`` is taken.
"""

import math
from functools import lru_cache

import numpy as np

from ..._models import FBM, GaussianModel
from ..._models.mixture import PowerLaw, SmoothMixture
from ..._runtime.arrays import Array
from .bumps import BUMPS, Bump
from .levels import Levels, level_numbers
from .rule import FOR_LEVELS, IN_ALL, CheckedRule, Rule

# Between levels, in log scale. A sharp mixture, as of a smooth Matérn model, needs a small one.
_STEPS = (0.9, 0.8, 0.7, 0.62, 0.55, 0.48, 0.42, 0.36, 0.3, 0.25, 0.2, 0.16, 0.13, 0.1, 0.08, 0.06)
_FOR_TOP = 0.15  # of tol
_FINEST = 8  # the ladder starts at the shortest distance over this
# The error of the trapezoid rule peaks among the first of these H, and the top's among the rest.
_HARDEST_FOR_STEPS = 0.3, 0.4, 0.5, 0.6, 0.95
_HARDEST_FOR_TOP = np.arange(0.05, 1, 0.05)

Choice = tuple[Bump, float]  # and the step between levels


def _beyond_last(hurst: float, step: float) -> Array:
    """Return the sums of variance over scale**2, **4 and **6 beyond a level, in its own units."""
    return 1 / np.expm1((np.array([2, 4, 6]) - 2 * hurst) * step)


def _last_scale_of_fbm(hurst: float, step: float, tol: float) -> float:
    """Return, in longest distances, where the rest may be merged into a level and a plane."""
    _, fourth, sixth = _beyond_last(hurst, step)
    sixth_order = step * hurst / math.gamma(1 - hurst) * (fourth - sixth) / 3
    return max(1.0, (sixth_order / (_FOR_TOP * tol)) ** (1 / (6 - 2 * hurst)))


@lru_cache(maxsize=64)
def _last_scale_for_any_hurst(step: float, tol: float) -> float:
    return max(_last_scale_of_fbm(hurst, step, tol) for hurst in _HARDEST_FOR_TOP)


def _variance_below(mixture: SmoothMixture, finest: float, step: float) -> float:
    """Return the variance of the rule's levels below ``finest``. Far down, it is a power law."""
    scales = finest * np.exp(-step * np.arange(1, round(12 / step)))
    variances = step * np.asarray(mixture.density(scales))
    if variances[-1] == 0:
        return variances.sum()
    return variances.sum() + variances[-1] / (variances[-2] / variances[-1] - 1)


def _trapezoid(
    model: GaussianModel,
    mixture: SmoothMixture,
    step: float,
    ends: tuple[float, float],
    tol: float,
    for_any_hurst: bool,
) -> CheckedRule:
    """Return the trapezoid rule with one step, checked between two distances."""
    shortest, longest = ends
    end = mixture.scale_leaving(_FOR_TOP * tol / 10)
    if isinstance(mixture, PowerLaw):
        own = _last_scale_of_fbm(mixture.hurst, step, tol)
        end = longest * (_last_scale_for_any_hurst(step, tol) if for_any_hurst else own)
    lowest = min(shortest, mixture.scale_leaving(0.5) / 4) / _FINEST
    numbers = level_numbers(lowest, max(end, shortest), step)
    scales = np.exp(step * numbers)
    curvature = 0.0
    variances = step * np.asarray(mixture.density(scales))
    if isinstance(mixture, PowerLaw):
        # All larger scales go into the last level and a plane, which match their r**2 and r**4.
        second, fourth, _ = _beyond_last(mixture.hurst, step)
        curvature = variances[-1] / scales[-1] ** 2 * (second - fourth)
        variances[-1] *= 1 + fourth
    else:  # its variance must be right too
        longest = max(longest, 10 * end)
    rule = Rule(numbers, scales, variances, _variance_below(mixture, scales[0], step), curvature)
    return CheckedRule(model, rule, shortest, longest, tol)


def _cost(bump: Bump, step: float, ndim: int) -> float:
    """Estimate the time for a point: its sums over ten e-folds of scale, and its noise."""
    sums = (12 + bump.taps ** (ndim - 1)) * math.ceil(bump.taps / 8) * 10 / step
    return sums + 4 * (2.5 * bump.cells) ** ndim / -math.expm1(-ndim * step)


def _choices(ndim: int) -> list[Choice]:
    every = [(bump, step) for bump in BUMPS for step in _STEPS]
    return sorted(every, key=lambda choice: _cost(choice[0], choice[1], ndim))


@lru_cache(maxsize=16)
def _choices_for_any_hurst(ndim: int, tol: float) -> list[Choice]:
    """Return the choices from the first that serves every fBm on."""

    def serves(hurst: float, bump: Bump, step: float) -> bool:
        checked = _trapezoid(FBM(hurst), PowerLaw(hurst, 1), step, (1, 8), tol, True)
        limit = FOR_LEVELS * tol
        return checked.error.max() <= limit and checked.error_with(bump, ndim).max() <= limit

    choices = _choices(ndim)
    for place, (bump, step) in enumerate(choices):
        is_fine_enough = bump.largest_error(ndim) < tol
        if is_fine_enough and all(serves(hurst, bump, step) for hurst in _HARDEST_FOR_STEPS):
            return choices[place:]
    return choices


def gaussian_levels(
    model: GaussianModel,
    mixture: SmoothMixture,
    ndim: int,
    shortest: float,
    longest: float,
    tol: float,
    continuous: bool,
) -> Levels:
    """Return levels that are within ``tol`` at all distances from ``shortest`` to ``longest``.

    The finest level of a ``continuous`` function carries the variance of all finer scales, and
    its lattices are those of every other fBm.
    """
    by_step: dict[float, CheckedRule] = {}
    choices = _choices_for_any_hurst(ndim, tol) if continuous else _choices(ndim)
    for bump, step in choices:
        if step not in by_step:
            by_step[step] = _trapezoid(model, mixture, step, (shortest, longest), tol, continuous)
        checked = by_step[step]
        if checked.error.max() > FOR_LEVELS * tol:
            continue
        error = checked.error_with(bump, ndim)
        if error.max() > FOR_LEVELS * tol:
            continue
        spare = IN_ALL * tol - error
        if not continuous:
            return checked.tabulated(bump, ndim, spare)
        merged = checked.finest_if_merged(bump, ndim, spare)
        if merged is not None:
            return checked.tabulated(bump, ndim, spare, merged)
    raise ValueError(f"method 'octaves' cannot meet tol={tol:g} for {model}; raise tol")
