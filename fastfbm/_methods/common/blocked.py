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
from ...kernels.spectrum import scale_lines, transpose_into, twist_lines
from . import torus as tables
from .periodic import BLOCK_VALUES, PeriodicField, Sink, SmallField, mode_weights
from .source import Noise

_LONGEST_SMALL_LINE = 2**16
_LINE = 8  # complex values that fill whole cache lines in either precision


class _Worker:
    """One thread's blocks and plans for both passes."""

    def __init__(self, field: "LargeField", slabs: Array) -> None:
        torus, real = field.layout, slabs.real.dtype
        self.spectra = aligned_zeros((field.lines_together, torus[0]), slabs.dtype)
        self.parts = self.spectra.view(real)
        self.noise = self.parts.reshape(1, -1)
        self.lines = aligned_zeros(self.spectra.shape, slabs.dtype)
        self.line_plan = fft.backward_plan(self.spectra, self.lines, (1,))
        source, self.middle, self.middle_plan = slabs, None, None
        if len(torus) > 2:
            self.middle = aligned_zeros(slabs.shape, slabs.dtype)
            self.middle_plan = fft.backward_plan(
                slabs, self.middle, tuple(range(1, len(torus) - 1))
            )
            source = self.middle[:, : field.kept[1]]
        self.values = aligned_zeros((*source.shape[:-1], torus[-1]), real)
        self.row_plan = fft.backward_plan(source, self.values, (len(torus) - 1,))

    def transform(self, slabs: Array) -> Array:
        if self.middle_plan is None:
            self.row_plan.update_arrays(slabs, self.values)
        else:
            self.middle_plan.update_arrays(slabs, self.middle)
            self.middle_plan.execute()
        self.row_plan.execute()
        return self.values


class LargeField(PeriodicField):
    """A large torus of two or more axes."""

    def __init__(self, power: Array, torus: Shape, kept: Shape, dtype: np.dtype) -> None:
        self.torus = self.layout = torus
        self.kept, self._dtype = kept, dtype
        self._slab_shape = (*torus[1:-1], torus[-1] // 2 + 1)
        self._power_shape = power.shape
        weighted = np.sqrt(power * mode_weights(torus[-1])).reshape(len(power), -1)
        self._amplitudes = np.ascontiguousarray(weighted.T, dtype)
        rows = np.arange(len(self._amplitudes)).reshape(power.shape[1:])
        if tables.is_folded(power, torus):
            for axis, period in enumerate(torus[1:-1]):
                rows = rows.take(tables.fold(np.arange(period), period), axis)
        self._amplitude_rows = rows.ravel()
        lines = len(self._amplitude_rows)
        self.noise_size = 2 * lines * torus[0]
        self.lines_together = min(round_up(BLOCK_VALUES // (2 * torus[0]) + 1, _LINE), lines)
        self._slabs_together = min(ceil_div(BLOCK_VALUES, lines), kept[0])
        # An odd number of cache lines between slabs keeps the transpose out of a single cache set.
        self._work_shape = (
            round_up(kept[0], self._slabs_together),
            round_up(lines, _LINE) | _LINE,
        )
        self.nbytes = self._amplitudes.nbytes + 2 * dtype.itemsize * math.prod(self._work_shape)
        self._work = fft.WorkerBuffers[Array]()
        self._workers = fft.WorkerBuffers[_Worker]()

    def _slabs(self, work: Array, first: int) -> Array:
        rows = work[first : first + self._slabs_together, : len(self._amplitude_rows)]
        return rows.reshape(len(rows), *self._slab_shape)

    def synthesize(self, noise: Noise, out: Array, sink: Sink, threads: int) -> None:
        work = self._work.take(aligned_zeros, self._work_shape, fft.complex_dtype(self._dtype))
        for member in range(len(out)):
            self._make_member(noise, member, work, sink, threads)
        self._work.give_back(work)

    def _make_member(
        self, noise: Noise, member: int, work: Array, sink: Sink, threads: int
    ) -> None:
        rows, together = self._amplitude_rows, self.lines_together
        line_size, kept_slabs = 2 * self.layout[0], work[: self.kept[0]]

        def take_worker() -> _Worker:
            return self._workers.take(_Worker, self, self._slabs(work, 0))

        def along_first_axis(pending: Iterator[int]) -> None:
            worker = take_worker()
            for first in pending:
                noise.fill(
                    worker.noise[:, : (len(rows) - first) * line_size], member, first * line_size
                )
                block_rows = rows[first : first + together]
                scale_lines(self._amplitudes, block_rows, worker.parts)
                worker.line_plan.execute()
                self._between_passes(first, worker.lines)
                transpose_into(worker.lines, len(block_rows), first, kept_slabs)
            self._workers.give_back(worker)

        def along_other_axes(pending: Iterator[int]) -> None:
            worker = take_worker()
            for first in pending:
                sink(worker.transform(self._slabs(work, first))[None], member, first)
            self._workers.give_back(worker)

        slabs = range(0, self.kept[0], self._slabs_together)
        spread(along_first_axis, range(0, len(rows), together), threads)
        along_other_axes(iter(slabs[:1]))
        spread(along_other_axes, slabs[1:], threads)

    def _between_passes(self, first: int, lines: Array) -> None:
        """Do nothing: the axes of a true torus are independent."""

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
        self._shared = np.exp(np.arange(0, width // 2 + 1, together)[:, None] * turn).astype(kind)
        self._own = np.exp(np.arange(together)[:, None] * turn).astype(kind)

    def _between_passes(self, first: int, lines: Array) -> None:
        twist_lines(self._shared[first // self.lines_together], self._own, lines)

    def synthesize(self, noise: Noise, out: Array, sink: Sink, threads: int) -> None:
        height = self.layout[0]
        columns = out.shape[1] // height

        def interleave(block: Array, member: int, first: int) -> None:
            rows, path = block[0, : height - first], out[member]
            transpose_into(rows, len(rows), first, path[: columns * height].reshape(-1, height))
            ragged = path[columns * height + first :][: len(rows)]
            ragged[:] = rows[: len(ragged), columns % rows.shape[1]]

        super().synthesize(noise, out, interleave, threads)
        sink(out, 0, 0)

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
    if len(torus) > 1 and math.prod(torus) > BLOCK_VALUES:
        return LargeField(power, torus, kept, dtype)
    if torus[0] > _LONGEST_SMALL_LINE and torus[0] % 64 == 0:
        return LongField(power, torus[0], dtype)
    return SmallField(power, torus, dtype)


def working_bytes(torus: Shape, folded: bool, dtype: np.dtype) -> int:
    """Estimate the peak memory of planning and running a periodic field."""
    points = math.prod(torus)
    planning = 40 * points // 2 ** len(torus) if folded else 24 * points
    return max(planning, 8 * points // 2 ** len(torus) + dtype.itemsize * points * (2 - folded))
