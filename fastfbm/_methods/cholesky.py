"""Exact fields at points, or on small grids, from a factor of the covariance matrix."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from .._covariance.factors import loadings_at
from .._engine.arguments import Buffer
from .._engine.dense import DenseField
from .._engine.noise import Noise
from .._engine.program import Program
from .._geometry.domain import Points, pair_slices
from .._models.base import dimension_objection, traits, variance
from .._runtime.arrays import Array, Shape
from .._runtime.messages import Message, Remedy
from .base import SPLIT_WORK, Method, Offer, Options
from .job import GaussianJob, Job
from .split.ladder import check_tol

MOST_POINTS = 10_000  # the matrix then takes 800 MB
_RESOLVED = 1e-11  # of the largest semivariance; rounding is then 1e-4 of the least
_RIDGES = 4e-15, 3e-14, 2.5e-13, 2e-12  # of the largest variance
# What a ridge may add to the variance of any increment: by choice, and if it must.
_RIDGE_ERRORS_ON_GRIDS = 1e-10, 1e-7
_RIDGE_ERRORS_AT_POINTS = 1e-5, 8.1e-4
_SMOOTH = 3.0  # from this smoothness on, a factor with no ridge would seldom be finished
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


def _farthest_first(places: Array) -> Array:
    """Return the order that starts with the first place, and always takes the farthest from all."""
    axes = np.ascontiguousarray(places.T, float)
    order = [0]
    gaps = np.full(len(places), np.inf)
    for _ in range(len(places) - 1):
        offsets = axes - axes[:, order[-1], None]
        np.minimum(gaps, np.add.reduce(offsets * offsets), out=gaps)
        gaps[order[-1]] = -1
        order.append(int(gaps.argmax()))
    return np.array(order)


@lru_cache(maxsize=16)
def _order_of_nodes(shape: Shape) -> Array:
    return _farthest_first(np.indices(shape).reshape(len(shape), -1).T)


def _ridges(job: GaussianJob) -> Iterator[float]:
    """Yield the ridges to try on the diagonal, while they hardly show in the least increment."""
    # A model that does not state its smoothness may be as smooth as any.
    is_smooth = not traits(job.model).smoothness < _SMOOTH
    if not is_smooth:
        yield 0.0
    closest = job.shortest if job.on_grid else job.points.gaps.min()
    least, most = job.model.semivariogram([closest, job.domain.diameter])
    contrast = max(least / most, _RESOLVED)
    errors = _RIDGE_ERRORS_ON_GRIDS if job.on_grid else _RIDGE_ERRORS_AT_POINTS
    usual, largest = (error * contrast / 2 for error in errors)
    # A larger ridge leaves less of the field to rounding, which differs between processors.
    first = max([ridge for ridge in _RIDGES if ridge <= usual and is_smooth], default=0)
    yield from (ridge for ridge in _RIDGES if first <= ridge <= largest)


class Cholesky(Method):
    """Multiplies noise by a Cholesky factor of the covariance matrix.

    Planning grows as the cube of the number of points, and a sample as its square.
    """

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
        size = job.domain.size
        has_band = traits(job.model).band is not None
        work = _WORK_AN_ENTRY * size**2
        if "tol" in options and traits(job.model).mixture is not None:
            return None  # the split and the octaves are made to meet it
        if job.on_grid:
            is_exact_line = job.dimension == 1 and _is_exact_on_a_line(job)
            if job.ndim <= 3 and (has_band or is_exact_line):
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
        job.require_memory((24 if job.on_grid else 16) * job.domain.size**2)
        model = job.model
        # The order follows the user's coordinates, so no parameter of the model can change it.
        if job.on_grid:
            distinct = where = np.arange(job.domain.size)
            order = _order_of_nodes(self._shape)
        else:
            # Sorted, so that their order changes nothing; a repeated point is simulated once.
            places, distinct, where = np.unique(
                job.coordinates(), return_index=True, return_inverse=True, axis=0
            )
            order = _farthest_first(places)
        columns = np.argsort(order)[where.ravel()]
        points = job.domain.coordinates()[distinct[order]]
        if not job.on_grid and not _resolves_sample(job):
            self.cautions = [
                Message(
                    "method 'cholesky' loses the increments of points "
                    f"{_sample_points(job).gaps.min():.3g} apart to rounding; merge them, or use ",
                    Remedy("method", "octaves"),
                )
            ]
        loadings = loadings_at(model.semivariogram, variance(model), points, 1e-15, _ridges(job))
        is_pinned = math.isinf(variance(model))
        if is_pinned and columns[0]:
            loadings -= loadings[:, columns[:1]]
        self._columns = None if job.on_grid else columns
        self._field = DenseField(loadings[:, columns] if job.on_grid else loadings, job.dtype)
        # A smooth model leaves the last normals unused. How many depends on rounding.
        self.noise_size = len(points) - 1 if is_pinned else len(points)

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        self._field.add_steps(program, noise, out, self._columns)

    def semivariogram(self, offsets: Array) -> Array:
        loadings = self._field.loadings().reshape(self._field.rank, *self._shape)
        gamma = np.empty(len(offsets))
        for row, offset in enumerate(offsets):
            starts, ends = pair_slices(self._shape, offset)
            gamma[row] = ((loadings[:, *ends] - loadings[:, *starts]) ** 2).sum(axis=0).mean() / 2
        return gamma
