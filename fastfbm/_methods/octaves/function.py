"""One random function at any points: a sum of smoothed lattices of noise, one for each scale."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._engine import call
from ..._engine.arguments import ArrayAt, Buffer, Word
from ..._engine.means import called_points
from ..._engine.noise import Noise
from ..._engine.program import Program, Step
from ..._geometry.domain import some_pairs
from ..._geometry.neighbours import Arranged, arranged
from ..._models.base import traits
from ..._models.mixture import PowerLaw, SmoothMixture
from ..._runtime import checks
from ..._runtime.arrays import Array
from ..._runtime.messages import Message, Remedy
from ...kernels import neighbours, octaves
from ..base import require_variance, shortfall_caution
from ..job import Job
from .cascade import Cascade, first_coarse_level
from .discrete import discrete_levels, mixture_on_rungs
from .fine_factor import fine_factor
from .gaussian import gaussian_levels
from .levels import Levels
from .stable import stable_levels
from .sums import EVERY_LEVEL, ONE_HURST, RESOLVED, LatticeSum

DEFAULT_TOL = 1e-3
LEAST_TOL, MOST_TOL = 1e-5, 1e-2  # the range that the bumps cover
BYTES_A_POINT = 80  # an estimate of the working memory

# The ratio of coordinate to distance that is resolved, where no stretch rounds the coordinates.
_RESOLVED_UNSTRETCHED = 1e13
_BEYOND_LONGEST = 4  # distances are right to so many times the longest, for a nearby origin's sake
_HARMLESS_EXPOSURE = 7.3  # the default tol then keeps a conditional variance within 1%
_LAST_BITS = 8  # units in the last place of a coordinate, which a few sines and products may lose


def checked_tol(tol: Any) -> float:
    """Return a ``tol`` as a float, or refuse one that the octaves cannot meet."""
    if not LEAST_TOL <= checks.real("tol", tol) <= MOST_TOL:
        raise ValueError(
            Message(
                f"tol must lie between 1e-5 and 1e-2 for method 'octaves', got {tol}; ",
                Remedy("method", "cholesky"),
                " is exact at up to 10,000 points",
            )
        )
    return float(tol)


def tol_for_kriging(job: Job) -> float:
    """Return the default tol, lowered as far as the conditional variance of any data needs."""
    if job.slopes_cancel or job.exposure > 10 * _HARMLESS_EXPOSURE:
        return LEAST_TOL
    return DEFAULT_TOL / 10 if job.exposure > _HARMLESS_EXPOSURE else DEFAULT_TOL


def checked_scales(scales: Any, tol: float) -> tuple[float, float]:
    """Return ``scales`` as (shortest, longest), or refuse them."""
    if np.ndim(scales) != 1 or len(scales) != 2:
        raise ValueError(
            f"scales must be two distances, (shortest, longest); got {checks.shown(scales)}"
        )
    shortest, longest = (checks.between("scales", scale, 1e-60, 1e60, "[]") for scale in scales)
    if shortest >= longest:
        raise ValueError(f"scales must be in the order (shortest, longest), got {scales}")
    if longest / shortest > RESOLVED * tol:
        raise ValueError(
            f"scales={scales} are beyond float precision: at tol={tol:g} the longest may be "
            f"{RESOLVED * tol:g} times the shortest"
        )
    return shortest, longest


def _width(places: Array) -> float:
    """Return the greatest extent along an axis or a diagonal, which is nearly the diameter."""
    # Of each direction and its opposite, the one whose first non-zero entry is positive.
    zero = (0,) * len(places)
    directions = [way for way in itertools.product((0, 1, -1), repeat=len(places)) if way > zero]
    extents = (np.ptp(np.einsum("a,an->n", way, places)) / math.hypot(*way) for way in directions)
    return float(max(extents))


class RandomFunction(LatticeSum):
    """A sum of levels that is fitted to the job's points, or else fixed by ``scales``.

    With ``scales``, a value depends on its own position and on no other point.
    """

    def __init__(
        self, job: Job, *, tol: float | None = None, scales: Sequence[float] | None = None
    ) -> None:
        stable = traits(job.model).stable
        self._stated_tol = DEFAULT_TOL if tol is None else checked_tol(tol)
        # A tol that is lowered for the sake of kriging is an aim, and no promise.
        is_ours = tol is None and scales is None and stable is None
        tol = tol_for_kriging(job) if is_ours else self._stated_tol
        self._scales = None if scales is None else checked_scales(scales, tol)
        # Without scales, the lattices of the coarse levels take about as much again.
        job.require_memory(BYTES_A_POINT * (2 if scales is None else 1) * job.domain.size)
        super().__init__(job, pinned=traits(job.model).is_motion)
        self._shape = job.domain.shape
        self.tolerance = tol
        if stable is not None:
            self.law = (stable.alpha, 0.0, 1.0, 0.0)
        self.evaluates = scales is not None
        if self._scales is None:
            self._fit_to_points(job, tol)
        else:
            self._fix_to_scales(job, tol, *self._scales)

    def _levels_for(self, job: Job, shortest: float, longest: float, tol: float) -> Levels:
        if self.law is not None:
            return stable_levels(job.model, job.ndim, shortest, longest, self.evaluates)
        model = job.model
        mixture = traits(model).mixture
        # With scales, only fBm has a trapezoid rule whose lattices suit all of its parameters.
        if isinstance(mixture, PowerLaw if self.evaluates else SmoothMixture):
            return gaussian_levels(model, mixture, job.ndim, shortest, longest, tol, self.evaluates)
        rungs = mixture_on_rungs(model, job.ndim, shortest, longest, tol, self.evaluates)
        levels, error = discrete_levels(
            model, rungs, job.ndim, shortest, longest, tol, self.evaluates
        )
        self.tolerance = max(tol, error)
        if error > self._stated_tol:
            self.shortfall = error
            remedy = None
            if self.evaluates:
                remedy = Message(
                    "It is no mixture of Gaussian scales; leave out ", Remedy("scales")
                )
            self.cautions.append(shortfall_caution(job, "octaves", error, self._stated_tol, remedy))
        return levels

    def _fit_to_points(self, job: Job, tol: float) -> None:
        found, gaps, shortest = self._arrange_and_measure(job, job.coordinates(), tol)
        levels = self._levels_for(job, shortest, job.domain.diameter, tol)
        if self.law is None:  # only normal noise is told apart by its covariance alone
            first = first_coarse_level(levels, found.places)
            if first < len(levels.table) - 1:
                self._cascade = Cascade(levels, levels.table_for(job.term)[first:-1], found.places)
                levels = levels.finer_than(first)
            self._factor = fine_factor(levels, found.places, gaps, job.term)
            if self._factor is not None:
                levels = levels.from_level(self._factor.cut)
        self._levels = levels
        self._sites = octaves.Sites(found.places, levels.finest_for(gaps), ONE_HURST)
        self._order = found.order
        self._origin = int(found.order.argmin())

    def _fix_to_scales(self, job: Job, tol: float, shortest: float, longest: float) -> None:
        stretch = job.model.anisotropy.stretch if job.model.anisotropy else (1.0,)
        shortest = shortest / max(stretch)
        self._longest = longest / min(stretch)
        resolved = RESOLVED * tol if job.model.anisotropy else _RESOLVED_UNSTRETCHED
        self._anchor = np.zeros(job.ndim)
        self._reach = resolved * shortest
        self._levels = self._levels_for(job, shortest, _BEYOND_LONGEST * self._longest, tol)
        found = self._arranged(job.coordinates())
        self._sites = octaves.Sites(found.places, EVERY_LEVEL, ONE_HURST)
        self._order = found.order
        origin = self._arranged(np.array([job.origin or self._anchor]))
        self._origin = octaves.Sites(origin.places, EVERY_LEVEL, ONE_HURST)
        self._centre = origin.places[:, 0].copy()
        self.cautions += self._too_near(found.places, found.gaps(job.threads), shortest)
        self.cautions += self._too_far(found.places)

    def _arranged(self, points: Array) -> Arranged:
        found = arranged(points, self._anchor, self._metric, self._reach)
        if found is None:
            raise ValueError(self._beyond_precision())
        return found

    def _beyond_precision(self) -> str:
        return (
            f"scales={self._scales} are beyond float precision at these coordinates; raise the "
            "shortest, or subtract the site's position from the points and from origin"
        )

    def _too_near(self, places: Array, gaps: Array, shortest: float) -> list[str]:
        """Warn of neighbours that are nearer than the shortest of ``scales``."""
        rounding = _LAST_BITS * np.spacing(np.abs(places).max())  # nearer points are one
        close = gaps[(gaps > rounding) & (gaps < shortest * (1 - 1e-6) - rounding)]
        if not len(close):
            return []
        return [
            Message(
                f"{len(close):,} points have a neighbour nearer than ",
                Remedy("scales", self._scales),
                " allows, and their increments are too small; lower the shortest "
                f"{shortest / close.min():.3g} times",
            )
        ]

    def _too_far(self, places: Array) -> list[str]:
        """Warn of places that are too far from each other, or from the origin, for ``scales``."""
        width = _width(places)
        if width > self._longest * (1 + 1e-6):
            return [
                Message(
                    "the points lie farther apart than ",
                    Remedy("scales", self._scales),
                    f" allows; raise the longest {width / self._longest:.3g} times",
                )
            ]
        away = np.sqrt(np.square(places - self._centre[:, None]).sum(axis=0).max())
        if self._pinned and away > _BEYOND_LONGEST * self._longest:
            return [
                f"the points lie {away / self._longest:.3g} times the longest of scales from "
                "origin, where the motion is zero, so their common level is wrong; put origin "
                "among them"
            ]
        return []

    def check_places(self, points: Array) -> list[str]:
        places = np.einsum("da,na->dn", self._metric, points)
        if np.abs(places).max() > self._reach:
            raise ValueError(self._beyond_precision())
        return self._too_far(places)

    def add_steps_at(self, program: Program, noise: Noise, out: Buffer) -> None:
        ndim = len(self._anchor)
        count = Word(plus=call.WINDOW_SIZE)
        points = called_points(self._anchor)
        program.scratch_queries.append(Step(octaves.scratch_for_points, ndim=ndim, count=count))
        order = ArrayAt(program.window_scratch().address, (count,), np.dtype(np.int64))
        sums = ArrayAt(program.window_scratch(8).address, (count, 1), np.dtype(float))
        places: Any = ArrayAt(program.window_scratch(16).address, (ndim, count), np.dtype(float))
        arrange = Step(
            neighbours.arrange_points,
            address=points.address,
            strides=points.strides,
            anchor=points.anchor,
            metric=self._metric,
            reach=self._reach,
            places=places,
            order=order,
        )
        program.add(arrange)
        values = ArrayAt(out.address, (count,), out.dtype)
        self._add_sum(program, noise, octaves.Sites(places, EVERY_LEVEL, ONE_HURST), out.size, sums)
        self._add_placing(program, noise, sums, np.empty(0), order, out.size, values)

    def semivariogram(self, offsets: Array) -> Array:
        require_variance(self._model)
        if not len(offsets):
            return np.empty(0)
        pairs = [some_pairs(self._shape, offset) for offset in offsets]
        numbers = [
            [np.ravel_multi_index(tuple(end), self._shape) for end in pair] for pair in pairs
        ]
        gamma = self.between(*np.concatenate(numbers, axis=1))
        edges = np.cumsum([starts.shape[1] for starts, _ in pairs])[:-1]
        return np.array([part.mean() for part in np.split(gamma, edges)])
