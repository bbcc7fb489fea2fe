"""The interface that the direct, FFT and lattice sums share."""

from abc import ABC, abstractmethod

import numpy as np

from .._engine.arguments import Buffer
from .._engine.program import Program
from .._runtime.arrays import Array

NANOSECONDS_A_WORK = 4  # the engine counts work in points of an FFT


def probe_noise(count: int) -> Array:
    """Return fixed values that look like white noise of variance 1/2, to test a sum or solver."""
    return np.sin(np.arange(1.0, count + 1) ** 2)


class Summation(ABC):
    """Sums, at each target, the sources' weights times the semivariogram at the offset from each.

    The terms nearly cancel, so all buffers are float64.
    """

    @abstractmethod
    def add_steps(self, program: Program, weights: Buffer, out: Buffer) -> None:
        """Add the steps that add one member's sum to ``out``, which is flat."""
