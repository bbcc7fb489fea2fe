"""What every way of summing does."""

from abc import ABC, abstractmethod

from .._engine.arguments import Buffer
from .._engine.program import Program

NANOSECONDS_A_WORK = 4  # the engine counts work in points of an FFT


class Summation(ABC):
    """Sums, at each target, the sources' weights times the semivariogram at the offset from each.

    The terms nearly cancel, so all buffers are float64.
    """

    @abstractmethod
    def add_steps(self, program: Program, weights: Buffer, out: Buffer) -> None:
        """Add the steps that add one member's sum to ``out``, which is flat."""
