"""Yin's (1996) 1-D method: the spectrum of the truncated autocovariance, with random phases."""

import numpy as np

from .._covariance import circle
from .._covariance import torus as tables
from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.fft import phases
from .._engine.noise import Noise
from .._engine.program import Program
from .._models import Model
from .._models.base import traits
from .._runtime.arrays import Array, round_up
from .._runtime.messages import Message, Remedy
from .base import Method
from .job import Job


class RandomPhase(Method):
    """fGn or fBm from periodic noise, whose covariance is exact through half the length."""

    dimensions = (1,)

    @classmethod
    def simulates(cls, model: Model) -> bool:
        return circle.is_fractional(model)

    def __init__(self, job: Job) -> None:
        (nodes,), (spacing,) = job.grid.shape, job.grid.steps
        self._is_path = traits(job.model).is_motion
        increments = nodes - 1 if self._is_path else nodes
        period = max(2, round_up(increments, 2))
        job.require_memory(phases.working_bytes((period,)))
        table = circle.circle_covariance(circle.noise_of(job.model, spacing), spacing, period)
        power = tables.power_of(table, (period,))
        if not tables.clip_rounding(power, table[0]):
            raise ValueError(
                Message(
                    f"method 'random_phase' finds a negative spectrum for {job.model} at spacing "
                    f"{spacing:g}; make step equal the spacing, or use ",
                    Remedy("method", "circulant"),
                )
            )
        whole = power[tables.fold(np.arange(period), period)]
        self._field = phases.RandomPhaseField(whole, job.dtype)
        self.noise_size = self._field.noise_size

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        sink = steps.accumulate_into(out) if self._is_path else steps.crop_into(out)
        self._field.add_steps(program, noise, out, sink)

    def semivariogram(self, offsets: Array) -> Array:
        if self._is_path:
            return circle.path_semivariogram(self._field.power(), self._field.torus[0], offsets)
        return self._field.semivariogram(offsets)
