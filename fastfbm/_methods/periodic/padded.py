"""A spectral model on a grid that does not repeat: the corner of a larger torus.

Corners in a spectrum give its covariance a tail that never ends, so no torus is exact. The error
is measured against the model's own semivariogram, and the torus grows until it is small.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..._covariance import torus as tables
from ..._covariance.aliases import total
from ..._engine import steps
from ..._engine.arguments import Buffer
from ..._engine.fft.blocked import periodic_field, working_bytes
from ..._engine.fft.plans import fast_size
from ..._engine.noise import Noise
from ..._engine.program import Program
from ..._geometry.domain import Grid
from ..._models.base import variance
from ..._runtime.arrays import Array, Shape, steady_ceil
from ..base import Method
from ..job import GaussianJob
from .bands import band_power, require_held

_AIM, _STATED = 1e-3, 1e-2  # errors of the semivariogram: enough, and the most without a warning
_FIRST_MARGIN, _GROWTH = 0.25, 2.0  # as parts of the grid's extent
_AFFORDABLE_POINTS, _AFFORDABLE_TIMES = 2**23, 4  # a torus past both stops growing
_LAST_RESORT_POINTS = 2**27  # for an error that would otherwise need a warning


class Padded(Method):
    """``tolerance`` is the largest error found in the semivariogram and the variance."""

    def __init__(self, job: GaussianJob) -> None:
        grid = job.grid
        self._model, self._grid = job.model, grid
        require_held(self._model, grid, job)
        self._offsets = _probes(grid.shape)
        self._wanted = self._model.semivariogram(grid.distance(list(self._offsets.T)))
        affordable = max(_AFFORDABLE_POINTS, _AFFORDABLE_TIMES * grid.size)
        best: tuple[float, Array, Shape] | None = None
        for torus in _tori(grid):
            if best and math.prod(torus) > (
                affordable if best[0] <= _STATED else max(affordable, _LAST_RESORT_POINTS)
            ):
                break
            job.require_memory(working_bytes(torus, grid.axis_aligned, job.dtype))
            error, power = self._attempt(torus)
            if best is None or error < 0.99 * best[0]:
                best = error, power, torus
            if error <= _AIM:
                break
        assert best is not None
        self.tolerance, power, torus = best
        if self.tolerance > _STATED:
            self.cautions = [
                f"{job.model} reaches so far beyond this grid that its semivariogram is up to "
                f"{self.tolerance:.1%} out. Shorten its longest waves, or use method='cholesky' "
                "on a small grid; Plan.semivariogram gives the result"
            ]
        self._field = periodic_field(power, torus, grid.shape, job.dtype)
        self.noise_size = self._field.noise_size

    def _attempt(self, torus: Shape) -> tuple[float, Array]:
        """Return the error on this torus, and its spectrum."""
        power = band_power(self._model, self._grid, torus)
        covariance, offsets = tables.covariance_of(power, torus), self._offsets
        made = covariance(list(0 * offsets.T)) - covariance(list(offsets.T))
        # Waves longer than the torus are nearly slopes on the grid, and so is its longest one.
        for axis, nodes in enumerate(self._grid.shape):
            wave = 2 - 2 * np.cos(2 * np.pi * offsets[:, axis] / torus[axis])
            along = np.flatnonzero(
                (offsets[:, axis] > 0) & (np.abs(offsets).sum(1) == offsets[:, axis])
            )
            if nodes > 1 and torus[axis] >= 2 * nodes:
                row = along[np.abs(offsets[along, axis] - 0.7071 * nodes).argmin()]
                missing = max(self._wanted[row] - made[row], 0) / wave[row]
                line = power[(0,) * axis + (slice(None),) + (0,) * (power.ndim - axis - 1)]
                line[[1, -1] if len(line) == torus[axis] else 1] += missing
                made += missing * wave
        left = 1 - total(power, torus) / variance(self._model)
        power.flat[0] = max(left, 0) * variance(self._model)
        return max(float(np.abs(made / self._wanted - 1).max(initial=0)), -left), power

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        self._field.add_steps(program, noise, out, steps.crop_into(out))

    def semivariogram(self, offsets: Array) -> Array:
        return self._field.semivariogram(offsets)


def _tori(grid: Grid) -> Iterator[Shape]:
    """Yield ever larger tori, with margins that are equally wide in the model's distance."""
    margin = _FIRST_MARGIN * min(n * step for n, step in zip(grid.shape, grid.steps, strict=True))
    while True:
        sides = zip(grid.shape, grid.cells_per_distance, strict=True)
        yield tuple(fast_size(n + steady_ceil(margin * cells)) for n, cells in sides)
        margin *= _GROWTH


def _probes(shape: Shape) -> Array:
    """Return offsets along the axes and diagonals, dense at both ends, where the error peaks."""
    parts = np.r_[2 ** np.arange(-30, 0, 0.5), np.linspace(0, 1, 24), 1 - 2.0 ** np.arange(-12, -3)]
    directions = np.array(list(itertools.product((-1, 0, 1), repeat=len(shape))))
    lags = np.floor(parts[:, None] * (np.array(shape) - 1) + 0.4871).astype(int)
    offsets = (directions[len(directions) // 2 + 1 :, None] * lags).reshape(-1, len(shape))
    return np.unique(offsets[offsets.any(axis=1)], axis=0)
