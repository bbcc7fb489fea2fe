"""The mixture of Gaussian scales that is nearest to a semivariogram, over a job's distances.

Non-negative weights are fitted at fixed scales, the rungs, which are evenly spaced in log scale.
Their spacing is halved only where the model needs it. Two penalties make the weights unique, and
continuous in the model, as in an elastic net: an L1 penalty or price on each weight, which rises
as rungs get finer, and a ridge on the sum of their squares.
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
_DISTANCE_STEP = 0.11  # between the fitted distances, in log scale: five to a coarse step
# The penalties are in units of the allowed error, for a weight as large as the semivariance at its
# scale. Larger ones give steadier weights on fewer rungs, and a looser fit.
_RIDGE = 2.0
_PRICE = 2.0
_PRICE_A_HALVING = 5.0
# In the last solve, a weight's ridge is sqrt(1 + _STIFFENING / (weight + _SMALL_WEIGHT)) times as
# stiff: about thirty times for the smallest.
_STIFFENING = 10.0
_SMALL_WEIGHT = 0.01
_FINEST = 3.8  # a scale of the shortest distance over this is within 1e-6 of white
_NEAR_A_PLANE = 8  # scales beyond so many times the longest distance differ little in shape
_STALLED = 0.8  # two halvings that leave this part of the error will never remove it


def rung_numbers(scales: Array) -> Array:
    """Return the number of the nearest rung to each scale."""
    return np.rint(np.log(scales) / RUNG_STEP * 2**_HALVINGS).astype(np.int64)


def _scales_of(rungs: Array) -> Array:
    return np.exp(rungs * (RUNG_STEP / 2**_HALVINGS))


def _halvings_of(rungs: Array) -> Array:
    """Return how often the coarsest step must be halved to reach each rung."""
    lowest_bit = (rungs | 2**_HALVINGS) & -(rungs | 2**_HALVINGS)
    return _HALVINGS + 1 - np.frexp(lowest_bit)[1]


class _Solution(NamedTuple):
    """A fit on some rungs, and its residuals in units of the allowed error.

    ``weights`` has an entry for each rung, and then for the white part and for the level.
    """

    rungs: Array
    weights: Array
    residuals: Array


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
        self.gamma = semivariogram(self.distances)
        rounding = rounding_of(semivariogram, variance, self.distances, self.gamma)
        self._sizes = self.gamma + rounding / tol
        has_sill = math.isfinite(variance)
        sill_row = [variance] if has_sill else []
        self.allowed = tol * np.r_[self._sizes, sill_row]
        self._wanted = np.r_[self.gamma, sill_row] / self.allowed
        self._white_unit = self._sizes[0] if has_white else 0.0
        self._level_unit = variance if has_sill else 0.0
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
        """Return the design matrix: a column for each weight, and a row for each distance."""
        shapes = np.zeros((len(self._wanted), len(rungs) + 2))
        ratios = self.distances[:, None] / _scales_of(rungs)
        shapes[: len(self.gamma), :-2] = -np.expm1(-(ratios**2))
        shapes[:, -2] = 1  # the white part
        shapes[len(self.gamma) :] = 1  # every weight adds to the sill
        return shapes * self.units(rungs) / self.allowed[:, None]

    def prices(self, rungs: Array) -> Array:
        """Return the L1 penalty of each weight.

        A far rung, which others can nearly stand for, costs as much as one of a further halving.
        """
        scales = _scales_of(rungs)
        is_far = (scales > _NEAR_A_PLANE * self.distances[-1]) & (rungs < self.coarse[-1])
        halvings = _halvings_of(rungs) + is_far
        return np.r_[_PRICE + _PRICE_A_HALVING * (halvings + 0.6 * (halvings > 0)), _PRICE, _PRICE]

    def solve(self, rungs: Array, ridges: Array | float = _RIDGE) -> _Solution:
        """Return the non-negative weights on these rungs that fit best, with both penalties."""
        from scipy.optimize import nnls  # slow to import

        columns = self.columns(rungs)
        # A price p and a ridge k on a weight w are (k w + p / k)**2, but for a constant.
        matrix = np.r_[columns, ridges * np.eye(columns.shape[1])]
        target = np.r_[self._wanted, -self.prices(rungs) / ridges]
        weights = nnls(matrix, target, maxiter=100 * len(target))[0]
        return _Solution(rungs, weights, self._wanted - np.einsum("dr,r", columns, weights))

    def rungs_worth_adding(self, found: _Solution, halvings: int) -> Array:
        """Return the rungs near those in use, to so many halvings, that are worth their price."""
        steps = 2 ** (_HALVINGS - np.arange(1, halvings + 1))
        near = found.rungs[found.weights[:-2] > 0, None] + np.r_[-steps, steps]
        near = np.setdiff1d(near, found.rungs)
        near = near[(near > self.coarse[0]) & (near < self.coarse[-1])]
        gains = np.einsum("d,dr", found.residuals, self.columns(near)) - self.prices(near)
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
    found = problem.solve(problem.coarse)
    errors: list[float] = []
    for halvings in range(1, most_halvings + 3):
        errors.append(np.abs(found.residuals).max())
        further = problem.rungs_worth_adding(found, min(halvings, most_halvings))
        is_done = errors[-1] <= 1 and not len(further)
        has_stalled = len(errors) > 2 and errors[-1] > max(10, _STALLED * errors[-3])
        if is_done or has_stalled:
            break
        if len(further):
            found = problem.solve(np.union1d(found.rungs, further))
    # A square root magnifies the rounding of a small weight, so those are held more firmly.
    ridges = _RIDGE * np.sqrt(1 + _STIFFENING / (found.weights + _SMALL_WEIGHT))
    found = problem.solve(found.rungs, ridges)
    variances = found.weights * problem.units(found.rungs)
    used = variances[:-2] > 0
    if not used.any():  # a mixture needs at least one scale
        used[0] = True
    return DiscreteMixture(
        _scales_of(found.rungs[used]),
        variances[:-2][used],
        white=float(variances[-2]),
        level=float(variances[-1]) if math.isfinite(variance) else math.inf,
        error=tol * float(np.abs(found.residuals).max()),
    )
