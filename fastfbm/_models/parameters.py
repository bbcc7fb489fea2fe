"""The numbers that models take: their meanings and their ranges."""

from typing import NamedTuple

from .._runtime import checks

# Variances and powers of these stay well inside the range of float64.
SMALLEST, LARGEST = 1e-100, 1e100


class Parameter(NamedTuple):
    """A number from ``low`` to ``high``, whose ``ends`` are written as in mathematics.

    ``meaning`` is the help of its flag.
    """

    name: str
    meaning: str
    low: float = SMALLEST
    high: float = LARGEST
    ends: str = "[]"

    def checked(self, value: object) -> float:
        if self.low == SMALLEST:
            checks.positive(self.name, value)
        return checks.between(self.name, value, self.low, self.high, self.ends)


HURST = Parameter("hurst", "the Hurst exponent, between 0 (rough) and 1 (smooth)", 0, 1, "()")
LENGTH = Parameter("length", "the correlation length")
SIGMA = Parameter("sigma", "the standard deviation")
SIGMA_OF_INCREMENTS = Parameter(
    "sigma", "the standard deviation of an increment over unit distance"
)
