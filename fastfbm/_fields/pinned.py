"""Fields that are zero at one place."""

import numpy as np

from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.noise import Noise
from .._engine.program import Program
from .abilities import Abilities
from .base import Combination, Field


class Pinned(Combination):
    """Motion that is zero at a chosen origin.

    The origin is simulated as an extra first point, where every method puts zero, and then dropped.
    """

    def __init__(self, with_origin: Field) -> None:
        super().__init__(Abilities(makes_windows=False, evaluates=False), [with_origin])

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        field = program.scratch((out.size + 1,), out.dtype)
        self.parts[0].add_steps(program, self.noise_of(0, noise), field)
        steps.gather(program, field, np.arange(1, field.size), out)


class ZeroAtFirst(Combination):
    """A field less its value at its first point."""

    def __init__(self, field: Field) -> None:
        super().__init__(Abilities(makes_windows=False, evaluates=False), [field])

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        self.parts[0].add_steps(program, self.noise_of(0, noise), out)
        steps.pin(program, out)
