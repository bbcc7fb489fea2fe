"""Exact fields at points, or on small grids, from a factor of the covariance matrix."""

import numpy as np

from .._models import Model
from .._models.base import variance
from .._runtime.arrays import Array
from .common.dense import DenseField
from .common.domain import Domain, pair_slices
from .common.method import Job, Method
from .common.source import Noise
from .common.spectra import fgn_objection

MOST_POINTS = 10_000


class Cholesky(Method):
    """Planning grows as the cube of the number of points, and a sample as its square."""

    dimensions = None
    takes_points = True
    drops_single_axes = False

    @classmethod
    def objection(cls, model: Model, domain: Domain) -> str | None:
        if domain.size > MOST_POINTS:
            return f"takes at most {MOST_POINTS:,} points, not {domain.size:,}"
        return super().objection(model, domain) or fgn_objection(model, domain.ndim, can_cut=False)

    def __init__(self, job: Job) -> None:
        self._shape = job.domain.shape
        job.require_memory(16 * job.domain.size**2)
        points = job.domain.coordinates()
        # A repeated point is simulated once, so that its copies are equal to the last bit.
        _, first, where = np.unique(points, axis=0, return_index=True, return_inverse=True)
        distinct = np.sort(first)
        copies = np.searchsorted(distinct, first[where.ravel()])
        self._copies = None if len(distinct) == len(points) else copies
        model = job.model
        self._field = DenseField(
            model.semivariogram, variance(model), points[distinct], 1e-15, job.dtype
        )
        self._distinct = len(distinct)
        self.noise_size, self.nbytes = self._field.noise_size, self._field.nbytes
        self.work = self._distinct**2 // 100

    def fill(self, noise: Noise, out: Array, threads: int) -> None:
        if self._copies is None:
            self._field.fill(noise, out, threads)
        else:
            values = np.empty((len(out), self._distinct), out.dtype)
            self._field.fill(noise, values, threads)
            out[...] = values[:, self._copies]

    def semivariogram(self, offsets: Array) -> Array:
        loadings = self._field.loadings().reshape(self.noise_size, *self._shape)
        gamma = np.empty(len(offsets))
        for row, offset in enumerate(offsets):
            starts, ends = pair_slices(self._shape, offset)
            gamma[row] = ((loadings[:, *ends] - loadings[:, *starts]) ** 2).sum(axis=0).mean() / 2
        return gamma
