"""Standard normals addressed by key, member and position."""

from typing import NamedTuple

import numpy as np
from numba import prange

from .._runtime.arrays import Array
from .._runtime.compile import Kernel, inline, kernel, parallel_kernel, pasted
from ._calls import call_for_effect
from ._intrinsics import as_row, sqrt, stack_matrix
from ._philox import (
    BLOCK,
    WORD_ROWS,
    copy_block,
    draw_listed_words,
    draw_words,
    uniforms,
    uniforms_32,
)
from ._simd import interleave, lanes, load, load_wide, store, wide_lanes
from .elementary import cos_sin, cos_sin_32, log, log_32

CHUNK = 16384  # values in one parallel task
# Noise too long for the counters of one key goes on in streams, under keys a step apart.
STREAM_LENGTH, KEY_STEP = 2**60, 0x9E3779B97F4A7C15 - 2**64
_VALUES = 4 * BLOCK


class Source(NamedTuple):
    """The noise of consecutive members, from position ``offset`` on."""

    # The address of `normal_rows` for the dtype, or of its like at counters: slow to compile in.
    drawer: int
    key: int
    member: int
    offset: int
    given: Array  # the caller's own noise in its place, a row for each member, unless empty
    given_offset: int


def _box_muller_with(uniforms: Kernel, log: Kernel, cos_sin: Kernel) -> Kernel:
    @pasted
    def box_muller(words: Array, count: int, parts: Array, values: Array) -> None:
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

    return box_muller


def _rows_with(box_muller: Kernel) -> Kernel:
    @pasted
    def rows(key: int, member: int, start: int, stride: int, halves: int, out: Array) -> None:
        words = stack_matrix(WORD_ROWS, BLOCK, np.uint64)
        parts, values = stack_matrix(4, BLOCK, out.dtype), stack_matrix(1, _VALUES, out.dtype)[0]
        skipped, cursor = start & 3, (np.int64(0), np.int64(0))
        run = (skipped + out.shape[1] + 3) >> 2
        while run and cursor[0] < len(out):
            row, done = cursor
            left = (len(out) - row) * run - done
            count = min(BLOCK, -(-left & -wide_lanes(parts)))
            draw_words(key, member, start >> 2, stride >> 2, run, cursor, count, halves, words)
            within = skipped == 0 and done + BLOCK < run
            box_muller(words, count, parts, out[row, 4 * done :] if within else values)
            cursor = (
                (row, done + BLOCK) if within else copy_block(values, skipped, run, cursor, out)
            )

    return rows


_of_leading_words = _box_muller_with(uniforms_32, log, cos_sin)
_full_rows = _rows_with(_box_muller_with(uniforms, log, cos_sin))
_rows_32 = _rows_with(_box_muller_with(uniforms_32, log_32, cos_sin_32))


@kernel
def normal_rows(key: int, member: int, start: int, stride: int, out: Array) -> None:
    """Set ``out[r, i]`` to normal number ``start + i`` of member ``member + r``.

    With a ``stride``, a multiple of 4, it is number ``start + r * stride + i`` of ``member``.
    """
    _full_rows(key, member, start, stride, out.itemsize // 4, out)


@kernel
def normal_rows_32(key: int, member: int, start: int, stride: int, out: Array) -> None:
    """Do the same in float64 from 32-bit uniforms, for fields whose every value sums many.

    The variance is right to 1e-9, and no normal is beyond 6.8.
    """
    _rows_32(key, member, start, stride, np.int64(1), out)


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


@inline
def copy_given(source: Source, member: int, start: int, out: Array) -> None:
    """Set ``out[r, i]`` to the caller's value ``start + i`` of member ``member + r``."""
    for row in range(len(out)):
        for i in range(out.shape[1]):
            out[row, i] = source.given[member + row, source.given_offset + start + i]


@inline
def draw_rows(source: Source, member: int, start: int, out: Array) -> None:
    """Set ``out[r, i]`` to normal ``start + i`` of the source's member ``member + r``."""
    if len(source.given):
        copy_given(source, member, start, out)
    else:
        place = source.key, source.member + member, source.offset + start, np.int64(0)
        call_for_effect(source.drawer, (*place, out))


@inline
def draw_patch(source: Source, start: int, stride: int, out: Array) -> None:
    """Set ``out[r, i]`` to normal ``start + r * stride + i`` of one member, for i < ``stride``."""
    if len(source.given):
        for row in range(len(out)):
            values = source.given[0, source.given_offset + start + row * stride :]
            for i in range(min(out.shape[1], len(values))):
                out[row, i] = values[i]
    else:
        place = source.key, source.member, source.offset + start, stride
        call_for_effect(source.drawer, (*place, out))


@inline
def copy_listed(source: Source, listed: Array, counters: Array, out: Array) -> None:
    """Take the caller's own noise, which has four values for each of the sorted ``listed``."""
    values, place = source.given[0, source.given_offset :], 0
    for i in range(len(counters)):
        if place == len(listed) or listed[place] != counters[i]:
            place, end = 0, len(listed) - 1
            while place < end:
                middle = (place + end) // 2
                place, end = (middle + 1, end) if listed[middle] < counters[i] else (place, middle)
        for part in range(4):
            out[4 * i + part] = values[4 * place + part]
        place += 1


@kernel
def draw_at_counters(
    source: Source, _alpha: float, listed: Array, counters: Array, out: Array
) -> None:
    """Fill the float64 ``out`` with four normals for each counter, and overrun it by up to 256.

    Their uniforms have only the leading 32 bits, so none is beyond 6.8. That is for sums of many.
    """
    if len(source.given):
        copy_listed(source, listed, counters, out)
        return
    words, parts = stack_matrix(WORD_ROWS, BLOCK, np.uint64), stack_matrix(4, BLOCK, np.float64)
    for first in range(0, len(counters), BLOCK):
        some = counters[first : first + BLOCK]
        count = -(-len(some) & -wide_lanes(parts))
        draw_listed_words(source.key, source.member, some, count, np.int64(1), words)
        _of_leading_words(words, count, parts, out[4 * first :])


@inline
def chunks_of(out: Array, first: int, stop: int) -> tuple[Array, int]:
    """Return some chunks and their first position. Several members come only with all chunks."""
    part = as_row(out[0, first * CHUNK : stop * CHUNK]) if len(out) == 1 else out
    return part, first * CHUNK


@kernel
def normal_chunks(source: Source, out: Array, first: int, stop: int) -> None:
    """Fill chunks ``first`` to ``stop`` of each member's row."""
    part, start = chunks_of(out, first, stop)
    draw_rows(source, np.int64(0), start, part)


@parallel_kernel
def normal_parallel(source: Source, out: Array, first: int, stop: int) -> None:
    """Share the chunks among threads. ``prange`` cannot pass a tuple that holds an array."""
    rows, key, member, offset, given, skipped = source
    for chunk in prange(first, stop):
        own = Source(rows, key, member, offset, given, skipped)
        normal_chunks(own, out, np.int64(chunk), np.int64(chunk) + 1)
