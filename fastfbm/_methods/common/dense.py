"""Gaussian vectors from a dense factor of their covariance."""

import math
from collections.abc import Callable

import numpy as np

from ..._runtime.arrays import Array, aligned_zeros, ceil_div, lanes_of, round_up
from ..._runtime.threads import run_kernel
from ...kernels import linalg
from .source import Noise
from .torus import Radial

_PARALLEL_FROM = 2**19  # matrix entries


class PackedMatrix:
    """The right-hand factor of repeated products, in the layout the kernel reads."""

    def __init__(self, matrix: Array, dtype: np.dtype) -> None:
        self.shape = depth, columns = matrix.shape
        lanes = lanes_of(dtype)
        self.panels = aligned_zeros((ceil_div(columns, lanes), depth, lanes), dtype)
        for lane in range(lanes):
            part = matrix[:, lane::lanes].T
            self.panels[: len(part), :, lane] = part
        self.nbytes = self.panels.nbytes

    def add_product(self, left: Array, out: Array, threads: int = 1) -> None:
        """Add ``left @ matrix`` to ``out``."""
        threads = threads if self.panels.size >= _PARALLEL_FROM else 1
        twins = linalg.add_product, linalg.add_product_parallel
        run_kernel(*twins, len(self.panels), threads, left, self.panels, out)

    def unpacked(self) -> Array:
        panels, depth, lanes = self.panels.shape
        matrix = self.panels.swapaxes(0, 1).reshape(depth, panels * lanes)
        return matrix[:, : self.shape[1]].astype(float)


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
    while (remaining > floor).any():
        best = int(remaining.argmax())
        pivot = int(pending[best])
        column = covariances(pivot, pending)
        linalg.subtract_projections(factor, len(pivots), pivot, pending, column)
        column[best] = remaining[best]
        column /= math.sqrt(remaining[best])
        factor[pending, len(pivots)] = column
        others = pending != pivot
        pending, remaining = pending[others], (remaining - column**2)[others]
        pivots.append(pivot)
    return factor, pivots


class DenseField:
    """A Gaussian field at a few thousand points at most, by pivoted Cholesky factoring.

    The first point is eliminated analytically, so that only the semivariogram enters the
    factoring. That keeps small increments accurate under a large variance, and an infinite
    variance simply makes the first point zero.
    """

    def __init__(
        self,
        semivariogram: Radial,
        variance: float,
        points: Array,
        tolerance: float,
        dtype: np.dtype,
    ) -> None:
        def gamma_from(origin: int, others: Array) -> Array:
            offsets = points[others] - points[origin]
            return semivariogram(np.sqrt(np.einsum("nd,nd->n", offsets, offsets)))

        def covariances(pivot: int, others: Array) -> Array:
            given_first = anchored[pivot] + anchored[others] * (1 - anchored[pivot] / variance)
            return given_first - gamma_from(pivot, others)

        anchored = gamma_from(0, np.arange(len(points)))
        factor, pivots = pivoted_cholesky(
            covariances, anchored * (2 - anchored / variance), tolerance
        )
        rank = len(pivots)
        if math.isfinite(variance):
            factor[:, rank] = (variance - anchored) / math.sqrt(variance)
            rank += 1
        self.matrix = PackedMatrix(factor[:, :rank].T, dtype)
        self.noise_size, self.nbytes = rank, self.matrix.nbytes

    def fill(self, noise: Noise, out: Array, threads: int = 1) -> None:
        """Make one field for each member of ``out``, which is C-contiguous."""
        normals = np.empty((len(out), self.noise_size), out.dtype)
        noise.fill(normals)
        out.fill(0)
        self.matrix.add_product(normals, out.reshape(len(out), -1), threads)

    def loadings(self) -> Array:
        """Return the response of each point (a column) to each normal (a row)."""
        return self.matrix.unpacked()
