"""Philox4x32-10 (Salmon et al. 2011), laid out so that blocks of counters vectorise.

A stream is named by a 64-bit key and a 64-bit member. Counter c of a stream is the four words
(low c, high c, low member, high member). It gives the leading 32 bits of four uniforms; the same
counter with the top bit of c set gives their trailing bits, which float32 does without.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .._runtime.arrays import Array
from .._runtime.compile import inline, pasted
from ._intrinsics import open_uniform
from ._simd import load_wide, repeat, store, wide_lanes

BLOCK = 64  # counters at a time: all scratch stays in the first-level cache
WORD_ROWS = 10  # four leading words, four trailing words, the counter and the member

_COUNTER_ROW, _MEMBER_ROW = 8, 9
_MULTIPLIERS = 0xD2511F53, 0xCD9E8D57
_KEY_STEPS = 0x9E3779B9, 0xBB67AE85
_TRAILING, _TOP_BIT, _NO_BITS = np.uint64(1 << 63), np.uint64(1 << 31), np.uint64(0)

# Rows of the output each take ``run`` counters, and blocks pack them end to end. A cursor is the
# row, and the counters of it already done.
Cursor = tuple[int, int]


@intrinsic
def philox(typing: Any, key: Any, counter: Any, member: Any) -> Any:
    """Return the four 32-bit words, each held in 64 bits, of a vector of counters.

    The rounds are written out, because LLVM leaves a loop of them rolled and masks every word.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[1].type

        def low(x: Any) -> Any:
            return builder.and_(x, vector(0xFFFFFFFF))

        def high(x: Any) -> Any:
            return builder.lshr(x, vector(32))

        (k0, k1), (c0, c1), (c2, c3) = (
            (x, high(x)) for x in (repeat(builder, vector, values[0]), *values[1:])
        )
        for _ in range(10):
            # Upper halves hold rubbish, which the vector multiply ignores.
            p0 = builder.mul(low(c0), vector(_MULTIPLIERS[0]))
            p1 = builder.mul(low(c2), vector(_MULTIPLIERS[1]))
            c0 = builder.xor(high(p1), builder.xor(c1, k0))
            c2 = builder.xor(high(p0), builder.xor(c3, k1))
            c1, c3 = p1, p0
            k0, k1 = builder.add(k0, vector(_KEY_STEPS[0])), builder.add(k1, vector(_KEY_STEPS[1]))
        return context.make_tuple(builder, signature.return_type, list(map(low, (c0, c1, c2, c3))))

    return types.UniTuple(counter, 4)(types.int64, counter, counter), emit


@pasted
def draw_words(
    key: int,
    member: int,
    counter: int,
    stride: int,
    run: int,
    cursor: Cursor,
    total: int,
    halves: int,
    words: Array,
) -> None:
    """Encrypt ``total`` counters: the leading words, and with two ``halves`` the trailing.

    Rows are consecutive members, or with a ``stride`` runs of one member that far apart.
    """
    (row, done), filled = cursor, 0
    while filled < total:
        counters, members = words[_COUNTER_ROW, filled:], words[_MEMBER_ROW, filled:]
        count = min(total - filled, run - done)
        for i in range(count):
            counters[i] = counter + row * stride + done + i
            members[i] = member if stride else member + row
        row, done, filled = row + 1, 0, filled + count
    _encrypt(key, total, halves, words)


@inline
def draw_listed_words(
    key: int, member: int, counters: Array, total: int, halves: int, words: Array
) -> None:
    """Encrypt a member's counters, and stale ones up to ``total``."""
    for i in range(len(counters)):
        words[_COUNTER_ROW, i], words[_MEMBER_ROW, i] = counters[i], member
    _encrypt(key, total, halves, words)


@pasted
def _encrypt(key: int, total: int, halves: int, words: Array) -> None:
    for half in range(halves):
        flag = _TRAILING if half else np.uint64(0)
        for i in range(0, total, wide_lanes(words)):
            low = load_wide(words, _COUNTER_ROW * BLOCK + i, words) ^ flag
            four = philox(key, low, load_wide(words, _MEMBER_ROW * BLOCK + i, words))
            at = 4 * half * BLOCK + i
            store(words, at, four[0])
            store(words, at + BLOCK, four[1])
            store(words, at + 2 * BLOCK, four[2])
            store(words, at + 3 * BLOCK, four[3])


@inline
def uniforms(words: Array, at: int, model: Array) -> Any:
    """Return a wide vector of uniforms from ``words.flat[at]`` on, in the model's precision."""
    return open_uniform(model, load_wide(words, at, model), load_wide(words, at + 4 * BLOCK, model))


@inline
def uniforms_32(words: Array, at: int, model: Array) -> Any:
    """Do the same from the leading words alone, at the middle of what the trailing could give."""
    leading = load_wide(words, at, model)
    return open_uniform(model, leading, (leading & _NO_BITS) ^ _TOP_BIT)


@pasted
def copy_block(values: Array, skipped: int, run: int, cursor: Cursor, out: Array) -> Cursor:
    """Copy a block's values to the rows of ``out``, less the first ``skipped`` of each row."""
    (row, done), used, each = cursor, 0, len(values) // BLOCK
    while used < BLOCK and row < len(out):
        count, column = min(BLOCK - used, run - done), done * each - skipped
        begin, end = max(column, 0), min(column + count * each, out.shape[1])
        source, target = values[used * each + begin - column :], out[row, begin:]
        for i in range(end - begin):
            target[i] = source[i]
        used += count
        row, done = (row + 1, 0) if done + count == run else (row, done + count)
    return row, done
