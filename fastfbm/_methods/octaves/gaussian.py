"""Choose the levels of a Gaussian model: their bump, their spacing and their weights.

The weights are the trapezoid rule over the model's mixture of scales. Each choice is checked
against a bound on the error at every distance, so the cheapest that meets ``tol`` is taken.
"""

import math

import numpy as np

from ..._models import GaussianModel
from ..._models.mixture import Mixture, PowerLaw
from ..._runtime.arrays import Array, steady_ceil, steady_floor
from .bumps import BUMPS, Bump
from .levels import Levels, level_numbers, tabulated

# Between levels, in log scale. A sharp mixture, as of a smooth Matérn model, needs a small one.
_STEPS = (0.9, 0.8, 0.7, 0.62, 0.55, 0.48, 0.42, 0.36, 0.3, 0.25, 0.2, 0.16, 0.13, 0.1, 0.08, 0.06)
# Parts of tol. What the first two leave goes to the finest levels, which are merged or left out.
_FOR_TOP, _FOR_LEVELS, _IN_ALL = 0.15, 0.75, 0.97
_DISTANCES_AN_E_FOLD = 48
_FINEST = 8  # the ladder starts at the shortest distance over this
_CLEAR_OF_TIES = 0.8191725134


class _Trial:
    """The trapezoid rule with one step, over the distances from ``shortest`` to ``longest``."""

    def __init__(
        self,
        model: GaussianModel,
        mixture: Mixture,
        step: float,
        shortest: float,
        longest: float,
        tol: float,
    ) -> None:
        self.mixture, self.step = mixture, step
        end = self.mixture.scale_leaving(_FOR_TOP * tol / 10)
        if isinstance(mixture, PowerLaw):
            # Beyond the last level, the sums of variance over scale**2, **4 and **6, in its own.
            beyond = 1 / np.expm1((np.array([2, 4, 6]) - 2 * mixture.hurst) * step)
            sixth_order = (
                step * self.mixture.density(1.0) / mixture.sigma**2 * (beyond[1] - beyond[2]) / 3
            )
            end = longest * max(
                1.0, (sixth_order / (_FOR_TOP * tol)) ** (1 / (6 - 2 * mixture.hurst))
            )
        lowest = min(shortest, self.mixture.scale_leaving(0.5) / 4) / _FINEST
        self.numbers = level_numbers(lowest, max(end, shortest), step)
        self.scales = np.exp(step * self.numbers)
        self.variances = step * np.asarray(self.mixture.density(self.scales))
        self.curvature = 0.0  # the plane's semivariogram over r**2
        if isinstance(mixture, PowerLaw):
            # All larger scales go into the last level and a plane, which match their r**2 and r**4.
            self.curvature = self.variances[-1] / self.scales[-1] ** 2 * (beyond[0] - beyond[1])
            self.variances[-1] *= 1 + beyond[1]
        else:  # its variance must be right too
            longest = max(longest, 10 * end)
        # For each level, and then for the plane: the variance of all that is finer.
        self.rests = self._variance_below() + np.r_[0, np.cumsum(self.variances)]
        ends = math.log(shortest) * _DISTANCES_AN_E_FOLD, math.log(longest) * _DISTANCES_AN_E_FOLD
        places = np.arange(steady_floor(ends[0]) - 1, steady_ceil(ends[1]) + 1) + _CLEAR_OF_TIES
        self.distances = np.exp(places / _DISTANCES_AN_E_FOLD)
        self.wanted = model.semivariogram(self.distances)
        self.lags = np.minimum(self.distances / self.scales[:, None], 20)
        produced = self.rests[0] + self.curvature * self.distances**2
        produced += self._weighted(-np.expm1(-(self.lags**2))).sum(axis=0)
        self.error = np.abs(produced / self.wanted - 1)

    def _weighted(self, by_level: Array) -> Array:
        return self.variances[:, None] * by_level

    def _variance_below(self) -> float:
        """Continue the rule downward. So far down, the mixture is a power law."""
        scales = self.scales[0] * np.exp(-self.step * np.arange(1, round(12 / self.step)))
        variances = self.step * np.asarray(self.mixture.density(scales))
        if variances[-1] == 0:
            return variances.sum()
        return variances.sum() + variances[-1] / (variances[-2] / variances[-1] - 1)

    def error_with(self, bump: Bump, ndim: int) -> Array:
        """Bound the relative error at each distance, if all levels are kept."""
        return (
            self.error + self._weighted(bump.worst_error(self.lags, ndim)).sum(axis=0) / self.wanted
        )

    def gaps(self, spare: Array) -> Array:
        """Return, for each level, the distance beyond which all finer ones are as good as white."""
        lost = np.cumsum(self._weighted(np.exp(-(self.lags**2))), axis=0) / self.wanted
        too_near = np.logical_or.accumulate((lost > spare)[:, ::-1], axis=1).sum(axis=1)
        return np.r_[self.distances[0], np.r_[self.distances, np.inf][too_near]]

    def finest_if_merged(self, bump: Bump, ndim: int, spare: Array) -> int:
        """Return the coarsest level that can carry the variance of all finer ones."""
        errors = np.exp(-(self.lags**2)) + bump.worst_error(self.lags, ndim)
        fits = (self.rests[:-1, None] * errors / self.wanted <= spare).all(axis=1)
        return int(np.logical_and.accumulate(fits).sum()) - 1


def _cost(bump: Bump, step: float, ndim: int) -> float:
    """Estimate the time for a point: its sums over ten e-folds of scale, and its noise."""
    sums = (12 + bump.taps ** (ndim - 1)) * math.ceil(bump.taps / 8) * 10 / step
    return sums + 4 * (2.5 * bump.cells) ** ndim / -math.expm1(-ndim * step)


def gaussian_levels(
    model: GaussianModel,
    mixture: Mixture,
    ndim: int,
    shortest: float,
    longest: float,
    tol: float,
    continuous: bool,
) -> Levels:
    """Return levels that are within ``tol`` at all distances from ``shortest`` to ``longest``.

    The finest level of a ``continuous`` function carries the variance of all finer scales.
    """
    trials: dict[float, _Trial] = {}
    choices = [(bump, step) for bump in BUMPS for step in _STEPS]
    for bump, step in sorted(choices, key=lambda choice: _cost(choice[0], choice[1], ndim)):
        if step not in trials:
            trials[step] = _Trial(model, mixture, step, shortest, longest, tol)
        trial = trials[step]
        if trial.error.max() > _FOR_LEVELS * tol:
            continue
        error = trial.error_with(bump, ndim)
        if error.max() > _FOR_LEVELS * tol:
            continue
        spare = _IN_ALL * tol - error
        finest = trial.finest_if_merged(bump, ndim, spare) if continuous else None
        if finest != -1:
            return _tabulated(trial, bump, ndim, trial.gaps(spare), finest)
    raise ValueError(f"method 'octaves' cannot meet tol={tol:g} for {model}; raise tol")


def _tabulated(trial: _Trial, bump: Bump, ndim: int, gaps: Array, merged: int | None) -> Levels:
    weights, rests = np.sqrt(np.r_[trial.variances, 2 * trial.curvature]), np.sqrt(trial.rests)
    if merged is not None:
        weights[merged] = rests[merged + 1]
    columns = trial.numbers, trial.scales / bump.cells, weights, rests, gaps
    numbers, cells, weights, rests, gaps = (column[merged:] for column in columns)
    return tabulated(bump, numbers, cells, weights, rests, gaps, np.eye(ndim))
