"""The quadrature Fourier sum of Bruining et al. (1997), on rings or spherical shells."""

import numpy as np

from ..._models import FBM, FGN, Model
from ..._runtime import checks
from ..._runtime.arrays import Array, ceil_div, round_up
from ..._runtime.threads import run_kernel
from ...kernels import spectral
from ..common.directions import columns_of_three
from ..common.domain import Domain, Grid, Points
from ..common.method import Job, Method, pin
from ..common.source import Noise
from ..common.spectra import fgn_objection
from ..common.stencils import three_axes
from .rules import graded_rule, published_rule

_MOST_RINGS_OR_DIRECTIONS = 4096
_TILE_ROWS = 96


def _in_a_plane(domain: Domain) -> Domain:
    """Points on a line have no other method once they are many, so they borrow a second axis."""
    if isinstance(domain, Points) and domain.ndim == 1:
        return Points(np.pad(domain.positions, ((0, 0), (0, 1))))
    return domain


class Cylindrical(Method):
    """A few thousand cosines, whose frequencies and variances come from a quadrature rule."""

    dimensions = (2, 3)
    takes_points = True
    drops_single_axes = False

    @classmethod
    def objection(cls, model: Model, domain: Domain) -> str | None:
        domain = domain if isinstance(model, FGN) else _in_a_plane(domain)
        return super().objection(model, domain) or fgn_objection(model, domain.ndim, can_cut=True)

    def __init__(
        self,
        job: Job,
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
        rule, domain = published_rule if published else graded_rule, _in_a_plane(job.domain)
        frequencies, self._variances = rule(job.model, domain, rings, directions)
        self._points = None
        if isinstance(domain, Grid):
            frequencies = np.einsum("ad,md->ma", domain.basis, frequencies)
        else:
            self._points = columns_of_three(domain.positions)
        self._turns = columns_of_three(frequencies / (2 * np.pi))
        self._pinned = isinstance(job.model, FBM)
        self.noise_size = 2 * len(self._variances)
        self.nbytes = 4 * self._variances.nbytes + (
            0 if self._points is None else self._points.nbytes
        )
        self.work = job.domain.size * len(self._variances) // 50

    def fill(self, noise: Noise, out: Array, threads: int) -> None:
        pairs = np.empty((1, self.noise_size))
        for member, field in enumerate(out):
            noise.fill(pairs, member)
            # Two normals, as a radius and an angle, weight a cosine and a sine.
            x, y = pairs[0, ::2], pairs[0, 1::2]
            amplitudes = np.sqrt(self._variances * (2 if self._fixed_amplitudes else x * x + y * y))
            modes = self._turns, amplitudes, np.arctan2(y, x) / (2 * np.pi)
            if self._points is None:
                self._sum_on_grid(modes, field.reshape(three_axes(field.shape, 1)), threads)
            else:
                twins = spectral.sum_point_modes, spectral.sum_point_modes_parallel
                tasks = ceil_div(field.size, spectral.POINTS_TOGETHER)
                run_kernel(*twins, tasks, threads, *modes, self._points, field)
        if self._pinned:
            pin(out)

    @staticmethod
    def _sum_on_grid(modes: tuple[Array, Array, Array], out: Array, threads: int) -> None:
        rows = out.shape[0] * out.shape[1]
        # Tiles come in equal numbers for each thread, and in the product kernel's six rows.
        tile_rows = round_up(ceil_div(rows, round_up(ceil_div(rows, _TILE_ROWS), threads)), 6)
        tasks = ceil_div(rows, tile_rows) * ceil_div(out.shape[2], spectral.TILE_COLUMNS)
        twins = spectral.sum_grid_modes, spectral.sum_grid_modes_parallel
        run_kernel(*twins, tasks, threads, *modes, tile_rows, out)

    def semivariogram(self, offsets: Array) -> Array:
        gamma, turns = np.empty(len(offsets)), self._turns[3 - offsets.shape[1] :]
        for first in range(0, len(offsets), 16):
            angles = np.pi * (offsets[first : first + 16] @ turns)
            gamma[first : first + 16] = 2 * np.sin(angles) ** 2 @ self._variances
        return gamma
