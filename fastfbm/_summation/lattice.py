"""The fast sum: a precorrected FFT (Phillips and White 1997), with splines for its stencils.

The weights are spread onto a lattice, convolved with the smooth part of the semivariogram, and
interpolated at the targets. The rough part is added pair by pair, where it is not zero.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy  # which loads fft only when it is used

from .._covariance.dependence import Dependence
from .._covariance.tabulated import Tabulated
from .._covariance.torus import signed
from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.interpolation import spread_axes
from .._engine.program import Program, Step
from .._engine.splines import spline_pieces, spline_taps
from .._geometry.neighbours import arranged
from .._geometry.places import Places, joint_box, least_gap
from .._runtime.arrays import Array, Shape, ceil_div, steady_ceil
from .._runtime.memory import require_memory
from ..kernels import summation
from ..kernels.summation import BLOCK, BLOCKS_TOGETHER, TAPS
from .base import NANOSECONDS_A_WORK, Summation
from .convolution import BYTES_A_TORUS_POINT, Convolution, torus_for
from .near import NearPairs
from .zones import zones_of

_MARGIN = 24  # nodes past the longest offset, over which a spline forgets the end of its table
_SLACK = 1e-6  # of a step, so that rounding puts no place past the last cell


class Design(NamedTuple):
    """The lattice's step along each axis, and each term's radius of its cusp's zone and kink."""

    steps: Array
    radii: Sequence[float]
    kinks: Sequence[float]


def lattice_shape(extents: Array, steps: Array) -> Shape:
    """Return the nodes along each axis. An axis without extent has one, unless it is the last."""
    nodes = [steady_ceil(cells + 2 * _SLACK) + TAPS - 1 for cells in extents / steps]
    leading = [n if extent else 1 for n, extent in zip(nodes[:-1], extents[:-1], strict=True)]
    return *leading, nodes[-1]


def table_shape(shape: Shape) -> Shape:
    """Return the torus on which a lattice's table is made."""
    return tuple(scipy.fft.next_fast_len(2 * (n + _MARGIN), True) if n > 1 else 1 for n in shape)


def stencil_cost(places: Places) -> float:
    """Return the nanoseconds that it takes to spread from scattered places, or to interpolate."""
    return places.size * (10 + TAPS ** (places.ndim - 1))


def _axis_stencils(positions: Array, nodes: int) -> tuple[Array, Array]:
    """Return the first node and the taps for each of some positions along one axis."""
    if nodes == 1:
        return np.zeros(len(positions), np.int64), np.ones((len(positions), 1))
    taps = spline_taps(positions % 1)
    return positions.astype(np.int64), np.ascontiguousarray(taps)


def _coefficients(smooth: Array, torus: Shape) -> Array:
    """Return the table on the torus which, between two splines, passes through ``smooth``."""
    spectrum = scipy.fft.rfftn(smooth, workers=1)
    for axis, period in enumerate(smooth.shape):
        angles = 2 * np.pi / period * np.arange(spectrum.shape[axis])
        waves = np.cos(np.outer(angles, np.arange(TAPS) - (TAPS // 2 - 1)))
        response = (waves * spline_pieces()[0]).sum(axis=1)
        spectrum /= np.expand_dims(response**2, [a for a in range(smooth.ndim) if a != axis])
    table = scipy.fft.irfftn(spectrum, smooth.shape, workers=1)
    lags = (signed(n) % period for n, period in zip(torus, smooth.shape, strict=True))
    return table[np.ix_(*lags)]


class LatticeSum(Summation):
    """The sum by a precorrected FFT. Its error falls quickly as the zones outgrow the steps."""

    def __init__(
        self, model: Dependence, sources: Places, targets: Places, design: Design, threads: int
    ) -> None:
        low, high = joint_box(sources, targets)
        self._low = low
        self._steps = design.steps
        self._targets = targets
        shape = lattice_shape(high - low, design.steps)
        wide = table_shape(shape)
        require_memory(BYTES_A_TORUS_POINT * math.prod(wide), "the lattice of a sum", targets.size)

        lags = [signed(n) * step for n, step in zip(wide, design.steps, strict=True)]
        shortest = min(least_gap(sources, targets), design.steps.min())
        reach = np.array([np.abs(along).max() for along in lags]) + (model.period or 0)
        plain = Tabulated(model, shortest, reach)
        parts = zip(model.terms, plain.term_curves, design.radii, design.kinks, strict=True)
        self.zones = [zones_of(term, curve, radius, kink) for term, curve, radius, kink in parts]
        images = _images(model.period, targets.ndim)
        smooth = self._smooth_part(model if model.period else plain, plain, np.ix_(*lags), images)
        table = _coefficients(smooth, torus_for(shape))
        self.table = table.reshape(spread_axes(table.shape, 1))
        self._convolution = Convolution(self.table, spread_axes(shape, 1))

        self._order = np.empty(0, np.int64)  # a grid's nodes keep their own
        rows = targets.rows
        if not targets.shape:
            tree = arranged(rows, low, np.diag(1 / design.steps), math.inf)
            assert tree is not None
            self._order = tree.order
            rows = rows[tree.order]
            self._target_positions = self.positions(rows)
        self._source_positions = self.positions(sources.rows)
        self._spreading_cost = stencil_cost(sources)
        self._near = [
            NearPairs(curve, zones, sources.rows, images, rows, threads)
            for curve, zones in zip(plain.term_curves, self.zones, strict=True)
        ]

    @property
    def shape(self) -> Shape:
        """The lattice's shape, on three axes."""
        return self._convolution.shape

    def positions(self, rows: Array) -> Array:
        """Return places in the lattice's cells, on its three axes."""
        cells = (rows - self._low) / self._steps + _SLACK
        return np.column_stack(spread_axes(list(cells.T), np.zeros(len(rows))))

    def _smooth_part(
        self, model: Dependence, plain: Tabulated, offsets: Sequence[Array], images: Array
    ) -> Array:
        """Return the semivariogram at the offsets, less each term's rough part about each image."""
        smooth = model.at(offsets)
        for curve, zones in zip(plain.term_curves, self.zones, strict=True):
            for image in images:
                shifted = [x - shift for x, shift in zip(offsets, image, strict=True)]
                squares = curve.squares(shifted).ravel()
                summation.subtract_rough(
                    curve.pieces, curve.numbering, zones, squares, smooth.reshape(-1)
                )
        return smooth

    def add_steps(self, program: Program, weights: Buffer, out: Buffer) -> None:
        with program.scope():
            lattice = program.scratch(self.shape, float)
            steps.clear(program, lattice)
            lattice = lattice.single()
            stencils = {"splines": spline_pieces(), "positions": self._source_positions}
            spread = Step(summation.spread_weights, **stencils, weights=weights, lattice=lattice)
            program.add(spread, work=self._spreading_cost / NANOSECONDS_A_WORK)
            self._convolution.add_steps(program, lattice, lattice, adding=False)
            if self._targets.shape is None:
                self._interpolate_at_points(program, lattice, out)
            else:
                self._interpolate_on_grid(program, lattice, self._targets.shape, out)
        for near in self._near:
            near.add_steps(program, weights, self._order, out)

    def _interpolate_at_points(self, program: Program, lattice: Buffer, out: Buffer) -> None:
        step = Step(
            summation.add_at_points,
            splines=spline_pieces(),
            positions=self._target_positions,
            lattice=lattice,
            order=self._order,
            out=out,
        )
        work = stencil_cost(self._targets) / NANOSECONDS_A_WORK
        program.add(step, tasks=ceil_div(out.size, BLOCK * BLOCKS_TOGETHER), work=work)

    def _interpolate_on_grid(
        self, program: Program, lattice: Buffer, grid: Shape, out: Buffer
    ) -> None:
        axes = zip(grid, self._low, self._steps, strict=True)
        positions = [(np.arange(n) - low) / spacing + _SLACK for n, low, spacing in axes]
        cells = spread_axes(positions, np.zeros(1))
        nodes, taps = zip(*map(_axis_stencils, cells, self.shape), strict=True)
        step = Step(
            summation.add_on_grid,
            nodes=nodes,
            taps=taps,
            lattice=lattice,
            plane=program.thread_scratch((self.shape[1] * self.shape[2],), float),
            row=program.thread_scratch(self.shape[2:], float),
            out=out.view(*spread_axes(grid, 1)),
        )
        program.add(step, tasks=len(nodes[0]), work=out.size / 2)


def _images(period: Shape | None, ndim: int) -> Array:
    """Return the offsets at which a source repeats, as far as any target may be near one."""
    if period is None:
        return np.zeros((1, ndim))
    shifts = [[0, n, -n] if n > 1 else [0] for n in period]
    return np.array(list(itertools.product(*shifts)), float)
