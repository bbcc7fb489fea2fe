"""Motion at points that is zero at an origin of the user's choice."""

import numpy as np

from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.noise import Noise
from .._engine.program import Program
from .._runtime.arrays import Array
from .base import Method


class Anchored(Method):
    """``plain`` has the origin as its first point, where every method puts zero."""

    def __init__(self, plain: Method) -> None:
        self._plain, self.law, self.cautions = plain, plain.law, plain.cautions
        self.tolerance, self.by_counter = plain.tolerance, plain.by_counter

    @property
    def noise_size(self) -> int:  # type: ignore[override]
        return self._plain.noise_size

    @property
    def counters(self) -> Array | None:  # type: ignore[override]
        return self._plain.counters

    def fill_noise(self, key: int, member: int, out: Array, threads: int) -> None:
        self._plain.fill_noise(key, member, out, threads)

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        field = program.scratch((out.size + 1,), out.dtype)
        self._plain.add_steps(program, noise, field)
        steps.gather(program, field, np.arange(1, field.size), out)

    def semivariogram(self, offsets: Array) -> Array:
        return self._plain.semivariogram(offsets)
