"""An incomplete Cholesky factor of a covariance of short reach, and its product with noise.

What the factor leaves out of an entry is exactly that entry's error, so each is bounded.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import uintp

from .._runtime.arrays import Array
from .._runtime.compile import inline, kernel
from ._intrinsics import fma, maximum, minimum

FADE = 0.15  # of the squared reach, over which the covariance fades to zero

# An entry below the diagonal, with the entry of its row that was made before it, or else -1.
ENTRY = np.dtype(
    [("value", np.float64), ("row", np.int32), ("column", np.int32), ("before", np.int32)],
    align=True,
)
_NEGLIGIBLE_EXPONENT = 36.0


class Sweep(NamedTuple):
    """Points by rising ``keys``, in units of the reach. ``places`` has a row for each point.

    A later point within reach has a key within ``window`` of this one's plus one of ``lines``.
    """

    places: Array
    keys: Array
    lines: Array
    window: float


class Gaussians(NamedTuple):
    """The covariance: ``variances`` times exp(-``rates`` r**2), widest first. ``total`` is at 0."""

    rates: Array
    variances: Array
    total: float


class Rows(NamedTuple):
    """Row i has the entries from ``starts[i]`` to ``starts[i + 1]``."""

    starts: Array
    columns: Array
    values: Array


class Scratch(NamedTuple):
    """All but the first two have a value for each point, and one more. ``sums`` start at zero, and
    ``latest`` and ``listed_for`` at -1."""

    entries: Array
    cursors: Array  # for each line, at zero
    ends: Array  # of each column's entries
    latest: Array  # entry of each row
    sums: Array  # of the column in hand
    listed: Array  # its rows
    listed_for: Array  # the column for which each row was last listed


@inline
def _square(places: Array, i: int, j: int) -> float:
    square = 0.0
    for axis in range(places.shape[1]):
        square += (places[uintp(i), axis] - places[uintp(j), axis]) ** 2
    return square


@inline
def _start_column(sweep: Sweep, covariance: Gaussians, scratch: Scratch, column: int) -> int:
    """List the later points within reach, with their covariances, and return how many."""
    (places, keys, lines, window), count = sweep, 0
    for line in range(len(lines)):
        centre, row = keys[column] + lines[line], max(scratch.cursors[line], column + 1)
        while row < len(keys) and keys[uintp(row)] < centre - window:
            row += 1
        scratch.cursors[line] = row
        while row < len(keys) and keys[uintp(row)] < centre + window:
            scratch.listed[uintp(count)] = row
            count += _square(places, row, column) < 1
            row += 1
    for row in scratch.listed[:count]:
        square, total = _square(places, row, column), 0.0
        for term in range(len(covariance.rates)):
            exponent = covariance.rates[term] * square
            if exponent > _NEGLIGIBLE_EXPONENT:
                break
            total += covariance.variances[term] * math.exp(-exponent)
        scratch.sums[uintp(row)] = total * minimum((1 - square) / FADE, 1.0)
        scratch.listed_for[uintp(row)] = column
    return count


@kernel
def factor_incompletely(
    sweep: Sweep,
    covariance: Gaussians,
    allowed: Array,
    least_pivot: float,
    scratch: Scratch,
    out: Rows,
) -> bool:
    """Fill ``out``, column by column, unless a pivot is too small or the entries do not fit.

    An entry may be out by the larger of what its two points are ``allowed``. Small ones fade out,
    since a sharp cut would fall elsewhere on another processor.
    """
    entries, _, ends, latest, sums, listed, listed_for = scratch
    made = written = out.starts[0] = ends[0] = 0
    for column in range(len(allowed)):
        count, pivot = _start_column(sweep, covariance, scratch, column), covariance.total
        entry = latest[column]
        while entry >= 0:
            own = entries[uintp(entry)]
            pivot -= own.value**2
            out.columns[written], out.values[written] = own.column, own.value
            written, entry = written + 1, own.before
            for other in entries[ends[uintp(own.column)] : ends[uintp(own.column + 1)]]:
                row = listed[uintp(count)] = other.row
                count += (listed_for[uintp(row)] != column) & (row > column)
                listed_for[uintp(row)] = column
                sums[uintp(row)] -= own.value * other.value  # earlier rows are never read again
        if not pivot > least_pivot or made + count > len(entries):
            return False
        root = math.sqrt(pivot)
        out.columns[written], out.values[written] = column, root
        written = out.starts[column + 1] = written + 1
        for row in listed[:count]:
            value, sums[uintp(row)] = sums[uintp(row)], 0.0
            share = abs(value) / maximum(allowed[uintp(row)], allowed[column]) - 1
            if share > 0:
                new = entries[uintp(made)]
                new.value, new.row, new.column = value * minimum(share, 1.0) / root, row, column
                new.before, latest[uintp(row)] = latest[uintp(row)], made
                made += 1
        ends[column + 1] = made
    return True


@kernel
def add_rows(
    rows: Rows, noise: Array, targets: Array, shares: int, out: Array, first: int, stop: int
) -> None:
    """Add each row's product with the noise to its target in ``out``, for some equal shares."""
    starts, columns, values = rows
    for row in range(uintp(len(targets) * first // shares), uintp(len(targets) * stop // shares)):
        total = 0.0
        for entry in range(uintp(starts[row]), uintp(starts[row + uintp(1)])):
            total = fma(values[entry], noise[uintp(columns[entry])], total)
        out[uintp(targets[row])] += total
