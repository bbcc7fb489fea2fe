"""A grid that does not repeat, as the corner of a larger torus whose error is measured.

Corners in a spectrum give its covariance a tail that never ends, so no torus is exact for a model
that is given by its spectrum. The torus grows until the error of the semivariogram is small.
"""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._covariance import torus as tables
from ..._covariance.aliases import total
from ..._covariance.embedding import Embedder, Embedding, Target
from ..._engine import steps
from ..._engine.arguments import Buffer
from ..._engine.fft.blocked import periodic_field, working_bytes
from ..._engine.fft.plans import fast_size
from ..._engine.noise import Noise
from ..._engine.program import Program
from ..._geometry.domain import Grid
from ..._models import GaussianModel
from ..._models.base import traits, variance
from ..._runtime.arrays import Array, Shape, steady_ceil
from ..._runtime.messages import Message, Remedy
from ..base import Method, fair_work, grade_for_exact, shortfall_caution
from ..job import GaussianJob
from .bands import band_power, require_below_nyquist
from .images import DEFAULT_TOL

# Errors of the semivariogram of a spectrum: enough, and the most without a warning.
_AIM, _STATED = 1e-3, 1e-2
_FIRST_MARGIN = 0.25  # of the grid's least extent
_GROWTH = 2.0  # of the margin, from one torus to the next
# A torus past both of these stops growing.
_AFFORDABLE_POINTS = 2**23
_AFFORDABLE_TIMES = 4  # the grid's size
_LAST_RESORT_POINTS = 2**27  # for an error that would otherwise need a warning
_WORTHWHILE = 0.99  # of the error, below which a larger torus must bring it to be preferred
_NEARLY_HALF = 0.4871  # rounds lags to the nearest node, and keeps exact halves clear of a tie
_MATCHED_LAG = 0.7071  # of an axis, where its longest wave makes up the missing semivariance


class Padded(Method):
    """A corner of a torus that is large enough for ``tol``, or as large as is affordable.

    ``tolerance`` is the largest error found in the semivariogram and the variance.
    """

    def __init__(self, job: GaussianJob, tol: float | None) -> None:
        model, grid = job.model, job.grid

        def admit(torus: Shape) -> None:
            job.require_memory(working_bytes(torus, grid.axis_aligned, job.dtype))

        if traits(model).band is not None:
            require_below_nyquist(model, grid, job)
            tol = tol or _STATED
            power, torus, self.tolerance = band_embedding(model, grid, min(_AIM, tol), tol, admit)
        else:
            tol = tol or DEFAULT_TOL
            target = Target(model.semivariogram, variance(model), job.reach(), model.semivariogram)
            embedder = Embedder(target, grid, fast_size, admit)
            power, torus, self.tolerance = embedder.best(tol, fair_work(job))
        if self.tolerance > tol:
            self.shortfall = self.tolerance
            self.cautions = [_caution(job, self.tolerance, tol)]
        self._field = periodic_field(power, torus, grid.shape, job.dtype)
        self.noise_size = self._field.noise_size
        self._pinned = traits(model).is_motion
        if traits(model).band is None:
            self.noise_grade = grade_for_exact(self.noise_size)

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        noise = noise._replace(grade=self.noise_grade)
        self._field.add_steps(program, noise, out, steps.crop_into(out))
        if self._pinned:
            steps.pin(program, out)

    def semivariogram(self, offsets: Array) -> Array:
        return self._field.semivariogram(offsets)


def _caution(job: GaussianJob, error: float, tol: float) -> Message:
    if traits(job.model).band is None:
        return shortfall_caution(job, "circulant", error, tol)
    return Message(
        f"{job.model} reaches so far beyond this grid that its semivariogram is up to {error:.1%} "
        "out. Shorten its longest waves, or use ",
        Remedy("method", "cholesky"),
        " on a small grid; Plan.semivariogram gives the result",
    )


def band_embedding(
    model: GaussianModel, grid: Grid, aim: float, stated: float, admit: Callable[[Shape], None]
) -> Embedding:
    """Return the first embedding of a spectrum that is within ``aim``, or the best affordable.

    More is affordable while the error is above what is ``stated``. ``admit`` refuses a torus that
    does not fit in memory.
    """
    offsets = _probes(grid.shape)
    best = None
    wanted = model.semivariogram(grid.distance(list(offsets.T)))
    affordable = max(_AFFORDABLE_POINTS, _AFFORDABLE_TIMES * grid.size)
    for torus in _tori(grid):
        if best is not None:
            most = affordable if best.error <= stated else max(affordable, _LAST_RESORT_POINTS)
            if math.prod(torus) > most:
                break
        admit(torus)
        found = _attempt(model, grid, torus, offsets, wanted)
        if best is None or found.error < _WORTHWHILE * best.error:
            best = found
        if found.error <= aim:
            break
    assert best is not None
    return best


def _attempt(
    model: GaussianModel, grid: Grid, torus: Shape, offsets: Array, wanted: Array
) -> Embedding:
    """Return the spectrum on one torus, with its error against what is wanted at some offsets."""
    power = band_power(model, grid, torus)
    covariance = tables.covariance_of(power, torus)
    made = covariance(list(0 * offsets.T)) - covariance(list(offsets.T))
    # Waves longer than the torus are nearly slopes on the grid, and so is its longest one.
    for axis, nodes in enumerate(grid.shape):
        wave = 2 - 2 * np.cos(2 * np.pi * offsets[:, axis] / torus[axis])
        is_along = (offsets[:, axis] > 0) & (np.abs(offsets).sum(1) == offsets[:, axis])
        along = np.flatnonzero(is_along)
        if nodes > 1 and torus[axis] >= 2 * nodes:
            row = along[np.abs(offsets[along, axis] - _MATCHED_LAG * nodes).argmin()]
            missing = max(wanted[row] - made[row], 0) / wave[row]
            # A view of the modes along this axis.
            line = np.moveaxis(power, axis, -1)[(0,) * (power.ndim - 1)]
            is_folded = len(line) != torus[axis]
            line[1 if is_folded else [1, -1]] += missing
            made += missing * wave
    left = 1 - total(power, torus) / variance(model)
    power.flat[0] = max(left, 0) * variance(model)
    return Embedding(power, torus, max(float(np.abs(made / wanted - 1).max(initial=0)), -left))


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
    lags = np.floor(parts[:, None] * (np.array(shape) - 1) + _NEARLY_HALF).astype(int)
    offsets = (directions[len(directions) // 2 + 1 :, None] * lags).reshape(-1, len(shape))
    return np.unique(offsets[offsets.any(axis=1)], axis=0)
