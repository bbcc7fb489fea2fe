"""Standard normals addressed by key, member and position."""

import numpy as np
from numba import prange

from .._runtime.arrays import Array
from .._runtime.compile import inline, kernel, parallel_kernel
from ._intrinsics import as_row, like, open_uniform, stack_matrix
from ._philox import BLOCK, WORD_ROWS, copy_runs, draw_words
from .elementary import cos_turns, log, sin_turns

CHUNK = 16384  # values in one parallel task
_VALUES = 4 * BLOCK


@inline
def _box_muller(words: Array, count: int, parts: Array, values: Array) -> None:
    # Short separate loops let the CPU overlap the long latencies of neighbouring values.
    for pair in range(0, 4, 2):
        for i in range(count):
            parts[pair, i] = log(open_uniform(parts, words[pair, i], words[pair + 4, i]))
        for i in range(count):
            radius = np.sqrt(like(parts, -2) * parts[pair, i])
            turns = open_uniform(parts, words[pair + 1, i], words[pair + 5, i])
            parts[pair, i] = radius * cos_turns(turns)
            parts[pair + 1, i] = radius * sin_turns(turns)
    for i in range(count):
        for j in range(4):
            values[4 * i + j] = parts[j, i]


@kernel
def normal_rows(key: int, member: int, start: int, out: Array) -> None:
    """Set ``out[r, i]`` to normal number ``start + i`` of member ``member + r``."""
    words = stack_matrix(WORD_ROWS, BLOCK, np.uint64)
    parts = stack_matrix(4, BLOCK, out.dtype)
    values = stack_matrix(1, _VALUES, out.dtype)[0]
    skipped = start & 3
    counters = (skipped + out.shape[1] + 3) >> 2
    together = max(1, BLOCK // max(counters, 1))
    for row in range(0, out.shape[0], together):
        rows = min(together, out.shape[0] - row)
        for done in range(0, counters, BLOCK):
            run = min(BLOCK, counters - done)
            first = (start >> 2) + done
            count = draw_words(key, member + row, rows, first, run, out.itemsize == 8, words)
            _box_muller(words, count, parts, values)
            copy_runs(values, rows, 4 * run, 4 * done - skipped, row, out)


@kernel
def fill_normal(key: int, member: int, start: int, out: Array) -> None:
    """Fill ``out`` with standard normals, from position ``start`` of one stream on.

    A value depends on ``key``, ``member`` and its position alone, so threads and processes need
    no shared state. Allocates nothing and is safe inside ``prange``.

    Parameters
    ----------
    key, member : int
        Any signed 64-bit integers. Each pair names an independent stream.
    start : int
        The position of the first value, from 0 to 2**62.
    out : ndarray
        C-contiguous, float64 or float32, of any shape.

    Examples
    --------
    >>> import numpy as np
    >>> from fastfbm.kernels import fill_normal
    >>> whole, tail = np.empty(10), np.empty(3)
    >>> fill_normal(1, 0, 0, whole)
    >>> fill_normal(1, 0, 7, tail)
    >>> np.array_equal(whole[7:], tail)
    True
    """
    normal_rows(key, member, start, as_row(out))


@kernel
def normal_chunks(key: int, member: int, start: int, out: Array, first: int, stop: int) -> None:
    """Fill chunks ``first`` to ``stop`` of a flat array."""
    fill_normal(key, member, start + first * CHUNK, out[first * CHUNK : stop * CHUNK])


@parallel_kernel
def normal_parallel(key: int, member: int, start: int, out: Array, chunks: int) -> None:
    """Fill every chunk of a flat array."""
    for chunk in prange(chunks):
        normal_chunks(key, member, start, out, np.int64(chunk), np.int64(chunk) + 1)


@kernel
def normal_patch(key: int, member: int, start: int, stride: int, out: Array) -> None:
    """Fill the rows of ``out`` from positions ``stride`` apart in one stream."""
    for row in range(len(out)):
        fill_normal(key, member, start + row * stride, out[row])
