"""Kriging in its dual form: a level, less a weighted sum of semivariograms about the data."""

import math

import numpy as np

from .._methods.common import torus as tables
from .._methods.common.dense import pivoted_cholesky
from .._methods.common.directions import columns_of_three
from .._methods.common.domain import Grid
from .._methods.common.method import Job
from .._methods.common.stencils import three_axes
from .._models import GaussianModel
from .._models.base import variance
from .._runtime.arrays import Array, ceil_div
from .._runtime.threads import run_kernel
from ..kernels import kriging

_BLOCK = 2**20  # pairs of point and datum held at a time


def semivariances(model: GaussianModel, points: Array, data: Array) -> Array:
    """Return the semivariogram between each point (a row) and each datum (a column)."""
    squares = sum((points[:, axis, None] - data[:, axis]) ** 2 for axis in range(data.shape[1]))
    return model.semivariogram(np.sqrt(squares))


class KrigingSystem:
    """Factored once. Stationary models have mean zero; the level of fBm is unknown."""

    def __init__(self, model: GaussianModel, positions: Array, error_variances: Array) -> None:
        self._variance = variance(model)
        self._ordinary = math.isinf(self._variance)
        # An unknown level absorbs any terms that depend on one datum alone. These make the
        # matrix of fBm positive definite.
        anchored = semivariances(model, positions, positions[:1])[:, 0]
        shift = (anchored.max() or 1.0) / 2
        halves = anchored + shift if self._ordinary else np.full(len(positions), self._variance / 2)

        def covariances(pivot: int, others: Array) -> Array:
            gamma = semivariances(model, positions[others], positions[pivot, None])[:, 0]
            return halves[pivot] + halves[others] - gamma

        factor, used = pivoted_cholesky(covariances, 2 * halves + error_variances, 1e-14)
        # Data that the others determine to within rounding are left out.
        self.used, self._halves = np.array(used), halves[used]
        self._lower = np.asfortranarray(factor[used, : len(used)])
        self._of_ones = self._solve(np.ones(len(used)))
        self.nbytes = self._lower.nbytes

    def _solve(self, right: Array) -> Array:
        from scipy.linalg.blas import dtrsv  # slow to import

        return dtrsv(self._lower, dtrsv(self._lower, right, lower=1), lower=1, trans=1)

    def interpolate(self, residuals: Array) -> tuple[Array, float]:
        """Return the weight of each used datum's semivariogram, and the level."""
        weights, level = self._solve(residuals[self.used]), 0.0
        if not self._ordinary:
            return -weights, self._variance * weights.sum()
        level = weights.sum() / self._of_ones.sum()
        weights -= level * self._of_ones
        return -weights, level + (self._halves * weights).sum()


class GridUpdate:
    """Adds the kriged field to a grid, from one table of the semivariogram at every offset."""

    def __init__(self, job: Job, nodes: Array) -> None:
        grid: Grid = job.grid
        # The kernel mirrors the leading axes, which halves them if the model is even along each.
        mirrored = [grid.axis_aligned and axis < grid.ndim - 1 for axis in range(grid.ndim)]
        lowest = [0 if half else 1 - n for half, n in zip(mirrored, grid.shape, strict=True)]
        lags = list(map(np.arange, lowest, grid.shape))
        job.require_memory(8 * math.prod(map(len, lags)))
        table = np.zeros(tuple(map(len, lags)))
        tables.add_radial(job.model.semivariogram, grid, lags, table)
        self._table = table.reshape(three_axes(table.shape, 1))
        self._centres = np.ascontiguousarray(columns_of_three(nodes + lowest).T, np.int64)
        self.nbytes = table.nbytes

    def add(self, weights: Array, level: float, out: Array, threads: int) -> None:
        field = out.reshape(three_axes(out.shape, 1))
        tasks = ceil_div(field.shape[0] * field.shape[1], kriging.ROWS_TOGETHER)
        twins = kriging.add_kriged, kriging.add_kriged_parallel
        run_kernel(*twins, tasks, threads, self._table, self._centres, weights, level, field)


class PointUpdate:
    """Adds the kriged field at points, a bounded block of them at a time."""

    def __init__(self, model: GaussianModel, points: Array, data: Array) -> None:
        self._model, self._points, self._data = model, points, data
        self._rows = max(1, _BLOCK // len(data))
        self._first_block = semivariances(model, points[: self._rows], data)
        self.nbytes = self._first_block.nbytes

    def add(self, weights: Array, level: float, out: Array, threads: int) -> None:
        for first in range(0, len(out), self._rows):
            part = slice(first, first + self._rows)
            block = self._first_block
            if first:
                block = semivariances(self._model, self._points[part], self._data)
            out[part] += level + np.einsum("pd,d->p", block, weights)
