"""Sums of cosines. Frequencies and phases are in turns, so that range reduction is exact."""

import numpy as np
from numba import prange

from .._runtime.arrays import Array
from .._runtime.compile import allocating_kernel, kernel, parallel_kernel
from ._intrinsics import fma, like, sqrt, stack_matrix
from ._simd import broadcast, lanes, load, splat, store
from .elementary import angle_turns, cos_sin_turns, cos_turns
from .linalg import multiply

POINTS_TOGETHER = 256
TILE_COLUMNS = 512
_MODES_TOGETHER = 64


@kernel
def weigh_modes(
    pairs: Array,
    variances: Array,
    fixed: bool,
    amplitudes: Array,
    phases: Array,
    first: int,
    stop: int,
) -> None:
    """Give each mode the angle of two normals, and their radius unless amplitudes are ``fixed``."""
    for mode in range(len(variances)):
        x, y = pairs[2 * mode], pairs[2 * mode + 1]
        amplitudes[mode] = sqrt(variances[mode] * (2.0 if fixed else x * x + y * y))
        phases[mode] = angle_turns(y, x)


@kernel
def sum_point_modes(
    frequencies: Array,
    amplitudes: Array,
    phases: Array,
    points: Array,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Sum the modes at groups ``first`` to ``stop`` of points."""
    scratch = stack_matrix(4, POINTS_TOGETHER, np.float64)
    terms = stack_matrix(1, POINTS_TOGETHER, out.dtype)[0]
    for begin in range(
        first * POINTS_TOGETHER, min(stop * POINTS_TOGETHER, len(out)), POINTS_TOGETHER
    ):
        values = out[begin : begin + POINTS_TOGETHER]
        for i in range(len(values)):
            scratch[0, i], scratch[1, i] = points[0, begin + i], points[1, begin + i]
            scratch[2, i], terms[i] = points[2, begin + i], 0
        for mode in range(len(amplitudes)):
            fx, fy, fz = frequencies[0, mode], frequencies[1, mode], frequencies[2, mode]
            amplitude, phase = like(out, amplitudes[mode]), phases[mode]
            for i in range(len(values)):
                turns = fma(
                    scratch[0, i], fx, fma(scratch[1, i], fy, fma(scratch[2, i], fz, phase))
                )
                scratch[3, i] = turns - np.rint(turns)
            for i in range(len(values)):
                terms[i] = fma(cos_turns(like(out, scratch[3, i])), amplitude, terms[i])
        for i in range(len(values)):
            values[i] = terms[i]


@parallel_kernel
def sum_point_modes_parallel(
    frequencies: Array,
    amplitudes: Array,
    phases: Array,
    points: Array,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Sum the modes at every point."""
    for task in prange(first, stop):
        own = np.int64(task)
        sum_point_modes(frequencies, amplitudes, phases, points, out, own, own + 1)


@kernel
def sum_modes(
    frequencies: Array, amplitudes: Array, phases: Array, points: Array, out: Array
) -> None:
    """Set ``out`` to ``sum(amplitudes * cos(2 pi (x @ frequencies + phases)))`` at each point x.

    Allocates nothing and is safe inside ``prange``.

    Parameters
    ----------
    frequencies : ndarray, shape (3, modes)
        In turns for each unit of distance, one axis to a row; zero on unused axes.
    amplitudes, phases : ndarray, shape (modes,)
        Phases are in turns.
    points : ndarray, shape (3, n)
        Coordinates, one axis to a row.
    out : ndarray, shape (n,)
        float64 or float32. The other arrays are float64.

    Examples
    --------
    >>> import numpy as np
    >>> from fastfbm.kernels import sum_modes
    >>> points, out = np.array([[0.0, 0.5], [0.0, 0.0], [0.0, 0.0]]), np.empty(2)
    >>> sum_modes(np.eye(3, 1), np.array([2.0]), np.zeros(1), points, out)
    >>> out
    array([ 2., -2.])
    """
    sum_point_modes(
        frequencies, amplitudes, phases, points, out, 0, len(out) // POINTS_TOGETHER + 1
    )


@kernel
def _row_factors(
    frequencies: Array, amplitudes: Array, phases: Array, mode: int, i: int, j: int, out: Array
) -> None:
    along_0, along_1 = frequencies[0, mode:], frequencies[1, mode:]
    sizes, shifts = amplitudes[mode:], phases[mode:]
    cosines, sines = out[:_MODES_TOGETHER], out[_MODES_TOGETHER:]
    count = min(len(sines), len(sizes))
    for m in range(count):
        cos, sin = cos_sin_turns(fma(along_0[m], i, fma(along_1[m], j, shifts[m])))
        cosines[m], sines[m] = sizes[m] * cos, -sizes[m] * sin
    for m in range(count, len(sines)):
        cosines[m] = sines[m] = 0


@kernel
def _column_factors(frequencies: Array, columns: Array, table: Array, panels: Array) -> None:
    """Fill each vector of columns by turning the first vector through its starting angle.

    ``columns`` lists the lanes of a vector, then each panel's first column.
    """
    width, count, zero = lanes(panels), len(columns), splat(panels, 0)
    for m in range(min(panels.shape[1] // 2, len(frequencies))):
        frequency = frequencies[m]
        for k in range(count):
            table[0, k], table[1, k] = cos_sin_turns(frequency * columns[k])
        cosines, sines = load(table, 0), load(table, count)
        for p in range(len(panels)):
            cos, sin = broadcast(table, width + p), broadcast(table, count + width + p)
            at = (p * panels.shape[1] + m) * width
            store(panels, at, fma(cosines, cos, zero) - fma(sines, sin, zero))
            store(panels, at + _MODES_TOGETHER * width, fma(sines, cos, fma(cosines, sin, zero)))


@allocating_kernel
def sum_grid_modes(
    frequencies: Array,
    amplitudes: Array,
    phases: Array,
    tile_rows: int,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Sum the modes on tiles of a three-axis grid, with frequencies in turns a cell.

    ``cos(a + b) = cos a cos b - sin a sin b`` makes the sum a product of a matrix for the rows
    and one for the columns. Both are made a block of modes at a time, and never stored whole.
    """
    rows, columns, width = out.shape[0] * out.shape[1], out.shape[2], lanes(out)
    for task in range(first, stop):
        down, across = divmod(task, (columns + TILE_COLUMNS - 1) // TILE_COLUMNS)
        row, column = down * tile_rows, across * TILE_COLUMNS
        tile = np.zeros(
            (min(tile_rows, rows - row), min(TILE_COLUMNS, columns - column)), out.dtype
        )
        left = np.empty((len(tile), 2 * _MODES_TOGETHER), out.dtype)
        panels = np.zeros(((tile.shape[1] + width - 1) // width, left.shape[1], width), out.dtype)
        anchors = np.empty(width + len(panels))
        for k in range(len(anchors)):
            anchors[k] = k if k < width else column + (k - width) * width
        table = np.empty((2, len(anchors)), out.dtype)
        for mode in range(0, len(amplitudes), _MODES_TOGETHER):
            for r in range(len(tile)):
                i, j = divmod(row + r, out.shape[1])
                _row_factors(frequencies, amplitudes, phases, mode, i, j, left[r])
            _column_factors(frequencies[2, mode:], anchors, table, panels)
            multiply(left, np.False_, panels, np.True_, tile, np.int64(0), len(panels))
        for r in range(len(tile)):
            i, j = divmod(row + r, out.shape[1])
            target = out[i, j, column:]
            for k in range(tile.shape[1]):
                target[k] = tile[r, k]


@parallel_kernel
def sum_grid_modes_parallel(
    frequencies: Array,
    amplitudes: Array,
    phases: Array,
    tile_rows: int,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Sum the modes on every tile."""
    for task in prange(first, stop):
        own = np.int64(task)
        sum_grid_modes(frequencies, amplitudes, phases, tile_rows, out, own, own + 1)
