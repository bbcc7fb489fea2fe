"""Turning bands: add one-dimensional paths to a field, each along its own direction."""

import numpy as np
from numba import prange, uintp

from .._runtime.arrays import Array
from .._runtime.compile import allocating_kernel, kernel, parallel_kernel
from ._runs import add_runs
from .paths import residue_length

POINTS_TOGETHER = 4096
GRID_LINE = np.dtype(
    [(name, np.int64) for name in ("across", "down", "stride", "shift", "length", "place")]
)
_CACHED_BYTES = 2**18


@allocating_kernel
def add_grid_bands(
    table: Array, lines: Array, rows: int, out: Array, first: int, stop: int
) -> None:
    """Add paths to tasks of ``rows`` rows of a three-axis grid.

    ``lines`` holds a `GRID_LINE` for each. Node (i, j, k) takes value
    ``shift + across i + down j + stride k`` of the path laid out from ``table[place]`` on.
    """
    values = 0
    for line in lines:
        values += line.length
    # A few paths at a time stay in cache while all the rows read them.
    together = max(8, _CACHED_BYTES * len(lines) // (values * table.itemsize))
    starts, ones = np.empty(together, np.int64), np.ones(together, out.dtype)
    for task in range(first, stop):
        for begin in range(0, len(lines), together):
            some = lines[begin : begin + together]
            for row in range(task * rows, min((task + 1) * rows, out.shape[0] * out.shape[1])):
                i, j = divmod(row, out.shape[1])
                for n in range(len(some)):
                    line = some[n]
                    turn, residue = divmod(
                        line.shift + line.across * i + line.down * j, line.stride
                    )
                    run = residue_length(line.length, line.stride)
                    starts[n] = line.place + residue * run + turn
                add_runs(table, starts[: len(some)], ones, out[i, j])


@parallel_kernel
def add_grid_bands_parallel(
    table: Array, lines: Array, rows: int, out: Array, first: int, stop: int
) -> None:
    """Add paths to the whole grid."""
    for task in prange(first, stop):
        add_grid_bands(table, lines, rows, out, np.int64(task), np.int64(task) + 1)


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
    paths: Array, normals: Array, shifts: Array, points: Array, out: Array, first: int, stop: int
) -> None:
    """Add paths at every point."""
    for task in prange(first, stop):
        add_point_bands(paths, normals, shifts, points, out, np.int64(task), np.int64(task) + 1)
