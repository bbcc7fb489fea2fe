"""Any model on a grid, as the corner of a torus whose error is measured.

A covariance that ends, summed over its periodic images, is exact on a torus that is longer than
the grid by its reach. One that reaches too far is cut or tapered, and loses its negative modes.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._geometry.domain import Grid
from .._runtime.arrays import Array, Shape, steady_ceil
from . import torus as tables
from .aliases import total
from .torus import Radial

_SUPPORTS = 0.25, 0.5, 1.25, 2.0, 3.0, 5.0, 8.0, 16.0  # in diameters, at which a taper ends
# An inexact torus stops growing past both: in points, and in times the least that holds every lag.
_AFFORDABLE_POINTS, _AFFORDABLE_TIMES = 2**23, 1.1
_WORTHWHILE = 0.7  # of the error, to which a larger torus must lower it
_LUCKY = 4  # where the exact torus is this many times the least, the least is tried first
_LEVEL_SAMPLES = 256


class Embedding(NamedTuple):
    """A spectrum, and the largest relative error of its semivariogram and variance on the grid."""

    power: Array
    torus: Shape
    error: float


class Target(NamedTuple):
    """A ``semivariogram`` that is flat beyond ``reach``, with an infinite ``variance`` if pinned.

    Errors count against ``yardstick``: the semivariogram of the whole, where this is only a part.
    ``adjust`` may then change the spectrum on a torus, before it loses its negative modes.
    """

    semivariogram: Radial
    variance: float
    reach: float
    yardstick: Radial
    adjust: Callable[[Array, Shape], None] | None = None


def exact_torus(grid: Grid, reach: float, fast_size: Callable[[int], int]) -> Shape:
    """Return the least on which no pair of nodes sees an image of a covariance of this reach."""
    sides = zip(grid.shape, grid.cells_per_distance, strict=True)
    return tuple(fast_size(n - 1 + max(1, steady_ceil(reach * cells))) for n, cells in sides)


def exact_points(grid: Grid, reach: float) -> float:
    """Return about the size of `exact_torus`, which may be infinite."""
    sides = zip(grid.shape, grid.cells_per_distance, strict=True)
    return math.prod(n - 1 + max(1, reach * cells) for n, cells in sides)


class Embedder:
    """``fast_size`` rounds a period up, and ``admit`` may refuse a torus that needs too much."""

    def __init__(
        self,
        target: Target,
        grid: Grid,
        fast_size: Callable[[int], int],
        admit: Callable[[Shape], None],
    ) -> None:
        self._target, self._grid, self._fast_size, self._admit = target, grid, fast_size, admit

    def best(self, aim: float, most_points: float) -> Embedding:
        """Return the first that is within ``aim``, or else the best that is affordable."""
        best = None
        for found in self._attempts(most_points):
            if best is None or found.error < _WORTHWHILE * best.error:
                best = found
            if best.error <= aim:
                break
        assert best is not None
        return best

    def _attempts(self, most_points: float) -> Iterator[Embedding]:
        grid, reach = self._grid, self._target.reach
        # Under rotation the lags of plus and minus half a period differ, so neither may be needed.
        spare = 0 if grid.axis_aligned else 1
        least = tuple(self._fast_size(max(1, 2 * n - 2 + spare)) for n in grid.shape)
        exact = exact_points(grid, reach)
        if exact > min(most_points, (_LUCKY if grid.ndim > 1 else 1) * math.prod(least)):
            yield self._cut(least)
        if exact <= max(most_points, math.prod(least)):
            yield self._summed(reach, reach)
            return
        affordable = max(_AFFORDABLE_POINTS, _AFFORDABLE_TIMES * math.prod(least))
        for support in (each * grid.diameter for each in _SUPPORTS):
            if exact_points(grid, support) <= affordable:
                yield self._summed(
                    grid.diameter if support > grid.diameter else support / 2, support
                )

    def _cut(self, torus: Shape) -> Embedding:
        """Take each offset the shortest way round."""
        self._admit(torus)
        table = tables.nearest_image_table(self._target.semivariogram, self._grid, torus)
        level = float(table.max())
        return self._measured(level - table, level, torus)

    def _summed(self, start: float, support: float) -> Embedding:
        """Sum the images of the covariance, tapered from ``start`` to nothing at ``support``."""
        gamma, torus = self._target.semivariogram, exact_torus(self._grid, support, self._fast_size)
        self._admit(torus)
        level = float(gamma(np.linspace(start, support, _LEVEL_SAMPLES)).mean())

        def covariance(r: Array) -> Array:
            if start == support:
                return level - gamma(r)
            phase = np.pi / 2 * np.clip((r - start) / (support - start), 0, 1)
            return (level - gamma(r)) * np.cos(phase) ** 2

        table = tables.periodic_sum_table(covariance, support, self._grid, torus)
        return self._measured(table, level, torus, is_exact=start == support)

    def _measured(
        self, table: Array, level: float, torus: Shape, is_exact: bool = False
    ) -> Embedding:
        """``table`` holds the level less the semivariogram."""
        target, power = self._target, tables.power_of(table, torus)
        if target.adjust is not None:
            target.adjust(power, torus)
            is_exact = False
        # The variance goes straight to mode zero, where its rounding cannot swamp the others.
        constant, power.flat[0] = power.flat[0] + target.variance - level, 0
        finest = float(target.yardstick(np.array([self._grid.closest]))[0])
        if is_exact and constant >= 0 and tables.clip_rounding(power, finest):
            power.flat[0] = constant if math.isfinite(constant) else 0
            return Embedding(power, torus, 0.0)
        np.maximum(power, 0, out=power)
        error = self._semivariogram_error(power, torus)
        if math.isfinite(target.variance):
            left = target.variance - total(power, torus)
            power.flat[0], error = max(left, 0), max(error, -left / max(target.variance, finest))
        return Embedding(power, torus, error)

    def _semivariogram_error(self, power: Array, torus: Shape) -> float:
        """Return the largest at any offset on the grid."""
        grid, covariance, worst = self._grid, tables.covariance_of(power, torus), 0.0
        others = [np.arange(0 if grid.axis_aligned else 1 - n, n) for n in grid.shape[1:]]
        variance = covariance([np.array(0)] * grid.ndim)
        for rows in np.array_split(
            np.arange(grid.shape[0]), min(grid.shape[0], grid.size // 2**16 + 1)
        ):
            lags = np.ix_(rows, *others)
            distances = grid.distance(lags)
            wanted = self._target.semivariogram(distances)
            whole = (
                wanted
                if self._target.yardstick is self._target.semivariogram
                else self._target.yardstick(distances)
            )
            errors = np.abs(variance - covariance(lags) - wanted) / np.where(
                whole > 0, whole, np.inf
            )
            worst = max(worst, float(errors.max()))
        return worst
