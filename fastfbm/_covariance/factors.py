"""Cholesky factors whose pivots do not hang on the last bit."""

import math
from collections.abc import Callable

import numpy as np

from .._runtime.arrays import Array, aligned_zeros, round_up
from ..kernels import linalg
from .torus import Radial

# Symmetry leaves many variances equal but for rounding, which differs between processors. So the
# pivot is the first row within this arbitrary share of the largest.
_NEAR_THE_LARGEST = 0.8731


def pivoted_cholesky(
    covariances: Callable[[int, Array], Array], variances: Array, tolerance: float
) -> tuple[Array, list[int]]:
    """Return a factor, padded with zero columns, and the row that pivots each used column.

    ``covariances(i, rows)`` gives part of a column of the matrix, which is never formed. Factoring
    stops once the variance left in every row is below ``tolerance`` times the largest.
    """
    factor = aligned_zeros((len(variances), round_up(len(variances) + 1, 8)), float)
    pending, floor = np.flatnonzero(variances > 0), tolerance * variances.max()
    remaining, pivots = variances[pending], list[int]()
    while (largest := remaining.max(initial=0)) > floor:
        best = int((remaining >= _NEAR_THE_LARGEST * largest).argmax())
        pivot = int(pending[best])
        column = covariances(pivot, pending)
        linalg.subtract_projections(factor, len(pivots), pivot, pending, column)
        column[best] = remaining[best]
        column /= math.sqrt(remaining[best])
        factor[pending, len(pivots)] = column
        others = pending != pivot
        pending, remaining = pending[others], (remaining - column * column)[others]
        pivots.append(pivot)
    return factor, pivots


def loadings_at(semivariogram: Radial, variance: float, points: Array, tolerance: float) -> Array:
    """Return the response of each point (a column) to each of some normals (a row).

    The first point is eliminated analytically, so that only the semivariogram enters the
    factoring. That keeps small increments accurate under a large variance, and an infinite
    variance simply makes the first point zero. Apart from ``semivariogram``, every operation
    gives the same bits on any processor.
    """
    axes = np.ascontiguousarray(points.T)

    def gamma_from(origin: int, others: Array) -> Array:
        offsets = axes.take(others, axis=1) - axes[:, origin, None]
        return semivariogram(np.sqrt(np.add.reduce(offsets * offsets)))

    def covariances(pivot: int, others: Array) -> Array:
        given_first = anchored[pivot] + anchored[others] * (1 - anchored[pivot] / variance)
        return given_first - gamma_from(pivot, others)

    anchored = gamma_from(0, np.arange(len(points)))
    factor, pivots = pivoted_cholesky(covariances, anchored * (2 - anchored / variance), tolerance)
    rank = len(pivots)
    if math.isfinite(variance):  # the level comes first, where the rank cannot move it
        for row, level in zip(factor, (variance - anchored) / math.sqrt(variance), strict=True):
            row[1 : rank + 1], row[0] = row[:rank], level
        rank += 1
    return factor[:, :rank].T
