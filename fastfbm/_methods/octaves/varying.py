"""Multifractional motion: the levels of fBm, weighted at each point by that point's own H."""

import math

import numpy as np
from scipy import special

from ..._engine.arguments import Buffer
from ..._engine.noise import Noise
from ..._engine.program import Program, Step
from ..._models.paths import Multifractional
from ..._runtime.arrays import Array
from ...kernels import fields, octaves
from ..job import Job
from .bumps import BUMPS
from .levels import level_numbers, tabulated
from .sums import LatticeSum

_TOL = 1e-3
# These keep the error within that for every H.
_BUMP = BUMPS[1]
_STEP = 0.68  # between levels, in log scale
_TOP = 12.0  # the last scale, in extents
_GAP = 2.8  # in scales: a level is white for points that are so far apart


class Varying(LatticeSum):
    """Multifractional motion, in which a point's value is that of fBm with its own H.

    Each H has its own zero, so the first point is taken once more for each distinct H.
    """

    def __init__(self, job: Job[Multifractional]) -> None:
        job.require_memory(240 * job.domain.size)
        hurst = job.model.exponents.ravel()
        points = job.coordinates()
        distinct, where = np.unique(hurst, return_inverse=True)
        self._zeros = len(points) + where
        hurst = np.r_[hurst, distinct]
        points = np.r_[points, points[:1].repeat(len(distinct), axis=0)]
        super().__init__(job, pinned=False)
        found, gaps, shortest = self._arrange_and_measure(job, points, _TOL)
        numbers = level_numbers(shortest / _GAP, _TOP * job.domain.diameter, _STEP)
        scales = np.exp(_STEP * np.r_[numbers, numbers[-1] + 1])
        ones = np.ones(len(numbers) + 1)
        limits = _GAP * scales / math.exp(_STEP)
        self._levels = tabulated(
            _BUMP, numbers, scales[:-1] / _BUMP.cells, ones, ones, limits, np.eye(job.ndim)
        )
        finest = self._levels.finest_for(gaps)
        hurst = hurst[found.order]
        weight = (
            job.model.sigma
            * np.sqrt(_STEP * hurst * special.rgamma(1 - hurst))
            * scales[finest] ** hurst
        )
        slope = np.sqrt(2 / -np.expm1(2 * (hurst - 1) * _STEP)) / scales[-1]
        rest = weight / np.sqrt(np.expm1(2 * hurst * _STEP))
        own = np.array([slope, np.exp(hurst * _STEP), weight, rest])
        self._sites = octaves.Sites(found.places, finest, own)
        self._order = found.order

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        values = program.scratch(self._order.shape, float)
        super().add_steps(program, noise, values)
        program.add(
            Step(fields.subtract_gathered, values=values, places=self._zeros, out=out.flat())
        )

    def semivariogram(self, offsets: Array) -> Array:
        raise ValueError("the increments of multifractional motion are not stationary")
