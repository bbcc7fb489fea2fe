"""From noise to a periodic field, in blocks that stay in cache."""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import CACHE_LINE, Array
from .._runtime.compile import inline, kernel
from ._calls import address_of, array_at
from ._intrinsics import FftPlan, as_row, execute, fma, maximum, sqrt
from ._simd import (
    Vector,
    broadcast,
    conjugate,
    fence,
    lanes,
    load,
    load_twice,
    load_twice_reversed,
    prefetch,
    reversed_conjugate,
    store,
    stream,
    times_i,
)
from .noise import Source, draw_rows

PAIRS_A_TASK = 2**13
ROWS_TOGETHER = 8  # of a slab, in one transform along the last axis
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
def _packed(modes: Vector, partners: Vector, cosines: Vector, sines: Vector) -> Vector:
    """Return modes of a real row's complex half, from its modes k and the conjugates of M - k.

    The row has 2 M nodes. The twiddles are the cosine and minus the sine of pi k / M.
    """
    difference = modes - partners
    return fma(cosines, times_i(difference), fma(sines, difference, modes + partners))


@kernel
def transform_rows(
    plan: FftPlan,
    twiddles: Array,
    spectra: Array,
    count: int,
    packed: Array,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Transform the task's half spectra. With two rows of ``twiddles`` they are packed first."""
    period, width = twiddles.shape[1], lanes(out)
    for row in range(min(len(out), count - first * len(out))):
        modes = spectra[(first * len(out) + row) % len(spectra)]
        if period:
            modes[1] = modes[period + 1] = 0
        for begin in range(0, period, width):
            i = min(begin, period - width)  # the last vector overlaps the one before
            partners = reversed_conjugate(load(modes, period + 2 - width - i))
            turn = load(twiddles, i), load(twiddles, period + i)
            prefetch(modes, (spectra.shape[1] + i) * modes.itemsize)
            store(packed, i, _packed(load(modes, i), partners, *turn))
        execute(plan, packed if period else modes, out[row])


@inline
def _pack_rows(twiddles: Array, middle: Array, row: int, upcoming: Array, packed: Array) -> None:
    """Pack `ROWS_TOGETHER` rows from ``row`` on, or without twiddles only copy them.

    Meanwhile, as many values of the ``upcoming`` slab are fetched from memory.
    """
    (modes, stride), period = middle.shape, twiddles.shape[1]
    for i in range(2 * row + 1, 2 * (row + ROWS_TOGETHER) if period else 0, 2):
        middle[0, i] = middle[modes - 1, i] = 0
    for k in range(modes - 1 if period else modes):
        for i in range(0, 2 * ROWS_TOGETHER, lanes(packed)):
            at = k * stride + 2 * row + i
            prefetch(middle, (at + 2 * ROWS_TOGETHER) * middle.itemsize)
            prefetch(upcoming, (2 * (row * modes + ROWS_TOGETHER * k) + i) * middle.itemsize)
            values = load(middle, at)
            if period:
                partners = conjugate(load(middle, at + (modes - 1 - 2 * k) * stride))
                turn = broadcast(twiddles, 2 * k), broadcast(twiddles, period + 2 * k)
                values = _packed(values, partners, *turn)
            store(packed, 2 * ROWS_TOGETHER * k + i, values)


@kernel
def transform_slabs(
    plans: tuple[FftPlan, FftPlan],
    twiddles: Array,
    spectra: Array,
    count: int,
    rows: tuple[int, int],
    middle: Array,
    packed: Array,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Transform the task's slabs along the middle axes, and then along the last.

    The first plan leaves a row of ``middle`` for each mode of the last axis. That has ``rows[1]``
    values, of which the first ``rows[0]`` are wanted. ``packed`` is scratch too.
    """
    for slab in range(min(len(out), count - first * len(out))):
        number = first * len(out) + slab
        execute(plans[0], spectra[number % len(spectra)], middle)
        for k in range(len(middle)):
            for i in range(2 * rows[1], 2 * (-(-rows[0] // ROWS_TOGETHER) * ROWS_TOGETHER)):
                middle[k, i] = 0
        for row in range(0, rows[0], ROWS_TOGETHER):
            _pack_rows(twiddles, middle, row, spectra[(number + 1) % len(spectra)], packed)
            execute(plans[1], packed, out[slab, row])


@kernel
def interleave_rows(block: Array, height: int, path: Array, first: int, stop: int) -> None:
    """Write the rows of task ``first`` into a path, whose node is ``row + height * column``."""
    begin, columns = first * len(block), len(path) // height
    count = min(len(block), height - begin)
    _transpose_into(block, count, begin, array_at(address_of(path), (columns, height), path.dtype))
    ragged = path[columns * height + begin :]
    for row in range(min(count, len(ragged))):
        ragged[row] = block[row, columns]
