"""A whole grid from a ladder: one periodic field for each band, each carried up to the next."""

import math
from itertools import accumulate

import numpy as np

from ..._covariance.torus import folded_shape
from ..._engine import steps
from ..._engine.arguments import Buffer
from ..._engine.dense import Kronecker
from ..._engine.fft.blocked import periodic_field, working_bytes
from ..._engine.fft.layered import LayeredField, weave
from ..._engine.fft.periodic import PeriodicField
from ..._engine.fft.plans import fast_size
from ..._engine.interpolation import Interpolator
from ..._engine.noise import Noise
from ..._engine.program import Program
from ..._geometry.domain import Grid
from ..._models.base import traits
from ..._models.mixture import GAUSSIAN_REACH, Mixture
from ..._runtime.arrays import Array, Shape, steady_ceil
from ..._runtime.messages import Message, Remedy
from ..job import GaussianJob
from .costs import ladder_for
from .increments import Increments
from .ladder import Band, Ladder
from .layers import layer_factors, ridge_for
from .related import RelatedModels
from .rolled import is_worth_rolling, rolling_field
from .separable import separable_factors
from .top import Top

_DROPPED_POWER = 0.02  # at most, as a part of tol times the semivariance across one cell
# Parts of tol, for the finest band and for all others. fBm uses its own only at the worst H.
_FOR_MARGINS = 0.25, 0.15
_FOR_MARGINS_OF_FBM = 0.6, 0.25
_MARGIN_TRIALS = np.arange(0.25, GAUSSIAN_REACH, 0.05)  # in units of a band's largest scale


def _torus(
    related: RelatedModels, mixture: Mixture, ladder: Ladder, band: Band, allowance: float
) -> Shape:
    """Return a band's torus, across whose margin its covariance is negligible."""
    distances = _MARGIN_TRIALS * band.high
    scales, variances = mixture.band_scales(band.low, band.high, distances[0])
    shapes = np.exp(-np.square(np.minimum(distances[:, None] / scales, 10)))
    covariances = np.einsum("ds,ks->kd", shapes, related.variances(scales, variances))
    periods = []
    for axis in range(ladder.layered_axes, band.grid.ndim):
        cells = band.grid.cells_per_distance[axis]
        extent = (ladder.bands[0].grid.shape[axis] - 1) / band.strides[axis]
        # On an axis much shorter than the band's scale, only the covariance's curvature shows.
        allowed = allowance * related.semivariogram([max(extent / cells, band.high / 7)])
        too_short = (covariances > allowed).any(axis=0).sum()
        margin = distances[min(too_short, len(distances) - 1)]
        periods.append(fast_size(max(band.grid.shape[axis], steady_ceil(extent + margin * cells))))
    return tuple(periods)


def _power(job: GaussianJob, mixture: Mixture, band: Band, torus: Shape, tol: float) -> Array:
    """Return a band's spectrum, with nearly empty lines zeroed so that the engine skips them."""
    power = band.power(mixture, torus, tol)
    if power.ndim > 1:
        allowed = _DROPPED_POWER * tol * job.model.semivariogram(band.grid.closest)
        # They fade out, since a sharp cut would fall elsewhere on another processor.
        power *= np.clip(power.sum(axis=0) * (10 * math.prod(torus[1:]) / allowed) - 9, 0, 1) ** 2
    return power


class Pyramid:
    """The sum of a ladder's bands and its top, on a whole grid.

    The noise vector lists the bands from fine to coarse, the top, and any separable scales.
    """

    def __init__(self, job: GaussianJob, tol: float) -> None:
        mixture, accuracy, ladder, self._order = ladder_for(job, tol)
        self.mixture = mixture
        self._ladder = ladder
        bands = ladder.bands
        # The finest band costs most, so it gets most of the room for error.
        related = RelatedModels(job.model, job.grid.closest)
        finest, others = _FOR_MARGINS_OF_FBM if related.is_every_fbm else _FOR_MARGINS
        allowances = [finest * tol, *[others * tol / len(bands)] * (len(bands) - 1)]
        tori = [
            _torus(related, mixture, ladder, *pair) for pair in zip(bands, allowances, strict=True)
        ]
        short = bands[0].grid.shape[: ladder.layered_axes]
        layers = math.prod(short)
        aligned = job.grid.axis_aligned
        job.require_memory(
            sum(working_bytes(torus, aligned, job.dtype) for torus in tori) * layers
            + sum(8 * layers**2 * math.prod(folded_shape(torus)) for torus in tori if short),
            Message(Remedy("method", "tiled"), " makes any window of a larger grid"),
        )

        def field(band: Band, torus: Shape) -> PeriodicField | LayeredField:
            if short:
                across = Grid(short, band.grid.basis[: len(short)])
                factors = layer_factors(mixture, band, torus, ridge_for(job.model, across, tol))
                return LayeredField(factors, short, torus, job.dtype)
            if is_worth_rolling(band, torus, accuracy):
                rolling = rolling_field(job, mixture, band, torus, tol)
                if rolling is not None:
                    return rolling
            power = _power(job, mixture, band, torus, tol)
            return periodic_field(power, torus, band.grid.shape, job.dtype)

        self._fields = list(map(field, bands, tori))
        self._interpolators = [
            Interpolator(stencils, band.grid.shape, job.dtype)
            for stencils, band in zip(ladder.stencils, bands, strict=False)
        ]
        self._offsets = [0, *accumulate(field.noise_size for field in self._fields)]
        self._pinned = traits(job.model).is_motion
        self._top = Top(mixture, ladder, accuracy) if ladder.has_top else None
        self.noise_size = self._offsets[-1] + (self._top.noise_size if self._top else 0)
        self._terms: list[Kronecker] = []
        if ladder.separable_to:
            factors = separable_factors(related, mixture, ladder, accuracy.tol)
            self._terms = [Kronecker(matrices, job.dtype) for matrices in factors]
            self.noise_size += sum(term.core_size for term in self._terms)

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        if self._terms:
            return self._add_separable(program, noise, out)
        if not self._ladder.layered_axes:
            return self._add_bands(program, noise, out, level=0, pinned=self._pinned)
        with program.scope():
            layers = program.scratch(self._ladder.bands[0].grid.shape, out.dtype)
            self._add_bands(program, noise, layers, level=0, pinned=False)
            weave(program, layers, self._order, self._ladder.layered_axes, self._pinned, out)

    def _add_separable(self, program: Program, noise: Noise, out: Buffer) -> None:
        self._fields[0].add_steps(program, noise, out, steps.crop_into(out))
        noise = noise.skip(self._offsets[-1])
        if self._top is not None:
            self._add_top(program, noise, out)
            noise = noise.skip(self._top.noise_size)
        for term in self._terms:
            with program.scope():
                core = program.scratch((term.core_size,), out.dtype)
                noise.fill(program, core)
                term.add_steps(program, core, out)
            noise = noise.skip(term.core_size)
        if self._pinned:
            steps.pin(program, out)

    def _add_bands(
        self, program: Program, noise: Noise, out: Buffer, level: int, pinned: bool
    ) -> None:
        """Make the sum of band ``level`` and all above it, on that band's grid."""
        top = self._top if self._top is not None and self._top.level == level else None
        sink = steps.crop_into(out)
        with program.scope():
            if level < len(self._interpolators):
                interpolator = self._interpolators[level]
                coarse = program.scratch(interpolator.coarse_shape, out.dtype)
                self._add_bands(program, noise, coarse, level + 1, pinned=False)
                sink = interpolator.sink(program, coarse, out, pinned and top is None)
            self._fields[level].add_steps(program, noise.skip(self._offsets[level]), out, sink)
            if top is not None:
                self._add_top(program, noise.skip(self._offsets[-1]), out)
        if pinned and (top is not None or level == len(self._interpolators)):
            steps.pin(program, out)

    def _add_top(self, program: Program, noise: Noise, out: Buffer) -> None:
        assert self._top is not None
        with program.scope():
            to_grid = Kronecker([stencil.T for stencil in self._top.stencils], out.dtype)
            to_grid.add_steps(program, self._top.add_steps(program, noise, out.dtype), out)

    def increments(self) -> Increments:
        """Return the second moments of the field as it is really made."""
        covariances = [field.covariance() for field in self._fields]
        return Increments(self._ladder, covariances, self._top, self._order, self._terms)

    def semivariogram(self, offsets: Array) -> Array:
        return self.increments().averaged(offsets)
