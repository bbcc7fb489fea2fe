"""Lévy-stable variates by the method of Chambers, Mallows and Stuck (1976), in the S1 form.

The textbook angles are rewritten as ``sinpi`` of quantities measured from the end of their range,
which keeps the far tails and the neighbourhood of alpha = 1 accurate.
"""

import math

import numpy as np
from numba import prange

from .._runtime.arrays import Array
from .._runtime.compile import inline, kernel, parallel_kernel
from ._intrinsics import as_row, fma, open_uniform, stack_matrix
from ._philox import BLOCK, WORD_ROWS, copy_runs, draw_words
from .elementary import exp, log, sinpi
from .noise import CHUNK

Law = tuple[float, float, float, float]  # alpha, beta, scale, loc

_VALUES = 2 * BLOCK
_UNIFORM, _WEIGHT, _COSINE = 2, 3, 4  # scratch rows; 0 and 1 take the two variates of a counter
_TINY, _HUGE, _LARGEST_HALF_EXPONENT = 1e-200, 1e300, 700.0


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
def _general(
    alpha: float, offset: float, log_factor: float, count: int, parts: Array, row: int
) -> None:
    gap, power = abs(1 - alpha), min((1 - alpha) / alpha, _HUGE)
    slope = alpha if alpha < 1 else -alpha
    for i in range(count):
        inner = max(sinpi(fma(parts[_UNIFORM, i], gap, offset)), _TINY)
        parts[_WEIGHT, i] = inner / (parts[_WEIGHT, i] * parts[_COSINE, i])
    for i in range(count):
        half = fma(log(parts[_WEIGHT, i]), power / 2, log_factor / 2)
        parts[_WEIGHT, i] = min(max(half, -_LARGEST_HALF_EXPONENT), _LARGEST_HALF_EXPONENT)
    for i in range(count):
        parts[_WEIGHT, i] = exp(parts[_WEIGHT, i])
    for i in range(count):
        # Two finite factors overflow to infinity, where a single infinite one could give NaN.
        ratio = sinpi(fma(parts[_UNIFORM, i], slope, -offset)) / parts[_COSINE, i]
        parts[row, i] = ratio * parts[_WEIGHT, i] * parts[_WEIGHT, i]


@inline
def _alpha_one(beta: float, count: int, parts: Array, row: int) -> None:
    for i in range(count):
        u, cosine = parts[_UNIFORM, i], parts[_COSINE, i]
        lever = fma(u, 2 * beta, 1 - beta)
        drift = 2 / math.pi * beta * log(parts[_WEIGHT, i] * cosine / lever)
        parts[row, i] = lever * sinpi(u - 0.5) / cosine - drift


@kernel
def stable_rows(key: int, member: int, start: int, law: Law, out: Array) -> None:
    """Set ``out[r, i]`` to stable variate number ``start + i`` of member ``member + r``."""
    words = stack_matrix(WORD_ROWS, BLOCK, np.uint64)
    parts = stack_matrix(5, BLOCK, np.float64)
    values = stack_matrix(1, _VALUES, np.float64)[0]
    alpha, beta, scale, loc = law
    if alpha == 1:
        loc += 2 / math.pi * beta * math.log(scale) * scale
    # A left-skewed variate is minus the right-skewed one at the mirrored angle.
    sign, mirror = (-1.0, 1.0) if beta < 0 else (1.0, 0.0)
    offset, log_factor = _skew_constants(alpha, abs(beta))
    skipped = start & 1
    counters = (skipped + out.shape[1] + 1) >> 1
    together = max(1, BLOCK // max(counters, 1))
    for row in range(0, out.shape[0], together):
        rows = min(together, out.shape[0] - row)
        for done in range(0, counters, BLOCK):
            run = min(BLOCK, counters - done)
            count = draw_words(key, member + row, rows, (start >> 1) + done, run, True, words)
            for j in range(2):
                for i in range(count):
                    uniform = open_uniform(parts, words[2 * j, i], words[2 * j + 4, i])
                    parts[_WEIGHT, i] = -log(uniform)
                for i in range(count):
                    uniform = open_uniform(parts, words[2 * j + 1, i], words[2 * j + 5, i])
                    parts[_UNIFORM, i] = fma(uniform, sign, mirror)
                    parts[_COSINE, i] = sinpi(uniform)
                if alpha == 1:
                    _alpha_one(abs(beta), count, parts, j)
                else:
                    _general(alpha, offset, log_factor, count, parts, j)
            for i in range(count):
                for j in range(2):
                    values[2 * i + j] = fma(parts[j, i], sign * scale, loc)
            copy_runs(values, rows, 2 * run, 2 * done - skipped, row, out)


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
def stable_chunks(
    key: int, member: int, start: int, law: Law, out: Array, first: int, stop: int
) -> None:
    """Fill chunks ``first`` to ``stop`` of a flat array."""
    part = as_row(out[first * CHUNK : stop * CHUNK])
    stable_rows(key, member, start + first * CHUNK, law, part)


@parallel_kernel
def stable_parallel(key: int, member: int, start: int, law: Law, out: Array, chunks: int) -> None:
    """Fill every chunk of a flat array."""
    for chunk in prange(chunks):
        stable_chunks(key, member, start, law, out, np.int64(chunk), np.int64(chunk) + 1)
