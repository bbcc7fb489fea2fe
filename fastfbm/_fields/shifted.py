"""A field in the user's units: plus its mean, and perhaps under the exponential."""

from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.noise import Noise
from .._engine.program import Program
from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy
from .abilities import Abilities
from .base import Combination, Field


class Shifted(Combination):
    """``mean + field``, or its exponential."""

    def __init__(self, field: Field, mean: float, exp: bool) -> None:
        super().__init__(Abilities(), [field])
        self._mean, self._exp = mean, exp

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        self.parts[0].add_steps(program, self.noise_of(0, noise), out)
        steps.convert_units(program, self._mean, self._exp, out)

    def add_steps_at(self, program: Program, noise: Noise, out: Buffer) -> None:
        self.parts[0].add_steps_at(program, self.noise_of(0, noise), out)
        steps.convert_units(program, self._mean, self._exp, out)

    def semivariogram(self, offsets: Array) -> Array:
        if self._exp:
            reason = "semivariogram describes the field before exp; plan with "
            raise ValueError(Message(reason, Remedy("exp", False)))
        return self.parts[0].semivariogram(offsets)
