"""The coarse levels, summed once on lattices and not at every point.

A level's noise stands for Gaussians about its nodes. A Gaussian is a sum of narrower ones, so a
mask carries each lattice onto a finer one, which adds its own noise. The last holds a spline's
coefficients, and a point reads that alone.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy  # which loads sparse only when it is used
from numpy.polynomial import hermite_e

from ..._engine.arguments import Buffer
from ..._engine.noise import LISTED, Noise
from ..._engine.program import Program, Step
from ..._engine.splines import SplineReader, spline_taps
from ..._runtime.arrays import Array, Shape, ceil_div, round_up, steady_ceil
from ...kernels.cascade import COUNTERS_A_TASK, OVERRUN, SQUARE, draw_lattice, refine_axis
from ...kernels.octaves import PLANE_STEP, ROW_STEP
from ...kernels.splines import TAPS
from .levels import Levels, separable_moments

LEAST_POINTS = 2**13  # with fewer, the lattices' margins cost more than the points' sums

# The spline's cells for each point, up to which a level is cheaper there, by dimension.
_CELLS_A_POINT = {1: 0.125, 2: 2.8, 3: 7.0}
_MOST_CELLS = 2**25  # of the spline, which bounds its memory
_LARGEST_RATIO = 0.75  # of a Gaussian's width to that of one which it builds
_TASK_VALUES = 2**13  # that a thread refines at a time, at least


class Fineness(NamedTuple):
    """Cells to a scale on a level's lattice and on the spline's; a mask's reach, in its widths."""

    level: float
    spline: float
    reach: float


# By the taps of the bump, whose error is then no smaller than the cascade's.
FINENESS = {
    6: Fineness(2.2, 2.6, 4.4),
    8: Fineness(2.4, 3.0, 5.1),
    10: Fineness(2.6, 3.6, 5.4),
    12: Fineness(2.8, 4.6, 5.9),
}


class Mask(NamedTuple):
    """Along one axis: each fine node's first coarse node, and its weights from there on."""

    firsts: Array
    taps: Array

    def matrix(self, coarse_nodes: int) -> "scipy.sparse.csr_array":
        """Return the mask as a sparse matrix, with a row for each fine node."""
        columns = self.firsts[:, None] + np.arange(self.taps.shape[1])
        rows = np.arange(0, columns.size + 1, columns.shape[1])
        shape = len(columns), coarse_nodes
        return scipy.sparse.csr_array((self.taps.ravel(), columns.ravel(), rows), shape)


@dataclass
class Lattice:
    """One level's nodes, or the spline's, and the ``coarser`` lattices that are carried onto it.

    Node i along an axis lies at ``corner + i * cell``. ``masks`` lead to the next finer lattice.
    Each of its ``counters`` gives the noise of four nodes. The spline's lattice has none.
    """

    corner: Array
    cell: float
    shape: Shape
    scale: float = 0.0
    weight: float = 0.0
    counters: Array = field(default_factory=lambda: np.empty(0, np.uint64))
    masks: list[Mask] = field(default_factory=list)
    coarser: list["Lattice"] = field(default_factory=list)

    def with_all_coarser(self) -> Iterator["Lattice"]:
        yield self
        for lattice in self.coarser:
            yield from lattice.with_all_coarser()


def first_coarse_level(levels: Levels, places: Array) -> int:
    """Return the finest level that is worth a lattice; the plane's number, if none is.

    Only its scale and the points decide, so near models have their noise in the same places.
    """
    ndim, count = places.shape
    plane = len(levels.table) - 1
    if count < LEAST_POINTS:
        return plane
    density = levels.table["cells_a_unit"][:-1] * FINENESS[levels.bump.taps].spline
    cells = (np.outer(density / levels.bump.cells, np.ptp(places, axis=1)) + TAPS).prod(axis=1)
    first = int((cells > min(_CELLS_A_POINT[ndim] * count, _MOST_CELLS)).sum())
    return first if density[first:].any() else plane  # a constant alone is not worth it


def _mask(positions: Array, variance: float, spline_cell: float, reach: float) -> Mask:
    """Return the Gaussian mask for fine nodes at some positions. All is in coarse cells.

    If the fine lattice is a spline's, Hermite polynomials undo the spline's higher cumulants.
    """
    half = steady_ceil(reach * math.sqrt(variance))
    firsts = np.floor(positions).astype(np.int64) - (half - 1)
    lags = (firsts - positions)[:, None] + np.arange(2 * half)
    ratio = spline_cell**2 / variance
    series = [1, 0, 0, 0, TAPS * ratio**2 / 2880, 0, -TAPS * ratio**3 / 181440]

    def bell(lags: Array) -> Array:
        widths = lags / math.sqrt(variance)
        return np.exp(-(widths**2) / 2) * (hermite_e.hermeval(widths, series) if ratio else 1)

    # A coarse level may be huge beside the finest increments, so the mask must have no jump, and
    # must carry a level and a slope exactly.
    taps = bell(lags) - bell(np.array(float(half)))
    taps /= taps.sum(axis=1, keepdims=True)
    mean = (taps * lags).sum(axis=1, keepdims=True)
    spread = (taps * (lags - mean) ** 2).sum(axis=1, keepdims=True)
    return Mask(firsts, taps * (1 - mean * (lags - mean) / spread))


def _counters_of(of_cell_zero: np.uint64, lows: list[int], shape: list[int]) -> Array:
    """Return the counters of a box of nodes from ``lows`` on: one for four along the last axis."""
    counters = of_cell_zero + np.arange(lows[-1] // 4, (lows[-1] + shape[-1]) // 4).view("u8")
    for low, nodes, step in zip(lows[-2::-1], shape[-2::-1], (ROW_STEP, PLANE_STEP), strict=False):
        counters = np.add.outer(np.arange(low, low + nodes).view("u8") * step, counters).ravel()
    return counters


def _lattice_for(level: np.void, bump_cells: float, fineness: Fineness, fine: Lattice) -> Lattice:
    """Return as much of a level's lattice as reaches the nodes of a finer one."""
    ndim = len(fine.shape)
    density = level["cells_a_unit"] * fineness.level / bump_cells
    width = fineness.level / 2
    spline_cell = 0 if fine.scale else fine.cell * density
    variance = width**2 - (fine.scale * density / 2) ** 2 - TAPS / 12 * spline_cell**2
    masks, lows, shape = [], [], []
    for axis, nodes in enumerate(fine.shape):
        positions = (fine.corner[axis] + fine.cell * np.arange(nodes)) * density
        firsts, taps = _mask(
            positions + level["shifts"][axis], variance, spline_cell, fineness.reach
        )
        run = 4 if axis == ndim - 1 else 1  # nodes to a counter
        lows.append(firsts[0] // run * run)
        shape.append(round_up(int(firsts[-1] + taps.shape[1] - lows[-1]), run))
        masks.append(Mask(firsts - lows[-1], taps))
    counters = _counters_of(level["counter"], lows, shape)
    # Gaussians that add up to one have squares that add up to this, along each axis.
    weight = level["weight"] * (2 * math.sqrt(math.pi) * width) ** (ndim / 2)
    cell = 1 / density if density else math.inf
    corner = (lows - level["shifts"][:ndim]) * (cell if density else 0)
    return Lattice(corner, cell, tuple(shape), cell * fineness.level, weight, counters, masks)


class Cascade:
    """The levels of a ``table``, from fine to coarse, at ``places`` with a row for each axis."""

    def __init__(self, levels: Levels, table: Array, places: Array) -> None:
        fineness = FINENESS[levels.bump.taps]
        bump_cells = levels.bump.cells
        cell = bump_cells / table["cells_a_unit"][0] / fineness.spline
        low = places.min(axis=1)
        self._places = (places - low[:, None]) / cell
        shape = tuple(int(last) + TAPS for last in self._places.max(axis=1))
        self._spline = Lattice(low - (TAPS // 2 - 1) * cell, cell, shape)
        self._reader = SplineReader(self._places, shape, sort=False)
        lattices = [self._spline]
        widest = _LARGEST_RATIO * bump_cells
        for level in table:
            # It goes onto the coarsest lattice whose Gaussians are narrow enough to build its own.
            fine = next(
                each for each in lattices[::-1] if each.scale * level["cells_a_unit"] <= widest
            )
            lattices.append(_lattice_for(level, bump_cells, fineness, fine))
            fine.coarser.append(lattices[-1])

    @property
    def counters(self) -> Array:
        return np.concatenate([lattice.counters for lattice in self._spline.with_all_coarser()])

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        """Set ``out`` to the sum at the places, in their own order."""
        with program.scope():
            self._reader.add_steps(program, _add_lattice(program, noise, self._spline), out)

    def semivariances(self, starts: Array, ends: Array) -> Array:
        """Return half the variance of the increments between places, given by their numbers."""

        def from_lattice(lattice: Lattice, by_axis: list[list["scipy.sparse.csr_array"]]) -> Array:
            squares = [[(part * part).sum(axis=1) for part in parts] for parts in by_axis]
            at_start, at_end, apart = np.array(squares).swapaxes(0, 1)
            gamma = lattice.weight**2 * separable_moments(at_start, at_end, apart / 2)[2]
            for coarse in lattice.coarser:
                masks = map(Mask.matrix, coarse.masks, coarse.shape)
                carried = [
                    [part @ mask for part in parts]
                    for parts, mask in zip(by_axis, masks, strict=True)
                ]
                gamma += from_lattice(coarse, carried)
            return gamma

        by_axis = []
        for along, nodes in zip(self._places, self._spline.shape, strict=True):
            start, end = (
                Mask(x.astype(np.int64), spline_taps(x % 1)).matrix(nodes)
                for x in (along[starts], along[ends])
            )
            by_axis.append([start, end, end - start])
        return from_lattice(self._spline, by_axis)


def _scratch(program: Program, size: int) -> Buffer:
    return program.scratch((size + OVERRUN,), float).view(size)


def add_noise(program: Program, noise: Noise, counters: Array, weight: float) -> Buffer:
    """Return a buffer with ``weight`` times the four normals of each counter."""
    values = _scratch(program, 4 * len(counters))
    step = Step(
        draw_lattice,
        source=noise.counter_source(),
        listed=LISTED,
        counters=counters,
        weight=float(weight),
        out=values.single(),
    )
    program.add(step, tasks=ceil_div(len(counters), COUNTERS_A_TASK), work=len(counters))
    return values


def _add_lattice(program: Program, noise: Noise, lattice: Lattice) -> Buffer:
    """Return a buffer with a lattice's own noise and all that is coarser."""
    has_values = len(lattice.counters) > 0
    if has_values:
        values = add_noise(program, noise, lattice.counters, lattice.weight)
    else:
        values = _scratch(program, math.prod(lattice.shape))
    for coarse in lattice.coarser:
        with program.scope():
            done = _add_lattice(program, noise, coarse)
            for mask, nodes in zip(coarse.masks, coarse.shape, strict=True):
                is_last = mask is coarse.masks[-1]
                columns = done.size // nodes
                out = values if is_last else _scratch(program, columns * len(mask.firsts))
                adding = is_last and has_values
                _add_refinement(program, mask, done.view(nodes, columns), adding, out)
                done = out
        has_values = True
    return values


def _add_refinement(
    program: Program, mask: Mask, coarse: Buffer, adding: bool, out: Buffer
) -> None:
    """Add the step that refines the first axis of ``coarse``, and makes it the last of ``out``."""
    rows, columns = coarse.shape
    nodes = len(mask.firsts)
    padded = np.arange(round_up(nodes, SQUARE)).clip(max=nodes - 1)
    step = Step(
        refine_axis,
        firsts=mask.firsts[padded],
        taps=mask.taps[padded],
        coarse=coarse.single(),
        strip=program.thread_scratch((rows, SQUARE), float),
        adding=adding,
        out=out.view(columns, nodes).single(),
    )
    run = ceil_div(_TASK_VALUES, SQUARE * nodes)
    program.add(step, tasks=ceil_div(columns, SQUARE), work=out.size / 6, run=run)
