"""From noise to a periodic field, in blocks that stay in cache."""

from typing import NamedTuple

import numpy as np
from numba import uintp

from .._runtime.arrays import CACHE_LINE, Array
from .._runtime.compile import inline, kernel
from ._calls import address_of, array_at
from ._intrinsics import FftPlan, as_row, execute, maximum, sqrt
from ._simd import fence, lanes, load, load_twice, load_twice_reversed, prefetch, store, stream
from .noise import Source, draw_rows

PAIRS_A_TASK = 2**13
_ROWS_AHEAD = 12  # the hardware cannot foresee writes a whole row apart
_STREAM_FROM = 2**22  # bytes; a smaller work array is still in cache when it is read back


class LineTables(NamedTuple):
    """What multiplies each line of a spectrum. Twiddles, if any, are the product of two factors."""

    amplitudes: Array
    rows: Array  # of the amplitudes, for each line; -1 if they are all zero
    numbers: Array  # of each line in the noise
    block_twiddles: Array  # a row for each block of lines
    line_twiddles: Array  # and for each line of a block


@kernel
def transform_members(
    plan: FftPlan,
    source: Source,
    amplitudes: Array,
    spectra: Array,
    fields: Array,
    first: int,
    stop: int,
) -> None:
    """Make each row of ``fields`` from one member's noise times ``amplitudes``.

    ``spectra`` is scratch for one or more members.
    """
    for member in range(0, len(fields), len(spectra)):
        some = spectra[: len(fields) - member]
        draw_rows(source, member, np.int64(0), some)
        for row in range(len(some)):
            spectrum = some[row]
            for i in range(len(amplitudes)):
                spectrum[i] *= amplitudes[i]
            execute(plan, spectrum, fields[member + row])


@kernel
def transform_phases(
    plan: FftPlan,
    source: Source,
    amplitudes: Array,
    spectrum: Array,
    waves: Array,
    fields: Array,
    first: int,
    stop: int,
) -> None:
    """Do the same with fixed amplitudes: a pair of normals gives a mode only its phase.

    ``spectrum`` and ``waves`` are scratch for a whole complex transform.
    """
    for member in range(len(fields)):
        draw_rows(source, member, np.int64(0), as_row(spectrum))
        for k in range(len(amplitudes)):
            x, y = np.float64(spectrum[2 * k]), np.float64(spectrum[2 * k + 1])
            x += x == 0 and y == 0
            factor = amplitudes[k] / sqrt(maximum(x * x + y * y, 1e-300))
            spectrum[2 * k], spectrum[2 * k + 1] = x * factor, y * factor
        execute(plan, spectrum, waves)
        field = fields[member]
        for k in range(len(amplitudes)):
            field[k] = waves[2 * k]


@kernel
def fix_moduli(values: Array, first: int, stop: int) -> None:
    """Give each pair in each row the length that two normals have in the mean square."""
    for member in range(len(values)):
        pairs = values[member, 2 * PAIRS_A_TASK * first : 2 * PAIRS_A_TASK * stop]
        for k in range(len(pairs) // 2):
            x, y = pairs[2 * k], pairs[2 * k + 1]
            x += x == 0 and y == 0
            factor = sqrt(2 / maximum(x * x + y * y, 1e-300))
            pairs[2 * k], pairs[2 * k + 1] = x * factor, y * factor


@kernel
def mirror_modes(pairs: Array, values: Array, first: int, stop: int) -> None:
    """Then make each listed pair of modes conjugates of length one, or real if they are one."""
    for member in range(len(values)):
        row = values[member]
        for k in range(len(pairs)):
            i, j = 2 * pairs[k, 0], 2 * pairs[k, 1]
            x, y = row[i] * 0.5**0.5, row[i + 1] * 0.5**0.5
            if i == j:
                x, y = -1.0 if x < 0 else 1.0, 0.0
            row[i], row[i + 1], row[j], row[j + 1] = x, y, x, -y


@inline
def _scale(amplitude: Array, line: Array) -> None:
    """Scale interleaved real and imaginary parts. Too few amplitudes continue as their mirror."""
    stored, modes, step = len(amplitude), len(line) // 2, lanes(line) // 2
    whole, mirrored = stored // step * step, modes - (modes - stored) // step * step
    for k in range(0, whole, step):
        store(line, 2 * k, load(line, 2 * k) * load_twice(amplitude, k))
    for k in range(whole, mirrored):
        factor = amplitude[k if k < stored else modes - k]
        line[2 * k] *= factor
        line[2 * k + 1] *= factor
    for k in range(mirrored, modes, step):
        factors = load_twice_reversed(amplitude, modes - k - step + 1)
        store(line, 2 * k, load(line, 2 * k) * factors)


@inline
def _transpose_into(lines: Array, count: int, column: int, out: Array) -> None:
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
    plan: FftPlan,
    source: Source,
    tables: LineTables,
    spectrum: Array,
    lines: Array,
    run: int,
    work: Array,
    first: int,
    stop: int,
) -> None:
    """Make ``run`` columns of ``work`` in each task: each is one line's noise, transformed.

    ``spectrum`` and ``lines`` are scratch, the second for a block of lines that divides ``run``.
    """
    amplitudes, rows, numbers, block_twiddles, line_twiddles = tables
    end = min(stop * run, len(rows))
    for begin in range(first * run, end, len(lines)):
        count = min(len(lines), end - begin)
        for j in range(count):
            if rows[begin + j] < 0:
                for k in range(lines.shape[1]):
                    lines[j, k] = 0
                continue
            draw_rows(source, np.int64(0), numbers[begin + j] * spectrum.shape[1], spectrum)
            _scale(amplitudes[rows[begin + j]], spectrum[0])
            execute(plan, spectrum, lines[j])
            if len(line_twiddles):
                line, shared, own = lines[j], block_twiddles[begin // len(lines)], line_twiddles[j]
                for k in range(len(own)):
                    line[k] *= shared[k] * own[k]
        if work.size * work.itemsize < _STREAM_FROM:
            _transpose_into(lines, count, begin, work)
        else:
            _stream_into(lines, count, begin, work)
    fence()


@inline
def _fetch(slabs: Array, made: int, out: Array) -> None:
    """Bring the slabs into the cache. Only their first ``made`` values are set."""
    seen = 0
    # Stale bytes past the last slab could be subnormal numbers, which are slow.
    for i in range(made, len(slabs)):
        slabs[i] = 0
    # Reading them in order is much quicker than leaving it to FFTW's scattered order.
    for i in range(0, len(slabs), CACHE_LINE // slabs.itemsize):
        seen += slabs[i].real == 0
    as_row(out)[0, 0] = seen  # only so that the reading is not optimised away


@kernel
def transform_rows(
    plan: FftPlan, work: Array, made: int, out: Array, first: int, stop: int
) -> None:
    """Transform the half spectra ``work[first]``. Only ``made`` values of ``work`` are set."""
    _fetch(work[first], made - first * work.shape[1], out)
    execute(plan, work[first], out)


@inline
def _pair_up(modes: Array, row: int, last: int, period: int, pairs: Array) -> None:
    """Make whole spectra whose transforms have two rows as their real and imaginary parts.

    ``modes[k, 2 * j]`` is the real part of mode k of row j. The last row may be its own partner.
    """
    for pair in range(len(pairs)):
        a, b = uintp(2 * min(row + 2 * pair, last)), uintp(2 * min(row + 2 * pair + 1, last))
        line, one = pairs[pair], uintp(1)
        line[0], line[1] = modes[0, a], modes[0, b]
        if period % 2 == 0:
            line[period], line[period + 1] = modes[period // 2, a], modes[period // 2, b]
        for k in range(1, (period + 1) // 2):
            mode, up, down = modes[uintp(k)], uintp(2 * k), uintp(2 * (period - k))
            p, q, r, s = mode[a], mode[a + one], mode[b], mode[b + one]
            line[up], line[up + one], line[down], line[down + one] = p - s, q + r, p + s, r - q


@kernel
def transform_slabs(
    plans: tuple[FftPlan, FftPlan],
    work: Array,
    made: int,
    period: int,
    middle: Array,
    pairs: Array,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Transform the slabs ``work[first]`` along the middle axes, and then along the last.

    A slab has the last axis first, so that every transform is of contiguous values, and complex:
    FFTW's others are far slower at these sizes. ``middle`` and ``pairs`` are real scratch.
    """
    slabs, rows = work[first], out.shape[1]
    _fetch(slabs, made - first * len(slabs), out)
    for slab in range(len(out)):
        execute(plans[0], slabs[len(slabs) // len(out) * slab :], middle)
        for row in range(0, rows, 2 * pairs.shape[1]):
            _pair_up(middle, row, rows - 1, period, pairs[0])
            execute(plans[1], pairs[0], pairs[1])
            for j in range(row, min(row + 2 * pairs.shape[1], rows), 2):
                both, real, imaginary = (
                    pairs[1, (j - row) // 2],
                    out[slab, j],
                    out[slab, min(j + 1, rows - 1)],
                )
                for k in range(period):
                    imaginary[k] = both[2 * k + 1]
                for k in range(period):
                    real[k] = both[2 * k]


@kernel
def interleave_rows(block: Array, height: int, path: Array, first: int, stop: int) -> None:
    """Write the rows of task ``first`` into a path, whose node is ``row + height * column``."""
    begin, columns = first * len(block), len(path) // height
    count = min(len(block), height - begin)
    _transpose_into(block, count, begin, array_at(address_of(path), (columns, height), path.dtype))
    ragged = path[columns * height + begin :]
    for row in range(min(count, len(ragged))):
        ragged[row] = block[row, columns]
