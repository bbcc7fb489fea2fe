"""Motion at points that is zero at an origin of the user's choice."""

import numpy as np

from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.noise import Noise
from .._engine.program import Program
from .._runtime.arrays import Array
from .abilities import Abilities
from .base import Combination, Field


class Pinned(Combination):
    """Simulates the origin as an extra first point, where every method puts zero, then drops it."""

    def __init__(self, with_origin: Field) -> None:
        super().__init__(Abilities(makes_windows=False, evaluates=False), [with_origin])

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        field = program.scratch((out.size + 1,), out.dtype)
        self.parts[0].add_steps(program, self.noise_of(0, noise), field)
        steps.gather(program, field, np.arange(1, field.size), out)

    def semivariogram(self, offsets: Array) -> Array:
        return self.parts[0].semivariogram(offsets)
