"""Plain passes over whole fields. The first axis of each array counts members."""

import numpy as np
from numba import uintp

from .._runtime.arrays import Array
from .._runtime.compile import kernel
from ._calls import DONE, OVERFLOW
from ._intrinsics import as_row, like, maximum, minimum, stack_matrix
from .elementary import exp

_PARTIAL_SUMS = 32


@kernel
def crop(block: Array, starts: Array, out: Array, first: int, stop: int) -> None:
    """Copy the planes of task ``first``. Row j of one begins at ``starts[j]`` in the block's."""
    begin = first * block.shape[1]
    for member in range(len(out)):
        for i in range(min(block.shape[1], out.shape[1] - begin)):
            for j in range(len(starts)):
                source, target = block[member, i, starts[j] :], out[member, begin + i, j]
                for k in range(len(target)):
                    target[k] = source[k]


@kernel
def gather(values: Array, places: Array, out: Array, first: int, stop: int) -> None:
    """Set ``out[:, i]`` to ``values[:, places[i]]``."""
    for member in range(len(out)):
        for i in range(len(places)):
            out[member, i] = values[member, uintp(places[i])]


@kernel
def subtract_gathered(values: Array, places: Array, out: Array, first: int, stop: int) -> None:
    """Set ``out[:, i]`` to ``values[:, i] - values[:, places[i]]``."""
    for member in range(len(out)):
        for i in range(len(places)):
            out[member, i] = values[member, i] - values[member, uintp(places[i])]


@kernel
def add(values: Array, shares: int, out: Array, first: int, stop: int) -> None:
    """Add some shares of the values to ``out``."""
    begin, end = out.size * first // shares, out.size * stop // shares
    source, target = as_row(values)[0, begin:end], as_row(out)[0, begin:end]
    for i in range(len(target)):
        target[i] += source[i]


@kernel
def clear(out: Array, first: int, stop: int) -> None:
    """Set every value to zero."""
    values = as_row(out)[0]
    for i in range(len(values)):
        values[i] = 0


@kernel
def least_scratch(first: int, stop: int) -> int:
    """Return the fewest bytes of a window's scratch to ask for. Zero would pass for `DONE`."""
    return 8


@kernel
def pin(out: Array, first: int, stop: int) -> None:
    """Subtract each member's first value."""
    for member in range(len(out)):
        field = out[member]
        origin = field[0]
        for i in range(len(field)):
            field[i] -= origin


@kernel
def clip(reach: float, out: Array, first: int, stop: int) -> None:
    """Truncate each member at ``reach`` either side of its mean."""
    sums = stack_matrix(1, _PARTIAL_SUMS, np.float64)[0]
    for member in range(len(out)):
        field, mean = out[member], 0.0
        for lane in range(_PARTIAL_SUMS):
            sums[lane] = 0
        for begin in range(0, len(field), _PARTIAL_SUMS):
            run = field[begin : begin + _PARTIAL_SUMS]
            for lane in range(len(run)):
                sums[lane] += run[lane]
        for lane in range(_PARTIAL_SUMS):
            mean += sums[lane] / len(field)
        if not np.isfinite(mean):  # leave an overflow to be found
            continue
        low, high = like(out, mean - reach), like(out, mean + reach)
        for i in range(len(field)):
            field[i] = minimum(maximum(field[i], low), high)


@kernel
def require_finite(out: Array, first: int, stop: int) -> int:
    """Return the code for an overflow if any value is infinite or NaN."""
    values, finite = as_row(out)[0], 0
    for i in range(len(values)):
        finite += abs(values[i]) < np.inf
    return DONE if finite == len(values) else OVERFLOW


@kernel
def convert(mean: float, limit: float, shares: int, out: Array, first: int, stop: int) -> int:
    """Add the mean to some shares of the values. With a ``limit``, then take their exponential.

    Return the code for an overflow if an exponent's size is above the limit.
    """
    values, within = as_row(out)[0], 0
    part = values[len(values) * first // shares : len(values) * stop // shares]
    if not limit:
        for i in range(len(part)):
            part[i] += mean
        return DONE
    for i in range(len(part)):
        within += abs(part[i] + mean) <= limit
        part[i] = exp(part[i] + mean)
    return DONE if within == len(part) else OVERFLOW
