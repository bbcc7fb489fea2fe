"""Lévy-stable variates by the method of Chambers, Mallows and Stuck (1976), in the S1 form.

The textbook angles are rewritten as ``sinpi`` of quantities measured from the end of their range,
which keeps the far tails and the neighbourhood of alpha = 1 accurate.
"""

import math
from typing import Any

import numpy as np
from numba import prange

from .._runtime.arrays import Array
from .._runtime.compile import inline, kernel, parallel_kernel
from ._intrinsics import as_row, fma, maximum, minimum, stack_matrix
from ._philox import BLOCK, WORD_ROWS, copy_block, draw_listed_words, draw_words, uniforms
from ._simd import interleave, lanes, load, load_wide, store, wide_lanes
from .elementary import exp, log, sinpi
from .noise import Source, chunks_of, copy_given, copy_listed

Law = tuple[float, float, float, float]  # alpha, beta, scale, loc

_VALUES = 2 * BLOCK
# Places in the scratch array. The angle, a uniform in half turns, gives way to the variate.
_ANGLE, _COSINE, _WEIGHT = 0, _VALUES, 2 * _VALUES
_TINY, _HUGE, _HALF_EXPONENT = 1e-200, 1e300, 700.0


@inline
def _skew_constants(alpha: float, beta: float) -> tuple[float, float]:
    """Return the angle offset in half turns and the log of the scale factor, for beta >= 0."""
    gap = abs(1 - alpha)
    if gap == 0:
        return 0.0, 0.0
    near_one = gap < 0.5
    tangent = math.tan(math.pi / 2 * (gap if near_one else min(alpha, 2 - alpha)))
    tangent = 1 / tangent if near_one else tangent
    offset = math.atan2(tangent * (1 - beta), 1 + beta * tangent * tangent) / math.pi
    return offset, math.log1p((beta * tangent) ** 2) / (2 * alpha)


@inline
def _general(alpha: float, offset: float, log_factor: float, parts: Array) -> None:
    gap, power = abs(1 - alpha), min((1 - alpha) / alpha, _HUGE)
    slope, width = alpha if alpha < 1 else -alpha, wide_lanes(parts)
    for i in range(0, _VALUES, width):
        u, cosine, weight = _inputs(parts, i)
        store(parts, _WEIGHT + i, maximum(sinpi(fma(u, gap, offset)), _TINY) / (weight * cosine))
        store(parts, _ANGLE + i, sinpi(fma(u, slope, -offset)) / cosine)
    for i in range(0, _VALUES, width):
        half = fma(log(load_wide(parts, _WEIGHT + i, parts)), power / 2, log_factor / 2)
        store(parts, _WEIGHT + i, minimum(maximum(half, -_HALF_EXPONENT), _HALF_EXPONENT))
    for i in range(0, _VALUES, width):
        # Two finite factors overflow to infinity, where a single infinite one could give NaN.
        root = exp(load_wide(parts, _WEIGHT + i, parts))
        store(parts, _ANGLE + i, load_wide(parts, _ANGLE + i, parts) * root * root)


@inline
def _alpha_one(beta: float, parts: Array) -> None:
    for i in range(0, _VALUES, wide_lanes(parts)):
        u, cosine, weight = _inputs(parts, i)
        lever = fma(u, 2 * beta, 1 - beta)
        drift = 2 / math.pi * beta * log(weight * cosine / lever)
        store(parts, _ANGLE + i, lever * sinpi(u - 0.5) / cosine - drift)


@inline
def _inputs(parts: Array, i: int) -> tuple[Any, Any, Any]:
    angles, cosines = load_wide(parts, _ANGLE + i, parts), load_wide(parts, _COSINE + i, parts)
    return angles, cosines, load_wide(parts, _WEIGHT + i, parts)


@inline
def _variates(
    law: Law, skew: tuple[float, float], words: Array, parts: Array, values: Array
) -> None:
    """Turn a block of words into two variates for each counter."""
    (alpha, beta, scale, loc), (offset, log_factor) = law, skew
    # A left-skewed variate is minus the right-skewed one at the mirrored angle.
    sign, mirror = (-1.0, 1.0) if beta < 0 else (1.0, 0.0)
    for i in range(0, _VALUES, wide_lanes(parts)):
        at = i + (i & BLOCK)  # words 0 and 1 make a counter's first variate, 2 and 3 its second
        u = uniforms(words, at + BLOCK, parts)
        store(parts, _WEIGHT + i, 0 - log(uniforms(words, at, parts)))
        store(parts, _ANGLE + i, fma(u, sign, mirror))
        store(parts, _COSINE + i, sinpi(u))
    if alpha == 1:
        _alpha_one(abs(beta), parts)
    else:
        _general(alpha, offset, log_factor, parts)
    for i in range(0, BLOCK, lanes(parts)):
        variates = interleave(load(parts, _ANGLE + i), load(parts, _ANGLE + BLOCK + i))
        store(values, 2 * i, fma(variates, sign * scale, loc))


@kernel
def stable_rows(key: int, member: int, start: int, law: Law, out: Array) -> None:
    """Set ``out[r, i]`` to stable variate number ``start + i`` of member ``member + r``."""
    words = stack_matrix(WORD_ROWS, BLOCK, np.uint64)
    parts, values = stack_matrix(3, _VALUES, np.float64), stack_matrix(1, _VALUES, np.float64)[0]
    alpha, beta, scale, loc = law
    if alpha == 1:
        loc += 2 / math.pi * beta * math.log(scale) * scale
    skew = _skew_constants(alpha, abs(beta))
    skipped, cursor = start & 1, (np.int64(0), np.int64(0))
    run = (skipped + out.shape[1] + 1) >> 1
    while run and cursor[0] < len(out):
        draw_words(key, member, start >> 1, 0, run, cursor, BLOCK, 2, words)
        _variates((alpha, beta, scale, loc), skew, words, parts, values)
        cursor = copy_block(values, skipped, run, cursor, out)


@kernel
def stable_at_counters(
    source: Source, alpha: float, listed: Array, counters: Array, out: Array
) -> None:
    """Fill ``out`` with four symmetric variates for each counter, and overrun it by up to 128.

    The last two come from the counter with its second highest bit turned.
    """
    if len(source.given):
        copy_listed(source, listed, counters, out)
        return
    words, both = stack_matrix(WORD_ROWS, BLOCK, np.uint64), stack_matrix(1, BLOCK, np.uint64)[0]
    parts, skew = stack_matrix(3, _VALUES, np.float64), _skew_constants(alpha, 0.0)
    for first in range(0, len(counters), BLOCK // 2):
        some = counters[first : first + BLOCK // 2]
        for i in range(len(some)):
            both[2 * i], both[2 * i + 1] = some[i], some[i] ^ np.uint64(2**62)
        draw_listed_words(source.key, source.member, both, np.int64(BLOCK), np.int64(2), words)
        _variates((alpha, 0.0, 1.0, 0.0), skew, words, parts, out[4 * first :])


@kernel
def fill_stable(key: int, member: int, start: int, alpha: float, beta: float, out: Array) -> None:
    """Fill ``out`` with standard stable variates, from position ``start`` of one stream on.

    Allocates nothing and is safe inside ``prange``. The parameters are not checked.

    Parameters
    ----------
    key, member : int
        Any signed 64-bit integers. Each pair names an independent stream; do not use one pair
        for both normal and stable variates.
    start : int
        The position of the first value, from 0 to 2**62.
    alpha, beta : float
        The index, in (0, 2], and the skewness, in [-1, 1], of the S1 form.
    out : ndarray
        C-contiguous, float64 or float32, of any shape.

    Examples
    --------
    >>> import numpy as np
    >>> from fastfbm.kernels import fill_stable
    >>> jumps = np.empty(1000)
    >>> fill_stable(1, 0, 0, 0.5, 1.0, jumps)
    >>> bool((jumps > 0).all())
    True
    """
    stable_rows(key, member, start, (float(alpha), float(beta), 1.0, 0.0), as_row(out))


@kernel
def stable_chunks(source: Source, law: Law, out: Array, first: int, stop: int) -> None:
    """Fill chunks ``first`` to ``stop`` of each member's row."""
    part, start = chunks_of(out, first, stop)
    if len(source.given):
        copy_given(source, np.int64(0), start, part)
        values = as_row(part)[0]
        for i in range(len(values)):
            values[i] *= law[2]
    else:
        stable_rows(source.key, source.member, source.offset + start, law, part)


@parallel_kernel
def stable_parallel(source: Source, law: Law, out: Array, first: int, stop: int) -> None:
    """Share the chunks among threads."""
    rows, key, member, offset, given, skipped = source
    for chunk in prange(first, stop):
        own = Source(rows, key, member, offset, given, skipped)
        stable_chunks(own, law, out, np.int64(chunk), np.int64(chunk) + 1)
