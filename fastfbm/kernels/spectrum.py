"""From noise to a periodic field, block by block, with no Python between the steps.

Threads that met the GIL at every block spent a third of their time waiting for it.
"""

import numpy as np
from numba import uintp

from .._runtime.arrays import CACHE_LINE, Array
from .._runtime.compile import inline, kernel
from .._runtime.fft import Handle
from ._intrinsics import as_row, execute
from ._simd import fence, prefetch, stream
from .noise import normal_rows

# Key, member and position; then the caller's own noise, a row for each member, unless it is empty.
Source = tuple[int, int, int, Array]

_ROWS_AHEAD = 12  # the hardware cannot foresee writes a whole row apart
_STREAM_FROM = 2**22  # bytes; a smaller work array is still in cache when it is read back


@inline
def _draw(source: Source, member: int, start: int, out: Array) -> None:
    key, first_member, offset, given = source
    if len(given) == 0:
        normal_rows(key, first_member + member, offset + start, np.int64(0), out)
        return
    for row in range(len(out)):
        values = given[first_member + member + row, offset + start :]
        for i in range(out.shape[1]):
            out[row, i] = values[i]


@kernel
def transform_members(
    plan: Handle, source: Source, amplitudes: Array, spectra: Array, fields: Array
) -> None:
    """Make each row of ``fields`` from one member's noise times ``amplitudes``.

    ``spectra`` is scratch for one or more members.
    """
    for first in range(0, len(fields), len(spectra)):
        some = spectra[: len(fields) - first]
        _draw(source, first, 0, some)
        for row in range(len(some)):
            spectrum = some[row]
            for i in range(len(amplitudes)):
                spectrum[i] *= amplitudes[i]
            execute(plan, spectrum, fields[first + row])


@inline
def _scale(amplitude: Array, line: Array) -> None:
    """Scale interleaved real and imaginary parts. Too few amplitudes continue as their mirror."""
    stored = len(amplitude)
    for k in range(stored):
        factor = amplitude[k]
        line[2 * k] *= factor
        line[2 * k + 1] *= factor
    mirrored = line[2 * stored :]
    count = len(mirrored) // 2
    for k in range(count):
        factor = amplitude[uintp(count - k)]
        mirrored[2 * k] *= factor
        mirrored[2 * k + 1] *= factor


@kernel
def transpose_into(lines: Array, count: int, column: int, out: Array) -> None:
    """Write the first ``count`` lines, cut to fit, as columns of ``out`` from ``column`` on."""
    for i in range(len(out)):
        row = out[i, column:]
        for byte in range(0, count * out.itemsize, CACHE_LINE):
            prefetch(row, _ROWS_AHEAD * out.strides[0] + byte)
        for j in range(count):
            row[j] = lines[j, i]


@inline
def _stream_into(lines: Array, count: int, column: int, out: Array) -> None:
    """Do the same for an aligned ``out`` that is too large for the cache."""
    for i in range(len(out)):
        for j in range(count):
            stream(out, i * out.shape[1] + column + j, lines, j * lines.shape[1] + i)


@kernel
def transform_lines(
    plan: Handle,
    source: Source,
    tables: tuple[Array, Array, Array, Array],
    scratch: tuple[Array, Array],
    work: Array,
    first: int,
    stop: int,
) -> None:
    """Make columns ``first`` to ``stop`` of ``work``: each is one line's noise, transformed.

    ``tables`` holds the amplitudes, the row of them for each line (-1 if all are zero), and two
    factors of any twiddles: one for each block of lines and one for each line of a block.
    """
    (amplitudes, rows, block_twiddles, line_twiddles), (spectrum, lines) = tables, scratch
    for begin in range(first, stop, len(lines)):
        count = min(len(lines), stop - begin)
        for j in range(count):
            if rows[begin + j] < 0:
                for k in range(lines.shape[1]):
                    lines[j, k] = 0
                continue
            _draw(source, 0, (begin + j) * spectrum.shape[1], spectrum)
            _scale(amplitudes[rows[begin + j]], spectrum[0])
            execute(plan, spectrum, lines[j])
            if len(line_twiddles):
                line, shared, own = lines[j], block_twiddles[begin // len(lines)], line_twiddles[j]
                for k in range(len(own)):
                    line[k] *= shared[k] * own[k]
        if work.size * work.itemsize < _STREAM_FROM:
            transpose_into(lines, count, begin, work)
        else:
            _stream_into(lines, count, begin, work)
    fence()


@kernel
def transform_slabs(plans: tuple[Handle, Handle], slabs: Array, middle: Array, out: Array) -> int:
    """Transform slabs along their middle axes, if ``middle`` is not empty, then along the last.

    Reading them first, in order, is much quicker than leaving it to FFTW's scattered order. The
    result of that reading is returned only so that it is not optimised away.
    """
    entries, seen = as_row(slabs)[0], 0
    for i in range(0, len(entries), CACHE_LINE // slabs.itemsize):
        seen += entries[i].real == 0
    if middle.size:
        execute(plans[0], slabs, middle)
        execute(plans[1], middle, out)
    else:
        execute(plans[1], slabs, out)
    return seen
