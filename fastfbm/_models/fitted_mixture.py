"""The mixture of Gaussian scales that is nearest to a semivariogram, over a job's distances.

Non-negative weights are fitted on a fixed ladder of scales, whose rungs are halved only where the
model needs it. Two penalties make the weights unique, and continuous in the model: a price for
each weight, which rises as rungs get finer, and the sum of their squares.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array, steady_ceil, steady_floor
from .discrete_mixture import DiscreteMixture
from .rounding import rounding_of

# Between the coarsest rungs, in log scale. It alone gives an exponential model to 5e-4.
RUNG_STEP = 0.55
# A rung's number counts steps of RUNG_STEP / 2**_HALVINGS.
_HALVINGS = 16
_DISTANCE_STEP = 0.11  # in log distance
# These are in units of the allowed error, for a weight as large as the semivariance at its scale.
_RIDGE, _PRICE, _PRICE_A_HALVING = 2.0, 2.0, 5.0
_SMALL, _FIRM = 0.01, 10.0  # weights below the first get a ridge thirty times as stiff
_FINEST = 3.8  # a scale of the shortest distance over this is within 1e-6 of white
_NEAR_A_PLANE = 8  # scales beyond so many times the longest distance differ little in shape
_STALLED = 0.8  # two halvings that leave this part of the error will never remove it


def rung_numbers(scales: Array) -> Array:
    """Return the number of the nearest rung to each scale."""
    return np.rint(np.log(scales) / RUNG_STEP * 2**_HALVINGS).astype(np.int64)


def _scales_of(rungs: Array) -> Array:
    return np.exp(rungs * (RUNG_STEP / 2**_HALVINGS))


def _halvings_of(rungs: Array) -> Array:
    lowest_bit = (rungs | 2**_HALVINGS) & -(rungs | 2**_HALVINGS)
    return _HALVINGS + 1 - np.frexp(lowest_bit)[1]


class _Solution(NamedTuple):
    """``weights`` has an entry for each rung, and then for the white part and for the level."""

    rungs: Array
    weights: Array
    misfits: Array


class _Problem:
    """Least squares in units of the allowed error. A finite variance is one more row."""

    def __init__(
        self,
        semivariogram: Callable[[Array], Array],
        variance: float,
        ends: tuple[float, float],
        tol: float,
        has_white: bool,
    ) -> None:
        low, high = (math.log(end) / _DISTANCE_STEP for end in ends)
        inner = np.exp(_DISTANCE_STEP * np.arange(steady_floor(low) + 1, steady_ceil(high)))
        self.distances = np.r_[ends[0], inner, ends[1]]
        self.gamma, self._is_bounded = semivariogram(self.distances), math.isfinite(variance)
        self._sizes = (
            self.gamma + rounding_of(semivariogram, variance, self.distances, self.gamma) / tol
        )
        self.allowed = tol * np.r_[self._sizes, [variance] * self._is_bounded]
        self._wanted = np.r_[self.gamma, [variance] * self._is_bounded] / self.allowed
        self._white_unit = self._sizes[0] * has_white
        self._level_unit = variance if self._is_bounded else 0.0
        # The last scale is within a quarter of tol of a plane.
        ends = ends[0] / _FINEST, ends[1] * math.sqrt(2 / tol)
        first, last = (math.log(end) / RUNG_STEP for end in ends)
        self.coarse = np.arange(steady_floor(first), steady_ceil(last) + 1) << _HALVINGS

    def units(self, rungs: Array) -> Array:
        """Return the variance of a unit weight at each rung, in the white part and in the level."""
        scales = _scales_of(rungs)
        near = np.interp(np.log(scales), np.log(self.distances), self._sizes)
        units = near * np.maximum(1, scales / self.distances[-1]) ** 2
        return np.r_[
            np.minimum(units, self._level_unit or math.inf), self._white_unit, self._level_unit
        ]

    def columns(self, rungs: Array) -> Array:
        shapes = np.zeros((len(self._wanted), len(rungs) + 2))
        shapes[: len(self.gamma), :-2] = -np.expm1(
            -((self.distances[:, None] / _scales_of(rungs)) ** 2)
        )
        shapes[:, -2], shapes[len(self.gamma) :] = 1, 1
        return shapes * self.units(rungs) / self.allowed[:, None]

    def prices(self, rungs: Array) -> Array:
        """Rungs that others can nearly stand for cost as much as those of a first halving."""
        scales = _scales_of(rungs)
        is_far = (scales > _NEAR_A_PLANE * self.distances[-1]) & (rungs < self.coarse[-1])
        halvings = _halvings_of(rungs) + is_far
        return np.r_[_PRICE + _PRICE_A_HALVING * (halvings + 0.6 * (halvings > 0)), _PRICE, _PRICE]

    def solve(self, rungs: Array, ridges: Array | float = _RIDGE) -> _Solution:
        from scipy.optimize import nnls  # slow to import

        columns = self.columns(rungs)
        # A price p and a ridge k on a weight w are (k w + p / k)**2, but for a constant.
        matrix = np.r_[columns, ridges * np.eye(columns.shape[1])]
        target = np.r_[self._wanted, -self.prices(rungs) / ridges]
        weights = nnls(matrix, target, maxiter=100 * len(target))[0]
        return _Solution(rungs, weights, self._wanted - np.einsum("dr,r", columns, weights))

    def helpful(self, found: _Solution, halvings: int) -> Array:
        """Return the rungs near those in use, to so many halvings, that are worth their price."""
        steps = 2 ** (_HALVINGS - np.arange(1, halvings + 1))
        near = found.rungs[found.weights[:-2] > 0, None] + np.r_[-steps, steps]
        near = np.setdiff1d(near, found.rungs)
        near = near[(near > self.coarse[0]) & (near < self.coarse[-1])]
        gains = np.einsum("d,dr", found.misfits, self.columns(near)) - self.prices(near)
        return near[gains[:-2] > 0]


def fitted_mixture(
    semivariogram: Callable[[Array], Array],
    variance: float,
    shortest: float,
    longest: float,
    tol: float,
    continuous: bool = False,
) -> DiscreteMixture:
    """Return a mixture that aims to be within ``tol`` between two distances, and in its variance.

    Its ``error`` says what it reached. A ``continuous`` one has no white part.
    """
    problem = _Problem(semivariogram, variance, (shortest, longest), tol, not continuous)
    # Two scales this close stand for any between them.
    most_halvings = min(_HALVINGS, steady_ceil(math.log2(RUNG_STEP / math.sqrt(tol))) + 1)
    found, errors = problem.solve(problem.coarse), list[float]()
    for halvings in range(1, most_halvings + 3):
        errors.append(np.abs(found.misfits).max())
        further = problem.helpful(found, min(halvings, most_halvings))
        is_done = errors[-1] <= 1 and not len(further)
        if is_done or (len(errors) > 2 and errors[-1] > max(10, _STALLED * errors[-3])):
            break
        if len(further):
            found = problem.solve(np.union1d(found.rungs, further))
    # A square root magnifies the rounding of a small weight, so those are held more firmly.
    found = problem.solve(found.rungs, _RIDGE * np.sqrt(1 + _FIRM / (found.weights + _SMALL)))
    variances = found.weights * problem.units(found.rungs)
    used = variances[:-2] > 0
    used[0] |= not used.any()
    return DiscreteMixture(
        _scales_of(found.rungs[used]),
        variances[:-2][used],
        white=float(variances[-2]),
        level=float(variances[-1]) if math.isfinite(variance) else math.inf,
        error=tol * float(np.abs(found.misfits).max()),
    )
