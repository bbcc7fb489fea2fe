"""Kriging in its dual form: a polynomial, plus a weighted sum of semivariograms about the data."""

from typing import NamedTuple

import numpy as np
from numba import uintp

from .._runtime.arrays import Array
from .._runtime.compile import allocating_kernel, inline, kernel
from ._intrinsics import fma, stack_matrix
from ._runs import add_runs
from .trends import PointsAt, coordinate

ROWS_TOGETHER = 8
POINTS_TOGETHER = 256
MOST_POLYNOMIALS = 64  # those of degree 2 in nine dimensions
CURVE_TERMS = 9  # of the polynomial on each piece of a curve


class Numbering(NamedTuple):
    """A curve cuts each octave of squared distance into equal pieces, by the bits of a float64.

    Those above the lowest ``shift``, less ``first``, are the number of the piece.
    """

    first: int
    shift: int


class Readings(NamedTuple):
    """An entry for each datum. It adds its share of its misfit to one slot."""

    values: Array
    sources: Array  # where the unconditioned field is seen at its place
    deviations: Array
    error_numbers: Array
    slots: Array
    shares: Array


@kernel
def project(
    readers: Array,
    writers: Array,
    forms: Array,
    values: Array,
    form: Array,
    first: int,
    stop: int,
) -> None:
    """Take polynomials out of ``values``, and set ``form`` to their sum.

    ``readers[k] @ values`` is the amount of the polynomial ``forms[k]``. So much of ``writers[k]``
    is subtracted.
    """
    amounts = stack_matrix(1, MOST_POLYNOMIALS, np.float64)[0]
    for k in range(len(readers)):
        amounts[k] = 0.0
        for n in range(readers.shape[1]):
            amounts[k] = fma(readers[k, n], values[n], amounts[k])
    for n in range(len(form)):
        form[n] = 0.0
    for k in range(len(readers)):
        for n in range(writers.shape[1]):
            values[n] = fma(-amounts[k], writers[k, n], values[n])
        for n in range(len(form)):
            form[n] = fma(amounts[k], forms[k, n], form[n])


@kernel
def weigh_semivariograms(levels: Array, weights: Array, form: Array, first: int, stop: int) -> None:
    """Turn the weights of covariances, ``levels[n]`` less a semivariogram, into the latter's.

    What that leaves over is added to the constant of ``form``.
    """
    for n in range(len(levels)):
        form[0] = fma(levels[n], weights[n], form[0])
        weights[n] = -weights[n]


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


@kernel
def put_values(values: Array, targets: Array, out: Array, first: int, stop: int) -> None:
    """Set ``out[targets]`` to the values."""
    for n in range(len(values)):
        out[uintp(targets[n])] = values[n]


@allocating_kernel
def add_kriged(
    table: Array, centres: Array, weights: Array, out: Array, first: int, stop: int
) -> None:
    """Add, for each datum, its weight times the table moved to its centre.

    On groups of rows of a three-axis grid: node (i, j, k) reads
    ``table[abs(i - c0), abs(j - c1), k - c2]``.
    """
    starts = np.empty(len(centres), np.int64)
    flat, rows = table.reshape(table.size), out.shape[0] * out.shape[1]
    for row in range(first * ROWS_TOGETHER, min(stop * ROWS_TOGETHER, rows)):
        i, j = divmod(row, out.shape[1])
        for n in range(len(centres)):
            line = abs(i - centres[n, 0]) * table.shape[1] + abs(j - centres[n, 1])
            starts[n] = line * table.shape[2] - centres[n, 2]
        add_runs(flat, starts, weights, out[i, j])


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
def add_between(curve: Array, numbering: Numbering, starts: Array, ends: Array, out: Array) -> None:
    """Add the curve's value for each start (a row) and end. Both have a row for each of 3 axes."""
    x, y, z = ends[0], ends[1], ends[2]
    for n in range(len(out)):
        a, b, c, row = starts[0, n], starts[1, n], starts[2, n], out[n]
        for i in range(len(row)):
            square = (x[i] - a) ** 2 + (y[i] - b) ** 2 + (z[i] - c) ** 2
            row[i] += on_curve(curve, numbering, square)


@kernel
def add_kriged_at_points(
    curve: Array,
    numbering: Numbering,
    frame: Array,
    data: Array,
    weights: Array,
    points: PointsAt,
    shares: int,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Add each datum's weight times the curve at the distance from it, to some shares of points.

    The three rows of ``frame`` turn a point into the coordinates of ``data``, which has a row each.
    """
    room = stack_matrix(4, POINTS_TOGETHER, np.float64)
    x, y, z, sums = room[0], room[1], room[2], room[3]
    last = len(out) * stop // shares
    for begin in range(len(out) * first // shares, last, POINTS_TOGETHER):
        values = out[begin : min(begin + POINTS_TOGETHER, last)]
        for i in range(len(values)):
            x[i], y[i], z[i], sums[i] = 0.0, 0.0, 0.0, values[i]
            for axis in range(frame.shape[1]):
                along = coordinate(points, begin + i, axis)
                for row in range(3):
                    room[row, i] += frame[row, axis] * along
        for n in range(data.shape[1]):
            a, b, c, weight = data[0, n], data[1, n], data[2, n], weights[n]
            for i in range(len(values)):
                square = (x[i] - a) ** 2 + (y[i] - b) ** 2 + (z[i] - c) ** 2
                sums[i] = fma(weight, on_curve(curve, numbering, square), sums[i])
        for i in range(len(values)):
            values[i] = sums[i]
