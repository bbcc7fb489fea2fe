"""A B-spline of eight taps an axis, read at scattered points."""

import numpy as np
from numba import uintp

from .._runtime.arrays import Array
from .._runtime.compile import kernel
from ._intrinsics import fma, stack_matrix, sum_products
from ._simd import broadcast, load, splat, store, total

TAPS = 8  # one vector
_EACH_TAP = (0,) * TAPS
_TOGETHER = 16  # points whose weights are found first, so that their long chains overlap
_WEIGHT_ROWS = 3 * _TOGETHER


@kernel
def read_spline(
    coefficients: Array,
    pieces: Array,
    strides: tuple[int, int],
    starts: Array,
    fractions: tuple[Array, ...],
    order: Array,
    shares: int,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Set ``out[:, order[i]]`` to each member's spline, for some equal shares of the points.

    Point i reads the flat ``coefficients`` from ``starts[i]`` on, with these ``strides`` along the
    two axes before the last. Row p of ``pieces`` multiplies the p-th power of the point's entry in
    each axis's ``fractions``. With no ``order``, point i is entry i.
    """
    ndim, weights = len(fractions), stack_matrix(_WEIGHT_ROWS, TAPS, np.float64)
    begin, end = len(starts) * first // shares, len(starts) * stop // shares
    for member in range(len(out)):
        values = coefficients[member]
        for head in range(begin, end, _TOGETHER):
            count = min(_TOGETHER, end - head)
            for axis in range(ndim):
                for n in range(count):
                    weight = load(pieces, (TAPS - 1) * TAPS)
                    for power in range(TAPS - 2, -1, -1):
                        weight = fma(
                            weight, fractions[axis][uintp(head + n)], load(pieces, power * TAPS)
                        )
                    store(weights, (3 * n + 3 - ndim + axis) * TAPS, weight)
            for n in range(count):
                i, own = uintp(head + n), 3 * TAPS * n
                across = weights, own + TAPS, 1
                if ndim == 1:
                    sums = load(values, starts[i])
                elif ndim == 2:
                    sums = sum_products(_EACH_TAP, across, (values, starts[i], strides[1]))
                else:
                    sums = splat(values, 0)
                    for plane in range(TAPS):
                        rows = values, starts[i] + plane * strides[0], strides[1]
                        sums = fma(
                            broadcast(weights, own + plane),
                            sum_products(_EACH_TAP, across, rows),
                            sums,
                        )
                out[member, uintp(order[i]) if len(order) else i] = total(
                    sums * load(weights, own + 2 * TAPS)
                )
