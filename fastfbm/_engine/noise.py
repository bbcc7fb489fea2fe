"""A program's noise: from the generator, or from the caller's own vector.

Steps draw any run of the noise vector when they need it, so it is never held whole.
"""

from enum import Enum
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import from_dtype, types

from .._runtime.arrays import Array, ceil_div
from .._runtime.compile import Kernel, compiled
from .._runtime.memory import allocate
from .._runtime.threads import numba_threads
from ..kernels import noise, single_noise, stable
from ..kernels.noise import Source
from ..kernels.stable import Law
from . import call
from .arguments import ArrayAt, Buffer, Deferred, Word
from .program import Program, Step

_PARALLEL_FROM = 4  # chunks; below it, waking threads costs more than it saves
_OVERRUN = 256  # the most values that a kernel which draws at counters writes past its last
_NOT_GIVEN = np.empty((0, 0))
# The caller's own noise, and the counters that it stands for, as the call gives them.
_GIVEN = ArrayAt(
    Word(plus=call.GIVEN),
    (Word(plus=call.GIVEN_ROWS), Word(plus=call.GIVEN_LENGTH)),
    np.dtype(float),
)
LISTED = ArrayAt(Word(plus=call.LISTED), (Word(plus=call.LISTED_COUNT),), np.dtype(np.uint64))


class Grade(Enum):
    """How finely normals are resolved. A field whose every value sums many needs less."""

    FULL = "from uniforms of 52 bits"
    BITS_32 = "from uniforms of 32 bits"
    SINGLE = "from those, in single precision"


def _normal_rows(dtype: np.dtype, grade: Grade) -> int:
    """Return the address of the kernel that draws rows of such normals."""
    rows = types.Array(from_dtype(dtype), 2, "C")
    kernel = noise.normal_rows
    if grade is Grade.SINGLE:
        kernel = single_noise.single_normal_rows
    elif grade is Grade.BITS_32 and dtype == np.float64:
        kernel = noise.normal_rows_32
    return compiled(kernel, (*[types.int64] * 4, rows))[0]


def stream_key(key: int, stream: int) -> int:
    """Return the key of one of an ensemble's independent streams, wrapped to a signed 64 bits."""
    return (key + stream * noise.KEY_STEP + 2**63) % 2**64 - 2**63


def _counter_drawer(law: Law | None, grade: Grade) -> Kernel:
    if law is not None:
        return stable.stable_at_counters
    return single_noise.single_at_counters if grade is Grade.SINGLE else noise.draw_at_counters


def _drawer_address(kernel: Kernel) -> int:
    """Compile a kernel that draws at counters, and return its address."""
    counters = types.uint64[::1]
    source = numba.typeof(Source(0, 0, 0, 0, _NOT_GIVEN, 0))
    return compiled(kernel, (source, types.float64, counters, counters, types.float64[::1]))[0]


def keyed_source(key: int, member: int, drawer: int = 0) -> Source:
    """Return the source of one member's noise, for a kernel that is called outside any program."""
    return Source(drawer, key, member, 0, _NOT_GIVEN, 0)


class Noise(NamedTuple):
    """A member's noise from ``offset`` on: normal, or stable if there is a ``law``.

    In the caller's own vector, ``preceding`` values from other streams come before it, and
    those that counters address begin at ``counters_from``.
    """

    law: Law | None = None
    stream: int = 0
    offset: int = 0
    preceding: int = 0
    grade: Grade = Grade.FULL
    counters_from: int = 0

    def skip(self, count: int) -> "Noise":
        """Return the noise that begins ``count`` values later."""
        return self._replace(offset=self.offset + count)

    def source(self, dtype: np.dtype) -> Source:
        """Return the argument from which a kernel draws arrays of this dtype."""
        drawer = Deferred(lambda: (0 if self.law else _normal_rows(dtype, self.grade), None))
        return self._drawn_by(drawer)

    def counter_source(self, in_lanes: bool = False) -> Source:
        """Return the argument from which a kernel draws at counters of its own choice.

        With ``in_lanes`` it draws for a vector of members, which takes single normals.
        """
        assert not in_lanes or (self.law is None and self.grade is Grade.SINGLE)
        kernel = (
            single_noise.members_at_counters if in_lanes else _counter_drawer(self.law, self.grade)
        )
        drawer = Deferred(lambda: (_drawer_address(kernel), None))
        return self._replace(preceding=self.counters_from)._drawn_by(drawer)

    def _drawn_by(self, drawer: Deferred) -> Source:
        streams, offset = divmod(self.offset, noise.STREAM_LENGTH)
        key = Word(stream_key(0, self.stream + streams), plus=call.KEY)
        parts: Any = drawer, key, Word(plus=call.MEMBER), offset, _GIVEN, self.preceding + offset
        return Source(*parts)

    def fill(self, program: Program, out: Buffer) -> None:
        """Add the stage that fills a buffer with the next values."""
        arguments = {"source": self.source(out.dtype), "out": out.flat()}
        if self.law is None:
            step = Step(noise.normal_chunks, noise.normal_parallel, **arguments)
        else:
            step = Step(stable.stable_chunks, stable.stable_parallel, law=self.law, **arguments)
        program.add(step, tasks=ceil_div(out.size, noise.CHUNK), work=out.size / 2)


def fill_at_counters(
    key: int, member: int, law: Law | None, grade: Grade, counters: Array, out: Array
) -> None:
    """Fill a vector with one member's four variates at each counter, outside any program."""
    values = allocate((len(out) + _OVERRUN,), np.dtype(float))
    draw = _counter_drawer(law, grade)
    draw(keyed_source(key, member), law[0] if law else 0.0, counters, counters, values)
    out[...] = values[: len(out)]


def fill_stream(
    key: int, member: int, law: Law | None, out: Array, threads: int, grade: Grade = Grade.FULL
) -> None:
    """Fill a C-contiguous array with the start of one member's noise, outside any program."""
    row = out.reshape(1, out.size)
    chunks = ceil_div(out.size, noise.CHUNK)
    source = keyed_source(key, member, 0 if law else _normal_rows(out.dtype, grade))
    with numba_threads(threads if chunks >= _PARALLEL_FROM else 1) as granted:
        if law is None:
            kernel = noise.normal_parallel if granted else noise.normal_chunks
            kernel(source, row, 0, chunks)
        else:
            kernel = stable.stable_parallel if granted else stable.stable_chunks
            kernel(source, law, row, 0, chunks)
