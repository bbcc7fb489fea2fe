"""Turning bands: add one-dimensional paths to a field, each along its own direction."""

import numpy as np
from numba import prange, uintp

from .._runtime.arrays import Array
from .._runtime.compile import allocating_kernel, inline, kernel, parallel_kernel
from ._runs import add_runs

ROWS_TOGETHER = 8
POINTS_TOGETHER = 4096


@inline
def _residue_length(length: int, stride: int) -> int:
    return (length + stride - 1) // stride


@kernel
def lay_out_path(increments: Array, length: int, scale: float, stride: int, out: Array) -> None:
    """Store scaled running sums so that values ``stride`` apart become neighbours.

    A row of the grid then reads one contiguous run of the path. ``out`` needs ``length`` rounded
    up to a multiple of ``stride``.
    """
    total, run = 0.0, _residue_length(length, stride)
    for turn in range(run):
        steps, places = increments[turn * stride :], out[turn:]
        for residue in range(min(stride, length - turn * stride)):
            places[uintp(residue * run)] = scale * total
            total += steps[residue]


@allocating_kernel
def add_grid_bands(table: Array, lines: Array, out: Array, first: int, stop: int) -> None:
    """Add paths to groups of rows of a three-axis grid.

    A row of ``lines`` is (p0, p1, p2, shift, length, place), with p2 >= 1: node (i, j, k) takes
    value ``shift + p0 i + p1 j + p2 k`` of the path laid out from ``table[place]`` on.
    """
    starts, ones = np.empty(len(lines), np.int64), np.ones(len(lines), out.dtype)
    rows = out.shape[0] * out.shape[1]
    for row in range(first * ROWS_TOGETHER, min(stop * ROWS_TOGETHER, rows)):
        i, j = divmod(row, out.shape[1])
        for n in range(len(lines)):
            stride = lines[n, 2]
            turn, residue = divmod(lines[n, 3] + lines[n, 0] * i + lines[n, 1] * j, stride)
            starts[n] = lines[n, 5] + residue * _residue_length(lines[n, 4], stride) + turn
        add_runs(table, starts, ones, out[i, j])


@parallel_kernel
def add_grid_bands_parallel(table: Array, lines: Array, out: Array, tasks: int) -> None:
    """Add paths to the whole grid."""
    for task in prange(tasks):
        add_grid_bands(table, lines, out, np.int64(task), np.int64(task) + 1)


@kernel
def add_bands(paths: Array, normals: Array, shifts: Array, points: Array, out: Array) -> None:
    """Add a turning-band sum to ``out`` at scattered points.

    Point x takes ``paths[line, int(normals[line] @ x + shifts[line])]`` from each line. Allocates
    nothing and is safe inside ``prange``. Indices are not checked.

    Parameters
    ----------
    paths : ndarray, shape (lines, bands)
        One process for each line, already weighted.
    normals : ndarray, shape (lines, 3)
        Each line's direction divided by the width of its bands.
    shifts : ndarray, shape (lines,)
        Offsets that bring every projection into ``[0, bands)``.
    points : ndarray, shape (3, n)
        Coordinates, one axis to a row. In 2-D the last row is zero.
    out : ndarray, shape (n,)
        Added to, not overwritten.

    Examples
    --------
    >>> import numpy as np
    >>> from fastfbm.kernels import add_bands
    >>> points, out = np.array([[0.0, 2.0], [0.0, 0.0], [0.0, 0.0]]), np.zeros(2)
    >>> add_bands(np.array([[5.0, 6.0, 7.0]]), np.eye(1, 3), np.array([0.5]), points, out)
    >>> out
    array([5., 7.])
    """
    add_point_bands(paths, normals, shifts, points, out, 0, len(out) // POINTS_TOGETHER + 1)


@kernel
def add_point_bands(
    paths: Array, normals: Array, shifts: Array, points: Array, out: Array, first: int, stop: int
) -> None:
    """Add paths to groups of points, one line at a time so that its path stays in cache."""
    part = slice(first * POINTS_TOGETHER, stop * POINTS_TOGETHER)
    x, y, z, values = points[0, part], points[1, part], points[2, part], out[part]
    for line in range(len(paths)):
        path, shift = paths[line], shifts[line]
        nx, ny, nz = normals[line, 0], normals[line, 1], normals[line, 2]
        for i in range(len(values)):
            values[i] += path[uintp(np.int32(nx * x[i] + ny * y[i] + nz * z[i] + shift))]


@parallel_kernel
def add_point_bands_parallel(
    paths: Array, normals: Array, shifts: Array, points: Array, out: Array, tasks: int
) -> None:
    """Add paths at every point."""
    for task in prange(tasks):
        add_point_bands(paths, normals, shifts, points, out, np.int64(task), np.int64(task) + 1)
