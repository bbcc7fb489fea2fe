"""The steps that sum levels at points, and the noise vector that they stand on."""

import math
from typing import Any

import numpy as np

from ..._engine import call, steps
from ..._engine.arguments import ArrayAt, Buffer, Word
from ..._engine.noise import LISTED, Grade, Noise, keyed_source
from ..._engine.program import Program, Step
from ..._fields.noise_layout import Addressed, NoiseLayout
from ..._geometry.domain import bounding_box
from ..._geometry.neighbours import Arranged, arranged
from ..._models.anisotropy import metric
from ..._runtime.arrays import Array
from ..._runtime.lazy import cached_property
from ..._runtime.memory import allocate
from ...kernels import octaves
from ..base import Method
from ..job import Job
from .cascade import Cascade
from .fine_factor import FineFactor
from .levels import Levels, pair_semivariances

RESOLVED = 1e14  # times tol: the ratio of coordinate to distance that float64 leaves within it
# Empty columns of `octaves.Sites`: no site skips a level, and none has an H of its own.
EVERY_LEVEL = np.empty(0, np.int16)
ONE_HURST = np.empty((0, 0))

_SHARES_A_THREAD = 16  # many, since the work of a point varies with the density about it
_NONE = np.empty(0)  # for an array that a kernel is to do without
_MADE = Word(plus=call.MADE)


def arranged_with_gaps(job: Job, points: Array) -> tuple[Arranged, Array]:
    """Return rows of the user's coordinates in tree order, and the gap from each to its nearest."""

    def arrange() -> tuple[Arranged, Array]:
        # Subtracting a corner keeps the precision of map coordinates.
        corner = bounding_box(points)[0]
        stretch = metric(job.model.anisotropy, job.ndim)
        found = arranged(points, corner, stretch, math.inf)
        assert found is not None
        return found, found.gaps(job.threads)

    return job.remembered("arranged", arrange)


def least_gap(job: Job, gaps: Array, tol: float) -> float:
    """Return the shortest distance to resolve, as far as float precision can."""
    longest = job.domain.diameter
    return float(np.clip(gaps.min(), longest / (RESOLVED * tol), longest))


class LatticeSum(Method):
    """Sums levels of smoothed noise at some sites.

    A subclass chooses the levels and the sites; and the origin, if it is ``pinned``.
    """

    cautions: list[str]
    _levels: Levels
    _sites: octaves.Sites
    _order: Array  # the user's number of each site
    _origin: octaves.Sites | int  # a place of its own, or the number of a site
    _cascade: Cascade | None = None  # of the levels that are too coarse to be among `_levels`
    _factor: FineFactor | None = None  # of those that are too fine

    def __init__(self, job: Job, pinned: bool) -> None:
        self._model = job.model
        self._pinned = pinned
        self.cautions = []
        self._term = job.term
        self._metric = metric(job.model.anisotropy, job.ndim)
        self._centre = np.zeros(job.ndim)

    def _arrange_and_measure(
        self, job: Job, points: Array, tol: float
    ) -> tuple[Arranged, Array, float]:
        """Return the points, the gap from each to its nearest, and the least gap to resolve."""
        found, gaps = arranged_with_gaps(job, points)
        longest = job.domain.diameter
        least = longest / (RESOLVED * tol)
        unresolved = 0 if job.data_count else int((gaps < least).sum())
        if unresolved:
            self.cautions.append(
                f"{unresolved:,} points lie within {least:.3g} of another, which float precision "
                f"cannot resolve across {longest:.3g}: their increments are wrong. Merge them"
            )
        return found, gaps, least_gap(job, gaps, tol)

    @cached_property
    def _table(self) -> octaves.LevelTable:
        bump = self._levels.bump
        return octaves.LevelTable(
            levels=self._levels.table_for(self._term),
            centre=self._centre,
            directions=self._levels.directions,
            alpha=self._levels.alpha,
            bump=bump.pieces,
            taps=(0,) * bump.taps,
            axes=(0,) * len(self._centre),
            members=(0,),
        )

    def _workspace(self, make: Any, members: int) -> octaves.Workspace:
        """Return one thread's scratch, whose arrays come from ``make(shape, dtype)``."""
        points = octaves.BLOCK_POINTS + 8
        cells = octaves.PATCH_CELLS
        return octaves.Workspace(
            places=make((len(self._centre), points), float),
            numbers=make((points,), np.int64),
            sums=make((points * members,), float),
            counters=make((cells // 4,), np.uint64),
            patch=make(((cells + 4 * 64) * members + octaves.OVERRUN,), float),
        )

    def _add_sum(
        self,
        program: Program,
        noise: Noise,
        sites: octaves.Sites,
        count: int,
        sums: Buffer | ArrayAt,
    ) -> None:
        """Fill ``sums``, which has a row for each site and a column for each member."""
        members = sums.shape[1]
        assert isinstance(members, int)
        shares = _SHARES_A_THREAD * program.threads if count > 1 else 1
        step = Step(
            octaves.sum_octaves,
            table=self._table._replace(members=(0,) * members),
            sites=sites,
            source=noise._replace(grade=Grade.SINGLE).counter_source(in_lanes=members > 1),
            listed=LISTED,
            workspace=self._workspace(program.thread_scratch, members),
            counter_count=np.empty(0, np.int64),
            made=_MADE,
            shares=shares,
            out=sums.flat() if isinstance(sums, Buffer) else sums._replace(shape=sums.shape[:1]),
        )
        program.add(step, tasks=shares, work=10 * len(self._centre) ** 2 * count)

    def _add_placing(
        self,
        program: Program,
        noise: Noise,
        sums: Any,
        others: Any,
        order: Any,
        size: int,
        out: Any,
    ) -> None:
        """Put the sums in the user's order, less that at the origin if it is pinned."""
        origin: Any = _NONE.reshape(0, 0)
        site = 0
        if self._pinned and isinstance(self._origin, int):
            origin, site = sums, self._origin
        elif self._pinned and isinstance(self._origin, octaves.Sites):
            origin = program.lane_scratch(1, sums.shape[1])
            self._add_sum(program, noise, self._origin, 1, origin)
        step = Step(
            octaves.place_sums,
            sums=sums,
            others=others,
            origin=origin,
            origin_site=site,
            made=_MADE,
            order=order,
            shares=program.threads,
            out=out,
        )
        program.add(step, tasks=program.threads, work=size / 8)
        if self.law is not None:
            steps.require_finite(program, out, self._model)

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        # In a volume the noise of eight members leaves the cache, and lanes gain nothing.
        has_lanes = self.law is None and not len(self._sites.own) and len(self._centre) < 3
        with program.scope():
            lanes = program.take_lanes(out.size) if has_lanes else 1
            sums = program.lane_scratch(out.size, lanes)
            self._add_sum(program, noise, self._sites, out.size, sums)
            others = self._add_other_levels(program, noise._replace(grade=Grade.SINGLE))
            self._add_placing(
                program, noise, sums, others, self._order, out.size, out.flat().single()
            )

    def _add_other_levels(self, program: Program, noise: Noise) -> Buffer | Array:
        """Return the sum of the cascade and the fine factor at each site; empty with neither."""
        if self._cascade is None and self._factor is None:
            return _NONE
        others = program.scratch(self._order.shape, float)
        if self._cascade is None:
            steps.clear(program, others)
        else:
            self._cascade.add_steps(program, noise, others)
        if self._factor is not None:
            self._factor.add_steps(program, noise, others)
        return others.single()

    @cached_property
    def _counters(self) -> Array:
        """The counters of all noise that the sites reach, in order."""
        workspace = self._workspace(np.zeros, 1)
        source = keyed_source(0, 0)
        all_sites = [self._sites]
        if self._pinned and not isinstance(self._origin, int):
            all_sites.append(self._origin)
        # The first pass only counts the counters, and the second lists them.
        listed = np.empty(0, np.uint64)
        for _ in range(2):
            count = np.zeros(1, np.int64)
            for sites in all_sites:
                arguments = self._table, sites, source, listed, workspace, count
                octaves.sum_octaves(*arguments, 0, 1, _NONE, 0, 1)
            if len(listed) < count[0]:
                listed = allocate((int(count[0]),), listed.dtype)
        others = [part.counters for part in (self._cascade, self._factor) if part]
        return np.unique(np.concatenate([listed, *others]))

    def noise_layout(self) -> NoiseLayout:
        return NoiseLayout(
            addressed=(Addressed(lambda: self._counters, Grade.SINGLE),), law=self.law
        )

    def between(self, starts: Array, ends: Array) -> Array:
        """Return half the variance of the increments between points, given by their numbers."""
        places, finest, _ = self._sites
        pairs = np.argsort(self._order)[np.stack([starts, ends])]
        kept = finest[pairs] if len(finest) else None
        gamma = pair_semivariances(self._levels, places[:, pairs[0]], places[:, pairs[1]], kept)
        if self._cascade is not None:
            gamma += self._cascade.semivariances(*pairs)
        if self._factor is not None:
            gamma += self._factor.semivariances(pairs[0], pairs[1], len(self._order))
        return gamma
