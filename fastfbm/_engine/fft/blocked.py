"""Periodic fields too large for the cache, made in two passes over memory.

Pass one draws, scales and transforms lines along axis 0, and stores only the kept slabs. Pass two
transforms each slab along the other axes. The noise vector lists the lines in order.
"""

import math

import numpy as np
import pyfftw

from ..._covariance import torus as tables
from ..._runtime.arrays import Array, Shape, aligned_zeros, ceil_div, round_up
from ...kernels.fft_passes import LineTables, interleave_rows, transform_lines
from ..arguments import Buffer
from ..noise import Noise
from ..program import Program, Step
from ..steps import Sink
from . import plans
from .periodic import PeriodicField, SmallField, end_pairs, mode_weights
from .slabs import Slabs

_BLOCK_VALUES = 2**14  # that are worked on together, in cache. A larger torus takes two passes
_RUNS_A_THREAD = 8  # so that a delayed thread holds up little
_MOST_BLOCKS_A_RUN = 8
_LONGEST_SMALL_LINE = 2**16  # a longer circle is laid out as a matrix


def _amplitudes_by_line(power: Array, last_period: int, dtype: np.dtype) -> Array:
    """Return a row of amplitudes for each column of ``power``, which is a line along axis 0."""
    weights = np.resize(mode_weights(last_period), power.shape[1])
    amplitudes = np.empty(power.shape[::-1], dtype)
    step = ceil_div(4 * _BLOCK_VALUES, len(power))  # whole copies would raise the peak of memory
    for first in range(0, len(weights), step):
        part = slice(first, first + step)
        amplitudes[part] = np.sqrt(power[:, part] * weights[part]).T
    return amplitudes


class LargeField(PeriodicField):
    """A large torus of two or more axes."""

    def __init__(self, power: Array, torus: Shape, kept: Shape, dtype: np.dtype) -> None:
        self.torus = self.layout = torus
        self.kept, self._dtype = kept, dtype
        self._slab_shape = (*torus[1:-1], torus[-1] // 2 + 1)
        self._power_shape = power.shape
        flat = power.reshape(len(power), -1)
        self._amplitudes = _amplitudes_by_line(flat, torus[-1], dtype)
        # Each line's row of amplitudes, or -1 if it has no power. Mirrored lines may share a row.
        rows = np.where(flat.any(axis=0), np.arange(flat.shape[1]), -1)
        rows = rows.reshape(power.shape[1:])
        if tables.is_folded(power, torus):
            for axis, period in enumerate(torus[1:-1]):
                rows = rows.take(tables.fold(np.arange(period), period), axis)
        self._amplitude_rows = np.moveaxis(rows, -1, 0).ravel()
        self._line_numbers = np.moveaxis(np.arange(rows.size).reshape(rows.shape), -1, 0).ravel()
        lines = len(self._amplitude_rows)
        self.noise_size = 2 * lines * torus[0]
        self.lines_together = min(round_up(_BLOCK_VALUES // (2 * torus[0]) + 1, plans.LINE), lines)
        together = min(ceil_div(2 * _BLOCK_VALUES, lines), ceil_div(kept[0], 8))
        self._slabs = Slabs(torus, kept, together, dtype)
        self._twiddles: tuple[Array, ...] = (np.empty((0, 0), plans.complex_dtype(dtype)),) * 2

    def _line_plan(self) -> pyfftw.FFTW:
        kind = plans.complex_dtype(self._dtype)
        modes, line = (aligned_zeros(self.layout[:1], kind) for _ in range(2))
        return plans.backward_plan(modes, line, (0,))

    def add_steps(self, program: Program, noise: Noise, out: Buffer, sink: Sink) -> None:
        rows = self.kept[0]
        width = plans.odd_lines(self._slabs.lines)
        with program.scope():
            work = program.scratch((rows, width), plans.complex_dtype(self._dtype)).single()
            self._along_first_axis(program, noise, work)
            self._slabs.add_stage(program, work.view(rows, 2 * width, dtype=self._dtype), sink)

    def _along_first_axis(self, program: Program, noise: Noise, work: Buffer) -> None:
        lines = len(self._amplitude_rows)
        length = self.layout[0]
        together = self.lines_together
        blocks = ceil_div(lines, together * _RUNS_A_THREAD * program.threads)
        run = together * min(blocks, _MOST_BLOCKS_A_RUN)
        transform = Step(
            transform_lines,
            plan=plans.deferred_plan(self._line_plan),
            source=noise.source(self._dtype),
            tables=LineTables(
                self._amplitudes, self._amplitude_rows, self._line_numbers, *self._twiddles
            ),
            spectrum=program.thread_scratch((1, 2 * length), self._dtype),
            lines=program.thread_scratch((together, plans.odd_lines(length)), work.dtype),
            run=run,
            work=work,
        )
        program.add(transform, tasks=ceil_div(lines, run), work=0.6 * self.noise_size)

    def power(self) -> Array:
        squares = self._amplitudes.T.astype(float).reshape(self._power_shape) ** 2
        return squares / mode_weights(self.layout[-1])

    def mirrored_pairs(self) -> Array:
        places = np.arange(self.noise_size // 2).reshape(*self._slab_shape, -1)
        return end_pairs(np.moveaxis(places, -1, 0), self.layout[-1], self.layout != self.torus)


class LongField(LargeField):
    """A long circle, laid out as a matrix so that the same two passes apply.

    With P rows and Q columns, mode ``Q * row + column`` feeds node ``row + P * column``.
    """

    def __init__(self, power: Array, period: int, dtype: np.dtype) -> None:
        height, width = layout = plans.square_factors(period)
        super().__init__(power[long_modes(period)], layout, layout, dtype)
        self.torus = (period,)
        turn = 2j * np.pi / period * np.arange(height)
        kind = plans.complex_dtype(dtype)
        together = self.lines_together
        # A line's twiddle factors are its block's times those of its place in the block.
        blocks, lines = np.arange(0, width // 2 + 1, together), np.arange(together)
        self._twiddles = tuple(np.exp(np.outer(k, turn)).astype(kind) for k in (blocks, lines))

    def add_steps(self, program: Program, noise: Noise, out: Buffer, sink: Sink) -> None:
        def interleave(block: Buffer) -> list[Step]:
            rows = block.view(*block.shape[1:])
            return [Step(interleave_rows, block=rows, height=self.layout[0], path=out.single())]

        super().add_steps(program, noise, out, interleave)
        program.add(*sink(out))

    def power(self) -> Array:
        power = np.empty(self.torus[0] // 2 + 1)
        power[long_modes(self.torus[0])] = super().power()
        return power


def long_modes(period: int) -> Array:
    """Return the unsigned mode at each entry of a long circle's half spectrum."""
    height, width = plans.square_factors(period)
    return tables.fold(width * np.arange(height)[:, None] + np.arange(width // 2 + 1), period)


def periodic_field(power: Array, torus: Shape, kept: Shape, dtype: np.dtype) -> PeriodicField:
    """Return the field with this spectrum, of the class that suits the size of the torus."""
    if len(torus) > 1 and math.prod(torus) > _BLOCK_VALUES:
        return LargeField(power, torus, kept, dtype)
    if torus[0] > _LONGEST_SMALL_LINE and torus[0] % 64 == 0:
        return LongField(power, torus[0], dtype)
    return SmallField(power, torus, dtype)


def working_bytes(torus: Shape, folded: bool, dtype: np.dtype) -> int:
    """Estimate the peak memory of planning and running a periodic field."""
    points = math.prod(torus)
    folded_points = math.prod(tables.folded_shape(torus))
    planning = 40 * folded_points if folded else 20 * points
    whole_arrays = 1 if folded else 2
    return max(planning, 8 * folded_points + dtype.itemsize * points * whole_arrays)
