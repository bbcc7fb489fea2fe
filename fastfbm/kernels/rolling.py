"""Roll a field out along axis 0: each mode of the other axes is a short moving average of noise.

A slab's spectrum is a row of interleaved real and imaginary parts, and so is a row of noise. Output
row r is the sum over lags t of a mode's tap t times its noise in row r - t, round a circle of rows.
"""

from typing import Any, NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._runtime.compile import inline, kernel
from ._calls import address_of, array_at
from ._intrinsics import fma
from ._simd import fence, lanes, load, load_twice, splat, store, stream_vector, times_i
from .noise import Source, draw_patch

ROWS = 8  # filtered together
CHUNK = 128  # values of a row that share a ring of recent noise

# A chunk's ring is ``depth`` rows from ``ring`` on. Its lags run from ``-ahead`` to ``behind``.
CHUNK_RECORD = np.dtype([(name, np.int64) for name in ("ring", "depth", "ahead", "behind")])
# A vector has ``count`` taps from ``table`` on, whose lags fall from ``behind - skipped``.
VECTOR_RECORD = np.dtype([(name, np.int32) for name in ("table", "count", "skipped")])


class Filters(NamedTuple):
    """Taps are listed vector by vector, one value a mode. Real ones have no imaginary table."""

    chunks: Array
    vectors: Array
    real: Array
    imaginary: Array
    period: int  # of the rows of noise


@inline
def _draw_into_ring(
    source: Source, period: int, width: int, column: int, rows: range, slot: int, ring: Array
) -> None:
    """Draw one chunk of some rows of noise, into the ring's rows from ``slot`` on."""
    row = rows.start
    while row < rows.stop:
        slot, wrapped = slot % len(ring), row % period
        count = min(rows.stop - row, len(ring) - slot, period - wrapped)
        draw_patch(source, wrapped * width + column, width, ring[slot : slot + count])
        row, slot = row + count, slot + count


@inline
def _add_taps(taps: Array, vector: Any, ring: Array, starts: Array, column: int, sums: Any) -> Any:
    """Add one vector's taps to its sums for four rows. ``starts`` locates their rows of noise."""
    a, b, c, d = sums
    first, second, third = starts[0] + column, starts[1] + column, starts[2] + column
    for tap in range(np.uint64(vector.count)):
        weights = load_twice(taps, vector.table + np.int64(tap) * (lanes(taps) // 2))
        fourth = starts[tap + np.uint64(3)] + column
        a, b = fma(weights, load(ring, first), a), fma(weights, load(ring, second), b)
        c, d = fma(weights, load(ring, third), c), fma(weights, load(ring, fourth), d)
        first, second, third = second, third, fourth
    return a, b, c, d


@inline
def filter_chunk(
    filters: Filters,
    chunk: Any,
    begin: int,
    ring: Array,
    starts: Array,
    top: int,
    streams: bool,
    out: Array,
) -> None:
    """Set the chunk from column ``begin`` on, in the `ROWS` slabs from ``top`` on.

    They are the first rows of ``out``, which ``streams`` past the cache if it is too large for it.
    """
    length, span, zero = ring.shape[1], chunk.ahead + chunk.behind, splat(out, 0)
    if chunk.depth:
        slot = (top - span) % chunk.depth
        for i in range(span + ROWS):
            starts[i], slot = slot * length, 0 if slot + 1 == chunk.depth else slot + 1
    for column in range(0, length, lanes(out)):
        vector = filters.vectors[(begin + column) // lanes(out)]
        for row in range(0, ROWS, 4):
            own, (a, b, c, d) = starts[vector.skipped + row :], (zero, zero, zero, zero)
            if len(filters.imaginary):
                a, b, c, d = _add_taps(filters.imaginary, vector, ring, own, column, (a, b, c, d))
                a, b, c, d = times_i(a), times_i(b), times_i(c), times_i(d)
            sums = _add_taps(filters.real, vector, ring, own, column, (a, b, c, d))
            for offset, line in enumerate(sums):
                at = (row + offset) * out.shape[1] + begin + column
                if streams:
                    stream_vector(out, at, line)
                else:
                    store(out, at, line)


@kernel
def filter_modes(
    source: Source,
    filters: Filters,
    together: int,
    follows: int,
    rings: Array,
    starts: Array,
    spectra: Array,
    first: int,
    stop: int,
) -> None:
    """See that ``spectra`` holds the `ROWS` slabs among which are the task's ``together``.

    If the task ``follows`` the one before it on this thread, the scratch is as that one left it.
    If ``together`` is zero, ``spectra`` has all slabs, and a task makes one chunk of them.
    ``starts`` is scratch for the deepest ring and `ROWS` more.
    """
    chunks, width = filters.chunks, len(filters.vectors) * lanes(spectra)
    if follows and first * together % ROWS:
        return
    begin = first * together // ROWS * ROWS
    for number in range(0 if together else first, len(chunks) if together else stop):
        chunk, column = chunks[number], number * CHUNK
        shape = chunk.depth, min(CHUNK, width - column)
        ring = array_at(address_of(rings[chunk.ring if together else 0 :]), shape, rings.dtype)
        earlier = 0 if together and follows else chunk.ahead + chunk.behind
        for top in range(begin, begin + len(spectra), ROWS):
            if chunk.depth:
                rows = range(top + chunk.ahead - earlier, top + chunk.ahead + ROWS)
                _draw_into_ring(source, filters.period, width, column, rows, top - earlier, ring)
            filter_chunk(
                filters, chunk, column, ring, starts, top, not together, spectra[top - begin :]
            )
            earlier = 0
    if not together:
        fence()
