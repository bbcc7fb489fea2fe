"""A whole grid from a ladder: one periodic field for each band, each carried up to the next."""

import math
from itertools import accumulate

import numpy as np

from ..._models import FBM
from ..._models.mixture import GAUSSIAN_REACH, Mixture, mixture_of
from ..._runtime.arrays import Array, Shape
from ..._runtime.fft import WorkerArrays, fast_size
from ..common.blocked import LargeField, periodic_field, working_bytes
from ..common.domain import Grid
from ..common.method import Job
from ..common.periodic import crop_into
from ..common.source import Noise
from ..common.stencils import Interpolator
from .increments import Increments
from .ladder import Accuracy, Band, Ladder, accuracy_for, cheapest_ladder
from .top import Top

_BAND_OVERHEAD = 2000  # the fixed cost of a band, in points
_DROPPED_POWER = 0.02  # at most, as a part of tol times the semivariance across one cell
_MARGIN_TRIALS = np.arange(0.25, GAUSSIAN_REACH, 0.05)  # in units of a band's largest scale


def plan_ladder(mixture: Mixture, grid: Grid, accuracy: Accuracy) -> Ladder:
    """Return the ladder whose tori hold the fewest points."""

    def torus_points(strides: Shape, nodes: Shape, margins: list[float]) -> float:
        sides = zip(grid.shape, strides, nodes, margins, strict=True)
        return _BAND_OVERHEAD + math.prod(max(n, (f - 1) / s + m) for f, s, n, m in sides)

    return cheapest_ladder(mixture, grid, accuracy, torus_points)


def _torus(job: Job, mixture: Mixture, band: Band, allowance: float) -> Shape:
    """Leave a margin across which the band's covariance is negligible beside the grid's."""
    distances = _MARGIN_TRIALS * band.high
    covariances = mixture.band_covariance(band.low, band.high, distances)
    periods = []
    for axis, cells in enumerate(band.grid.cells_per_distance):
        extent = (job.grid.shape[axis] - 1) / band.strides[axis]
        # On an axis much shorter than the band's scale, only the covariance's curvature shows.
        reference = job.model.semivariogram(max(extent / cells, band.high / 7))
        margin = distances[min((covariances > allowance * reference).sum(), len(distances) - 1)]
        periods.append(fast_size(max(band.grid.shape[axis], math.ceil(extent + margin * cells))))
    return tuple(periods)


def _power(job: Job, mixture: Mixture, band: Band, torus: Shape, tol: float) -> Array:
    """Zero the lines of the spectrum that hold almost nothing, so that the engine skips them."""
    power = band.power(mixture, torus)
    if power.ndim > 1:
        allowed = _DROPPED_POWER * tol * job.model.semivariogram(band.grid.closest)
        power *= power.sum(axis=0) * math.prod(torus[1:]) > allowed
    return power


class Pyramid:
    """The noise vector lists the bands from fine to coarse, then the top."""

    def __init__(self, job: Job, tol: float) -> None:
        mixture, accuracy = mixture_of(job.model), accuracy_for(job.model, job.grid, tol)
        self.ladder = ladder = plan_ladder(mixture, job.grid, accuracy)
        bands = ladder.bands
        # The finest band costs most, so it gets most of the room for error.
        allowances = [0.25 * tol, *[0.15 * tol / len(bands)] * (len(bands) - 1)]
        tori = [_torus(job, mixture, *pair) for pair in zip(bands, allowances, strict=True)]
        job.require_memory(
            sum(working_bytes(torus, job.grid.axis_aligned, job.dtype) for torus in tori),
            "method='tiled' makes any window of a larger grid",
        )
        self.fields = [
            periodic_field(
                _power(job, mixture, band, torus, tol), torus, band.grid.shape, job.dtype
            )
            for band, torus in zip(bands, tori, strict=True)
        ]
        large = [field for field in self.fields if isinstance(field, LargeField)]
        for field in large[1:]:
            field.borrow_work(large[0])
        self.interpolators = [
            Interpolator(stencils, band.grid.shape, job.dtype)
            for stencils, band in zip(ladder.stencils, bands, strict=False)
        ]
        self._coarse_fields = [WorkerArrays() for _ in self.interpolators]
        self.offsets = [0, *accumulate(field.noise_size for field in self.fields)]
        self.noise_size = self.offsets[-1]
        self.nbytes = sum(field.nbytes for field in self.fields)
        self.nbytes += sum(interpolator.nbytes for interpolator in self.interpolators)
        self.nbytes += job.dtype.itemsize * sum(band.grid.size for band in bands[1:])
        self.pinned = isinstance(job.model, FBM)
        self.top = Top(mixture, ladder, accuracy) if ladder.has_top else None
        if self.top is not None:
            shape = bands[self.top.level].grid.shape
            self.from_top = Interpolator(self.top.stencils, shape, job.dtype)
            self.noise_size += self.top.field.noise_size
            self.nbytes += self.top.field.nbytes + self.from_top.nbytes

    def fill(self, noise: Noise, out: Array, threads: int, level: int = 0) -> None:
        """Make the sum of band ``level`` and all above it, on that band's grid."""
        top = self.top if self.top is not None and self.top.level == level else None
        pinned = self.pinned and level == 0
        if level < len(self.interpolators):
            interpolator = self.interpolators[level]
            shape = (len(out), *interpolator.coarse_shape)
            coarse = self._coarse_fields[level].take_shaped(np.empty, shape, out.dtype)
            self.fill(noise, coarse, threads, level + 1)
            sink = interpolator.sink(coarse, out, pinned and top is None)
        else:
            sink = crop_into(out)
        self.fields[level].synthesize(noise.part(0, self.offsets[level]), out, sink, threads)
        if level < len(self.interpolators):
            self._coarse_fields[level].give_back(coarse)
        if top is not None:
            values = top.draw(noise.part(0, self.offsets[-1]), len(out), out.dtype)
            self.from_top.sink(values, out, pinned)(out, 0, 0)

    def increments(self) -> Increments:
        return Increments(self.ladder, [field.covariance() for field in self.fields], self.top)

    def semivariogram(self, offsets: Array) -> Array:
        return self.increments().averaged(offsets)
