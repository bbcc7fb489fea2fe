"""The steps that sum levels at points, and the noise vector that they stand on."""

import math
from typing import Any

import numpy as np

from ..._engine import steps
from ..._engine.arguments import Buffer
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
from .levels import Levels, pair_semivariances

RESOLVED = 1e14  # times tol: the ratio of coordinate to distance that float64 leaves within it
EVERY_LEVEL, ONE_HURST = np.empty(0, np.int16), np.empty((0, 0))

_SHARES_A_THREAD = 16
_NONE = np.empty(0)


def arranged_with_gaps(job: Job, points: Array) -> tuple[Arranged, Array]:
    """Return rows of the user's coordinates in tree order, and the gap from each to its nearest."""

    def arrange() -> tuple[Arranged, Array]:
        # Subtracting a corner keeps the precision of map coordinates.
        corner, stretch = bounding_box(points)[0], metric(job.model.anisotropy, job.ndim)
        found = arranged(points, corner, stretch, math.inf)
        assert found is not None
        return found, found.gaps(job.threads)

    return job.remembered("arranged", arrange)


def least_gap(job: Job, gaps: Array, tol: float) -> float:
    """Return the shortest distance to resolve, as far as float precision can."""
    longest = job.domain.diameter
    return float(np.clip(gaps.min(), longest / (RESOLVED * tol), longest))


class LatticeSum(Method):
    """A subclass chooses the levels and the sites; and the origin, if it is ``pinned``."""

    cautions: list[str]
    _levels: Levels
    _sites: octaves.Sites
    _origin: octaves.Sites

    def __init__(self, job: Job, pinned: bool) -> None:
        self._model, self._pinned, self.cautions = job.model, pinned, []
        self._term = job.term
        self._metric, self._centre = metric(job.model.anisotropy, job.ndim), np.zeros(job.ndim)

    def _arrange_and_measure(
        self, job: Job, points: Array, tol: float
    ) -> tuple[Arranged, Array, float]:
        """Return the points, the gap from each to its nearest, and the least gap to resolve."""
        found, gaps = arranged_with_gaps(job, points)
        longest = job.domain.diameter
        least = longest / (RESOLVED * tol)
        if not job.data_count and (unresolved := int((gaps < least).sum())):
            self.cautions.append(
                f"{unresolved:,} points lie within {least:.3g} of another, which float precision "
                f"cannot resolve across {longest:.3g}: their increments are wrong. Merge them"
            )
        return found, gaps, least_gap(job, gaps, tol)

    @cached_property
    def _ladder(self) -> octaves.Ladder:
        bump = self._levels.bump
        return octaves.Ladder(
            self._levels.table_for(self._term),
            self._centre,
            self._levels.directions,
            self._levels.alpha,
            bump.pieces,
            (0,) * bump.taps,
            (0,) * len(self._centre),
        )

    def _room(self, make: Any) -> octaves.Room:
        points, cells = octaves.BLOCK_POINTS + 8, octaves.PATCH_CELLS
        return octaves.Room(
            make((len(self._centre), points), float),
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
                source=noise._replace(grade=Grade.SINGLE).counter_source(),
                listed=LISTED,
                room=self._room(program.thread_scratch),
                origin=subtracted,
                tally=np.empty(0, np.int64),
                shares=shares,
                out=target,
            )
            program.add(step, tasks=shares, work=10 * len(self._centre) ** 2 * count)
        if self.law is not None:
            steps.require_finite(program, out, self._model)

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        self._add_sum(program, noise, self._sites, out.size, out.flat().single())

    @cached_property
    def _counters(self) -> Array:
        room, source = self._room(np.zeros), keyed_source(0, 0)
        listed = np.empty(0, np.uint64)
        for _ in "count", "list":
            tally = np.zeros(1, np.int64)
            for sites in [self._sites, self._origin] if self._pinned else [self._sites]:
                arguments = self._ladder, sites, source, listed, room, _NONE, tally
                octaves.sum_octaves(*arguments, 1, _NONE, 0, 1)
            if len(listed) < tally[0]:
                listed = allocate((int(tally[0]),), listed.dtype)
        return np.unique(listed)

    def noise_layout(self) -> NoiseLayout:
        return NoiseLayout(
            addressed=(Addressed(lambda: self._counters, Grade.SINGLE),), law=self.law
        )

    def between(self, starts: Array, ends: Array) -> Array:
        """Return half the variance of the increments between points, given by their numbers."""
        places, order, finest, _ = self._sites
        pairs = np.argsort(order)[np.stack([starts, ends])]
        kept = finest[pairs] if len(finest) else None
        return pair_semivariances(self._levels, places[:, pairs[0]], places[:, pairs[1]], kept)
