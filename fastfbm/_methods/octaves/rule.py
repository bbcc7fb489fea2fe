"""Some Gaussian scales as levels, and a bound on their error at every distance."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._models import GaussianModel
from ..._models.base import traits
from ..._models.rounding import rounding_of
from ..._runtime.arrays import Array, steady_ceil, steady_floor
from ..quasirandom import R3_STEPS
from .bumps import Bump
from .levels import Levels, tabulated

# Parts of tol: for the levels, and in all. The difference goes to the finest levels, which are
# merged or left out.
FOR_LEVELS, IN_ALL = 0.75, 0.97

_DISTANCES_AN_E_FOLD = 48  # at which the error is found
# Shifts those distances off round numbers, where a mesh's gaps would tie with them. Any fraction
# that is far from a simple one would do.
_CLEAR_OF_TIES = float(R3_STEPS[0])
# As the error of merging rises from this part of what is spare to all of it, the next finer level
# takes over. A sudden change would put the finest scales of a near model into other noise.
_HANDOVER = 0.8


class Rule(NamedTuple):
    """Numbered ``scales`` from fine to coarse, with the variance of each and of all ``finer``.

    ``curvature`` is the semivariogram of a random plane, over the squared distance.
    """

    numbers: Array
    scales: Array
    variances: Array
    finer: float
    curvature: float = 0.0


class CheckedRule:
    """A rule, and its relative ``error`` at distances from ``shortest`` to ``longest``."""

    def __init__(
        self, model: GaussianModel, rule: Rule, shortest: float, longest: float, tol: float
    ) -> None:
        self._rule = rule
        # For each level, and then for the plane: the variance of all that is finer.
        self._rests = rule.finer + np.r_[0, np.cumsum(rule.variances)]
        ends = math.log(shortest) * _DISTANCES_AN_E_FOLD, math.log(longest) * _DISTANCES_AN_E_FOLD
        places = np.arange(steady_floor(ends[0]) - 1, steady_ceil(ends[1]) + 1) + _CLEAR_OF_TIES
        self._distances = np.exp(places / _DISTANCES_AN_E_FOLD)
        wanted = model.semivariogram(self._distances)
        self._lags = np.minimum(self._distances / rule.scales[:, None], 20)
        produced = self._rests[0] + rule.curvature * self._distances**2
        produced += self._weighted(-np.expm1(-(self._lags**2))).sum(axis=0)
        self._sizes = wanted  # against which errors are measured
        known = traits(model)
        if known.mixture is None:
            rounding = rounding_of(model.semivariogram, known.variance, self._distances, wanted)
            self._sizes = wanted + rounding / tol
        self.error = np.abs(produced - wanted) / self._sizes

    def _weighted(self, by_level: Array) -> Array:
        return self._rule.variances[:, None] * by_level

    def error_with(self, bump: Bump, ndim: int) -> Array:
        """Bound the relative error at each distance, if all levels are kept."""
        of_bump = self._weighted(bump.worst_error(self._lags, ndim)).sum(axis=0)
        return self.error + of_bump / self._sizes

    def _gaps(self, spare: Array) -> Array:
        """Return, for each level, the distance beyond which all finer ones are as good as white."""
        lost = np.cumsum(self._weighted(np.exp(-(self._lags**2))), axis=0) / self._sizes
        too_near = np.logical_or.accumulate((lost > spare)[:, ::-1], axis=1).sum(axis=1)
        return np.r_[self._distances[0], np.r_[self._distances, np.inf][too_near]]

    def finest_if_merged(self, bump: Bump, ndim: int, spare: Array) -> tuple[int, float] | None:
        """Return the coarsest level that can carry all finer ones, and the share to hand down."""
        errors = np.exp(-(self._lags**2)) + bump.worst_error(self._lags, ndim)
        loads = (self._rests[:-1, None] * errors / self._sizes / spare).max(axis=1)
        finest = int(np.logical_and.accumulate(loads <= 1).sum()) - 1
        if finest < 0:
            return None
        rise = max(0.0, (loads[finest] - _HANDOVER) / (1 - _HANDOVER)) if finest else 0.0
        return finest, math.sin(math.pi / 2 * rise) ** 2

    def tabulated(
        self, bump: Bump, ndim: int, spare: Array, merged: tuple[int, float] | None = None
    ) -> Levels:
        """Return the levels; from the finest on, if the others are ``merged`` into that."""
        rule = self._rule
        first = 0
        variances = np.r_[rule.variances, 2 * rule.curvature]
        if merged is not None:
            first, handed_down = merged
            variances[first] += (1 - handed_down) * self._rests[first]
            if handed_down:
                variances[first - 1] = handed_down * self._rests[first]
                first -= 1
        columns = rule.numbers, rule.scales / bump.cells, np.sqrt(variances), np.sqrt(self._rests)
        numbers, cells, weights, rests, gaps = (c[first:] for c in (*columns, self._gaps(spare)))
        levels = tabulated(bump, numbers, cells, weights, rests, gaps, np.eye(ndim))
        return replace(levels, leeway=(self._distances, spare * self._sizes))
