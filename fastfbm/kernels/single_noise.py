"""Normals that are computed in single precision, for fields whose every value sums very many.

They are those of `noise` to an rms of 1e-6, and their variance is right to 1e-7. No rounded product
is fused with a sum, so every processor gives the same bits, and float64 fields still agree.
"""

import math
import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._runtime.arrays import Array
from .._runtime.compile import inline, kernel
from ._intrinsics import absolute, copysign, fma, polynomial, split_exponent, sqrt, stack_matrix
from ._philox import philox
from ._simd import Vector, converted, interleave, load, load_wide, store, wide_lanes
from .elementary import SINGLE_COSINE, SINGLE_LOG_RATIO, SINGLE_SINE_RATIO
from .noise import Source, copy_listed

MEMBERS = 8  # in the lanes of one vector of float64

_BLOCK = 32  # counters at a time: whole vectors on every processor
_PAIRS, _VALUES = 2 * _BLOCK, 4 * _BLOCK
_FLOATS = 16  # in a vector
_NO_BITS = np.uint64(0)

_sine_ratio = polynomial((), SINGLE_SINE_RATIO, fused=False)
_cosine = polynomial((), SINGLE_COSINE, fused=False)
_twice_log_ratio = polynomial((), [-2 * term for term in SINGLE_LOG_RATIO], fused=False)
_TWICE_LOG_2 = -2 * math.log(2)


def _joiner(in_turn: bool) -> Any:
    @intrinsic
    def joined(typing: Any, a: Any, b: Any) -> Any:
        floats, run = Vector(types.float32, 2 * a.count), 1 if in_turn else MEMBERS
        starts = range(0, a.count, run)
        lanes = [side * a.count + n + k for n in starts for side in (0, 1) for k in range(run)]
        order = [2 * lane + (sys.byteorder == "big") for lane in lanes]  # of their low halves

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            words = ir.VectorType(ir.IntType(32), floats.count)
            halves = (builder.bitcast(value, words) for value in values)
            leading = builder.lshr(builder.shuffle_vector(*halves, words(order)), words(1))
            return builder.sitofp(leading, context.get_value_type(floats))

        return floats(a, a), emit

    return joined


# The leading 31 bits of two vectors of words as float32, taking one or `MEMBERS` of each in turn.
_joined_in_turn, _joined_by_members = _joiner(True), _joiner(False)


@inline
def _encrypt(key: int, counters: Any, members: Any, at: int, parts: Array) -> None:
    """Store two numbers for a radius and two for an angle, from each of a vector of counters."""
    a, b, c, d = philox(key, counters, members)
    store(parts, 2 * at, _joined_in_turn(a, c))
    store(parts, _PAIRS + 2 * at, _joined_in_turn(b, d))


@inline
def _square_radii(parts: Array, count: int) -> None:
    """A loop of its own lets the divisions overlap."""
    for i in range(0, count, _FLOATS):
        mantissa, exponent = split_exponent(fma(load(parts, i), 2.0**-31, 2.0**-32))
        s = (mantissa - 1) / (mantissa + 1)
        store(parts, i, exponent * _TWICE_LOG_2 + s * _twice_log_ratio(s * s))


@inline
def _pairs(parts: Array, i: int) -> tuple[Any, Any]:
    """Return a vector of the cosine normals of Box and Muller, and one of the sine normals."""
    radius, turns = sqrt(load(parts, i)), fma(load(parts, _PAIRS + i), 2.0**-31, -0.5)
    x = fma(absolute(turns), -2, 0.5)
    return radius * (x * _sine_ratio(x * x)), radius * copysign(_cosine(x * x), turns)


@inline
def _write_normals(parts: Array, counters: int, out: Array) -> None:
    _square_radii(parts, 2 * counters)
    for i in range(0, 2 * counters, _FLOATS):
        cosines, sines = _pairs(parts, i)
        store(out, 2 * i, converted(out, interleave(cosines, sines)))


@kernel
def single_normal_rows(key: int, member: int, start: int, stride: int, out: Array) -> None:
    """Fill ``out`` as `noise.normal_rows` does."""
    parts, spill = stack_matrix(2, _PAIRS, np.float32), stack_matrix(1, _VALUES, out.dtype)[0]
    counting, skipped = stack_matrix(1, _BLOCK, np.uint64)[0], start & 3
    for i in range(_BLOCK):
        counting[i] = i
    for row in range(len(out)):
        own, values = np.uint64(member if stride else member + row), out[row]
        for column in range(-skipped, len(values), _VALUES):
            first = np.uint64((start + row * stride + column) >> 2)
            count = min(_BLOCK, (len(values) - column + 3) >> 2)
            for i in range(0, count, wide_lanes(counting)):
                steps = load_wide(counting, i, counting)
                _encrypt(key, steps + first, (steps & _NO_BITS) + own, i, parts)
            is_whole = column >= 0 and column + ((4 * count + 31) & -32) <= len(values)
            _write_normals(parts, count, values[column:] if is_whole else spill)
            for i in range(0 if is_whole else min(_VALUES, len(values) - column)):
                if column + i >= 0:
                    values[column + i] = spill[i]


@kernel
def single_at_counters(
    source: Source, _alpha: float, listed: Array, counters: Array, out: Array
) -> None:
    """Fill ``out`` as `noise.draw_at_counters` does."""
    if len(source.given):
        copy_listed(source, listed, counters, out)
        return
    parts, spill = stack_matrix(2, _PAIRS, np.float32), stack_matrix(1, _BLOCK, np.uint64)[0]
    for first in range(0, len(counters), _BLOCK):
        some, count = counters[first:], min(_BLOCK, len(counters) - first)
        if count < _BLOCK:  # so that no vector reads past the end
            for i in range(count):
                spill[i] = some[i]
            some = spill
        for i in range(0, count, wide_lanes(spill)):
            own = load_wide(some, i, spill)
            _encrypt(source.key, own, (own & _NO_BITS) + np.uint64(source.member), i, parts)
        _write_normals(parts, count, out[4 * first :])


@kernel
def members_at_counters(
    source: Source, _alpha: float, listed: Array, counters: Array, out: Array
) -> None:
    """Do the same for `MEMBERS` members, whose normals for each cell lie side by side."""
    parts, words = stack_matrix(2, _PAIRS, np.float32), stack_matrix(2, _BLOCK, np.uint64)
    for i in range(_BLOCK):
        words[1, i] = source.member + i % MEMBERS
    together, spread = _BLOCK // MEMBERS, stack_matrix(2, _FLOATS, np.float64)
    for first in range(0, len(counters), together):
        for n in range(together):
            counter = counters[min(first + n, len(counters) - 1)]
            for lane in range(MEMBERS):
                words[0, n * MEMBERS + lane] = counter
        for i in range(0, _BLOCK, wide_lanes(words)):
            both = load_wide(words, i, words), load_wide(words, _BLOCK + i, words)
            a, b, c, d = philox(source.key, *both)
            store(parts, 2 * i, _joined_by_members(a, c))
            store(parts, _PAIRS + 2 * i, _joined_by_members(b, d))
        _square_radii(parts, np.int64(_PAIRS))
        for n in range(together):
            cosines, sines = _pairs(parts, n * _FLOATS)
            store(spread, 0, converted(spread, cosines))
            store(spread, _FLOATS, converted(spread, sines))
            at = 4 * MEMBERS * (first + n)
            store(out, at, load(spread, 0))
            store(out, at + MEMBERS, load(spread, _FLOATS))
            store(out, at + 2 * MEMBERS, load(spread, MEMBERS))
            store(out, at + 3 * MEMBERS, load(spread, _FLOATS + MEMBERS))
