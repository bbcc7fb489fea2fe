"""Where to cut a model into bands of scales, and how coarse a grid each band can live on."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from ..._covariance import torus as tables
from ..._engine.interpolation import IDENTITY
from ..._engine.noise import Grade
from ..._geometry.domain import Grid
from ..._models import GaussianModel
from ..._models.mixture import GAUSSIAN_REACH, Mixture
from ..._runtime import checks
from ..._runtime.arrays import Array, Shape, steady_ceil
from .related import RelatedModels

DEFAULT_TOL = 1e-6

# The smooth top of the ladder starts at this many diameters, by dimension.
_TOP_SCALE = {1: 0.6, 2: 0.6, 3: 0.8}
_LARGEST_RATIO = 64  # between the scales that bound a band
_FADED_POWER = 1e-6  # below this part of tol times the peak, a spectrum is faded out
_LEAST_TOL = 1e-12  # however it is tightened, since rounding takes over there
_HARMLESS_CONTRAST = 25  # of the axes' increments to the least, up to which tol is not tightened
_REMNANT_RATIO = 1.5  # a last band is a remnant if it ends within this ratio of its start
# It is faint if it has under `_FAINT` of the variance of all scales from its start over `_BULK`.
_FAINT, _BULK = 1e-3, 8
_APART = 1 + 1e-10  # the least ratio of two scales that differ by more than rounding
_EXACT_DEGREES = 4  # a stencil reproduces cubics


def check_tol(tol: Any) -> float:
    """Return a ``tol`` as a float, or refuse one that is outside the range of grids."""
    if not 1e-9 <= checks.real("tol", tol) <= 1e-2:
        raise ValueError(
            f"tol must lie between 1e-9 and 1e-2, got {tol}; for results exact to rounding use "
            "method='intrinsic' or 'circulant'"
        )
    return float(tol)


def grade_for(tol: float) -> Grade:
    """Return the cheapest normals whose own error of variance is a small part of ``tol``."""
    if tol >= 1e-6:
        return Grade.SINGLE
    return Grade.BITS_32 if tol >= 1e-7 else Grade.FULL


@dataclass(frozen=True)
class Accuracy:
    """Settings that keep the relative error of every increment's variance below ``tol``."""

    tol: float

    @property
    def digits(self) -> float:
        """The decimal digits of accuracy, from which the other settings follow."""
        return max(3.0, round(-math.log10(self.tol), 6))

    @property
    def taps(self) -> int:
        """The number of coarse nodes that an interpolated value reads along an axis."""
        return 2 * math.ceil(self.digits)

    @property
    def cells(self) -> float:
        """How many of its own cells the shortest scale of a coarse grid spans."""
        return 2 + self.digits / 4

    def stencil(self, step: int) -> Array:
        """Return the weights that refine an axis ``step`` times, a row for each new position."""
        return IDENTITY if step == 1 else _stencil(step, self.taps, self.cells)


def accuracy_for(model: GaussianModel, grid: Grid, tol: float) -> Accuracy:
    """Tighten ``tol`` where some increments are far smaller than those along the axes.

    Interpolation errs in proportion to the latter, though by much less than ``tol``.
    """
    if grid.axis_aligned:
        return Accuracy(max(_LEAST_TOL, tol))
    related = RelatedModels(model, grid.closest)
    along_axes, least = related.semivariogram([min(grid.steps), grid.closest]).T
    contrast = (along_axes / least).max()
    return Accuracy(max(_LEAST_TOL, tol * min(1.0, _HARMLESS_CONTRAST / float(contrast))))


def lagrange_weights(nodes: Array, x: Array) -> Array:
    """Return the weight of each node (a column) in the polynomial's value at each x (a row)."""
    weights = np.ones((len(x), len(nodes)))
    for j, node in enumerate(nodes):
        others = np.arange(len(nodes)) != j
        weights[:, others] *= (x[:, None] - node) / (nodes[others] - node)
    return weights


@lru_cache(maxsize=64)
def _stencil(step: int, taps: int, cells: float) -> Array:
    """Correct Lagrange's weights by least squares over the frequencies a coarse band holds.

    That is 20 to 300 times more accurate for the same taps.
    """
    nodes = np.arange(taps) - (taps // 2 - 1)
    x = np.arange(step) / step
    weights = lagrange_weights(nodes, x)
    k = (np.arange(64)[:, None] + 0.5) * np.pi / 64
    importance = np.exp(-((0.4 * cells * k) ** 2)) / k**2
    waves = np.exp(1j * k * nodes)
    # Differences of this order can be added to the weights without spoiling any lower polynomial.
    freedom = np.diff(np.eye(taps), _EXACT_DEGREES, axis=0)
    design = importance * np.einsum("kt,ft->kf", waves, freedom)
    error = importance * (np.exp(1j * k * x) - np.einsum("kt,xt->kx", waves, weights))
    left, right = (np.r_[part.real, part.imag] for part in (design, error))
    correction = np.linalg.lstsq(left, right, rcond=1e-14)[0]
    return weights + np.einsum("fx,ft->xt", correction, freedom)


@dataclass(frozen=True)
class Band:
    """The scales from ``low`` to ``high``, on every ``strides``-th node of the fine grid."""

    low: float
    high: float
    strides: Shape
    grid: Grid

    def power(self, mixture: Mixture, torus: Shape, tol: float) -> Array:
        """Return the band's spectrum on a torus, aliased power included."""

        def covariance(r: Array) -> Array:
            return mixture.band_covariance(self.low, self.high, r)

        table = tables.periodic_sum_table(covariance, GAUSSIAN_REACH * self.high, self.grid, torus)
        power = tables.power_of(table, torus)
        # A periodic sum has no negative eigenvalue, except by rounding. Entries near that fade
        # out, or their square roots would magnify it.
        floor = _FADED_POWER * tol * power.max()
        if power.min() < floor:
            for plane in np.atleast_2d(power):
                plane *= np.clip(plane / floor, 0, 1) ** 2
        return power


# cost(strides, nodes, margins): the work of one band, given its reach in its own cells
BandCost = Callable[[Shape, Shape, list[float]], float]


@dataclass(frozen=True)
class Ladder:
    """Bands from fine to coarse. Scales from ``top_from`` on are smooth, or else absent."""

    bands: list[Band]
    stencils: list[list[Array]]  # for each band but the last: from the next, for each axis
    top_from: float  # infinite if there is no top
    cost: float  # the work of a member, in points
    layered_axes: int = 0  # how many leading axes are layers, which are never coarsened
    separable_to: float = 0  # from the only band up to this, scales are made axis by axis

    @property
    def has_top(self) -> bool:
        return self.top_from < math.inf


def last_scale(mixture: Mixture, accuracy: Accuracy) -> float:
    """Return the scale above which the mixture has too little variance to matter."""
    return mixture.scale_leaving(accuracy.tol / 50)


def truncated(ladder: Ladder, mixture: Mixture, last: float) -> Ladder:
    """Return a ladder without its scales above ``last``."""
    if last >= ladder.top_from:
        return ladder
    *bands, final = (band for band in ladder.bands if band.low * _APART < last)
    high = min(final.high, last)
    # A faint remnant is not worth a band. In the band below, it hardly changes the field.
    if bands and high < _REMNANT_RATIO * final.low:
        own = mixture.variance_above(final.low)
        bulk = mixture.variance_above(final.low / _BULK)
        if own < _FAINT * bulk:
            final = bands.pop()
    bands.append(replace(final, high=high))
    return Ladder(bands, ladder.stencils[: len(bands) - 1], math.inf, ladder.cost)


def _stencils_between(fine: Band, coarse: Band, accuracy: Accuracy) -> list[Array]:
    strides = zip(fine.strides, coarse.strides, strict=True)
    return [accuracy.stencil(new // old) for old, new in strides]


def cheapest_ladder(
    mixture: Mixture,
    grid: Grid,
    accuracy: Accuracy,
    cost: BandCost,
    layered_axes: int = 0,
    to_top: bool = False,
) -> Ladder:
    """Choose the cuts by dynamic programming over the scales at which an axis can be halved.

    The bands end where the mixture does. With ``to_top`` they go on, and so suit any model.
    """
    smooth = mixture.overlap * _TOP_SCALE[grid.ndim] * grid.diameter
    last = smooth if to_top else min(smooth, last_scale(mixture, accuracy))
    # For each axis, the least scale that its cells resolve. Twice that lets it be halved.
    spans = [math.inf] * layered_axes + [
        mixture.overlap * accuracy.cells * step for step in grid.steps[layered_axes:]
    ]
    doublings = range(1, max(1, steady_ceil(math.log2(last / min(spans)))))
    scales = sorted(span * 2**j for span in spans for j in doublings)
    # Scales that differ only by rounding are one cut.
    cuts = [low for low, high in pairwise([*scales, math.inf]) if low * _APART < min(high, last)]
    reach = math.sqrt(1.7 * accuracy.digits)  # an estimate of a band's margin, in its largest scale

    def strides_above(scale: float) -> Shape:
        return tuple(2 ** int(math.log2(max(1.0, scale / span)) + 1e-9) for span in spans)

    # For each cut: the least cost so far, and the (scale, strides, nodes) of each band begun.
    best = {0.0: (0.0, [(0.0, (1,) * grid.ndim, grid.shape)])}
    for high in [*cuts, last]:
        options = []
        for low, (spent, path) in best.items():
            if high > _APART * _LARGEST_RATIO * max(low, min(spans)) and len(best) > 1:
                continue
            _, strides, nodes = path[-1]
            sides = zip(grid.cells_per_distance, strides, strict=True)
            margins = [reach * high * cells / stride for cells, stride in sides]
            options.append((spent + cost(strides, nodes, margins), low))
        least = min(options)[0] * (1 + 1e-9)  # of equal costs, rounding must not pick one
        spent, low = next(option for option in options if option[0] <= least)
        path = best[low][1]
        _, strides, nodes = path[-1]
        coarser = strides_above(high)
        nodes = tuple(
            count if new == old else (count - 1) // (new // old) + accuracy.taps
            for count, old, new in zip(nodes, strides, coarser, strict=True)
        )
        best[high] = spent, [*path, (high, coarser, nodes)]
    spent, path = best[last]
    bands = [
        Band(low, high, strides, Grid(nodes, grid.basis * np.array(strides, float)[:, None]))
        for (low, strides, nodes), (high, _, _) in pairwise(path)
    ]
    stencils = [_stencils_between(fine, coarse, accuracy) for fine, coarse in pairwise(bands)]
    top_from = last if last == smooth else math.inf
    return Ladder(bands, stencils, top_from, spent, layered_axes)
