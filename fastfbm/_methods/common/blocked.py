"""Periodic fields too large for the cache, made in two passes over memory.

Pass one draws, scales and transforms lines along axis 0, and stores only the kept slabs. Pass two
transforms each slab along the other axes. The noise vector lists the lines in order.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._runtime import fft
from ..._runtime.arrays import Array, Shape, aligned_zeros, ceil_div, round_up
from ..._runtime.threads import spread
from ...kernels.spectrum import transform_lines, transform_slabs, transpose_into
from . import torus as tables
from .periodic import PeriodicField, Sink, SmallField, mode_weights
from .source import Noise

_BLOCK_VALUES = 2**14
_RUNS_A_THREAD = 8  # so that a delayed thread holds up little
_MOST_BLOCKS_A_RUN = 8
_LONGEST_SMALL_LINE = 2**16
_LINE = 8  # complex values that fill whole cache lines in either precision


def _padded(length: int) -> int:
    """Make a row an odd number of cache lines, so that a transpose does not fall in one set."""
    return round_up(length, _LINE) | _LINE


class _Worker:
    """One thread's blocks and plans for both passes."""

    def __init__(self, field: "LargeField", slabs: Array) -> None:
        torus, real = field.layout, slabs.real.dtype
        spectrum = aligned_zeros((1, torus[0]), slabs.dtype)
        lines = aligned_zeros((field.lines_together, _padded(torus[0])), slabs.dtype)
        self.line_scratch = spectrum.view(real), lines
        plans = [fft.backward_plan(spectrum[0], lines[0, : torus[0]], (0,))]
        middle, source = aligned_zeros(slabs.shape if len(torus) > 2 else (0,), slabs.dtype), slabs
        if len(torus) > 2:
            plans.append(fft.backward_plan(slabs, middle, tuple(range(1, len(torus) - 1))))
            source = middle[:, : field.kept[1]]
        values = aligned_zeros((*source.shape[:-1], 2 * _padded(source.shape[-1])), real)
        plans.append(fft.backward_plan(source, values[..., : torus[-1]], (len(torus) - 1,)))
        self.block, self.slab_scratch = values[None], (middle.reshape(-1), values.reshape(-1))
        self._plans, handles = plans, list(map(fft.handle, plans))
        self.line_handle, self.slab_handles = handles[0], (handles[-2], handles[-1])


class LargeField(PeriodicField):
    """A large torus of two or more axes."""

    def __init__(self, power: Array, torus: Shape, kept: Shape, dtype: np.dtype) -> None:
        self.torus = self.layout = torus
        self.kept, self._dtype = kept, dtype
        self._slab_shape = (*torus[1:-1], torus[-1] // 2 + 1)
        self._power_shape = power.shape
        weighted = np.sqrt(power * mode_weights(torus[-1])).reshape(len(power), -1)
        self._amplitudes = np.ascontiguousarray(weighted.T, dtype)
        rows = np.where(weighted.any(axis=0), np.arange(weighted.shape[1]), -1)
        rows = rows.reshape(power.shape[1:])
        if tables.is_folded(power, torus):
            for axis, period in enumerate(torus[1:-1]):
                rows = rows.take(tables.fold(np.arange(period), period), axis)
        self._amplitude_rows = rows.ravel()
        lines = len(self._amplitude_rows)
        self.noise_size = 2 * lines * torus[0]
        self.lines_together = min(round_up(_BLOCK_VALUES // (2 * torus[0]) + 1, _LINE), lines)
        self._slabs_together = min(ceil_div(2 * _BLOCK_VALUES, lines), ceil_div(kept[0], 8))
        self._work_shape = round_up(kept[0], self._slabs_together), _padded(lines)
        self._work_size = math.prod(self._work_shape)
        self.nbytes = self._amplitudes.nbytes + 2 * dtype.itemsize * self._work_size
        self._twiddles: tuple[Array, ...] = (np.empty((0, 0), fft.complex_dtype(dtype)),) * 2
        self._work = fft.WorkerBuffers[Array]()
        self._workers = fft.WorkerBuffers[_Worker]()

    def synthesize(self, noise: Noise, out: Array, sink: Sink, threads: int) -> None:
        room = self._work.take(aligned_zeros, (self._work_size,), fft.complex_dtype(self._dtype))
        work = room[: math.prod(self._work_shape)].reshape(self._work_shape)
        for member in range(len(out)):
            self._make_member(noise, member, work, sink, threads)
        self._work.give_back(room)

    def borrow_work(self, other: "LargeField") -> None:
        """Use the work array of a field that never runs at the same time, if it is large enough."""
        if self._work_size <= other._work_size:
            self.nbytes -= 2 * self._dtype.itemsize * self._work_size
            self._work, self._work_size = other._work, other._work_size

    def _make_member(
        self, noise: Noise, member: int, work: Array, sink: Sink, threads: int
    ) -> None:
        lines, together = len(self._amplitude_rows), self._slabs_together
        blocks = ceil_div(lines, self.lines_together * _RUNS_A_THREAD * threads)
        run = self.lines_together * min(blocks, _MOST_BLOCKS_A_RUN)
        tables = self._amplitudes, self._amplitude_rows, *self._twiddles

        def take_worker() -> _Worker:
            slabs = work[:together, :lines].reshape(together, *self._slab_shape)
            return self._workers.take(_Worker, self, slabs)

        def along_first_axis(pending: Iterator[int]) -> None:
            worker = take_worker()
            arguments = worker.line_handle, noise.source(member), tables, worker.line_scratch
            for first in pending:
                transform_lines(*arguments, work[: self.kept[0]], first, min(first + run, lines))
            self._workers.give_back(worker)

        def along_other_axes(pending: Iterator[int]) -> None:
            worker = take_worker()
            for first in pending:
                slabs = work[first : first + together]
                transform_slabs(worker.slab_handles, slabs, *worker.slab_scratch)
                sink(worker.block, member, first)
            self._workers.give_back(worker)

        starts = range(0, self.kept[0], together)
        spread(along_first_axis, range(0, lines, run), threads)
        along_other_axes(iter(starts[:1]))
        spread(along_other_axes, starts[1:], threads)

    def power(self) -> Array:
        squares = self._amplitudes.T.astype(float).reshape(self._power_shape) ** 2
        return squares / mode_weights(self.layout[-1])


class LongField(LargeField):
    """A long circle, laid out as a matrix so that the same two passes apply.

    With P rows and Q columns, mode ``Q * row + column`` feeds node ``row + P * column``.
    """

    def __init__(self, power: Array, period: int, dtype: np.dtype) -> None:
        height, width = layout = fft.square_factors(period)
        super().__init__(power[long_modes(period)], layout, layout, dtype)
        self.torus = (period,)
        turn = 2j * np.pi / period * np.arange(height)
        together, kind = self.lines_together, fft.complex_dtype(dtype)
        blocks, lines = np.arange(0, width // 2 + 1, together), np.arange(together)
        self._twiddles = tuple(np.exp(np.outer(k, turn)).astype(kind) for k in (blocks, lines))

    def synthesize(self, noise: Noise, out: Array, sink: Sink, threads: int) -> None:
        height = self.layout[0]
        columns = out.shape[1] // height

        def interleave(block: Array, member: int, first: int) -> None:
            rows, path = block[0, : height - first], out[member]
            transpose_into(rows, len(rows), first, path[: columns * height].reshape(-1, height))
            ragged = path[columns * height + first :][: len(rows)]
            ragged[:] = rows[: len(ragged), columns]

        super().synthesize(noise, out, interleave, threads)
        sink(out, 0, 0)

    @property
    def noise_factors(self) -> Array:
        """Return the amplitude that multiplies each entry of the noise."""
        return self._amplitudes.repeat(2)

    def power(self) -> Array:
        power = np.empty(self.torus[0] // 2 + 1)
        power[long_modes(self.torus[0])] = super().power()
        return power


def long_modes(period: int) -> Array:
    """Return the unsigned mode at each entry of a long circle's half spectrum."""
    height, width = fft.square_factors(period)
    return tables.fold(width * np.arange(height)[:, None] + np.arange(width // 2 + 1), period)


def periodic_field(power: Array, torus: Shape, kept: Shape, dtype: np.dtype) -> PeriodicField:
    """Return the engine that suits the size of the torus."""
    if len(torus) > 1 and math.prod(torus) > _BLOCK_VALUES:
        return LargeField(power, torus, kept, dtype)
    if torus[0] > _LONGEST_SMALL_LINE and torus[0] % 64 == 0:
        return LongField(power, torus[0], dtype)
    return SmallField(power, torus, dtype)


def working_bytes(torus: Shape, folded: bool, dtype: np.dtype) -> int:
    """Estimate the peak memory of planning and running a periodic field."""
    points = math.prod(torus)
    planning = 40 * points // 2 ** len(torus) if folded else 24 * points
    return max(planning, 8 * points // 2 ** len(torus) + dtype.itemsize * points * (2 - folded))
