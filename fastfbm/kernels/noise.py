"""Standard normals addressed by key, member and position."""

import numpy as np
from numba import prange

from .._runtime.arrays import Array
from .._runtime.compile import inline, kernel, parallel_kernel
from ._intrinsics import as_row, sqrt, stack_matrix
from ._philox import BLOCK, WORD_ROWS, copy_block, draw_words, uniforms
from ._simd import interleave, lanes, load, load_wide, store, wide_lanes
from .elementary import cos_sin, log

CHUNK = 16384  # values in one parallel task
_VALUES = 4 * BLOCK


@inline
def _box_muller(words: Array, count: int, parts: Array, values: Array) -> None:
    # Short separate loops let the CPU overlap the long latencies of division and square root.
    for pair in range(0, _VALUES, 2 * BLOCK):
        for i in range(pair, pair + count, wide_lanes(parts)):
            store(parts, i, log(uniforms(words, i, parts)))
    for pair in range(0, _VALUES, 2 * BLOCK):
        for i in range(pair, pair + count, wide_lanes(parts)):
            radius = sqrt(-2 * load_wide(parts, i, parts))
            cos, sin = cos_sin(uniforms(words, i + BLOCK, parts) - 0.5)
            store(parts, i, radius * cos)
            store(parts, i + BLOCK, radius * sin)
    for i in range(0, count, lanes(parts)):
        cosines = interleave(load(parts, i), load(parts, i + 2 * BLOCK))
        sines = interleave(load(parts, i + BLOCK), load(parts, i + 3 * BLOCK))
        store(values, 4 * i, interleave(cosines, sines))


@kernel
def normal_rows(key: int, member: int, start: int, stride: int, out: Array) -> None:
    """Set ``out[r, i]`` to normal number ``start + i`` of member ``member + r``.

    With a ``stride``, a multiple of 4, it is number ``start + r * stride + i`` of ``member``.
    """
    words = stack_matrix(WORD_ROWS, BLOCK, np.uint64)
    parts, values = stack_matrix(4, BLOCK, out.dtype), stack_matrix(1, _VALUES, out.dtype)[0]
    skipped, cursor = start & 3, (np.int64(0), np.int64(0))
    run = (skipped + out.shape[1] + 3) >> 2
    while run and cursor[0] < len(out):
        left = (len(out) - cursor[0]) * run - cursor[1]
        count, halves = min(BLOCK, -(-left & -wide_lanes(parts))), out.itemsize // 4
        draw_words(key, member, start >> 2, stride >> 2, run, cursor, count, halves, words)
        _box_muller(words, count, parts, values)
        cursor = copy_block(values, skipped, run, cursor, out)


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
    normal_rows(key, member, start, np.int64(0), as_row(out))


@kernel
def normal_chunks(key: int, member: int, start: int, out: Array, first: int, stop: int) -> None:
    """Fill chunks ``first`` to ``stop`` of a flat array."""
    fill_normal(key, member, start + first * CHUNK, out[first * CHUNK : stop * CHUNK])


@parallel_kernel
def normal_parallel(key: int, member: int, start: int, out: Array, chunks: int) -> None:
    """Fill every chunk of a flat array."""
    for chunk in prange(chunks):
        normal_chunks(key, member, start, out, np.int64(chunk), np.int64(chunk) + 1)
