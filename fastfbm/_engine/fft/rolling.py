"""Periodic fields of short reach, made in one pass over memory.

Axis 0 is not transformed. Along it, each mode of the other axes is a moving average of noise, so
slabs come out in order and go to the sink while they are in cache. Any strip can be made alone.
"""

import math

import numpy as np
import scipy.fft

from ..._covariance import torus as tables
from ..._covariance.minimum_phase import Taps
from ..._runtime.arrays import Array, Shape, ceil_div, lanes_of, ragged_range, round_up
from ...kernels.rolling import CHUNK, CHUNK_RECORD, ROWS, VECTOR_RECORD, Filters, filter_modes
from .. import call
from ..arguments import Buffer, Word
from ..noise import Noise
from ..program import Program, Step
from ..steps import Sink
from . import plans
from .periodic import PeriodicField, mode_weights
from .slabs import Slabs

_BLOCK_MODES = 2**14  # that a task transforms
_MOST_STATE = 6 * 2**20  # bytes that a thread keeps between slabs
_NOISE_MODES = 16  # a row of noise has a multiple of these, which the generator makes together
_STRIP_SPANS = 4  # a strip's rows over those of the noise that it must draw again


class RollingField(PeriodicField):
    """A periodic field that is filtered along axis 0, and transformed along the others.

    ``taps`` has a row for each entry of a plane of the spectrum, whose shape is ``listed``.
    The noise vector has a row for each node of axis 0, which lists the last axis's modes first.
    """

    def __init__(
        self, taps: Taps, listed: Shape, torus: Shape, kept: Shape, dtype: np.dtype
    ) -> None:
        self.torus, self._kept, self._dtype, self._listed = torus, kept, dtype, listed
        lines = math.prod(torus[1:-1]) * listed[-1]
        together = 2 ** int(math.log2(np.clip(_BLOCK_MODES // lines, 1, ROWS)))
        self._slabs = Slabs(torus, kept, together, dtype)
        self._modes = round_up(lines, _NOISE_MODES)
        self.noise_size = 2 * self._modes * torus[0]
        entries = np.arange(math.prod(listed)).reshape(listed)
        if np.isrealobj(taps.values):
            for axis, period in enumerate(torus[1:-1]):
                entries = entries.take(tables.fold(np.arange(period), period), axis)
        self._entries = np.moveaxis(entries, -1, 0).ravel()
        self._weights = np.resize(np.sqrt(mode_weights(torus[-1])), len(taps.values))
        self._filters = self._packed(taps)
        self._depths = self._filters.chunks["depth"]

    def _packed(self, taps: Taps) -> Filters:
        """Keep, for each vector of modes, only the lags from its first tap to its last."""
        # A last row of zeros serves the modes that only pad a row of noise.
        values = np.pad(taps.values * self._weights[:, None], ((0, 1), (0, 0)))
        columns = values.shape[1]
        is_used = values != 0
        entries = np.pad(self._entries, (0, self._modes - len(self._entries)), constant_values=-1)
        entries = entries.reshape(-1, lanes_of(self._dtype) // 2)
        has_taps = is_used.any(axis=1)
        begins = np.where(has_taps, is_used.argmax(axis=1), columns)[entries].min(axis=1)
        ends = np.where(has_taps, columns - is_used[:, ::-1].argmax(axis=1), 0)[entries].max(axis=1)
        counts = np.maximum(ends - begins, 0)

        # A chunk of vectors shares a ring of recent noise, which spans the lags of them all.
        in_chunk = CHUNK // lanes_of(self._dtype)
        firsts = np.arange(0, len(entries), in_chunk)
        begin, end = np.minimum.reduceat(begins, firsts), np.maximum.reduceat(ends, firsts)
        chunks = np.zeros(len(firsts), CHUNK_RECORD)
        chunks["behind"], chunks["ahead"] = taps.behind - begin, end - 1 - taps.behind
        chunks["depth"] = np.where(end > begin, -(-(end - begin - 1) // ROWS) * ROWS + ROWS, 0)
        chunks["ring"] = CHUNK * (np.cumsum(chunks["depth"]) - chunks["depth"])

        vectors = np.zeros(len(entries), VECTOR_RECORD)
        vectors["table"] = entries.shape[1] * (np.cumsum(counts) - counts)
        vectors["count"] = counts
        skipped = begins - begin.repeat(in_chunk)[: len(begins)]
        vectors["skipped"] = np.where(counts > 0, skipped, 0)

        lags = ragged_range(begins, counts)[:, None]
        table = values[entries.repeat(counts, axis=0), lags].ravel()
        imaginary = table.imag if np.iscomplexobj(table) else table[:0]
        real, imaginary = (np.array(part, self._dtype) for part in (table.real, imaginary))
        return Filters(chunks, vectors, real, imaginary, self.torus[0])

    def add_steps(self, program: Program, noise: Noise, out: Buffer, sink: Sink) -> None:
        state = CHUNK * int(self._depths.sum()) + 2 * ROWS * self._modes
        if state * self._dtype.itemsize <= _MOST_STATE:
            self._in_one_pass(program, noise, sink)
        else:
            with program.scope():
                self._in_two_passes(program, noise, sink)

    def _filter(self, program: Program, noise: Noise, together: int, spectra: Buffer) -> Step:
        """Return the step that filters noise: ``together`` slabs a task, or if 0 a whole chunk."""
        deepest = int(self._depths.max())
        kept_rows = int(self._depths.sum()) if together else deepest
        return Step(
            filter_modes,
            source=noise.source(self._dtype),
            filters=self._filters,
            together=together,
            follows=Word(plus=call.FOLLOWS),
            rings=program.thread_scratch((CHUNK * kept_rows,), self._dtype),
            starts=program.thread_scratch((deepest + ROWS,), np.int64),
            spectra=spectra,
        )

    def _in_one_pass(self, program: Program, noise: Noise, sink: Sink) -> None:
        rows, together = self._kept[0], self._slabs.together
        spectra = program.thread_scratch((ROWS, 2 * plans.odd_lines(self._modes)), self._dtype)
        # Strips are long enough to be worth their start, unless that leaves threads idle.
        wanted = int(_STRIP_SPANS * max(self._depths.mean() - ROWS, 1))
        strips = round_up(ceil_div(rows, wanted), program.threads)
        program.add(
            self._filter(program, noise, together, spectra),
            *self._slabs.steps(program, spectra, sink),
            tasks=ceil_div(rows, together),
            work=1.4 * self._modes * rows,
            run=round_up(ceil_div(rows, strips), ROWS) // together,
            leads=True,
        )

    def _in_two_passes(self, program: Program, noise: Noise, sink: Sink) -> None:
        """Give the same bits, where the recent noise of all modes would not stay in cache."""
        shape = round_up(self._kept[0], ROWS), 2 * plans.odd_lines(self._modes)
        spectra = program.scratch(shape, self._dtype).single()
        step = self._filter(program, noise, 0, spectra)
        program.add(step, tasks=len(self._depths), work=0.3 * spectra.size)
        self._slabs.add_stage(program, spectra, sink)

    def power(self) -> Array:
        chunks, vectors, real, imaginary, period = self._filters
        is_complex = len(imaginary) > 0
        modes = lanes_of(self._dtype) // 2  # in a vector
        counts = vectors["count"]
        behind = chunks["behind"].repeat(CHUNK // (2 * modes))[: len(vectors)]
        lags = -ragged_range(vectors["skipped"] - behind, counts)[:, None] % period
        columns = modes * np.arange(len(vectors)).repeat(counts)[:, None] + np.arange(modes)
        circle = np.zeros((period, self._modes), complex if is_complex else float)
        values = real + 1j * imaginary if is_complex else real
        np.add.at(circle, (lags, columns), values.reshape(-1, modes))
        circle = circle[:, np.unique(self._entries, return_index=True)[1]] / self._weights
        transform = scipy.fft.fft if is_complex else scipy.fft.rfft
        gains = transform(circle, axis=0)
        return np.square(np.abs(gains)).reshape(-1, *self._listed) / period
