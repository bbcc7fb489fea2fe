"""Exact stationary fields, and 1-D fBm, by circulant embedding.

Davies and Harte (1987); Wood and Chan (1994).
"""

import math
from typing import Any

import numpy as np

from .._covariance import circle
from .._covariance import torus as tables
from .._covariance.embedding import exact_points
from .._covariance.reach import reach_of
from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.fft.blocked import periodic_field, working_bytes
from .._engine.fft.plans import fast_size
from .._engine.noise import Noise
from .._engine.program import Program
from .._fields.base import Field
from .._geometry.domain import Grid
from .._models import FGN, GaussianModel
from .._models.base import dimension_objection, traits, variance
from .._runtime.arrays import Array, Shape, steady_ceil
from .base import Method, Offer, Options, fair_work, grade_for_exact
from .job import GaussianJob, Job
from .periodic import Periodic
from .periodic.padded import Padded
from .split.ladder import check_tol
from .split.pyramid import Pyramid

_GROWTH = 1.4  # of a period, each time the eigenvalue check fails
_LARGEST_GROWTH = 4  # of the torus; past it, splitting off the long scales is cheaper
_SMALL_TORUS = 2**14  # points, up to which it may grow all the same
_SPLIT_TOL = 1e-12  # for that split: near rounding, so that the method stays exact
_SHORT_PATH = 1300  # nodes; it takes less than the fixed work of any other method
_SMOOTHEST = 1e-3  # the least semivariance of a cell, over the sill, for a torus to be trusted
_IN_DOUBT = 1e-9  # a token shortfall, which ranks an offer behind those that are sure


class Circulant(Method):
    """A corner of a periodic field, whose covariance is exact to rounding at every lag.

    That is for fGn and for a covariance that fades exponentially. Periodic fields go to `Periodic`,
    and other models to `Padded`, which measures its error against ``tol``.
    """

    @classmethod
    def objection(cls, job: Job) -> str | None:
        if job.on_grid and job.dimension > 1 and circle.is_fractional(job.model):
            reason = f"simulates {type(job.model).__name__} only in 1-D"
            return dimension_objection(job.model, job.domain.ndim) or reason
        return super().objection(job) or dimension_objection(job.model, job.dimension)

    @classmethod
    def offer(cls, job: GaussianJob, options: Options) -> Offer | None:
        known = traits(job.model)
        grid = job.grid
        if "tol" in options and known.mixture is not None:
            return None  # the split is made to meet it
        if known.band is not None or known.differenced is not None:
            return Offer(0)  # no other method offers
        if circle.is_fractional(job.model):
            return Offer(0 if grid.size <= _SHORT_PATH else 2 * grid.size)
        if known.length is None:
            return _offer_by_reach(job)
        torus, reaches = shortest_torus(job.model, grid)
        holds_reach = all(period >= reach for period, reach in zip(torus, reaches, strict=True))
        if holds_reach or (grid.ndim == 1 and known.is_convex):
            return Offer(math.prod(torus))
        return None  # any other embedding may have negative eigenvalues

    @classmethod
    def planned(cls, job: GaussianJob, **options: Any) -> Field:
        tol = check_tol(options["tol"]) if "tol" in options else None
        if job.periodic:
            return Periodic(job, options.get("fixed_amplitudes", False), tol)
        is_exact = traits(job.model).length is not None or circle.is_fractional(job.model)
        return cls(job) if is_exact else Padded(job, tol)

    def __init__(
        self, job: GaussianJob, *, fixed_amplitudes: bool = False, tol: float | None = None
    ) -> None:
        self._is_path = traits(job.model).is_motion
        embed = _embed_noise if circle.is_fractional(job.model) else _embed_stationary
        embedding = embed(job)
        self._field = (
            Pyramid(job, _SPLIT_TOL)
            if embedding is None
            else periodic_field(*embedding, job.grid.shape, job.dtype)
        )
        self.noise_size = self._field.noise_size
        self.noise_grade = grade_for_exact(self.noise_size)

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        noise = noise._replace(grade=self.noise_grade)
        if isinstance(self._field, Pyramid):
            self._field.add_steps(program, noise, out)
        else:
            sink = steps.accumulate_into(out) if self._is_path else steps.crop_into(out)
            self._field.add_steps(program, noise, out, sink)

    def semivariogram(self, offsets: Array) -> Array:
        if self._is_path and not isinstance(self._field, Pyramid):
            return circle.path_semivariogram(self._field.power(), self._field.torus[0], offsets)
        return self._field.semivariogram(offsets)


def _offer_by_reach(job: GaussianJob) -> Offer:
    """Return the offer for a model with no length, from the reach of its covariance.

    A covariance that ends has an exact torus. Any other is left to be measured.
    """
    grid = job.grid
    doubled = 2**grid.ndim * grid.size
    points = exact_points(grid, job.reach())
    if grid.ndim == 1 and traits(job.model).is_convex:
        points = min(points, doubled)
    # Under a smooth model, the least increments could drown in the rounding of the variance.
    finest, sill = job.model.semivariogram([grid.closest, min(job.reach(), grid.diameter)])
    if points <= fair_work(job) and finest > _SMOOTHEST * sill:
        return Offer(points)
    work = points if points <= fair_work(job) else doubled
    prefers_others = job.may_be_mixture() or (traits(job.model).is_motion and math.isinf(points))
    return Offer(work, shortfall=_IN_DOUBT if prefers_others else 0)


def _embed_noise(job: GaussianJob) -> tuple[Array, Shape]:
    """Return the spectrum and torus of fGn, or of the increments of fBm, on a line."""
    (nodes,), (spacing,) = job.grid.shape, job.grid.steps
    model = circle.noise_of(job.model, spacing)
    longest_lag = nodes - 2 if traits(job.model).is_motion else nodes - 1
    step = circle.step_in_cells(model, spacing)
    overhang = 0 if step == 1 else steady_ceil(step)
    period = fast_size(max(nodes, 2 * (longest_lag + overhang)))
    job.require_memory(working_bytes((period,), True, job.dtype))
    table = circle.circle_covariance(model, spacing, period)
    if step != 1:
        _join_smoothly(table, model, period / (2 * step))
    # Both tables are valid covariances on the circle, so a negative eigenvalue is rounding.
    return np.maximum(tables.power_of(table, (period,)), 0), (period,)


def _join_smoothly(table: Array, model: FGN, half_period: float) -> None:
    """Change the unused lags to those of increments of a periodic fBm with a tilt.

    The plain table is a valid covariance only when the step is one cell.
    """
    reach = np.linspace(0, half_period, len(table)) + 1
    beyond = reach[reach > half_period]
    alpha = 2 * model.hurst
    wrapped = np.abs(2 * half_period - beyond)
    tilt = model.hurst * half_period ** (alpha - 2) if alpha > 1 else 0.0
    change = wrapped**alpha - beyond**alpha + tilt * (beyond**2 - wrapped**2)
    table[reach > half_period] += variance(model) / 2 * change


def shortest_torus(model: GaussianModel, grid: Grid) -> tuple[Shape, list[int]]:
    """Return the least torus that holds every lag, and the covariance's reach in cells."""
    reach = reach_of(model, grid.closest, grid.diameter)
    reaches = [steady_ceil(reach * cells) for cells in grid.cells_per_distance]
    # Under rotation the lags of plus and minus half a period differ, so neither may be needed.
    spare = 0 if grid.axis_aligned else 1
    sides = zip(grid.shape, reaches, strict=True)
    torus = tuple(
        fast_size(nodes - 1 + max(1, min(nodes - 1 + spare, cells))) for nodes, cells in sides
    )
    return torus, reaches


def _embed_stationary(job: GaussianJob) -> tuple[Array, Shape] | None:
    """Return the spectrum and torus of the first valid embedding, or None if none is small."""
    model, grid = job.model, job.grid
    torus, reaches = shortest_torus(model, grid)
    largest = max(_LARGEST_GROWTH * math.prod(torus), _SMALL_TORUS)
    finest = float(model.semivariogram(grid.closest))
    while math.prod(torus) <= largest:
        job.require_memory(working_bytes(torus, grid.axis_aligned, job.dtype))
        # The variance goes straight to mode zero, where its rounding cannot swamp the others.
        table = tables.nearest_image_table(model.semivariogram, grid, torus)
        level = table.max()
        power = tables.power_of(level - table, torus)
        power.flat[0] += variance(model) - level
        if tables.clip_rounding(power, finest):
            return power, torus
        grown = tuple(
            fast_size(math.ceil(_GROWTH * period)) if period < 2 * reach else period
            for period, reach in zip(torus, reaches, strict=True)
        )
        if grown == torus:
            break
        torus = grown
    return None
