"""Kriging on a grid, where every datum sees a shifted copy of one semivariogram table."""

import numpy as np
from numba import prange

from .._runtime.arrays import Array
from .._runtime.compile import allocating_kernel, parallel_kernel
from ._runs import add_runs

ROWS_TOGETHER = 8


@allocating_kernel
def add_kriged(
    table: Array, centres: Array, weights: Array, level: float, out: Array, first: int, stop: int
) -> None:
    """Add ``level`` and, for each datum, its weight times the table moved to its centre.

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
            sums[k] = out[i, j, k] + level
        add_runs(flat, starts, weights, sums)
        for k in range(len(sums)):
            out[i, j, k] = sums[k]


@parallel_kernel
def add_kriged_parallel(
    table: Array, centres: Array, weights: Array, level: float, out: Array, tasks: int
) -> None:
    """Add the kriged field to the whole grid."""
    for task in prange(tasks):
        add_kriged(table, centres, weights, level, out, np.int64(task), np.int64(task) + 1)
