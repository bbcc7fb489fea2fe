"""Sums pair by pair, which are exact and suit few sources."""

import math

import numpy as np

from .._covariance.dependence import Dependence
from .._covariance.tabulated import Tabulated
from .._engine.arguments import ArrayAt, Buffer
from .._engine.means import called_points, stored_points
from .._engine.program import Program, Step
from .._geometry.directions import columns_of_three
from .._geometry.places import Places
from .._runtime.arrays import Array, ceil_div, row_blocks, three_axes
from .._runtime.memory import require_memory
from ..kernels import kriging
from ..kernels.trends import PointsAt
from .base import NANOSECONDS_A_WORK, Summation

# Nanoseconds for one pair of a source and a target.
SHIFTED_PAIR = 0.1
STORED_PAIR = 0.4
CURVE_PAIR = 2.5


class _TableSum(Summation):
    """A sum in which each source reads its own part of one table; see `kriging.add_kriged`."""

    def __init__(self, table: Array, centres: Array, shape: tuple[int, ...]) -> None:
        self._table = table.reshape(three_axes(table.shape, 1))
        self._shape = three_axes(shape, 1)
        self._centres = np.ascontiguousarray(centres, np.int64)

    def add_steps(self, program: Program, weights: Buffer, out: Buffer) -> None:
        tables = {"table": self._table, "centres": self._centres}
        step = Step(kriging.add_kriged, **tables, weights=weights, out=out.view(*self._shape))
        tasks = ceil_div(self._shape[0] * self._shape[1], kriging.ROWS_TOGETHER)
        work = out.size * len(self._centres) * SHIFTED_PAIR / NANOSECONDS_A_WORK
        program.add(step, tasks=tasks, work=work)


class ShiftedSum(_TableSum):
    """The direct sum from nodes to their grid. Each shifts one table of the semivariogram."""

    def __init__(self, model: Dependence, sources: Places, grid: Places) -> None:
        axes = grid.long_axes
        shape = tuple((grid.shape or ())[axis] for axis in axes)
        # The kernel mirrors the leading axes, which halves them if the model is even along each.
        mirrored = [model.is_even and axis < len(shape) - 1 for axis in range(len(shape))]
        lowest = [0 if half else 1 - n for half, n in zip(mirrored, shape, strict=True)]
        entries = math.prod(n - low for n, low in zip(shape, lowest, strict=True))
        require_memory(8 * entries, f"the semivariogram at all offsets of {shape}", grid.size)
        table = model.at_lags(list(map(np.arange, lowest, shape)), axes)
        super().__init__(table, columns_of_three(sources.rows[:, axes] + lowest).T, shape)


class StoredSum(_TableSum):
    """The direct sum from a table with an entry for every pair of a source and a target."""

    def __init__(self, model: Dependence, sources: Places, targets: Places) -> None:
        job = f"{model} between {sources.size:,} and {targets.size:,} places"
        advice = "Use fewer data, or on a grid snap them to its nodes"
        require_memory(8 * sources.size * targets.size, job, 0, advice)
        table = np.empty((sources.size, 1, targets.size))
        for part in row_blocks(sources.size, targets.size):
            table[part, 0] = model.between(sources.rows[part], targets.rows)
        super().__init__(table, np.arange(sources.size)[:, None] * [1, 0, 0], (targets.size,))


class CurveSum(Summation):
    """The direct sum that reads each term from its curve, so that any points can be targets."""

    def __init__(self, model: Tabulated, sources: Places, targets: Places) -> None:
        self._curves = model.term_curves
        self._targets = targets.rows
        self._sources = [curve.framed(sources.rows) for curve in self._curves]

    def add_steps(self, program: Program, weights: Buffer, out: Buffer) -> None:
        self._add(program, weights, stored_points(self._targets), out, out.size)

    def add_steps_at(self, program: Program, weights: Buffer, anchor: Array, out: Buffer) -> None:
        """Add the sum at the call's points. The sources' coordinates count from ``anchor``."""
        self._add(program, weights, called_points(anchor), program.part_of(out), out.size)

    def _add(
        self, program: Program, weights: Buffer, points: PointsAt, out: Buffer | ArrayAt, size: int
    ) -> None:
        shares = 4 * program.threads
        for curve, sources in zip(self._curves, self._sources, strict=True):
            step = Step(
                kriging.add_kriged_at_points,
                curve=curve.pieces,
                numbering=curve.numbering,
                frame=curve.frame,
                data=sources,
                weights=weights,
                points=points,
                shares=shares,
                out=out,
            )
            work = size * sources.shape[1] * CURVE_PAIR / NANOSECONDS_A_WORK
            program.add(step, tasks=shares, work=work)
