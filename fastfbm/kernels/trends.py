"""Add a mean to a field: a polynomial of degree up to two, or an array.

A polynomial is a flattened square ``form``. With u = (1, x - anchor), its value is u @ form @ u.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._runtime.compile import inline, kernel
from ._calls import array_at

Triple = tuple[int, int, int]


class PointsAt(NamedTuple):
    """Rows of float64 coordinates in memory, which count from ``anchor``."""

    address: int
    strides: tuple[int, int]
    anchor: Array


@inline
def coordinate(points: PointsAt, row: int, axis: int) -> float:
    address, strides, anchor = points
    at = address + row * strides[0] + axis * strides[1]
    return array_at(at, (1,), np.float64)[0] - anchor[axis]


@kernel
def add_form_at_points(
    form: Array, points: PointsAt, shares: int, out: Array, first: int, stop: int
) -> None:
    """Add the polynomial at some shares of the points, to each member (a row)."""
    side = len(points.anchor) + 1
    for i in range(out.shape[1] * first // shares, out.shape[1] * stop // shares):
        value = form[0]
        for a in range(1, side):
            slope = form[a] + form[a * side]
            for b in range(1, side):
                slope += form[a * side + b] * coordinate(points, i, b - 1)
            value += slope * coordinate(points, i, a - 1)
        for member in range(len(out)):
            out[member, i] += value


@kernel
def add_form_on_grid(
    form: Array,
    axes: Triple,
    anchor: Array,
    start: Triple,
    end: Triple,
    shares: int,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Add a polynomial in cells to some shares of a box of nodes, for each member (a row).

    ``axes`` gives the polynomial's axis for each of the box's three, or -1 for none. Along its
    other axes, the box lies at the anchor.
    """
    side, (a, b, c) = len(anchor) + 1, axes
    rows, columns = end[1] - start[1], end[2] - start[2]
    done, last = out.shape[1] * first // shares, out.shape[1] * stop // shares
    while done < last:
        row, column = divmod(done, columns)
        x = start[0] + row // rows - anchor[a] if a >= 0 else 0.0
        y = start[1] + row % rows - anchor[b] if b >= 0 else 0.0
        level = slope = 0.0
        for p, along in ((0, 1.0), (a + 1, x), (b + 1, y)):
            slope += along * (form[p * side + c + 1] + form[(c + 1) * side + p])
            for q, across in ((0, 1.0), (a + 1, x), (b + 1, y)):
                level += along * across * form[p * side + q]
        count, curvature = min(columns - column, last - done), form[(c + 1) * (side + 1)]
        begin, middle = np.float64(start[2] + column), anchor[c]
        for member in range(len(out)):
            target = out[member, done : done + count]
            for k in range(len(target)):
                z = begin + np.float64(np.int32(k)) - middle
                target[k] += level + z * (slope + z * curvature)
        done += count


@kernel
def add_box(
    values: Array, start: Triple, end: Triple, shares: int, out: Array, first: int, stop: int
) -> None:
    """Add some shares of a box of a three-axis array to each member (a row)."""
    rows, columns = end[1] - start[1], end[2] - start[2]
    done, last = out.shape[1] * first // shares, out.shape[1] * stop // shares
    while done < last:
        row, column = divmod(done, columns)
        source = values[start[0] + row // rows, start[1] + row % rows, start[2] + column :]
        count = min(columns - column, last - done)
        for member in range(len(out)):
            target = out[member, done : done + count]
            for k in range(len(target)):
                target[k] += source[k]
        done += count
