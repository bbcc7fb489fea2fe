"""Convolution by FFT with an even table, which skips the planes that are only padding."""

import math
from typing import Any

import numpy as np
import scipy  # which loads fft only when it is used

from .._covariance.dependence import Dependence
from .._covariance.torus import signed
from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.fft import plans
from .._engine.interpolation import spread_axes
from .._engine.program import Program, Step
from .._geometry.places import Places
from .._runtime.arrays import Array, Shape, aligned_zeros, ceil_div
from .._runtime.memory import require_memory
from ..kernels import summation
from ..kernels.kriging import add_picked
from ..kernels.summation import LINES_TOGETHER
from .base import NANOSECONDS_A_WORK, Summation

TORUS_POINT = 5.0  # nanoseconds for both transforms
BYTES_A_TORUS_POINT = 40  # while planning


def torus_for(shape: Shape) -> Shape:
    """Return a torus on which no two offsets between these nodes meet."""
    return tuple(plans.fast_size(2 * nodes - 1) if nodes > 1 else 1 for nodes in shape)


class Convolution:
    """Convolves a lattice of ``shape`` with a ``table`` on a torus. Both have three axes."""

    def __init__(self, table: Array, shape: Shape) -> None:
        self.shape = shape
        self._torus = table.shape
        spectrum = scipy.fft.rfftn(table, norm="forward", workers=1).real
        self._spectrum = np.ascontiguousarray(spectrum.reshape(len(table), -1).T)

    def _plane_plan(self, is_forward: bool) -> Any:
        _, rows, columns = self._torus
        plane = aligned_zeros((rows, columns), float)
        modes = aligned_zeros((rows, columns // 2 + 1), complex)
        if is_forward:
            return plans.forward_plan(plane, modes, (0, 1))
        return plans.backward_plan(modes, plane, (0, 1))

    def _line_plans(self) -> list[Any]:
        length = self._torus[0]
        padded = aligned_zeros((2, LINES_TOGETHER, plans.odd_lines(length)), complex)
        one, other = padded[..., :length]
        return [plans.forward_plan(one, other, (1,)), plans.backward_plan(other, one, (1,))]

    def add_steps(self, program: Program, lattice: Buffer, out: Buffer, adding: bool) -> None:
        """Put the convolved lattice in ``out``, or add it. The two may be one buffer."""
        planes, lines = self.shape[0], len(self._spectrum)
        work = math.prod(self._torus) * TORUS_POINT / NANOSECONDS_A_WORK
        with program.scope():
            modes = program.scratch((planes, plans.odd_lines(lines)), complex).single()
            forward = Step(
                summation.transform_planes,
                plan=plans.deferred_plan(lambda: self._plane_plan(is_forward=True)),
                lattice=lattice.view(*self.shape),
                padded=program.thread_scratch(self._torus[1:], float),
                modes=modes,
            )
            program.add(forward, tasks=planes, work=work / 4)
            lines_shape = 2, LINES_TOGETHER, plans.odd_lines(self._torus[0])
            scale = Step(
                summation.filter_lines,
                plans=plans.deferred_plans(self._line_plans),
                spectrum=self._spectrum,
                lines=program.thread_scratch(lines_shape, complex),
                modes=modes,
            )
            program.add(scale, tasks=ceil_div(lines, LINES_TOGETHER), work=work / 2)
            backward = Step(
                summation.restore_planes,
                plan=plans.deferred_plan(lambda: self._plane_plan(is_forward=False)),
                modes=modes,
                padded=program.thread_scratch(self._torus[1:], float),
                adding=adding,
                out=out.view(*self.shape),
            )
            program.add(backward, tasks=planes, work=work / 4)


def node_torus(model: Dependence, grid: Places) -> Shape:
    """Return the torus of a `NodeSum`, along the grid's long axes."""
    shape = tuple((grid.shape or ())[axis] for axis in grid.long_axes)
    return shape if model.period else torus_for(shape)


class NodeSum(Summation):
    """The sum by one FFT, from some or all nodes of a grid to all of them. It is exact."""

    def __init__(self, model: Dependence, sources: Places, grid: Places) -> None:
        assert grid.shape is not None
        axes = grid.long_axes
        torus = node_torus(model, grid)
        job = f"the covariance of shape {grid.shape}"
        require_memory(BYTES_A_TORUS_POINT * math.prod(torus), job, grid.size)
        # Offsets past the grid are never read, and a user's function need not reach them.
        ends = (grid.shape[axis] - 1 for axis in axes)
        lags = [signed(n).clip(-end, end) for n, end in zip(torus, ends, strict=True)]
        table = model.at_lags(lags, axes).reshape(spread_axes(torus, 1))
        self._convolution = Convolution(table, spread_axes([grid.shape[a] for a in axes], 1))
        self._nodes = None
        if not sources.shape:
            self._nodes = np.ravel_multi_index(tuple(sources.rows.T.astype(int)), grid.shape)

    def add_steps(self, program: Program, weights: Buffer, out: Buffer) -> None:
        with program.scope():
            if self._nodes is not None:
                placed = program.scratch((out.size,), float)
                steps.clear(program, placed)
                scatter = Step(
                    add_picked,
                    values=weights,
                    sources=np.arange(len(self._nodes)),
                    shares=np.empty(0),
                    targets=self._nodes,
                    out=placed.single(),
                )
                program.add(scatter)
                weights = placed.single()
            self._convolution.add_steps(program, weights, out, adding=True)
