"""The sampling covariance of sums of squared differences of fBm."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from .._runtime.arrays import Array, Shape

_TAPS = {1: (-1, 1), 2: (1, -2, 1)}
# Offsets are summed one by one this far, and beyond in bins that grow by a fixed factor.
_NEAR = 8
_GROWTH = 1.3
_COARSE_GROWTH = 1.7  # where every pair of octaves needs a sum
_ROUNDING = 16 * np.finfo(np.float64).eps  # of a sum over two filters' taps


@dataclass(frozen=True, eq=False)
class Filter:
    """A difference along one axis, and the positions at which the data allow it."""

    axis: int
    lag: int
    order: int
    shape: Shape
    valid: Array | None


def square_covariance(a: Filter, b: Filter, hurst: float, spacing: Array) -> float:
    """Return the covariance of two filters' sums of squares, for fBm with unit sigma.

    For Gaussian data it is twice the sum of squared covariances over all pairs of positions.
    """
    edges = [_bin_edges(m, n) for m, n in zip(a.shape, b.shape, strict=True)]
    centres = [(edge[:-1] + edge[1:] - 1) / 2 for edge in edges]
    pairs = _pair_counts(a, b, edges, centres)
    covariance = _covariance(a, b, np.ix_(*centres), hurst, spacing)
    if len(spacing) == 1 and a.order == 1:
        # Removing a path's drift takes this much from every first difference.
        covariance -= np.average(covariance, weights=pairs)
    return 2 * float(np.sum(pairs * covariance**2))


def mean_square_covariance(a: Filter, b: Filter, hurst: float, spacing: Array) -> float:
    """Return the covariance of the mean squares of two second differences, at any lags.

    This is coarser than `square_covariance` and ignores gaps, so that it can be had for every
    pair of octaves. Measured between the filters' centres, all is even along each axis.
    """
    offsets, shares = [], []
    for axis, (m, n) in enumerate(zip(a.shape, b.shape, strict=True)):
        first, second = (f.lag * (f.axis == axis) for f in (a, b))
        centres, widths = _bins_about_cusps(first, second, (m + n) // 2)
        shares.append(widths * np.minimum((m + n) / 2 - centres, min(m, n)) / (m * n))
        offsets.append(centres + first - second)
    covariance = _covariance(a, b, np.ix_(*offsets), hurst, spacing)
    return 2 * float(np.sum(math.prod(np.ix_(*shares)) * covariance**2))


@functools.lru_cache(maxsize=1024)
def _bins_about_cusps(first: int, second: int, end: int) -> tuple[Array, Array]:
    """Return the centres and two-sided widths of bins that shrink to where two taps meet."""
    cusps = np.array([0, first, second, first + second, abs(first - second)])[:, None]
    away = np.rint(_COARSE_GROWTH ** np.arange(math.log(end, _COARSE_GROWTH) + 2))
    # Beyond its neighbour's reach, a cusp needs no edges of its own.
    near = away[away <= max(first, second, 2) / 2]
    edges = np.concatenate([cusps + near, cusps + 1 - near, first + second + away, [end]], None)
    edges = np.unique(np.clip(edges, 0, end))
    centres = (edges[:-1] + edges[1:] - 1) / 2
    return centres, np.diff(edges) * np.where(centres > 0, 2, 1)


def _bin_edges(first: int, second: int) -> Array:
    """Cut the offsets from ``1 - first`` to ``second - 1`` into half-open bins."""
    bins = math.ceil(math.log(max(first, second, _NEAR) / _NEAR, _GROWTH)) + 1
    far = np.rint(_NEAR * _GROWTH ** np.arange(bins)).astype(np.int64)
    edges = np.concatenate([1 - far, np.arange(1 - _NEAR, _NEAR), far])
    return np.unique(np.clip(edges, 1 - first, second))


def _pair_counts(a: Filter, b: Filter, edges: list[Array], centres: list[Array]) -> Array:
    """Count the pairs of valid positions whose offset falls in each bin."""
    if a.valid is None and b.valid is None:
        overlaps = (
            np.diff(edge) * (np.minimum(m, n - centre) - np.maximum(0, -centre))
            for m, n, edge, centre in zip(a.shape, b.shape, edges, centres, strict=True)
        )
        return np.asarray(math.prod(np.ix_(*overlaps)))
    first, second = (np.ones(f.shape) if f.valid is None else f.valid * 1.0 for f in (a, b))
    padded = [fft.next_fast_len(m + n, real=True) for m, n in zip(a.shape, b.shape, strict=True)]
    spectrum = fft.rfftn(np.flip(first), padded)
    spectrum *= fft.rfftn(second, padded)
    counts = fft.irfftn(spectrum, padded, overwrite_x=True)
    for axis, edge in enumerate(edges):
        counts = np.add.reduceat(counts, edge[:-1] - edge[0], axis=axis)
    return np.rint(counts)


def _covariance(
    a: Filter, b: Filter, offsets: tuple[Array, ...], hurst: float, spacing: Array
) -> Array:
    """Return the covariance of filter ``a`` with filter ``b`` moved by each offset."""
    total = np.zeros([offset.size for offset in offsets])
    for (i, a_tap), (j, b_tap) in itertools.product(*(enumerate(_TAPS[f.order]) for f in (a, b))):
        moved = list(offsets)
        moved[a.axis] = moved[a.axis] - i * a.lag
        moved[b.axis] = moved[b.axis] + j * b.lag
        power = sum((k * step) ** 2 for k, step in zip(moved, spacing, strict=True)) ** hurst
        total -= a_tap * b_tap * power / 2
    # Far apart the taps cancel down to rounding, which millions of pairs would add up.
    return np.where(np.abs(total) > _ROUNDING * power, total, 0.0)
