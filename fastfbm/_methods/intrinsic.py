"""Exact fields by Stein's (2002) intrinsic embedding.

Inside the grid's diameter, a stationary covariance is given the wanted semivariogram less a
quadratic; outside, it is tapered to zero by ``radius`` diameters. A random tilt of the whole
field then restores the quadratic.
"""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from .._covariance import torus as tables
from .._engine.arguments import Buffer
from .._engine.dense import DenseField
from .._engine.fft.blocked import periodic_field, working_bytes
from .._engine.fft.plans import fast_size
from .._engine.interpolation import Interpolator
from .._engine.noise import Noise
from .._engine.program import Program
from .._geometry.domain import Grid
from .._models import FBM, Exponential, GaussianModel, Model
from .._models.base import is_gaussian, traits
from .._runtime import checks
from .._runtime.arrays import Array, Shape, steady_ceil
from .._runtime.messages import Message, Remedy
from .base import Method, Offer, Options, fair_work
from .job import GaussianJob, Job

# The radii to search, in diameters. Stein proves 2 enough for any fBm; less gives a smaller torus.
_RADII = (1.0, 1.02, 1.05, 1.09, 1.13, 1.18, 1.23, 1.29, 1.36, 1.44, 1.55, 1.7, 2.0)
_USUAL_RADIUS = 1.3  # assumed by an offer, before any search
_DIFFERENCE = 2.0**-9  # the step of finite differences, in diameters
_ROUNDING = 2e-9  # the most rounding of the variance, as a part of the smallest semivariance


@dataclass(frozen=True)
class _Profile:
    """The semivariogram as ``curve(t) + quadratic * t**2``, with t in diameters."""

    curve: Callable[[Array], Array]
    quadratic: float
    slope: float  # of the curve at t = 1
    bend: float  # its slope less its second derivative there


def _profile(model: GaussianModel, diameter: float) -> _Profile:
    if isinstance(model, Exponential):
        theta = diameter / model.length
        slope = model.sigma**2 * theta * math.exp(-theta)
        return _Profile(lambda t: model.semivariogram(t * diameter), 0, slope, slope * (1 + theta))
    if not isinstance(model, FBM):
        # The derivatives shape only the taper, so their errors cannot reach the grid.
        # They are five-point central differences.
        near = model.semivariogram(diameter * (1 + _DIFFERENCE * np.arange(-2, 3)))
        slope = near @ [1, -8, 0, 8, -1] / (12 * _DIFFERENCE)
        second = near @ [-1, 16, -30, 16, -1] / (12 * _DIFFERENCE**2)
        return _Profile(lambda t: model.semivariogram(t * diameter), 0, slope, slope - second)
    # Taking t**2 out analytically leaves nothing to cancel as H approaches 1.
    size = float(model.semivariogram(diameter))
    gap = 2 - 2 * model.hurst

    def curve(t: Array) -> Array:
        return size * t * t * np.expm1(-gap * np.log(np.maximum(t, 1e-100)))

    return _Profile(curve, size, -size * gap, size * gap * (2 - gap))


def modified_covariance(
    model: GaussianModel, diameter: float, radius: float
) -> tuple[tables.Radial, float]:
    """Return Stein's covariance, valid out to ``radius`` diameters, and the quadratic it lacks."""
    profile = _profile(model, diameter)
    beta = profile.bend / (3 * radius * (radius**2 - 1)) if radius > 1 else 0.0
    c2 = (profile.slope - beta * (radius - 1) ** 2 * (radius + 2)) / 2
    c0 = beta * (radius - 1) ** 3 + float(profile.curve(np.ones(1))[0]) - c2

    def covariance(r: Array) -> Array:
        t = r / diameter
        tail = beta * (radius - t) ** 3 / np.maximum(t, 1)
        return np.where(t <= 1, c0 - profile.curve(t) + c2 * t * t, tail)

    return covariance, (c2 + profile.quadratic) / diameter**2


def proven_radius(model: GaussianModel, ndim: int) -> float:
    """Return the radius for which Stein proves the covariance valid."""
    highest_for_radius_one = 0.5 if ndim == 3 else 0.75
    return 2.0 if isinstance(model, FBM) and model.hurst > highest_for_radius_one else 1.0


def torus_for(grid: Grid, radius: float, published: bool = False) -> Shape:
    """Return Stein's period of twice the support, or the shorter support plus extent."""
    reaches = [steady_ceil(radius * grid.diameter * cells) for cells in grid.cells_per_distance]
    return tuple(
        fast_size(max(nodes, reach + (reach if published else nodes - 1)))
        for nodes, reach in zip(grid.shape, reaches, strict=True)
    )


class Intrinsic(Method):
    """A motion, or the increments of the exponential model, exact to rounding."""

    dimensions = (2, 3)

    @classmethod
    def simulates(cls, model: Model) -> bool:
        return isinstance(model, Exponential) or (is_gaussian(model) and traits(model).is_motion)

    @classmethod
    def offer(cls, job: Job, options: Options) -> Offer | None:
        if not traits(job.model).is_motion or job.dimension == 1:
            return None
        work = math.prod(torus_for(job.grid, _USUAL_RADIUS))
        if options:
            return Offer(work)
        # Its torus depends on the model, so near models would get unlike fields from one seed. It
        # is kept for a motion that neither the split nor a finite reach can serve.
        if job.may_be_mixture() or math.isfinite(job.reach()) or work > fair_work(job):
            return None
        try:
            _, torus, _ = _remembered_embedding(job, published=False, radius=None)
        except (ValueError, MemoryError):
            return None
        return Offer(math.prod(torus))

    def __init__(
        self, job: GaussianJob, *, published: bool = False, radius: float | None = None
    ) -> None:
        grid = self._grid = job.grid
        published = checks.flag("published", published)
        if radius is not None:
            radius = checks.between("radius", radius, 1, 100, "[]")
        power, torus, self._quadratic = _remembered_embedding(job, published, radius)
        self._field = periodic_field(power, torus, grid.shape, job.dtype)
        self._tilt = Interpolator.between_corners(grid.shape, job.dtype)
        corners = Grid((2,) * grid.ndim, grid.basis * (np.array(grid.shape)[:, None] - 1))
        loadings = math.sqrt(2 * self._quadratic) * corners.coordinates().T
        self._corners = DenseField(loadings, job.dtype)
        self._pinned = self.has_level = traits(job.model).is_motion
        self.noise_size = self._field.noise_size + self._corners.rank

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        corners = program.scratch(self._tilt.coarse_shape, out.dtype)
        self._corners.add_steps(program, noise.skip(self._field.noise_size), corners)
        sink = self._tilt.sink(program, corners, out, self._pinned)
        self._field.add_steps(program, noise, out, sink)

    def semivariogram(self, offsets: Array) -> Array:
        tilt = self._quadratic * self._grid.distance(list(offsets.T)) ** 2
        return self._field.semivariogram(offsets) + tilt


def _remembered_embedding(
    job: GaussianJob, published: bool, radius: float | None
) -> tuple[Array, Shape, float]:
    return job.remembered(("intrinsic", published, radius), lambda: _embed(job, published, radius))


def _embed(job: GaussianJob, published: bool, radius: float | None) -> tuple[Array, Shape, float]:
    """Return the spectrum, torus and quadratic of the smallest allowed radius that works."""
    model, grid = job.model, job.grid
    proven = proven_radius(model, grid.ndim)
    radii: tuple[float, ...] = _RADII
    if radius is not None:
        radii = (radius,)
    elif published:
        radii = (proven,)
    finest = float(model.semivariogram(grid.closest))

    @cache
    def attempt(radius: float) -> tuple[Array, Shape, float] | None:
        torus = torus_for(grid, radius, published)
        advice = Message(Remedy("method", "multiscale"), " needs far less")
        job.require_memory(working_bytes(torus, grid.axis_aligned, job.dtype), advice)
        covariance, quadratic = modified_covariance(model, grid.diameter, radius)
        table = tables.periodic_sum_table(covariance, radius * grid.diameter, grid, torus)
        power = tables.power_of(table, torus)
        resolved = np.finfo(float).eps * table.flat[0] <= _ROUNDING * finest
        valid = resolved and quadratic >= 0 and tables.clip_rounding(power, finest)
        return (power, torus, quadratic) if valid else None

    embedding = attempt(radii[0])
    if embedding is None:
        last = len(radii) - 1
        first_valid = bisect.bisect(radii, False, 0, last, key=lambda r: attempt(r) is not None)
        embedding = attempt(radii[first_valid])
    if embedding is not None:
        return embedding
    if radius is not None and radius < proven:
        raise ValueError(
            f"radius={radius:g} gives negative eigenvalues for {model} on this grid; "
            "raise it, or leave it out to get the smallest that works"
        )
    raise ValueError(
        Message(
            f"method 'intrinsic' cannot be exact for {model} on this grid: its smallest "
            "eigenvalues are lost in float64 rounding. Use ",
            Remedy("method", "multiscale"),
            ", which has no such limit",
        )
    )
