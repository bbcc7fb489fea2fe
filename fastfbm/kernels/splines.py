"""A B-spline of eight taps an axis, read at scattered points."""

import numpy as np
from numba import uintp

from .._runtime.arrays import Array
from .._runtime.compile import kernel
from ._intrinsics import fma, stack_matrix
from ._simd import broadcast, load, splat, store, total

TAPS = 8  # one vector


@kernel
def read_spline(
    coefficients: Array,
    pieces: Array,
    strides: tuple[int, int],
    starts: Array,
    fractions: Array,
    order: Array,
    shares: int,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Set ``out[:, order[i]]`` to each member's spline, for some equal shares of the points.

    Point i reads the flat ``coefficients`` from ``starts[i]`` on, with these ``strides`` along the
    two axes before the last. ``pieces[p, tap]`` is the weight's coefficient of the p-th highest
    power of the point's entry of ``fractions``, which has a column for each axis.
    """
    ndim, weights = fractions.shape[1], stack_matrix(3, TAPS, np.float64)
    begin, end = len(order) * first // shares, len(order) * stop // shares
    for member in range(len(out)):
        values = coefficients[member]
        for i in range(begin, end):
            for axis in range(ndim):
                weight = load(pieces, 0)
                for power in range(1, TAPS):
                    weight = fma(weight, fractions[i, axis], load(pieces, power * TAPS))
                store(weights, (3 - ndim + axis) * TAPS, weight)
            sums = load(values, starts[i]) if ndim == 1 else splat(values, 0)
            for plane in range(TAPS if ndim == 3 else ndim - 1):
                at, rows = starts[i] + plane * strides[0], splat(values, 0)
                for row in range(TAPS):
                    rows = fma(
                        broadcast(weights, TAPS + row), load(values, at + row * strides[1]), rows
                    )
                sums = fma(broadcast(weights, plane), rows, sums) if ndim == 3 else rows
            out[member, uintp(order[i])] = total(sums * load(weights, 2 * TAPS))
