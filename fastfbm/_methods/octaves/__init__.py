"""One random function at any points: a sum of smoothed lattices of noise, one for each scale."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._engine import call
from ..._engine.arguments import ArrayAt, Buffer, Word
from ..._engine.noise import LISTED, Noise, keyed_source
from ..._engine.program import Program, Step
from ..._geometry.neighbours import Arranged, arranged
from ..._models import FBM
from ..._models.anisotropy import metric
from ..._models.mixture import MIXTURE_MODELS
from ..._runtime import checks
from ..._runtime.arrays import Array
from ..._runtime.memory import allocate
from ...kernels import neighbours, octaves
from ...kernels.noise import draw_at_counters
from ..base import Job, Method
from .levels import choose_levels, pair_semivariances

DEFAULT_TOL, LEAST_TOL = 1e-3, 1e-5

_RESOLVED = 1e14  # times tol: the ratio of coordinate to distance that float64 leaves within it
_RESOLVED_UNSTRETCHED = 1e13  # that ratio where coordinates reach the kernel unrounded
_BEYOND_LONGEST = 4  # times it, distances are still right, for the sake of a nearby origin
_SHARES_A_THREAD = 16
_BYTES_A_POINT = 80
_PAIRS = 256  # that stand for all positions, in a semivariogram
_NONE = np.empty(0)


def _checked_scales(scales: Any, tol: float) -> tuple[float, float]:
    if np.ndim(scales) != 1 or len(scales) != 2:
        raise ValueError(f"scales must be two distances, (shortest, longest); got {scales!r}")
    shortest, longest = (checks.between("scales", scale, 1e-60, 1e60, "[]") for scale in scales)
    if shortest >= longest:
        raise ValueError(f"scales must be in the order (shortest, longest), got {scales}")
    if longest / shortest > _RESOLVED * tol:
        raise ValueError(
            f"scales={scales} are beyond float precision: at tol={tol:g} the longest may be "
            f"{_RESOLVED * tol:g} times the shortest"
        )
    return shortest, longest


def _width(places: Array) -> float:
    """Return the greatest extent along an axis or a diagonal, which is nearly the diameter."""
    directions = [d for d in itertools.product((0, 1, -1), repeat=len(places)) if d > (0,) * len(d)]
    extents = (np.ptp(np.einsum("a,an->n", d, places)) / math.hypot(*d) for d in directions)
    return float(max(extents))


class Octaves(Method):
    """With ``scales``, a value depends on its own position and on no other point."""

    models = MIXTURE_MODELS
    takes_points = True
    drops_single_axes = False
    cautions: list[str]

    def __init__(
        self, job: Job, *, tol: float = DEFAULT_TOL, scales: Sequence[float] | None = None
    ) -> None:
        if not LEAST_TOL <= checks.real("tol", tol) <= 1e-2:
            raise ValueError(
                f"tol must lie between 1e-5 and 1e-2 for method 'octaves', got {tol}; "
                "method='cholesky' is exact at up to 10,000 points"
            )
        self._scales = None if scales is None else _checked_scales(scales, tol)
        job.require_memory(_BYTES_A_POINT * job.domain.size)
        self._shape, self._pinned = job.domain.shape, isinstance(job.model, FBM)
        self._metric, self.cautions = metric(job.model.anisotropy, job.ndim), []
        self.evaluates = scales is not None
        if self._scales is None:
            self._fit_to_points(job, float(tol))
        else:
            self._fix_to_scales(job, float(tol), *self._scales)

    def _fit_to_points(self, job: Job, tol: float) -> None:
        points = job.coordinates()
        # Subtracting a corner keeps the precision of map coordinates.
        self._anchor, self._reach = points.min(axis=0), math.inf
        found, self._centre = self._arranged(points), np.zeros(job.ndim)
        gaps, longest = found.gaps(job.threads), job.domain.diameter
        least = longest / (_RESOLVED * tol)
        if unresolved := int((gaps < least).sum()):
            self.cautions.append(
                f"{unresolved:,} points lie within {least:.3g} of another, which float precision "
                f"cannot resolve across {longest:.3g}: their increments are wrong. Merge them"
            )
        shortest = float(np.clip(gaps.min(), least, longest))
        self._levels = choose_levels(job.model, job.ndim, shortest, longest, tol, continuous=False)
        finest = np.searchsorted(self._levels.gaps[1:], gaps, "right").astype(np.int16)
        self._sites = octaves.Sites(*found, finest)
        first = found.order.argmin(0, keepdims=True)
        self._origin = octaves.Sites(found.places[:, first].copy(), 0 * first, finest[first])

    def _fix_to_scales(self, job: Job, tol: float, shortest: float, longest: float) -> None:
        stretch = job.model.anisotropy.stretch if job.model.anisotropy else (1.0,)
        shortest, self._longest = shortest / max(stretch), longest / min(stretch)
        resolved = _RESOLVED * tol if job.model.anisotropy else _RESOLVED_UNSTRETCHED
        self._anchor, self._reach = np.zeros(job.ndim), resolved * shortest
        farthest = _BEYOND_LONGEST * self._longest
        self._levels = choose_levels(job.model, job.ndim, shortest, farthest, tol, continuous=True)
        found, every = self._arranged(job.coordinates()), np.empty(0, np.int16)
        self._sites = octaves.Sites(*found, every)
        self._origin = octaves.Sites(*self._arranged(np.array([job.origin or self._anchor])), every)
        gaps, self._centre = found.gaps(job.threads), self._origin.places[:, 0].copy()
        if close := int((gaps < shortest * (1 - 1e-6)).sum()):
            self.cautions.append(
                f"{close:,} points have a neighbour nearer than scales={self._scales} allows, and "
                f"their increments are too small; lower the shortest "
                f"{shortest / gaps.min():.3g} times"
            )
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

    def _too_far(self, places: Array) -> list[str]:
        if (width := _width(places)) > self._longest * (1 + 1e-6):
            return [
                f"the points lie farther apart than scales={self._scales} allows; raise the "
                f"longest {width / self._longest:.3g} times"
            ]
        away = np.sqrt(np.square(places - self._origin.places).sum(axis=0).max())
        if self._pinned and away > _BEYOND_LONGEST * self._longest:
            return [
                f"the points lie {away / self._longest:.3g} times the longest of scales from "
                "origin, where fBm is zero, so their common level is wrong; put origin among them"
            ]
        return []

    def check_places(self, points: Array) -> list[str]:
        places = np.einsum("da,na->dn", self._metric, points)
        if np.abs(places).max() > self._reach:
            raise ValueError(self._beyond_precision())
        return self._too_far(places)

    @cached_property
    def _ladder(self) -> octaves.Ladder:
        bump = self._levels.bump
        return octaves.Ladder(
            self._levels.table,
            self._centre,
            bump.pieces,
            (0,) * bump.taps,
            (0,) * len(self._anchor),
        )

    def _room(self, make: Any) -> octaves.Room:
        points, cells = octaves.BLOCK_POINTS + 8, octaves.PATCH_CELLS
        return octaves.Room(
            make((len(self._anchor), points), float),
            make((points,), np.int64),
            make((points,), float),
            make((cells // 4,), np.uint64),
            make((cells + 4 * 64 + octaves.OVERRUN,), float),
        )

    def _add_sum(self, program: Program, noise: Noise, sites: Any, size: int, out: Any) -> None:
        origin = program.scratch((int(self._pinned),), float).single()
        sums = [(sites, origin, _SHARES_A_THREAD * program.threads, size, out)]
        if self._pinned:
            sums.insert(0, (self._origin, origin.view(0), 1, 1, origin))
        for where, subtracted, shares, count, target in sums:
            step = Step(
                octaves.sum_octaves,
                ladder=self._ladder,
                sites=where,
                source=noise.counter_source(),
                listed=LISTED,
                room=self._room(program.thread_scratch),
                origin=subtracted,
                tally=np.empty(0, np.int64),
                shares=shares,
                out=target,
            )
            program.add(step, tasks=shares, work=10 * len(self._anchor) ** 2 * count)

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        self._add_sum(program, noise, self._sites, out.size, out.flat().single())

    def add_steps_at(self, program: Program, noise: Noise, out: Buffer) -> None:
        ndim, count = len(self._anchor), Word(plus=call.WINDOW_SIZE)
        program.window_room = Step(octaves.room_for_points, ndim=ndim, count=count)
        after_order = Word(8, call.WINDOW_SIZE, call.WINDOW_SCRATCH)
        sites: Any = (
            ArrayAt(after_order, (ndim, count), np.dtype(float)),
            ArrayAt(Word(plus=call.WINDOW_SCRATCH), (count,), np.dtype(np.int64)),
            self._sites.finest,
        )
        arrange = Step(
            neighbours.arrange_points,
            address=Word(plus=call.POINTS),
            strides=(Word(plus=call.POINT_STRIDE), Word(plus=call.AXIS_STRIDE)),
            anchor=self._anchor,
            metric=self._metric,
            reach=self._reach,
            places=sites[0],
            order=sites[1],
        )
        program.add(arrange)
        values = ArrayAt(out.address, (count,), out.dtype)
        self._add_sum(program, noise, octaves.Sites(*sites), out.size, values)

    @cached_property
    def counters(self) -> Array:  # type: ignore[override]
        room, source = self._room(np.zeros), keyed_source(0, 0)
        listed = np.empty(0, np.uint64)
        for _ in "count", "list":
            tally = np.zeros(1, np.int64)
            for sites in self._sites, self._origin:
                arguments = self._ladder, sites, source, listed, room, _NONE, tally
                octaves.sum_octaves(*arguments, 1, _NONE, 0, 1)
            if len(listed) < tally[0]:
                listed = allocate((int(tally[0]),), listed.dtype)
        return np.unique(listed)

    @cached_property
    def noise_size(self) -> int:  # type: ignore[override]
        return 4 * len(self.counters)

    def fill_noise(self, key: int, member: int, out: Array, threads: int) -> None:
        values = allocate((len(out) + 4 * 64,), np.dtype(float))
        draw_at_counters(keyed_source(key, member), self.counters, self.counters, values)
        out[...] = values[: len(out)]

    def between(self, starts: Array, ends: Array) -> Array:
        """Return half the variance of the increments between points, given by their numbers."""
        places, order, finest = self._sites
        pairs = np.argsort(order)[np.stack([starts, ends])]
        kept = finest[pairs] if len(finest) else None
        return pair_semivariances(self._levels, places[:, pairs[0]], places[:, pairs[1]], kept)

    def semivariogram(self, offsets: Array) -> Array:
        pairs = []
        for offset in offsets:
            free = np.subtract(self._shape, np.abs(offset))
            chosen = np.arange(min(_PAIRS, free.prod()))
            if free.prod() > _PAIRS:
                chosen = (chosen * (math.sqrt(5) - 1) / 2 % 1 * free.prod()).astype(int)
            starts = np.transpose(np.unravel_index(chosen, tuple(free))) + np.maximum(-offset, 0)
            pairs.append(
                [np.ravel_multi_index(tuple(n.T), self._shape) for n in (starts, starts + offset)]
            )
        if not pairs:
            return np.empty(0)
        gamma = self.between(*np.concatenate(pairs, axis=1))
        edges = np.cumsum([len(starts) for starts, _ in pairs])[:-1]
        return np.array([part.mean() for part in np.split(gamma, edges)])
