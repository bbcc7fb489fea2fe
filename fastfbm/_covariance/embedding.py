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
# An inexact torus stops growing once it is past both of these.
_AFFORDABLE_POINTS = 2**23
_AFFORDABLE_TIMES = 1.1  # the least torus that holds every lag
_WORTHWHILE = 0.7  # of the error, to which a larger torus must lower it
_LUCKY = 4  # where the exact torus is this many times the least, the least is tried first
_LEVEL_SAMPLES = 256  # distances across a taper, whose mean semivariance stands in for the sill


class Embedding(NamedTuple):
    """A spectrum, and the largest relative error of its semivariogram and variance on the grid."""

    power: Array
    torus: Shape
    error: float


class Target(NamedTuple):
    """What to embed: a ``semivariogram``, flat beyond ``reach``, and a ``variance`` or infinity.

    Errors count against ``yardstick``: the semivariogram of the whole, where this is only a part.
    ``adjust`` may then change the spectrum on a torus, before it loses its negative modes.
    """

    semivariogram: Radial
    variance: float
    reach: float
    yardstick: Radial
    adjust: Callable[[Array, Shape], None] | None = None


def exact_torus(grid: Grid, reach: float, fast_size: Callable[[int], int]) -> Shape:
    """Return the least torus on which no pair of nodes is within ``reach`` by a periodic image."""
    sides = zip(grid.shape, grid.cells_per_distance, strict=True)
    return tuple(fast_size(n - 1 + max(1, steady_ceil(reach * cells))) for n, cells in sides)


def exact_points(grid: Grid, reach: float) -> float:
    """Return about the size of `exact_torus`, which may be infinite."""
    sides = zip(grid.shape, grid.cells_per_distance, strict=True)
    return math.prod(n - 1 + max(1, reach * cells) for n, cells in sides)


class Embedder:
    """Searches for a circulant embedding of a target on a grid.

    ``fast_size`` rounds a period up, and ``admit`` may refuse a torus that needs too much.
    """

    def __init__(
        self,
        target: Target,
        grid: Grid,
        fast_size: Callable[[int], int],
        admit: Callable[[Shape], None],
    ) -> None:
        self._target, self._grid, self._fast_size, self._admit = target, grid, fast_size, admit

    def best(self, aim: float, most_points: float) -> Embedding:
        """Return the first embedding whose error is within ``aim``, or the best affordable one."""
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
        worth_a_try = (_LUCKY if grid.ndim > 1 else 1) * math.prod(least)
        if exact > min(most_points, worth_a_try):
            yield self._cut(least)
        if exact <= max(most_points, math.prod(least)):
            yield self._summed(reach, reach)
            return
        affordable = max(_AFFORDABLE_POINTS, _AFFORDABLE_TIMES * math.prod(least))
        for support in (each * grid.diameter for each in _SUPPORTS):
            if exact_points(grid, support) <= affordable:
                start = grid.diameter if support > grid.diameter else support / 2
                yield self._summed(start, support)

    def _cut(self, torus: Shape) -> Embedding:
        """Return the embedding that takes each offset the shortest way round the torus."""
        self._admit(torus)
        table = tables.nearest_image_table(self._target.semivariogram, self._grid, torus)
        level = float(table.max())
        return self._measured(level - table, level, torus)

    def _summed(self, start: float, support: float) -> Embedding:
        """Sum the images of the covariance, tapered from ``start`` to nothing at ``support``."""
        gamma = self._target.semivariogram
        torus = exact_torus(self._grid, support, self._fast_size)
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
        """Return the embedding of a ``table`` of the level less the semivariogram."""
        target = self._target
        power = tables.power_of(table, torus)
        if target.adjust is not None:
            target.adjust(power, torus)
            is_exact = False
        # The variance goes straight to mode zero, where its rounding cannot swamp the others.
        constant = power.flat[0] + target.variance - level
        power.flat[0] = 0
        finest = float(target.yardstick(np.array([self._grid.closest]))[0])
        if is_exact and constant >= 0 and tables.clip_rounding(power, finest):
            power.flat[0] = constant if math.isfinite(constant) else 0
            return Embedding(power, torus, 0.0)
        np.maximum(power, 0, out=power)
        error = self._semivariogram_error(power, torus)
        if math.isfinite(target.variance):
            left = target.variance - total(power, torus)
            power.flat[0] = max(left, 0)
            error = max(error, -left / max(target.variance, finest))
        return Embedding(power, torus, error)

    def _semivariogram_error(self, power: Array, torus: Shape) -> float:
        """Return the largest relative error of a spectrum's semivariogram on the grid."""
        grid, target = self._grid, self._target
        covariance = tables.covariance_of(power, torus)
        others = [np.arange(0 if grid.axis_aligned else 1 - n, n) for n in grid.shape[1:]]
        variance = covariance([np.array(0)] * grid.ndim)
        slabs = min(grid.shape[0], grid.size // tables.SLAB + 1)
        worst = 0.0
        for rows in np.array_split(np.arange(grid.shape[0]), slabs):
            lags = np.ix_(rows, *others)
            distances = grid.distance(lags)
            wanted = target.semivariogram(distances)
            is_whole = target.yardstick is target.semivariogram
            whole = wanted if is_whole else target.yardstick(distances)
            misses = np.abs(variance - covariance(lags) - wanted)
            errors = misses / np.where(whole > 0, whole, np.inf)
            worst = max(worst, float(errors.max()))
        return worst
