"""Evenly spaced lines with narrow bands, for scattered points and for Yin's own set-up."""

import numpy as np

from ..._engine.arguments import Buffer
from ..._engine.noise import Noise
from ..._engine.program import Program, Step
from ..._geometry.directions import columns_of_three, even_directions
from ..._geometry.domain import CLOSEST_MARGIN, Points, pair_slices
from ..._runtime.arrays import Array, ceil_div, steady_floor
from ...kernels import bands
from ..base import unresolved_pairs
from ..job import Job
from .lines import Lines

# Increments within a few bands are wrong, but narrower bands make longer lines.
_BANDS_A_GAP = 64  # between usual neighbours
_FEWEST_BANDS_A_GAP = 4  # between the closest, or else there is a warning
_MOST_BANDS = 2**17  # on a line


class FineBands:
    """Evenly spaced lines. A point takes the value of the band that it projects into."""

    def __init__(self, job: Job, count: int, variance: float) -> None:
        domain = job.domain
        self._hurst = job.model.hurst
        job.require_memory(72 * domain.size)
        self._shape = domain.shape
        self._points = columns_of_three(domain.coordinates())
        low, high = self._points.min(axis=1), self._points.max(axis=1)
        extent = float(np.linalg.norm(high - low))
        width = min(domain.steps) / _BANDS_A_GAP
        if isinstance(domain, Points):
            width = min(width, domain.closest / (CLOSEST_MARGIN * _FEWEST_BANDS_A_GAP))
        width = max(width, extent / (_MOST_BANDS - 4))
        self.cautions = unresolved_pairs("turning_bands", job)
        if min(domain.steps) < _FEWEST_BANDS_A_GAP * width and not job.data_count:
            self.cautions = [
                f"method 'turning_bands' cannot resolve distances below "
                f"{_FEWEST_BANDS_A_GAP * width:.3g} here, but neighbours are as close as "
                f"{min(domain.steps):.3g}; 'octaves' and 'cylindrical' have no such limit"
            ]
        directions = even_directions(count, domain.ndim, 0.0 if domain.ndim == 2 else 0.5)
        self._normals = np.ascontiguousarray(columns_of_three(directions).T / width)
        # Every line is centred on the bounding box, with the origin in the middle of a band.
        self._length = steady_floor(extent / width) + 4
        centres = (self._normals * (low + high) / 2).sum(axis=1)
        self._shifts = np.array([steady_floor(self._length / 2 - c) + 0.5 for c in centres])
        self._variance = variance / count * width ** (2 * self._hurst)
        scales = np.full(count, np.sqrt(self._variance))
        self._lines = Lines(job, np.full(count, self._length), scales, np.ones(count, np.int64))
        self.noise_size = self._lines.noise_size

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        tasks = ceil_div(out.size, bands.POINTS_TOGETHER)
        for group, table in self._lines.groups(program, noise):
            shifts = self._shifts[group]
            step = Step(
                bands.add_point_bands,
                bands.add_point_bands_parallel,
                paths=table.view(len(shifts), self._length),
                normals=self._normals[group],
                shifts=shifts,
                points=self._points,
                out=out.flat(),
            )
            program.add(step, tasks=tasks, work=out.size * len(shifts) / 10)

    def semivariogram(self, offsets: Array) -> Array:
        gamma = np.zeros(len(offsets))
        x, y, z = self._points
        powers = np.arange(self._length) ** (2 * self._hurst)
        pairs = [pair_slices(self._shape, offset) for offset in offsets]
        for (nx, ny, nz), shift in zip(self._normals, self._shifts, strict=True):
            band = (nx * x + ny * y + nz * z + shift).astype(np.int64).reshape(self._shape)
            gamma += [powers[np.abs(band[ends] - band[starts])].mean() for starts, ends in pairs]
        return self._variance / 2 * gamma
