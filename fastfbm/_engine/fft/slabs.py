"""The last pass of a large field: each slab's half spectrum is transformed and handed to a sink."""

import math

import numpy as np
import pyfftw

from ..._runtime.arrays import Shape, aligned_zeros, ceil_div, round_up
from ...kernels.fft_passes import ROWS_TOGETHER, transform_rows, transform_slabs
from ..arguments import Buffer
from ..program import Program, Step
from ..steps import Sink
from . import plans

_SLOW_THIRDS = 144  # from this size on, FFTW's complex transforms are slow with a factor of three
_RUNS_A_THREAD = 32  # more balance the threads better, but fewer slabs are then fetched ahead
_LONGEST_PACKED = 2**15  # beyond the cache, a further pass gains nothing


class Slabs:
    """Transforms the slabs of a torus along every axis but the first, ``together`` to a task.

    A slab lists the modes of the last axis first, or else has them in rows ``width`` apart.

    FFTW's estimated plans for real rows are slow. So a row of even length is packed as a complex
    one of half that length, whose real and imaginary parts are the even and odd nodes.
    """

    def __init__(
        self, torus: Shape, kept: Shape, together: int, dtype: np.dtype, width: int = 0
    ) -> None:
        self.together, self._dtype, self._width = together, dtype, width
        self._complex = plans.complex_dtype(dtype)
        self._count = kept[0]
        self._inner, self._period = torus[1:-1], torus[-1]
        half = self._period // 2
        self._modes = half + 1
        self.lines = math.prod(self._inner) * self._modes
        is_slow = not self._inner and half % 3 == 0 and half >= _SLOW_THIRDS
        is_packed = self._period % 2 == 0 and plans.LINE <= half <= _LONGEST_PACKED and not is_slow
        angles = 2 * np.pi / self._period * np.arange(half if is_packed else 0).repeat(2)
        self._twiddles = np.array([np.cos(angles), -np.sin(angles)], dtype)
        self._rows = kept[1] * math.prod(self._inner[1:])
        middle = (round_up(kept[1], ROWS_TOGETHER), *self._inner[1:]) if self._inner else ()
        self._block_shape = together, *middle, 2 * plans.odd_lines(self._modes)

    def _last_plan(self, rows: int) -> pyfftw.FFTW:
        """Plan some rows along the last axis, whose modes have them side by side."""
        modes = aligned_zeros((self._modes, rows), self._complex).T
        block = aligned_zeros((rows, self._block_shape[-1]), self._dtype)[:, : self._period]
        if self._twiddles.size:
            return plans.backward_plan(modes[:, :-1], block.view(self._complex), (1,))
        return plans.backward_plan(modes, block, (1,))

    def _slab_plans(self) -> list[pyfftw.FFTW]:
        size = math.prod(self._inner)
        slab = aligned_zeros((self._modes, *self._inner), self._complex)
        if self._width:
            slab = aligned_zeros((*self._inner, self._width), self._complex)
            slab = np.moveaxis(slab[..., : self._modes], -1, 0)
        middle = aligned_zeros((self._modes, plans.odd_lines(size)), self._complex)[:, :size]
        across = plans.backward_plan(slab, middle.reshape(slab.shape), tuple(range(1, slab.ndim)))
        return [across, self._last_plan(ROWS_TOGETHER)]

    def steps(self, program: Program, spectra: Buffer, sink: Sink) -> list[Step]:
        """Return the steps of a task.

        Slab n is row ``n % len(spectra)`` of the real ``spectra``, and is overwritten.
        """
        block = program.thread_scratch(self._block_shape, self._dtype)
        shared = {"twiddles": self._twiddles, "spectra": spectra, "count": self._count}
        if not self._inner:
            transform = Step(
                transform_rows,
                plan=plans.deferred_plan(lambda: self._last_plan(1)),
                **shared,
                packed=program.thread_scratch(self._twiddles.shape[1:], self._dtype),
                out=block,
            )
        else:
            size = math.prod(self._inner)
            transform = Step(
                transform_slabs,
                plans=plans.deferred_plans(self._slab_plans),
                **shared,
                rows=(self._rows, size),
                middle=program.thread_scratch(
                    (self._modes, 2 * plans.odd_lines(size)), self._dtype
                ),
                packed=program.thread_scratch((self._modes, 2 * ROWS_TOGETHER), self._dtype),
                out=block.view(self.together, math.prod(block.shape[1:-1]), block.shape[-1]),
            )
        return [transform, *sink(block.as_members())]

    def add_stage(self, program: Program, spectra: Buffer, sink: Sink) -> None:
        """Add the stage that takes all slabs, which are the rows of ``spectra``, to the sink."""
        tasks = ceil_div(self._count, self.together)
        program.add(
            *self.steps(program, spectra, sink),
            tasks=tasks,
            work=self._count * self.lines,
            run=ceil_div(tasks, _RUNS_A_THREAD * program.threads),  # a task fetches the next slab
            leads=True,
        )
