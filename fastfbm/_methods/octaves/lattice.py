"""A model that is no mixture of Gaussian scales, at points.

At short distances any model is such a mixture. Its scales below a cut go to the octaves. What is
left is smooth, so it is made on a lattice and interpolated. The cut is lowered until the error,
which is measured between nodes too, is small enough. A model with a cut-off needs only the lattice.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._covariance import torus as tables
from ..._covariance.aliases import reciprocal_of
from ..._covariance.embedding import Embedder, Embedding, Target
from ..._engine.fft.blocked import working_bytes
from ..._engine.fft.plans import fast_size
from ..._fields.base import Field
from ..._fields.pinned import ZeroAtFirst
from ..._fields.summed import Summed, Term
from ..._geometry.domain import Grid, bounding_box
from ..._models import GaussianModel
from ..._models.base import traits, variance
from ..._models.discrete_mixture import DiscreteMixture
from ..._models.fitted_mixture import fitted_mixture
from ..._models.rounding import rounding_of
from ..._models.traits import Band, Traits
from ..._runtime.arrays import Array, Shape
from ..._runtime.messages import Message, Remedy
from ...kernels.splines import TAPS
from ..base import DOUBLE, BeyondMethod, shortfall_caution
from ..job import GaussianJob
from ..periodic.padded import band_embedding
from .function import BYTES_A_POINT, LEAST_TOL, RandomFunction
from .spline import Spline, SplineAtPoints, lattice_over
from .sums import arranged_with_gaps, least_gap

DEFAULT_TOL = 1e-2
KRIGING_TOL = 2.5e-3  # keeps a conditional variance within 1%
# The error changes sign from one distance to the next, so kriging feels it so many times over.
_RIPPLING = 3
_MOST_POINTS = 2**27  # of the lattice's torus
_STREAMS_APART = 2**16  # of the lattice and the octaves, so that they share no noise

# Parts of tol. Some is left over, since the probes do not see every pair.
_FOR_OCTAVES = 0.25
_FOR_LATTICE = 0.7
_FOR_FIT = 0.05  # of the short scales
_NEGLIGIBLE_TAIL = 1e-4  # of tol times the variance; the probes tell if it does matter

# The search for the cut.
_CELLS_A_CUT = 2.0  # at the Nyquist frequency, a scale of the cut has 5e-5 of its peak left
_FIRST_CUT = 0.2  # of the reach, at the default tol; the error goes as the square of the cut
_RANGE_OVER_HALFWAY = 4  # the range, over the distance at which the semivariogram is half risen
_SMOOTH_POWER = 1.9  # a semivariogram that rises as this power has no cusp
_WIDER_IF_SMOOTH = 1.8  # and takes so much wider cells
_NEXT_CUT = 0.75  # of the last; a smaller ratio takes fewer tries, but overshoots more
_WORTHWHILE = 0.8  # of the error, to which a finer lattice must lower it
_CHEAP_POINTS = 2**18  # up to this size of torus, the search goes on though it has stalled

_BEYOND_REACH = 1.5  # times it; the lattice blurs the end of the covariance a little
_FITTED_CUTS = 2.5  # the short scales are fitted to distances of so many cuts
_FADE = 0.7, 1.7  # frequency times cut, between which ripples begin to be faded
_SPECTRUM_KNOTS = 2048  # of the table from which that fading is interpolated

# The pairs of places at which the error is measured.
_NEAREST_PROBE = 0.02  # cells; at shorter distances the spline is a plane
_MOST_PROBES = 160  # along one direction, beyond the first few cells
_START_FRACTIONS = 0.03, 0.41, 0.77  # of a cell: near a node, and unevenly between two


@dataclass(frozen=True, repr=False)
class ShortScales(GaussianModel):
    """The part of a model that the octaves make."""

    mixture: DiscreteMixture
    longer: DiscreteMixture  # the other scales of the fit that these came from

    def _traits(self) -> Traits:
        return Traits(self.mixture.white + self.mixture.variance_above(0), mixture=self.mixture)

    def _semivariogram(self, r: Array) -> Array:
        gamma = self.mixture.white * (r > 0)
        for scale, share in zip(self.mixture.scales, self.mixture.variances, strict=True):
            gamma -= share * np.expm1(-np.square(np.minimum(r / scale, 10)))
        return gamma


class Parts(NamedTuple):
    """The two parts of a model, and the largest relative error found in their sum."""

    spline: Spline
    short: ShortScales | None
    error: float


def _last_frequency(band: Band, tol: float) -> float:
    """Return where a spectrum ends, but for any tail with next to no variance."""
    allowed = _NEGLIGIBLE_TAIL * tol * band.variance_above(0.0)
    last = band.highest
    while band.cutoff is None and band.variance_above(_NEXT_CUT * last) <= allowed:
        last *= _NEXT_CUT
    return last


def _first_cell(job: GaussianJob, tol: float) -> float:
    """Return the width of the first cells to try."""
    band = traits(job.model).band
    if band is not None:
        # A wave's slope leaks into its first alias by the seventh power of their ratio.
        ratio = (tol / 8) ** (1 / (TAPS - 1))
        return 2 * math.pi * ratio / (1 + ratio) / _last_frequency(band, tol)
    distances = np.geomspace(job.shortest, job.domain.diameter, 100)
    gamma = job.model.semivariogram(distances)
    # Just under half, so that a rise of exactly half is no tie.
    halfway = distances[(gamma - gamma[0] >= 0.49 * (gamma.max() - gamma[0])).argmax()]
    longest = min(job.reach(), job.domain.diameter, _RANGE_OVER_HALFWAY * halfway)
    near, twice = job.model.semivariogram([halfway / 100, halfway / 50])
    if twice > 2**_SMOOTH_POWER * near:
        longest *= _WIDER_IF_SMOOTH
    return _FIRST_CUT * longest * math.sqrt(tol / DEFAULT_TOL) / _CELLS_A_CUT


def _positions(job: GaussianJob) -> Array:
    """Return the points, with every empty slab narrowed to the covariance's reach.

    No covariance changes, and an outlier or a second cluster adds little to the lattice.
    """

    def narrowed() -> Array:
        positions = job.points.positions.copy()
        reach = job.reach()
        if reach >= job.domain.diameter:
            return positions
        for column in positions.T:
            rising = np.sort(column)
            excess = np.maximum(np.diff(rising) - _BEYOND_REACH * reach, 0)
            if excess.any():
                column -= np.r_[0, np.cumsum(excess)][np.searchsorted(rising, column)]
        return positions

    return job.remembered("narrowed", narrowed)


def _torus_points(job: GaussianJob, cell: float) -> float:
    """Return about the size of the least torus that could serve a lattice with such cells."""
    low, high = bounding_box(_positions(job))
    reach = math.inf if traits(job.model).band else job.reach()
    sides = (high - low) / cell + TAPS
    return float(np.prod(sides + np.minimum(sides, reach / cell)))


def lattice_work(job: GaussianJob, tol: float) -> float:
    """Estimate the work of the lattice for one member."""
    return _torus_points(job, _first_cell(job, tol))


def plan_with_lattice(job: GaussianJob, tol: float, aim: float) -> Field:
    """Plan a model that is no mixture. With no room for a lattice, the nearest mixture must do.

    It warns above ``tol``, and meets a lower ``aim`` if there is room for that.
    """
    job.require_memory(2 * BYTES_A_POINT * job.domain.size)
    shortest = least_gap(job, arranged_with_gaps(job, job.coordinates())[1], tol)
    has_band = traits(job.model).band is not None
    parts = _split_at_cut(job, shortest, aim)
    if parts is None and aim < tol:
        aim = tol
        parts = _split_at_cut(job, shortest, aim)
    if parts is None and has_band:
        raise BeyondMethod(
            Message(
                f"method 'octaves' would need too large a lattice for {job.model} at these "
                "points; use ",
                Remedy("method", "sequential"),
            )
        )
    if parts is None:
        return RandomFunction(job, tol=tol)
    if parts.error > tol and not has_band and job.mixture(tol / 4).error < parts.error:
        return RandomFunction(job, tol=tol)
    return _sum_of_parts(job, parts, tol, aim)


def _sum_of_parts(job: GaussianJob, parts: Parts, tol: float, aim: float) -> Field:
    """Return the spline plus the octaves of any short scales, with a caution if it misses tol."""
    smooth = SplineAtPoints(_positions(job), parts.spline)
    smooth.tolerance = _RIPPLING * parts.error
    error = parts.error + (0 if parts.short is None else _FOR_OCTAVES * aim)
    if error > tol:
        smooth.shortfall = error
        smooth.cautions = [shortfall_caution(job, "octaves", error, tol)]
    terms = [Term(smooth, job.domain.shape, [], 0)]
    if parts.short is not None:
        own_tol = max(_FOR_OCTAVES * aim, LEAST_TOL)
        short = RandomFunction(replace(job, model=parts.short), tol=own_tol)
        terms.append(Term(short, job.domain.shape, [], _STREAMS_APART))
    return ZeroAtFirst(Summed(terms)) if traits(job.model).is_motion else Summed(terms)


def _split_at_cut(job: GaussianJob, shortest: float, tol: float) -> Parts | None:
    """Return the first parts within ``tol``, else the best; or None if no lattice is affordable."""
    best = None
    errors: list[float] = []
    cell = _first_cell(job, tol)
    while (points := _torus_points(job, cell)) <= _MOST_POINTS:
        parts = _parts(job, shortest, cell, tol)
        if best is None or parts.error < _WORTHWHILE * best.error:
            best = parts
        if parts.error <= _FOR_LATTICE * tol:
            return parts
        errors.append(parts.error)
        # A stalled error comes from a covariance that outreaches the torus, and not from the cells.
        is_stalled = len(errors) > 2 and errors[-1] > _WORTHWHILE * errors[-3]
        is_costly = max(points, math.prod(parts.spline.torus)) > _CHEAP_POINTS
        if is_stalled and is_costly:
            break
        cell *= _NEXT_CUT
    return best


def _parts(job: GaussianJob, shortest: float, cell: float, tol: float) -> Parts:
    """Return the two parts for a lattice with cells of one width."""
    model = job.model
    lattice = lattice_over(_positions(job), cell)

    def admit(torus: Shape) -> None:
        job.require_memory(2 * working_bytes(torus, True, DOUBLE))

    aim = _FOR_LATTICE * tol
    if traits(model).band is not None:
        short = None
        embedding = band_embedding(model, lattice, aim / 2, aim, admit)
    else:
        short = _short_scales(model, shortest, _CELLS_A_CUT * cell, tol)
        embedding = _embedded_rest(job, short, lattice, aim, admit)
    spline = Spline(lattice, embedding)
    between_nodes = _probed_error(job, spline, short, shortest, aim)
    return Parts(spline, short, max(embedding.error, between_nodes))


def _short_scales(
    model: GaussianModel, shortest: float, cut: float, tol: float
) -> ShortScales | None:
    """Return the scales below the cut, or None if they are negligible at every distance."""
    nearest = min(shortest, _NEAREST_PROBE * cut / _CELLS_A_CUT)
    fit = fitted_mixture(model.semivariogram, math.inf, nearest, _FITTED_CUTS * cut, _FOR_FIT * tol)
    below = fit.scales < cut
    scales, variances = np.r_[fit.scales[below], cut], np.r_[fit.variances[below], 0]
    longer = DiscreteMixture(fit.scales[~below], fit.variances[~below])
    short = ShortScales(
        DiscreteMixture(scales, variances, fit.white), longer, anisotropy=model.anisotropy
    )
    distances = np.geomspace(nearest, cut)
    matters = short.semivariogram(distances) > _FOR_FIT * tol * model.semivariogram(distances)
    return short if matters.any() else None


def _embedded_rest(
    job: GaussianJob,
    short: ShortScales | None,
    lattice: Grid,
    aim: float,
    admit: Callable[[Shape], None],
) -> Embedding:
    """Return the embedding, on the lattice, of the model less its short scales."""
    whole = job.model.semivariogram
    target = Target(whole, variance(job.model), job.reach(), whole)
    if short is not None:
        target = target._replace(
            semivariogram=lambda r: whole(r) - short.semivariogram(r),
            variance=target.variance - variance(short),
            adjust=partial(_fade_ripples, short, lattice),
        )
    return Embedder(target, lattice, fast_size, admit).best(aim, _MOST_POINTS)


def _fade_ripples(short: ShortScales, lattice: Grid, power: Array, torus: Shape) -> None:
    """Turn the model's spectrum less the short scales' into its spectrum times the longer's share.

    A kink at the range puts ripples on the spectrum. Where the short scales have most of the power,
    those would be negative, and dropping that half of them would add to every short increment.
    """
    reciprocal, volume = reciprocal_of(lattice, torus)
    knots = np.linspace(0, np.pi * math.sqrt(lattice.ndim) / lattice.steps[0], _SPECTRUM_KNOTS)
    below, above = (
        part.spectrum_above(0, knots, lattice.ndim) for part in (short.mixture, short.longer)
    )
    share = above / (above + below + 1e-300)
    # The fit saw only short distances, so at low frequencies its share means little.
    rise = np.clip(
        (knots * _CELLS_A_CUT * lattice.steps[0] - _FADE[0]) / (_FADE[1] - _FADE[0]), 0, 1
    )
    fading = np.sin(np.pi / 2 * rise) ** 2
    kept = 1 - fading * (1 - share)
    added = fading * share * volume * below
    modes = tables.spectrum_modes(lattice, torus)
    factors = np.zeros(power.shape)
    tables.add_radial(lambda w: np.interp(w, knots, kept), reciprocal, modes, factors)
    power *= factors
    tables.add_radial(lambda w: np.interp(w, knots, added), reciprocal, modes, power)


def _offsets(lattice: Grid, reach: float) -> Iterator[Array]:
    """Yield offsets in cells along each axis and diagonal, dense where the covariance varies."""
    sides = np.subtract(lattice.shape, TAPS - 1)
    cell = lattice.steps[0]
    for direction in np.array(list(itertools.product((0, 1), repeat=lattice.ndim))[1:]):
        longest = min(sides[direction > 0].min(), reach / cell + TAPS)
        lengths = np.r_[np.geomspace(_NEAREST_PROBE, 2, 24), np.arange(2.3, longest, 0.37)]
        if len(lengths) > _MOST_PROBES:
            near = lengths[: _MOST_PROBES // 2]
            lengths = np.r_[near, np.linspace(near[-1], longest, _MOST_PROBES // 4)]
            lengths = np.r_[lengths, reach / cell + np.linspace(-3, 3, 17)]
        offsets = np.outer(lengths[lengths < math.inf], direction / np.linalg.norm(direction))
        yield offsets[(offsets <= sides).all(axis=1)]


def _probed_error(
    job: GaussianJob, spline: Spline, short: ShortScales | None, shortest: float, aim: float
) -> float:
    """Return the largest error of the two parts' sum, between places that are not nodes."""
    cell = spline.lattice.steps[0]
    offsets = np.concatenate(list(_offsets(spline.lattice, job.reach())))
    starts = np.repeat(_START_FRACTIONS, len(offsets))[:, None] * np.ones(spline.lattice.ndim)
    offsets = np.tile(offsets, (len(_START_FRACTIONS), 1))
    made = spline.semivariances(starts, starts + offsets)
    distances = cell * np.linalg.norm(offsets, axis=1)
    # The nearest probe stands for all shorter distances too.
    shorter = np.geomspace(min(shortest, distances[0]), distances[0], 200)
    made = np.r_[made, made[0] * (shorter / distances[0]) ** 2]
    distances = np.r_[distances, shorter]
    if short is not None:
        made += short.semivariogram(distances)
    wanted = job.model.semivariogram(distances)
    rounding = rounding_of(job.model.semivariogram, variance(job.model), distances, wanted)
    errors = np.abs(made - wanted) / (wanted + rounding / aim)
    return float(errors.max())
