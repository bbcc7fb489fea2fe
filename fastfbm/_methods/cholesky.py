"""Exact fields at points, or on small grids, from a factor of the covariance matrix."""

import math

import numpy as np

from .._covariance.densities import fgn_objection
from .._covariance.factors import loadings_at
from .._engine.arguments import Buffer
from .._engine.dense import DenseField
from .._engine.noise import Noise
from .._engine.program import Program
from .._geometry.domain import Domain, pair_slices
from .._models import Model
from .._models.base import variance
from .._runtime.arrays import Array
from .base import Job, Method

MOST_POINTS = 10_000


class Cholesky(Method):
    """Planning grows as the cube of the number of points, and a sample as its square."""

    dimensions = None
    takes_points = True
    drops_single_axes = False

    @classmethod
    def objection(cls, model: Model, domain: Domain) -> str | None:
        if domain.size > MOST_POINTS:
            return f"takes at most {MOST_POINTS:,} points, not shape {domain.shape}"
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
        loadings = loadings_at(model.semivariogram, variance(model), points[distinct], 1e-15)
        self._field = DenseField(loadings, job.dtype)
        # A smooth model leaves the last normals unused. How many depends on rounding.
        self.noise_size = len(distinct) - math.isinf(variance(model))

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        self._field.add_steps(program, noise, out, self._copies)

    def semivariogram(self, offsets: Array) -> Array:
        loadings = self._field.loadings().reshape(self._field.rank, *self._shape)
        gamma = np.empty(len(offsets))
        for row, offset in enumerate(offsets):
            starts, ends = pair_slices(self._shape, offset)
            gamma[row] = ((loadings[:, *ends] - loadings[:, *starts]) ** 2).sum(axis=0).mean() / 2
        return gamma
