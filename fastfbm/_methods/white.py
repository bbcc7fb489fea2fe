"""A nugget: an independent normal for each node, or for each distinct position."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._engine.arguments import Buffer
from .._engine.interpolation import spread_axes
from .._engine.means import called_points, stored_points
from .._engine.noise import LISTED, Noise
from .._engine.program import SHARES_A_THREAD, Program, Step, Windows
from .._fields.noise_layout import Addressed, NoiseLayout, Run
from .._geometry.domain import Grid
from .._models import Model
from .._models.base import traits, variance
from .._runtime.arrays import Array
from .._runtime.lazy import cached_property
from ..kernels import white
from ..kernels.noise import STREAM_LENGTH
from ..kernels.trends import PointsAt
from .base import Method
from .job import Job
from .octaves.function import MOST_TOL, checked_scales

# With scales, positions are rounded to this part of the shortest. Two meshes then agree at a node
# whose coordinates differ in their last bits.
_SAME_PLACE = 2**-20


class White(Method):
    """Independent normals: in the order of a grid's nodes, or else addressed by position.

    With ``scales``, a value depends on its own position and on no other point.
    """

    adds_in_place = True
    dimensions = None
    takes_points = True

    @classmethod
    def simulates(cls, model: Model) -> bool:
        return traits(model).is_white

    def __init__(self, job: Job, *, scales: Sequence[float] | None = None) -> None:
        self._sigma = math.sqrt(variance(job.model))
        self._shape = job.domain.shape
        self._term = job.term
        self.evaluates = scales is not None
        self._cell = 0.0
        if scales is not None:
            self._cell = _SAME_PLACE * checked_scales(scales, MOST_TOL)[0]
        self._by_counter = self.evaluates or not isinstance(job.domain, Grid)
        plane = math.prod(self._shape[1:])
        self.makes_windows = (
            not self._by_counter and len(self._shape) <= 3 and plane < STREAM_LENGTH
        )
        if not self.makes_windows:
            job.require_memory(8 * job.ndim * job.domain.size if self._by_counter else 0)
        self._points = job.coordinates() if self._by_counter else np.empty((0, job.ndim))

    @cached_property
    def _counters(self) -> Array:
        points = self._points
        counters = np.empty(len(points), np.uint64)
        where = points.ctypes.data, points.strides, points.shape[1]
        white.position_counters(*where, self._cell, self._term, counters)
        return np.unique(counters)

    def noise_layout(self) -> NoiseLayout:
        if self._by_counter:
            return NoiseLayout(addressed=(Addressed(lambda: self._counters),))
        return NoiseLayout((Run(math.prod(self._shape)),))

    def add_onto(self, program: Program, noise: Noise, out: Buffer, at_points: bool) -> None:
        add = self.add_steps_at if at_points else self.add_steps
        add(program, noise, out, onto=True)

    def add_steps(self, program: Program, noise: Noise, out: Buffer, onto: bool = False) -> None:
        if self._by_counter:
            self._add_at(program, noise, out, onto, stored_points(self._points))
            return
        lattice = (1, 1, out.size)
        start: Any = (0, 0, 0)
        end: Any = lattice
        if program.makes_windows:
            window = Windows()
            ndim = len(self._shape)
            lattice = spread_axes(self._shape, 1)
            start, end = spread_axes(window.start[:ndim], 0), spread_axes(window.stop[:ndim], 1)
        box = {"lattice": lattice, "start": start, "end": end, "source": noise.source(out.dtype)}
        self._add(program, white.white_on_grid, out, onto, **box)

    def add_steps_at(self, program: Program, noise: Noise, out: Buffer, onto: bool = False) -> None:
        points = called_points(anchor=np.zeros(self._points.shape[1]))
        self._add_at(program, noise, out, onto, points)

    def _add_at(
        self, program: Program, noise: Noise, out: Buffer, onto: bool, points: PointsAt
    ) -> None:
        where = {
            "address": points.address,
            "strides": points.strides,
            "ndim": self._points.shape[1],
        }
        counters = {"listed": LISTED, "cell": self._cell, "term": self._term}
        source = noise.counter_source()
        self._add(program, white.white_at_points, out, onto, source=source, **where, **counters)

    def _add(self, program: Program, kernel: Any, out: Buffer, onto: bool, **own: Any) -> None:
        shares = SHARES_A_THREAD * program.threads
        rows = program.rows_of(out)
        step = Step(kernel, sigma=self._sigma, onto=onto, shares=shares, out=rows, **own)
        program.add(step, tasks=shares, work=out.size * (2 if self._by_counter else 0.5))

    def semivariogram(self, offsets: Array) -> Array:
        return np.where(offsets.any(axis=1), self._sigma**2, 0.0)
