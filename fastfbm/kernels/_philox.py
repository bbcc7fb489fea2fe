"""Philox4x32-10 (Salmon et al. 2011), laid out so that blocks of counters vectorise.

A stream is named by a 64-bit key and a 64-bit member. Counter c of a stream is the four words
(low c, high c, low member, high member). It gives the leading 32 bits of four uniforms; the same
counter with the top bit of c set gives their trailing bits, which float32 does without.
"""

import numpy as np

from .._runtime.arrays import Array
from .._runtime.compile import inline

BLOCK = 64  # counters at a time: all scratch stays in the first-level cache
WORD_ROWS = 10
_COUNTER_ROW, _MEMBER_ROW = 8, 9

_MASK, _HALF = np.uint64(0xFFFFFFFF), np.uint64(32)
_MULTIPLIERS = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_KEY_STEPS = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)
_TRAILING = np.uint64(1 << 63)
_UNROLL = 8


@inline
def philox(key: np.uint64, counter: np.uint64, member: np.uint64) -> tuple[np.uint64, ...]:
    """Return the four 32-bit words of one counter, each held in 64 bits."""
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
    key: int, member: int, rows: int, counter: int, run: int, trailing: bool, words: Array
) -> int:
    """Encrypt ``run`` consecutive counters for each of ``rows`` consecutive members.

    Rows 0-3 of ``words`` get the leading words and rows 4-7 the trailing ones. Returns the number
    of columns filled, rounded up so that later loops have no scalar remainder.
    """
    for row in range(rows):
        counters, members = words[_COUNTER_ROW, row * run :], words[_MEMBER_ROW, row * run :]
        for i in range(run):
            counters[i] = counter + i
            members[i] = member + row
    count = (rows * run + _UNROLL - 1) & -_UNROLL
    wide_key = np.uint64(key)
    for i in range(count):
        four = philox(wide_key, words[_COUNTER_ROW, i], words[_MEMBER_ROW, i])
        words[0, i], words[1, i], words[2, i], words[3, i] = four
    if trailing:
        for i in range(count):
            four = philox(wide_key, words[_COUNTER_ROW, i] | _TRAILING, words[_MEMBER_ROW, i])
            words[4, i], words[5, i], words[6, i], words[7, i] = four
    return count


@inline
def copy_runs(values: Array, rows: int, length: int, column: int, row: int, out: Array) -> None:
    """Copy ``rows`` runs of ``length`` values to ``out[row:, column:]``, cut at both its ends."""
    begin, end = max(column, 0), min(column + length, out.shape[1])
    for r in range(rows):
        source, target = values[r * length + begin - column :], out[row + r, begin:]
        for i in range(end - begin):
            target[i] = source[i]
