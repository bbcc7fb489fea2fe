"""Dense linear algebra whose rounding, unlike a threaded BLAS's, never depends on the threads."""

import numpy as np
from numba import prange

from .._runtime.arrays import Array
from .._runtime.compile import inline, kernel, parallel_kernel
from ._intrinsics import fma, stack_matrix
from ._simd import WIDEST, Vector, broadcast, lanes, load, splat, store


@inline
def _add_row(out: Array, row: int, column: int, sums: Vector, spill: Array) -> None:
    if row >= len(out):
        return
    if column + lanes(out) <= out.shape[1]:
        at = row * out.shape[1] + column
        store(out, at, load(out, at) + sums)
    else:
        store(spill, 0, sums)
        for j in range(out.shape[1] - column):
            out[row, column + j] += spill[0, j]


@kernel
def add_product(left: Array, panels: Array, out: Array, first: int, stop: int) -> None:
    """Add ``left @ right`` to ``out``, for panels ``first`` to ``stop`` of its columns.

    ``panels[p, k]`` holds one vector of consecutive columns from row k of ``right``.
    """
    last, depth, width = len(left) - 1, left.shape[1], lanes(out)
    spill = stack_matrix(1, WIDEST, out.dtype)
    for panel in range(first, stop):
        for row in range(0, last + 1, 6):
            # Six sums fill the vector registers. Rows past the end repeat the last one.
            a0, a1, a2 = row * depth, min(row + 1, last) * depth, min(row + 2, last) * depth
            a3, a4 = min(row + 3, last) * depth, min(row + 4, last) * depth
            a5 = min(row + 5, last) * depth
            s0 = s1 = s2 = s3 = s4 = s5 = splat(out, 0)
            for k in range(depth):
                right = load(panels, (panel * depth + k) * width)
                s0 = fma(broadcast(left, a0 + k), right, s0)
                s1 = fma(broadcast(left, a1 + k), right, s1)
                s2 = fma(broadcast(left, a2 + k), right, s2)
                s3 = fma(broadcast(left, a3 + k), right, s3)
                s4 = fma(broadcast(left, a4 + k), right, s4)
                s5 = fma(broadcast(left, a5 + k), right, s5)
            for offset, sums in enumerate((s0, s1, s2, s3, s4, s5)):
                _add_row(out, row + offset, panel * width, sums, spill)


@parallel_kernel
def add_product_parallel(left: Array, panels: Array, out: Array, count: int) -> None:
    """Add the whole product."""
    for panel in prange(count):
        add_product(left, panels, out, np.int64(panel), np.int64(panel) + 1)


@kernel
def subtract_projections(factor: Array, rank: int, pivot: int, rows: Array, column: Array) -> None:
    """Take ``factor[rows, :rank] @ factor[pivot, :rank]`` from ``column``: one Cholesky step.

    The factor's rows are whole vectors long, and zero from ``rank`` on.
    """
    stride, width = factor.shape[1], lanes(factor)
    spill = stack_matrix(1, WIDEST, factor.dtype)
    for i in range(len(rows)):
        sums = splat(factor, 0)
        for k in range(0, rank, width):
            sums = fma(load(factor, rows[i] * stride + k), load(factor, pivot * stride + k), sums)
        store(spill, 0, sums)
        for j in range(width):
            column[i] -= spill[0, j]
