"""Gaussian vectors from a dense factor of their covariance."""

import math

import numpy as np

from ..._runtime.arrays import CACHE_LINE, Array, aligned_zeros, ceil_div, round_up
from ..._runtime.threads import run_kernel
from ...kernels import linalg
from .source import Noise
from .torus import Radial

_PARALLEL_FROM = 2**19  # matrix entries


class PackedMatrix:
    """The right-hand factor of repeated products, in the layout the kernel reads."""

    def __init__(self, matrix: Array, dtype: np.dtype) -> None:
        self.shape = depth, columns = matrix.shape
        lanes = CACHE_LINE // dtype.itemsize
        self._panels = aligned_zeros((ceil_div(columns, lanes), depth, lanes), dtype)
        for lane in range(lanes):
            part = matrix[:, lane::lanes].T
            self._panels[: len(part), :, lane] = part
        self.nbytes = self._panels.nbytes

    def add_product(self, left: Array, out: Array, threads: int = 1) -> None:
        """Add ``left @ matrix`` to ``out``."""
        threads = threads if self._panels.size >= _PARALLEL_FROM else 1
        twins = linalg.add_product, linalg.add_product_parallel
        run_kernel(*twins, len(self._panels), threads, left, self._panels, out)

    def unpacked(self) -> Array:
        panels, depth, lanes = self._panels.shape
        matrix = self._panels.swapaxes(0, 1).reshape(depth, panels * lanes)
        return matrix[:, : self.shape[1]].astype(float)


class DenseField:
    """A Gaussian field at a few thousand points at most, by pivoted Cholesky factoring.

    The first point is eliminated analytically, so that only the semivariogram enters the
    factoring. That keeps small increments accurate under a large variance, and an infinite
    variance simply makes the first point zero. Factoring stops once the variance left at every
    point is below ``tolerance`` times the largest.
    """

    def __init__(
        self, semivariogram: Radial, variance: float, points: Array, tolerance: float, dtype: np.dtype
    ) -> None:
        def gamma_from(origin: int, others: Array) -> Array:
            offsets = points[others] - points[origin]
            return semivariogram(np.sqrt(np.einsum("nd,nd->n", offsets, offsets)))

        pending = np.arange(len(points))
        anchored = gamma_from(0, pending)
        remaining = anchored * (2 - anchored / variance)
        floor, rank = tolerance * remaining.max(), 0
        factor = aligned_zeros((len(points), round_up(len(points), 8)), float)
        pending, remaining = pending[1:], remaining[1:]
        while (remaining > floor).any():
            best = int(remaining.argmax())
            pivot, root = pending[best], math.sqrt(remaining[best])
            column = anchored[pivot] + anchored[pending] * (1 - anchored[pivot] / variance)
            column -= gamma_from(pivot, pending)
            linalg.subtract_projections(factor, rank, pivot, pending, column)
            column /= root
            factor[pending, rank] = column
            others = pending != pivot
            pending, remaining, rank = pending[others], (remaining - column**2)[others], rank + 1
        if math.isfinite(variance):
            factor[:, rank] = (variance - anchored) / math.sqrt(variance)
            rank += 1
        self._matrix = PackedMatrix(factor[:, :rank].T, dtype)
        self.noise_size, self.nbytes = rank, self._matrix.nbytes

    def fill(self, noise: Noise, out: Array, threads: int = 1) -> None:
        """Make one field for each member of ``out``, which is C-contiguous."""
        normals = np.empty((len(out), self.noise_size), out.dtype)
        noise.fill(normals)
        out.fill(0)
        self._matrix.add_product(normals, out.reshape(len(out), -1), threads)

    def loadings(self) -> Array:
        """Return the response of each point (a column) to each normal (a row)."""
        return self._matrix.unpacked()
