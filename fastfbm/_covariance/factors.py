"""Cholesky factors that hang neither on a last bit nor on a small change of the model."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from .._runtime.arrays import Array, aligned_zeros, round_up, steady_argmax
from ..kernels import linalg
from .torus import Radial

_LEAST_PIVOT = 1e-14  # of the largest variance, in a factor with no ridge
_SPENT = 8  # ridges; with no more variance than this left in any row, the rest is the ridge's own

# covariances(i, rows) gives part of a column of a matrix, which is never formed.
Covariances = Callable[[int, Array | slice], Array]


def _empty_factor(size: int) -> Array:
    return aligned_zeros((size, round_up(size + 1, 8)), float)


def pivoted_cholesky(
    covariances: Callable[[int, Array], Array], variances: Array, tolerance: float
) -> tuple[Array, list[int]]:
    """Return a factor, padded with zero columns, and the row that pivots each used column.

    Factoring stops once the variance left in every row is below ``tolerance`` times the largest.
    """
    factor = _empty_factor(len(variances))
    floor = tolerance * variances.max()
    pending = np.flatnonzero(variances > 0)
    remaining = variances[pending]
    pivots: list[int] = []
    while remaining.max(initial=0) > floor:
        best = steady_argmax(remaining)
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


def _ordered_cholesky(
    covariances: Covariances, variances: Array, tolerance: float, ridge: float
) -> tuple[Array, int] | None:
    """Factor rows 1, 2, 3... in turn, and return the factor and its rank; row 0 is empty.

    With no pivots to choose, the factor is continuous in the matrix. Rounding may leave that short
    of positive definite, so each variance is raised by ``ridge`` times the largest. The result is
    None if that is too little.
    """
    factor = _empty_factor(len(variances))
    rows = np.arange(len(variances))
    largest = variances.max()
    remaining = variances + ridge * largest
    floor = max(tolerance, _SPENT * ridge) * largest
    least = (ridge / 2 or _LEAST_PIVOT) * largest
    for row in range(1, len(variances)):
        if remaining[row] <= floor and remaining[row:].max() <= floor:
            return (factor, row - 1) if remaining[row:].min() >= -floor else None
        if not remaining[row] > least:
            return None
        column = covariances(row, slice(row, None))
        linalg.subtract_projections(factor, row - 1, row, rows[row:], column)
        column[0] = remaining[row]
        column /= math.sqrt(remaining[row])
        factor[row:, row - 1] = column
        remaining[row:] -= column * column
    return factor, len(variances) - 1


def loadings_at(
    semivariogram: Radial, variance: float, points: Array, tolerance: float, ridges: Iterable[float]
) -> Array:
    """Return the response of each point (a column) to each of some normals (a row).

    The points are taken in their order, which should be from coarse to fine, under the first of
    ``ridges`` that is enough. If none is, pivots are chosen.

    The first point is eliminated analytically, so that only the semivariogram enters the
    factoring. That keeps small increments accurate under a large variance, and an infinite
    variance simply makes the first point zero. Apart from ``semivariogram``, every operation
    gives the same bits on any processor.
    """
    axes = np.ascontiguousarray(points.T)

    def gamma_from(origin: int, others: Array | slice) -> Array:
        offsets = axes[:, others] - axes[:, origin, None]
        return semivariogram(np.sqrt(np.add.reduce(offsets * offsets)))

    def covariances(pivot: int, others: Array | slice) -> Array:
        given_first = anchored[pivot] + anchored[others] * (1 - anchored[pivot] / variance)
        return given_first - gamma_from(pivot, others)

    anchored = gamma_from(0, slice(None))
    variances = anchored * (2 - anchored / variance)
    for ridge in ridges:
        if found := _ordered_cholesky(covariances, variances, tolerance, ridge):
            factor, rank = found
            break
    else:
        factor, pivots = pivoted_cholesky(covariances, variances, tolerance)
        rank = len(pivots)
    if math.isfinite(variance):  # the level comes first, where the rank cannot move it
        for row, level in zip(factor, (variance - anchored) / math.sqrt(variance), strict=True):
            row[1 : rank + 1] = row[:rank]
            row[0] = level
        rank += 1
    return factor[:, :rank].T
