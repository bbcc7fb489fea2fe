"""A program's noise: from the generator, or from the caller's own vector.

Steps draw any run of the noise vector when they need it, so it is never held whole.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype, types

from .._runtime.arrays import Array, ceil_div
from .._runtime.compile import compiled
from .._runtime.threads import numba_threads
from ..kernels import noise, stable
from ..kernels.noise import Source
from ..kernels.stable import Law
from . import call
from .arguments import ArrayAt, Buffer, Deferred, Word
from .program import Program, Step

_PARALLEL_FROM = 4  # chunks; below it, waking threads costs more than it saves
_NOT_GIVEN = np.empty((0, 0))
_GIVEN = ArrayAt(
    Word(plus=call.GIVEN),
    (Word(plus=call.GIVEN_ROWS), Word(plus=call.GIVEN_LENGTH)),
    np.dtype(float),
)


def _normal_rows(dtype: np.dtype) -> int:
    rows = types.Array(from_dtype(dtype), 2, "C")
    return compiled(noise.normal_rows, (*[types.int64] * 4, rows))[0]


class Noise(NamedTuple):
    """A member's noise vector from ``offset`` on: normal, or stable if there is a ``law``."""

    law: Law | None = None
    offset: int = 0

    def skip(self, count: int) -> "Noise":
        return Noise(self.law, self.offset + count)

    def source(self, dtype: np.dtype) -> Any:
        """Return the argument from which a kernel draws arrays of this dtype."""
        rows = Deferred(lambda: (0 if self.law else _normal_rows(dtype), None))
        streams, offset = divmod(self.offset, noise.STREAM_LENGTH)
        key = Word((streams * noise.KEY_STEP + 2**63) % 2**64 - 2**63, plus=call.KEY)
        parts: Any = rows, key, Word(plus=call.MEMBER), offset, _GIVEN
        return Source(*parts)

    def fill(self, program: Program, out: Buffer) -> None:
        """Add the stage that fills a buffer with the next values."""
        arguments = {"source": self.source(out.dtype), "out": out.flat()}
        if self.law is None:
            step = Step(noise.normal_chunks, noise.normal_parallel, **arguments)
        else:
            step = Step(stable.stable_chunks, stable.stable_parallel, law=self.law, **arguments)
        program.add(step, tasks=ceil_div(out.size, noise.CHUNK), work=out.size / 2)


def fill_stream(key: int, member: int, law: Law | None, out: Array, threads: int) -> None:
    """Fill a C-contiguous array with the start of one member's noise, outside any program."""
    row, chunks = out.reshape(1, out.size), ceil_div(out.size, noise.CHUNK)
    source = Source(0 if law else _normal_rows(out.dtype), key, member, 0, _NOT_GIVEN)
    with numba_threads(threads if chunks >= _PARALLEL_FROM else 1) as granted:
        if law is None:
            (noise.normal_parallel if granted else noise.normal_chunks)(source, row, 0, chunks)
        else:
            kernel = stable.stable_parallel if granted else stable.stable_chunks
            kernel(source, law, row, 0, chunks)
