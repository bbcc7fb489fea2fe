"""Sum many contiguous runs of a table into one row."""

from .._runtime.arrays import Array
from .._runtime.compile import inline
from ._intrinsics import fma
from ._simd import broadcast, lanes, load, store

_STREAMS = 16  # runs read side by side; the prefetcher cannot follow many more


@inline
def add_runs(table: Array, starts: Array, weights: Array, row: Array) -> None:
    """Add ``weights[r] * table[starts[r] : starts[r] + len(row)]`` to ``row``, for every r."""
    width = lanes(row)
    wide, whole = len(row) & -(4 * width), len(row) & -width
    for first in range(0, len(starts), _STREAMS):
        stop = min(first + _STREAMS, len(starts))
        for i in range(0, wide, 4 * width):
            a, b = load(row, i), load(row, i + width)
            c, d = load(row, i + 2 * width), load(row, i + 3 * width)
            for r in range(first, stop):
                weight, at = broadcast(weights, r), starts[r] + i
                a, b = fma(weight, load(table, at), a), fma(weight, load(table, at + width), b)
                c = fma(weight, load(table, at + 2 * width), c)
                d = fma(weight, load(table, at + 3 * width), d)
            for part, sums in enumerate((a, b, c, d)):
                store(row, i + part * width, sums)
        for i in range(wide, whole, width):
            a = load(row, i)
            for r in range(first, stop):
                a = fma(broadcast(weights, r), load(table, starts[r] + i), a)
            store(row, i, a)
        for i in range(whole, len(row)):
            total = row[i]
            for r in range(first, stop):
                total = fma(weights[r], table[starts[r] + i], total)
            row[i] = total
