"""The quadrature Fourier sum of Bruining et al. (1997), on rings or spherical shells."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._engine import steps
from ..._engine.arguments import Buffer
from ..._engine.noise import Noise
from ..._engine.program import Program, Step
from ..._geometry.directions import columns_of_three
from ..._geometry.domain import Domain, Grid, Points
from ..._models.base import dimension_objection, traits
from ..._runtime import checks
from ..._runtime.arrays import Array, Shape, ceil_div, round_up, three_axes
from ...kernels import spectral
from ..base import Method, Offer, Options, unresolved_pairs
from ..job import GaussianJob, Job
from .rules import graded_rule, published_rule

_MOST_RINGS_OR_DIRECTIONS = 4096  # that a user may ask for
_TILE_ROWS = 96  # at most; taller tiles reuse more of their work, and shorter ones share better
_OFFSETS_TOGETHER = 16  # bounds the memory of the semivariogram


def _in_a_plane(domain: Domain) -> Domain:
    """Return the domain, with a second axis for points on a line, since rings need two."""
    if isinstance(domain, Points) and domain.ndim == 1:
        return Points(np.pad(domain.positions, ((0, 0), (0, 1))))
    return domain


def _tiles(shape: Shape, threads: int) -> tuple[int, int]:
    """Return the rows of a tile, in the product kernel's sixes, and a count that suits threads."""
    rows = shape[0] * shape[1]
    row_tiles = round_up(ceil_div(rows, _TILE_ROWS), threads)
    tile_rows = round_up(ceil_div(rows, row_tiles), 6)
    return tile_rows, ceil_div(rows, tile_rows) * ceil_div(shape[2], spectral.TILE_COLUMNS)


class Cylindrical(Method):
    """A few thousand cosines, whose frequencies and variances come from a quadrature rule."""

    dimensions = (2, 3)
    takes_points = True
    drops_single_axes = False
    formula = "spectral_density"

    @classmethod
    def objection(cls, job: Job) -> str | None:
        if traits(job.model).differenced is None:  # fGn is valid only on a line
            job = replace(job, domain=_in_a_plane(job.domain))
        reason = super().objection(job)
        return reason or dimension_objection(job.model, job.domain.ndim, can_cut=True)

    @classmethod
    def offer(cls, job: Job, options: Options) -> Offer | None:
        # It is never accurate enough, unless its own options ask for it at points.
        is_valid = dimension_objection(job.model, job.domain.ndim) is None
        return Offer(job.domain.size) if options and is_valid and not job.on_grid else None

    def __init__(
        self,
        job: GaussianJob,
        *,
        radial: int | None = None,
        angular: int | None = None,
        published: bool = False,
    ) -> None:
        self._fixed_amplitudes = checks.flag("published", published)
        rings, directions = (
            None if count is None else checks.integer(name, count, 1, _MOST_RINGS_OR_DIRECTIONS)
            for name, count in (("radial", radial), ("angular", angular))
        )
        job.require_memory(0)
        rule = published_rule if published else graded_rule
        domain = _in_a_plane(job.domain)
        frequencies, self._variances = rule(job.model, domain, rings, directions)
        self._points = None
        if isinstance(domain, Grid):
            frequencies = np.einsum("ad,md->ma", domain.basis, frequencies)
        else:
            self._points = columns_of_three(domain.positions)
            self.cautions = [] if published else unresolved_pairs("cylindrical", job)
        self._turns = columns_of_three(frequencies / (2 * np.pi))
        self._pinned = traits(job.model).is_motion
        self.noise_size = 2 * len(self._variances)

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        pairs = program.scratch((self.noise_size,), float)
        noise.fill(program, pairs)
        modes = {
            name: program.scratch(self._variances.shape, float).single()
            for name in ("amplitudes", "phases")
        }
        rule = {"variances": self._variances, "fixed": self._fixed_amplitudes}
        program.add(Step(spectral.weigh_modes, pairs=pairs.single(), **rule, **modes))
        arguments: dict[str, Any] = {"frequencies": self._turns, **modes}
        if self._points is None:
            field = out.view(*three_axes(out.shape, 1)).single()
            tile_rows, tasks = _tiles(field.shape, program.threads)
            twins = spectral.sum_grid_modes, spectral.sum_grid_modes_parallel
            step = Step(*twins, **arguments, tile_rows=tile_rows, out=field)
        else:
            tasks = ceil_div(out.size, spectral.POINTS_TOGETHER)
            twins = spectral.sum_point_modes, spectral.sum_point_modes_parallel
            step = Step(*twins, **arguments, points=self._points, out=out.single())
        program.add(step, tasks=tasks, work=out.size * len(self._variances) / 50)
        if self._pinned:
            steps.pin(program, out)

    def semivariogram(self, offsets: Array) -> Array:
        gamma = np.empty(len(offsets))
        turns = self._turns[3 - offsets.shape[1] :]
        for first in range(0, len(offsets), _OFFSETS_TOGETHER):
            part = slice(first, first + _OFFSETS_TOGETHER)
            angles = np.pi * (offsets[part] @ turns)
            gamma[part] = 2 * np.sin(angles) ** 2 @ self._variances
        return gamma
