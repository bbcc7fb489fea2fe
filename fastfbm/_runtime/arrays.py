"""The array type used in annotations, and small helpers for sizes."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
Shape = tuple[int, ...]

CACHE_LINE = 64  # bytes

_BLOCK_VALUES = 2**20  # in one of `row_blocks`: 8 MB of float64
_NEAR_THE_LARGEST = 0.8731  # arbitrary, so that no ratio of sizes is likely to equal it


def lanes_of(dtype: np.dtype) -> int:
    """Return how many values fill a cache line, which is the kernels' vector."""
    return CACHE_LINE // dtype.itemsize


def ceil_div(numerator: int, denominator: int) -> int:
    """Divide and round up."""
    return -(-numerator // denominator)


def round_up(value: int, multiple: int) -> int:
    """Return the smallest multiple that is at least ``value``."""
    return ceil_div(value, multiple) * multiple


def row_blocks(rows: int, columns: int) -> list[slice]:
    """Cut the rows of a table into runs that take bounded memory."""
    together = max(1, _BLOCK_VALUES // max(columns, 1))
    return [slice(first, min(first + together, rows)) for first in range(0, rows, together)]


def corner(shape: Shape) -> tuple[slice, ...]:
    """Return the index that takes the first ``shape`` entries of an array."""
    return tuple(slice(size) for size in shape)


def steady_ceil(value: float) -> int:
    """Round up, but never by a last bit, which differs between processors."""
    return math.ceil(value - 1e-12 * abs(value) - 1e-9)


def steady_floor(value: float) -> int:
    """Round down, but never by a last bit, which differs between processors."""
    return -steady_ceil(-value)


def steady_argmax(sizes: Array) -> int:
    """Return the first index with nearly the largest size.

    Symmetry leaves many sizes equal but for rounding, which differs between processors.
    """
    return int((sizes >= _NEAR_THE_LARGEST * sizes.max()).argmax())


def three_axes(values: Shape, filler: int) -> Shape:
    """Pad one value for each axis at the front, for kernels that always have three axes."""
    return (filler,) * (3 - len(values)) + values


def aligned_zeros(shape: Shape, dtype: DTypeLike) -> Array:
    """Allocate zeros that start on a cache line, as FFTW's vector code needs."""
    nbytes = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(nbytes + CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % CACHE_LINE
    return raw[skip : skip + nbytes].view(dtype).reshape(shape)


def ragged_range(starts: Array, counts: Array) -> Array:
    """Return the runs of consecutive numbers with these starts and counts, end to end."""
    return np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
