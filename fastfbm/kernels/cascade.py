"""Carry smooth noise from coarse lattices to finer ones, an axis at a time."""

import numpy as np

from .._runtime.arrays import Array
from .._runtime.compile import inline, kernel
from ._calls import call_for_effect
from ._intrinsics import fma, stack_matrix
from ._simd import broadcast, load, splat, store, transpose_square
from .noise import Source

COUNTERS_A_TASK = 512
SQUARE = 8  # nodes by columns, which are made together
OVERRUN = 32  # values past a lattice, which are read and written for nothing


@kernel
def draw_lattice(
    source: Source,
    listed: Array,
    counters: Array,
    weight: float,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Set ``out`` to ``weight`` times the four normals of each counter."""
    for begin in range(first * COUNTERS_A_TASK, stop * COUNTERS_A_TASK, COUNTERS_A_TASK):
        some, values = counters[begin : begin + COUNTERS_A_TASK], out[4 * begin :]
        call_for_effect(source.drawer, (source, 0.0, listed, some, values))
        for i in range(0, 4 * len(some), SQUARE):
            store(values, i, load(values, i) * weight)


@inline
def _fill_square(firsts: Array, taps: Array, strip: Array, node: int, square: Array) -> None:
    count = taps.shape[1]
    for row in range(0, SQUARE, 4):
        own, at = firsts[node + row :], (node + row) * count
        i, j, k, m = SQUARE * own[0], SQUARE * own[1], SQUARE * own[2], SQUARE * own[3]
        a = b = c = d = splat(strip, 0)
        for tap in range(count):
            a = fma(broadcast(taps, at + tap), load(strip, i + SQUARE * tap), a)
            b = fma(broadcast(taps, at + count + tap), load(strip, j + SQUARE * tap), b)
            c = fma(broadcast(taps, at + 2 * count + tap), load(strip, k + SQUARE * tap), c)
            d = fma(broadcast(taps, at + 3 * count + tap), load(strip, m + SQUARE * tap), d)
        for offset, sums in enumerate((a, b, c, d)):
            store(square, SQUARE * (row + offset), sums)
    transpose_square(square, 0)


@kernel
def refine_axis(
    firsts: Array,
    taps: Array,
    coarse: Array,
    strip: Array,
    adding: bool,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Refine the first axis of ``coarse`` and make it the last of ``out``, for some strips.

    Node i sums the rows from ``firsts[i]`` on, under its row of ``taps``; both are padded to whole
    squares. A strip is `SQUARE` columns, which are copied side by side so that they stay in cache.
    """
    (columns, nodes), square = out.shape, stack_matrix(SQUARE, SQUARE, np.float64)
    for column in range(first * SQUARE, stop * SQUARE, SQUARE):
        for row in range(len(coarse)):
            store(strip, SQUARE * row, load(coarse, row * columns + column))
        for node in range(0, nodes, SQUARE):
            _fill_square(firsts, taps, strip, node, square)
            for row in range(min(SQUARE, columns - column)):
                at, values = (column + row) * nodes + node, load(square, SQUARE * row)
                if node + SQUARE <= nodes:
                    store(out, at, load(out, at) + values if adding else values)
                    continue
                for i in range(nodes - node):
                    before = out[column + row, node + i] if adding else 0.0
                    out[column + row, node + i] = before + square[row, i]
