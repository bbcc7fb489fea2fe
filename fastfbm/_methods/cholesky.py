"""Exact fields at points, or on small grids, from a factor of the covariance matrix."""

import math
from typing import Any

import numpy as np

from .._covariance.densities import fgn_objection
from .._covariance.factors import loadings_at
from .._engine.arguments import Buffer
from .._engine.dense import DenseField
from .._engine.noise import Noise
from .._engine.program import Program
from .._geometry.domain import Domain, Points, pair_slices
from .._models import Model
from .._models.base import variance
from .._runtime.arrays import Array
from .base import Job, Method

MOST_POINTS = 10_000
_RESOLVED = 1e-11  # of the largest semivariance; rounding is then 1e-4 of the least


def resolves(model: Any, points: Points) -> bool:
    """Tell whether the closest pair's increment stands clear of the rounding of the largest."""
    least, most = model.semivariogram([points.gaps.min(), points.diameter])
    return bool(least >= _RESOLVED * most)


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
        model, self._copies = job.model, None
        if isinstance(job.domain, Points):
            # Sorted, so that their order changes nothing; a repeated point is simulated once.
            _, distinct, where = np.unique(job.coordinates(), True, True, axis=0)
            points, self._copies = points[distinct], where.ravel()
            if not resolves(model, job.domain):
                self.cautions = [
                    f"method 'cholesky' loses the increments of points {job.domain.gaps.min():.3g} "
                    "apart to rounding; merge them, or use method='octaves'"
                ]
        loadings = loadings_at(model.semivariogram, variance(model), points, 1e-15)
        if self._copies is not None and math.isinf(variance(model)):
            loadings -= loadings[:, self._copies[:1]]
        self._field = DenseField(loadings, job.dtype)
        # A smooth model leaves the last normals unused. How many depends on rounding.
        self.noise_size = len(points) - math.isinf(variance(model))

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        self._field.add_steps(program, noise, out, self._copies)

    def semivariogram(self, offsets: Array) -> Array:
        loadings = self._field.loadings().reshape(self._field.rank, *self._shape)
        gamma = np.empty(len(offsets))
        for row, offset in enumerate(offsets):
            starts, ends = pair_slices(self._shape, offset)
            gamma[row] = ((loadings[:, *ends] - loadings[:, *starts]) ** 2).sum(axis=0).mean() / 2
        return gamma
