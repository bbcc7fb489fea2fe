"""Philox4x32-10 (Salmon et al. 2011), laid out so that blocks of counters vectorise.

A stream is named by a 64-bit key and a 64-bit member. Counter c of a stream is the four words
(low c, high c, low member, high member). It gives the leading 32 bits of four uniforms; the same
counter with the top bit of c set gives their trailing bits, which float32 does without.
"""

from typing import Any

import numpy as np

from .._runtime.arrays import Array
from .._runtime.compile import inline
from ._intrinsics import open_uniform
from ._simd import load_wide, store, wide_lanes

BLOCK = 64  # counters at a time: all scratch stays in the first-level cache
WORD_ROWS = 10  # four leading words, four trailing words, the counter and the member

_COUNTER_ROW, _MEMBER_ROW = 8, 9
_MASK, _HALF = np.uint64(0xFFFFFFFF), np.uint64(32)
_MULTIPLIERS = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_KEY_STEPS = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)
_TRAILING = np.uint64(1 << 63)

# Rows of the output each take ``run`` counters, and blocks pack them end to end. A cursor is the
# row, and the counters of it already done.
Cursor = tuple[int, int]


@inline
def philox(key: np.uint64, counter: Any, member: Any) -> tuple[Any, ...]:
    """Return the four 32-bit words, each held in 64 bits, of a counter or a vector of them."""
    c0, c1, c2, c3 = counter, counter >> _HALF, member, member >> _HALF
    k0, k1 = key, key >> _HALF
    for _ in range(10):
        # Upper halves hold rubbish, which the masks drop and the vector multiply ignores.
        p0, p1 = (c0 & _MASK) * _MULTIPLIERS[0], (c2 & _MASK) * _MULTIPLIERS[1]
        c0, c1, c2, c3 = (p1 >> _HALF) ^ c1 ^ k0, p1, (p0 >> _HALF) ^ c3 ^ k1, p0
        k0, k1 = k0 + _KEY_STEPS[0], k1 + _KEY_STEPS[1]
    return c0 & _MASK, c1 & _MASK, c2 & _MASK, c3 & _MASK


@inline
def draw_words(
    key: int,
    member: int,
    counter: int,
    stride: int,
    run: int,
    cursor: Cursor,
    halves: int,
    words: Array,
) -> None:
    """Encrypt one block of counters: the leading words, and with two ``halves`` the trailing.

    Rows are consecutive members, or with a ``stride`` runs of one member that far apart.
    """
    (row, done), filled = cursor, 0
    while filled < BLOCK:
        counters, members = words[_COUNTER_ROW, filled:], words[_MEMBER_ROW, filled:]
        count = min(BLOCK - filled, run - done)
        for i in range(count):
            counters[i] = counter + row * stride + done + i
            members[i] = member if stride else member + row
        row, done, filled = row + 1, 0, filled + count
    for half in range(halves):
        flag = _TRAILING if half else np.uint64(0)
        for i in range(0, BLOCK, wide_lanes(words)):
            low = load_wide(words, _COUNTER_ROW * BLOCK + i, words) ^ flag
            four = philox(np.uint64(key), low, load_wide(words, _MEMBER_ROW * BLOCK + i, words))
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
