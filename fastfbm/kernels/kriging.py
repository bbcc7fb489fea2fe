"""Kriging in its dual form: a level, plus a weighted sum of semivariograms about the data."""

from typing import NamedTuple

import numpy as np
from numba import uintp

from .._runtime.arrays import Array
from .._runtime.compile import allocating_kernel, inline, kernel
from ._intrinsics import fma, stack_matrix
from ._runs import add_runs
from .linalg import solve_factored

ROWS_TOGETHER = 8
POINTS_TOGETHER = 256
CURVE_TERMS = 9  # of the polynomial on each piece of a curve


class Numbering(NamedTuple):
    """A curve cuts each octave of squared distance into equal pieces, by the bits of a float64.

    Those above the lowest ``shift``, less ``first``, are the number of the piece.
    """

    first: int
    shift: int


class System(NamedTuple):
    """A factored kriging system. For an unknown level, ``variance`` is infinite."""

    lower: Array  # as `solve_factored` takes it
    of_ones: Array  # the solution for data that are all 1, and then 1, over that solution's sum
    halves: Array  # the terms that made the matrix positive definite
    variance: float


class Readings(NamedTuple):
    """An entry for each datum. It adds its share of its misfit to one slot."""

    values: Array
    sources: Array  # where the unconditioned field is seen at its place
    deviations: Array
    error_numbers: Array
    slots: Array
    shares: Array


@kernel
def find_weights(system: System, weights: Array, level: Array, first: int, stop: int) -> None:
    """Replace misfits by the weight of each datum's semivariogram, and set ``level[0]``."""
    lower, of_ones, halves, variance = system
    solve_factored(lower, weights)
    total = 0.0
    for n in range(len(lower)):
        total += weights[n]
    level[0] = variance * total if variance < np.inf else 0.0
    for n in range(len(lower)):
        weights[n] = -weights[n]
    if variance == np.inf:
        level[0] = total * of_ones[len(lower)]
        for n in range(len(lower)):
            weights[n] += total * of_ones[n]
            level[0] -= halves[n] * weights[n]


@kernel
def find_misfits(
    readings: Readings, seen: Array, normals: Array, misfits: Array, first: int, stop: int
) -> None:
    """Sum what the data, less their random errors, differ by from the field that is ``seen``."""
    values, sources, deviations, error_numbers, slots, shares = readings
    for n in range(len(misfits)):
        misfits[n] = 0.0
    for n in range(len(values)):
        misfit = values[n] - seen[sources[n]]
        if deviations[n]:
            misfit -= deviations[n] * normals[error_numbers[n]]
        misfits[slots[n]] += shares[n] * misfit


@kernel
def add_picked(
    values: Array, sources: Array, shares: Array, targets: Array, out: Array, first: int, stop: int
) -> None:
    """Add ``shares * values[sources]`` to ``out[targets]``. No shares are 1; no targets, all."""
    for n in range(len(sources)):
        value = values[uintp(sources[n])] * (shares[n] if len(shares) else 1.0)
        out[uintp(targets[n] if len(targets) else n)] += value


@allocating_kernel
def add_kriged(
    table: Array, centres: Array, weights: Array, level: Array, out: Array, first: int, stop: int
) -> None:
    """Add ``level[0]`` and, for each datum, its weight times the table moved to its centre.

    On groups of rows of a three-axis grid: node (i, j, k) reads
    ``table[abs(i - c0), abs(j - c1), k - c2]``. The terms nearly cancel, so they are summed in
    float64 whatever ``out`` is.
    """
    starts, sums = np.empty(len(centres), np.int64), np.empty(out.shape[2])
    flat, rows = table.reshape(table.size), out.shape[0] * out.shape[1]
    for row in range(first * ROWS_TOGETHER, min(stop * ROWS_TOGETHER, rows)):
        i, j = divmod(row, out.shape[1])
        for n in range(len(centres)):
            line = abs(i - centres[n, 0]) * table.shape[1] + abs(j - centres[n, 1])
            starts[n] = line * table.shape[2] - centres[n, 2]
        for k in range(len(sums)):
            sums[k] = out[i, j, k] + level[0]
        add_runs(flat, starts, weights, sums)
        for k in range(len(sums)):
            out[i, j, k] = sums[k]


@inline
def on_curve(curve: Array, numbering: Numbering, square: float) -> float:
    """Read the curve at a squared distance. Its first row serves all that lie below its range."""
    bits, (first, shift) = np.float64(square).view(np.int64), numbering
    row = uintp(min(max((bits >> shift) - first, 0), len(curve) - 1))
    t = fma(np.float64(bits & ((1 << shift) - 1)), 2.0 / (1 << shift), -1.0)
    value = curve[row, CURVE_TERMS - 1]
    for term in range(CURVE_TERMS - 2, -1, -1):
        value = fma(value, t, curve[row, term])
    return value


@kernel
def add_kriged_at_points(
    curve: Array,
    numbering: Numbering,
    data: Array,
    weights: Array,
    level: Array,
    points: Array,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Do the same at groups of points, with the semivariogram as a curve in squared distance.

    ``data`` and ``points`` have a row for each of three axes.
    """
    sums = stack_matrix(1, POINTS_TOGETHER, np.float64)[0]
    for task in range(first, stop):
        part = slice(task * POINTS_TOGETHER, (task + 1) * POINTS_TOGETHER)
        x, y, z, values = points[0, part], points[1, part], points[2, part], out[part]
        for i in range(len(values)):
            sums[i] = values[i] + (level[0] if len(level) else 0.0)
        for n in range(data.shape[1]):
            a, b, c, weight = data[0, n], data[1, n], data[2, n], weights[n]
            for i in range(len(values)):
                square = (x[i] - a) ** 2 + (y[i] - b) ** 2 + (z[i] - c) ** 2
                sums[i] = fma(weight, on_curve(curve, numbering, square), sums[i])
        for i in range(len(values)):
            values[i] = sums[i]
