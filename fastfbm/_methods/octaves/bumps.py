"""Bumps under which white noise on a lattice has nearly a Gaussian covariance everywhere."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from ..._runtime.arrays import Array
from ..._runtime.lazy import cached_property

_POSITIONS = np.linspace(-0.5, 0.5, 41) * (1 - 1e-2)  # within a cell, at which errors are sought
_LAGS = np.r_[np.geomspace(1e-3, 0.1, 9)[:-1], np.arange(0.1, 6.5, 0.025)]  # in scales


@dataclass(frozen=True)
class Bump:
    """A Gaussian times an even polynomial, less its value at the edge, over ``taps`` cells.

    The covariance is ``exp(-(r / scale)**2)``, with ``cells`` cells to a scale.
    """

    taps: int
    cells: float
    shape: tuple[float, ...]

    @cached_property
    def pieces(self) -> Array:
        """For each tap, a polynomial in the position within a cell. They meet at their ends."""

        def smooth(u: Array) -> Array:
            reach = (2 * u / self.taps) ** 2
            return np.exp(-2 * (u / self.cells) ** 2) * polynomial.polyval(reach, self.shape)

        nodes = chebyshev.chebpts2(self.taps - 1) / 2
        distances = nodes[:, None] + (self.taps - 1) / 2 - np.arange(self.taps)
        values = smooth(distances) - smooth(np.array(self.taps / 2))
        return np.linalg.solve(np.vander(nodes, increasing=True), values).T.copy()

    def tap_weights(self, start: Array, end: Array) -> tuple[Array, Array, Array]:
        """Return the weights at two positions in cells, and the second's on the first's taps."""
        cells = np.rint(start), np.rint(end)
        a, b = (
            np.moveaxis(polynomial.polyval(x - cell, self.pieces.T), 0, -1)
            for x, cell in zip((start, end), cells, strict=True)
        )
        partner = np.arange(self.taps) - (cells[1] - cells[0])[..., None]
        shared = (partner >= 0) & (partner < self.taps)
        return a, b, np.take_along_axis(b, np.where(shared, partner, 0).astype(int), -1) * shared

    def moments(self, start: Array, end: Array) -> tuple[Array, Array, Array]:
        """Return the variances at two positions on an axis, in cells, and their semivariance."""
        a, b, b_on_a = self.tap_weights(start, end)
        alone = np.arange(self.taps) + (np.rint(end) - np.rint(start))[..., None]
        beyond = b * ((alone < 0) | (alone >= self.taps))
        gamma = (((a - b_on_a) ** 2).sum(-1) + (beyond**2).sum(-1)) / 2
        return (a * a).sum(-1), (b * b).sum(-1), gamma

    def largest_error(self, ndim: int) -> float:
        """Bound a level's relative error of semivariance, at any lag, place and direction."""
        return float(_relative_errors(self, ndim).max())

    def worst_error(self, lags: Array, ndim: int) -> Array:
        """Bound a level's error of semivariance at lags in scales, in any place and direction."""
        return np.interp(lags, _LAGS, _relative_errors(self, ndim)) * -np.expm1(-(lags**2))


@cache
def _relative_errors(bump: Bump, ndim: int) -> Array:
    """Return a bound on a level's relative error of semivariance at each of `_LAGS`."""
    starts, lags = np.broadcast_arrays(_POSITIONS[:, None], _LAGS)
    variances, _, gamma = bump.moments(starts, starts + bump.cells * lags)
    wanted = -np.expm1(-(_LAGS**2))
    of_variance = np.abs(variances - 1).max()
    on_axis = np.abs(gamma / wanted - 1).max(axis=0)
    worst = np.zeros(len(_LAGS))
    # The covariance is a product over axes, so to first order their errors add.
    for direction in np.indices([5] * ndim).reshape(ndim, -1).T[1:]:
        along = np.outer(direction / np.linalg.norm(direction), _LAGS)
        across = np.exp(along**2 - _LAGS**2)
        own = np.interp(along, _LAGS, on_axis) * -np.expm1(-(along**2))
        worst = np.maximum(worst, (of_variance * (1 - across) + own * across).sum(axis=0) / wanted)
    return worst


# Each was fitted to make its worst relative error on a line least: 2e-3, 1e-4, 2e-5 and 3e-6.
BUMPS = (
    Bump(6, 1.71333989, (0.81522592, 0.20675883, -1.37805936, 3.1297378)),
    Bump(8, 2.00629606, (0.74886381, 0.07912246, -0.81698844, 1.38880951, 2.2163237, -4.10998023)),
    Bump(10, 2.24807994, (0.70851809, 0.01141503, -0.226159, 1.71846723, -4.81739626, 4.87049617)),
    Bump(12, 2.4758915, (0.67508085, 0.00457643, -0.12128926, 1.02822943, -3.12790874, 3.13037864)),
)
