"""Lévy octaves on a grid of cubic cells, where each level is convolved axis by axis.

The finest lattice is the grid, and one variate at each node stands for all that is finer.
"""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._engine import steps
from ..._engine.arguments import Buffer
from ..._engine.dense import DenseField
from ..._engine.interpolation import Interpolator
from ..._engine.noise import Noise
from ..._engine.program import Program, Step
from ..._geometry.domain import Grid, some_pairs
from ..._models import FLM
from ..._runtime.arrays import Array, ceil_div, steady_ceil
from ..base import Method, require_variance
from ..job import Job
from .bumps import Bump
from .levels import lattice_shifts
from .stable import (
    BUMP,
    LAST_CELL,
    level_powers,
    mean_powers,
    plane_of,
    spread_points,
    unit_power,
    widths_of,
)

_FIRST_BUMPS = Bump(6, 1.6, (1.0,)), Bump(8, 2.3, (1.0,))  # narrower, for the shortest lags
_FITTED = 4  # levels; the weights of the others follow the power law
_AVERAGED = 9  # levels; at the fitted lags, the others are planes
_LAGS = (0, 1, 2, 3, 5, 9, 17, 33)  # in cells along an axis, at which the weights are fitted
_POSITIONS = 16  # over which the power at each lag is averaged
# Below this alpha each level has two lattices, half a cell apart, whose ripples cancel.
_PAIRED_BELOW = 1.1
_SLAB_NODES = 2**14  # few enough to stay in cache
_STEP = math.log(2)  # between levels, in log scale


class _Lattice(NamedTuple):
    level: int
    bump: Bump
    shifts: Array

    def powers(self, alpha: float, starts: Array, ends: Array) -> Array:
        """Return the power of the increments between columns of the grid's nodes."""
        starts, ends = (nodes / 2**self.level + self.shifts[:, None] for nodes in (starts, ends))
        return level_powers(self.bump, alpha, starts, ends)

    def stencil(self, axis: int, nodes: int) -> Array:
        """Return the weights that carry the lattice onto the grid along one axis."""
        positions = np.arange(min(2**self.level, nodes)) / 2**self.level + self.shifts[axis]
        weights = self.bump.tap_weights(positions, positions)[0]
        moved = (np.rint(positions) - np.rint(positions[0])).astype(int)
        stencil = np.zeros((len(positions), self.bump.taps + moved[-1]))
        np.put_along_axis(stencil, moved[:, None] + np.arange(self.bump.taps), weights, axis=1)
        return stencil


def _lattices(level: int, alpha: float, ndim: int) -> list[_Lattice]:
    bump = _FIRST_BUMPS[level] if level < len(_FIRST_BUMPS) else BUMP
    # The first two levels look the same from every node, or from its mirror image.
    shifts = np.full(ndim, level / 4) if level < 2 else lattice_shifts(np.array([level]))[0, :ndim]
    copies = 2 if alpha < _PAIRED_BELOW and level else 1
    return [_Lattice(level, bump, shifts + copy / 2) for copy in range(copies)]


@lru_cache(maxsize=32)
def _mean_powers(alpha: float, ndim: int) -> tuple[Array, Array]:
    """Return the lengths of some offsets, and each level's mean power (a column) at them."""
    lags = np.array(list(itertools.combinations_with_replacement(_LAGS, ndim))[1:])
    # Keep all short offsets, and the longer ones along axes and diagonals.
    lags = lags[(lags.max(axis=1) <= 3) | [len(set(lag) - {0}) == 1 for lag in lags]].T
    starts = np.tile(np.floor(1e4 * spread_points(_POSITIONS, ndim)), lags.shape[1])
    ends = starts + lags.repeat(_POSITIONS, axis=1)
    levels = (_lattices(level, alpha, ndim) for level in range(_AVERAGED))
    powers = [
        np.mean([one.powers(alpha, starts, ends) for one in level], axis=0) for level in levels
    ]
    means = np.reshape(powers, (_AVERAGED, -1, _POSITIONS)).mean(axis=2)
    return np.linalg.norm(lags, axis=0), means.T


def _fitted_powers(model: FLM, ndim: int, count: int) -> tuple[float, Array]:
    """Return the power of each node's own variate, and those of at least ``count`` levels.

    The first few are fitted, so that short increments follow the power law too.
    """
    from scipy.optimize import nnls  # slow to import

    alpha = model.alpha
    rise = alpha * model.hurst
    powers = unit_power(model, ndim, _STEP) * 2 ** (rise * np.arange(max(count, _AVERAGED)))
    lengths, means = _mean_powers(alpha, ndim)
    last = _AVERAGED - 1
    slope = mean_powers(BUMP, alpha, ndim)[1] * powers[last] / 2 ** (alpha * last)
    coarser = means[:, _FITTED:] @ powers[_FITTED:_AVERAGED]
    coarser += slope / math.expm1((alpha - rise) * _STEP) * lengths**alpha
    design = np.c_[np.full(len(lengths), 2.0), means[:, :_FITTED]] / lengths[:, None] ** rise
    fitted = nnls(design, 1 - coarser / lengths**rise)[0]
    powers[:_FITTED] = fitted[1:]
    return fitted[0], powers


class StableGrid(Method):
    """Lévy motion on a grid, as a sum of interpolated lattices of stable noise.

    The noise vector lists the nodes, the lattices from fine to coarse, and then the plane.
    """

    @staticmethod
    def suits(grid: Grid) -> bool:
        """Tell whether a grid's cells are cubes."""
        return grid.axis_aligned and max(grid.steps) <= min(grid.steps) * (1 + 1e-9)

    def __init__(self, job: Job[FLM]) -> None:
        self._model = model = job.model
        self._axes = job.grid.long_axes
        grid = job.grid.squeezed()
        self._shape = grid.shape
        self._unit = unit = grid.steps[0]
        alpha = model.alpha
        ndim = grid.ndim
        job.require_memory(
            job.dtype.itemsize * 2 * math.prod(n + 9 for n in grid.shape) + 600 * sum(grid.shape)
        )
        self.law = (alpha, 0.0, 1.0, 0.0)
        count = max(_FITTED + 1, steady_ceil(math.log2(LAST_CELL * grid.diameter / unit)) + 1)
        self._white, powers = _fitted_powers(model, ndim, count)
        self._lattices: list[tuple[_Lattice, float]] = []  # each with its power
        for level in range(count):
            copies = _lattices(level, alpha, ndim)
            self._lattices += [(lattice, powers[level] / len(copies)) for lattice in copies]
        self._plane = plane_of(model, ndim, powers[count - 1], 2.0 ** (count - 1), _STEP)
        every = np.array([self._white, self._plane[1], *(power for _, power in self._lattices)])
        self._white_width, plane, *widths = widths_of(model, every, unit, job.dtype).tolist()
        self._interpolators = []
        for (lattice, _), width in zip(self._lattices, widths, strict=True):
            stencils = [lattice.stencil(axis, nodes) for axis, nodes in enumerate(grid.shape)]
            self._interpolators.append(
                Interpolator([width * stencils[0], *stencils[1:]], grid.shape, job.dtype)
            )
        corners = np.indices([2] * ndim).reshape(ndim, -1) * (np.array(grid.shape)[:, None] - 1)
        self._corners = DenseField(plane * self._plane[0] @ corners, job.dtype)
        self._tilt = Interpolator.between_corners(grid.shape, job.dtype)
        sizes = (math.prod(interpolator.coarse_shape) for interpolator in self._interpolators)
        self._offsets = list(itertools.accumulate(sizes, initial=grid.size))
        self.noise_size = self._offsets[-1] + self._corners.rank

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        field = out.view(*self._shape)
        white_law = (self._model.alpha, 0.0, max(self._white_width, 1e-300), 0.0)
        noise._replace(law=white_law).fill(program, field)
        parts = []
        for interpolator, offset in zip(self._interpolators, self._offsets, strict=False):
            coarse = program.scratch(interpolator.coarse_shape, out.dtype)
            noise.skip(offset).fill(program, coarse)
            parts.append((interpolator, coarse))
        corners = program.scratch(self._tilt.coarse_shape, out.dtype)
        self._corners.add_steps(program, noise.skip(self._offsets[-1]), corners)
        parts.append((self._tilt, corners))
        # A slab takes every level while it is in cache. The last step also pins the first node.
        planes = self._shape[0] if len(self._shape) > 1 else 1
        together = ceil_div(_SLAB_NODES * planes, out.size)
        additions: list[Step] = []
        for interpolator, coarse in parts:
            pins = interpolator is self._tilt
            sink = interpolator.sink(program, coarse, field, pins, together)
            additions += sink(field)
        program.add(*additions)
        program.add(*additions, tasks=range(1, ceil_div(planes, together)), work=2 * out.size)
        steps.require_finite(program, out, self._model)

    def semivariogram(self, offsets: Array) -> Array:
        require_variance(self._model)
        gamma = np.zeros(len(offsets))
        for row, offset in enumerate(offsets[:, self._axes]):
            starts, ends = some_pairs(self._shape, offset)
            levels = sum(
                power * lattice.powers(2, starts, ends).mean() for lattice, power in self._lattices
            )
            plane = self._plane[1] * np.square(self._plane[0] @ offset).sum()
            gamma[row] = (2 * self._white + levels + plane) * offset.any()
        return gamma * (self._model.scale * self._unit**self._model.hurst) ** 2
