"""Exact fields at points, or on small grids, from a factor of the covariance matrix."""

import math
from collections.abc import Iterator

import numpy as np

from .._covariance.chains import coarse_to_fine
from .._covariance.factors import loadings_at
from .._engine.arguments import Buffer
from .._engine.dense import DenseField
from .._engine.noise import Noise
from .._engine.program import Program
from .._geometry.domain import Points, pair_slices
from .._models.base import dimension_objection, traits, variance
from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy
from .base import SPLIT_WORK, Method, Offer, Options
from .job import GaussianJob, Job
from .split.ladder import check_tol

MOST_POINTS = 10_000
_RESOLVED = 1e-11  # of the largest semivariance; rounding is then 1e-4 of the least
_RIDGES = 4e-15, 3e-14, 2.5e-13, 2e-12  # of the largest variance
_RIDGE_ON_GRIDS, _RIDGE_AT_POINTS = 1e-7, 8.1e-4  # the most that one may add to any increment's
_SMOOTH = 3.0  # from this smoothness on, a factor with no ridge would seldom be finished
_FEW_PLACES = 16  # any order will do for them
_HIGH_ORDER = 5.1
# Up to these sizes a member costs no more than the fixed work of any other method.
_CHEAP_POINTS, _CHEAP_NODES = 2048, 256
_WORK_AN_ENTRY = SPLIT_WORK / 4  # of the factor, counting its planning too


def _is_exact_on_a_line(job: GaussianJob) -> bool:
    known = traits(job.model)
    return known.mixture is not None or known.differenced is not None or known.is_convex


def _sample_points(job: Job) -> Points:
    """Return the points without the places of data, which may lie as near them as they like."""
    return Points(job.points.positions[: -job.data_count]) if job.data_count else job.points


def _resolves_sample(job: GaussianJob) -> bool:
    """Tell whether the closest pair's increment stands clear of the rounding of the largest."""
    points = _sample_points(job)
    least, most = job.model.semivariogram([points.gaps.min(), points.diameter])
    return bool(least >= _RESOLVED * most)


def _coarse_to_fine(places: Array) -> Array:
    """Return an order that starts with the first place, and spreads evenly over the widest axes."""
    if len(places) <= _FEW_PLACES:
        return np.arange(len(places))
    widest = np.sort(np.argsort(-np.ptp(places, axis=0), kind="stable")[:3])
    order = coarse_to_fine(places[:, widest], lift=False)
    return np.r_[0, order[order != 0]]


def _ridges(job: GaussianJob) -> Iterator[float]:
    """Yield those to try, as long as they would hardly show in the least increment."""
    smoothness = traits(job.model).smoothness
    if not smoothness >= _SMOOTH:
        yield 0.0
    closest = job.shortest if job.on_grid else job.points.gaps.min()
    least, most = job.model.semivariogram([closest, job.domain.diameter])
    harmless = (_RIDGE_ON_GRIDS if job.on_grid else _RIDGE_AT_POINTS) * max(least / most, _RESOLVED)
    ridges = [ridge for ridge in _RIDGES if 2 * ridge <= harmless]
    # A Bessel function of high order is less exact, and too small a ridge wastes an attempt.
    needed = _RIDGES[0] * (smoothness / _HIGH_ORDER) ** 3 if math.isfinite(smoothness) else 0
    yield from [ridge for ridge in ridges if ridge >= needed] or ridges[-1:]


class Cholesky(Method):
    """Planning grows as the cube of the number of points, and a sample as its square."""

    dimensions = None
    takes_points = True
    drops_single_axes = False

    @classmethod
    def objection(cls, job: Job) -> str | None:
        if job.domain.size > MOST_POINTS:
            return f"takes at most {MOST_POINTS:,} points, not shape {job.domain.shape}"
        return super().objection(job) or dimension_objection(job.model, job.domain.ndim)

    @classmethod
    def offer(cls, job: GaussianJob, options: Options) -> Offer | None:
        size, has_band = job.domain.size, traits(job.model).band is not None
        work = _WORK_AN_ENTRY * size**2
        if "tol" in options and traits(job.model).mixture is not None:
            return None  # the split and the octaves are made to meet it
        if job.on_grid:
            if job.ndim <= 3 and (has_band or (job.dimension == 1 and _is_exact_on_a_line(job))):
                return None  # one FFT makes these
            return Offer(0 if size <= _CHEAP_NODES else work)
        if has_band:
            return Offer(0)
        if job.sample_size > _CHEAP_POINTS:
            return Offer(work)
        return Offer(0) if _resolves_sample(job) else Offer(work, shortfall=1.0)

    def __init__(self, job: GaussianJob, *, tol: float | None = None) -> None:
        if tol is not None:  # it meets any
            check_tol(tol)
        self._shape = job.domain.shape
        job.require_memory((16 + 8 * job.on_grid) * job.domain.size**2)
        model = job.model
        # Sorted, so that their order changes nothing; a repeated point is simulated once.
        if job.on_grid:
            places = np.indices(self._shape).reshape(len(self._shape), -1).T
            distinct = where = np.arange(len(places))
        else:
            places = job.coordinates()
            _, distinct, where = np.unique(places, True, True, axis=0)
        # The order follows the user's coordinates, so no parameter of the model can change it.
        order = _coarse_to_fine(places[distinct])
        columns, points = (
            np.argsort(order)[where.ravel()],
            job.domain.coordinates()[distinct[order]],
        )
        if not job.on_grid and not _resolves_sample(job):
            self.cautions = [
                Message(
                    "method 'cholesky' loses the increments of points "
                    f"{_sample_points(job).gaps.min():.3g} apart to rounding; merge them, or use ",
                    Remedy("method", "octaves"),
                )
            ]
        loadings = loadings_at(model.semivariogram, variance(model), points, 1e-15, _ridges(job))
        if math.isinf(variance(model)) and columns[0]:
            loadings -= loadings[:, columns[:1]]
        self._columns = None if job.on_grid else columns
        self._field = DenseField(loadings[:, columns] if job.on_grid else loadings, job.dtype)
        # A smooth model leaves the last normals unused. How many depends on rounding.
        self.noise_size = len(points) - math.isinf(variance(model))

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        self._field.add_steps(program, noise, out, self._columns)

    def semivariogram(self, offsets: Array) -> Array:
        loadings = self._field.loadings().reshape(self._field.rank, *self._shape)
        gamma = np.empty(len(offsets))
        for row, offset in enumerate(offsets):
            starts, ends = pair_slices(self._shape, offset)
            gamma[row] = ((loadings[:, *ends] - loadings[:, *starts]) ** 2).sum(axis=0).mean() / 2
        return gamma
