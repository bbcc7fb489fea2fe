"""Turning bands (Yin 1996): fBm as a sum of independent fBm lines.

Each line is one exact path across all projections. Yin mirrors his lines about the origin, which
makes the increments non-stationary.
"""

import math

from ..._engine import steps
from ..._engine.arguments import Buffer
from ..._engine.noise import Noise
from ..._engine.program import Program
from ..._geometry.domain import Grid
from ..._models import FBM, Model
from ..._runtime import checks
from ..._runtime.arrays import Array
from ..base import Method
from ..job import Job
from .fine import FineBands
from .integer import IntegerBands

_DEFAULT_LINES = {2: 80, 3: 384}  # by dimension: errors of 1% and 2%, for H from 0.1
_PUBLISHED_LINES = 20  # Yin's own
_MOST_LINES = 20_000  # that a user may ask for


def line_variance(hurst: float, ndim: int) -> float:
    """Return one over the mean of ``abs(e @ u)**2H`` over directions u."""
    if ndim == 3:
        return 2 * hurst + 1
    return math.sqrt(math.pi) * math.gamma(1 + hurst) / math.gamma(hurst + 0.5)


class TurningBands(Method):
    """Sums, at each place, the values of fBm paths at its projections onto many lines.

    The error comes only from the finite set of directions, and at points from band width.
    """

    dimensions = (2, 3)
    takes_points = True
    drops_single_axes = False

    @classmethod
    def simulates(cls, model: Model) -> bool:
        return isinstance(model, FBM)

    def __init__(self, job: Job[FBM], *, lines: int | None = None, published: bool = False) -> None:
        ndim = job.domain.ndim
        published = checks.flag("published", published)
        if lines is None:
            lines = _PUBLISHED_LINES if published else _DEFAULT_LINES[ndim]
        lines = checks.integer("lines", lines, 1, _MOST_LINES)
        variance = job.model.sigma**2 * line_variance(job.model.hurst, ndim)
        self._bands = (
            IntegerBands(job, lines, variance)
            if isinstance(job.domain, Grid) and not published
            else FineBands(job, lines, variance)
        )
        self.noise_size = self._bands.noise_size
        self.cautions = self._bands.cautions if isinstance(self._bands, FineBands) else []

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        steps.clear(program, out)
        self._bands.add_steps(program, noise, out.single())
        steps.pin(program, out)

    def semivariogram(self, offsets: Array) -> Array:
        return self._bands.semivariogram(offsets)
