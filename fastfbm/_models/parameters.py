"""The numbers that models take: their meanings, their ranges, and how `fit` seeks them."""

from enum import Enum, auto
from typing import NamedTuple

from .._runtime import checks
from .._runtime.messages import Message, Remedy

# Variances and powers of these stay well inside the range of float64.
SMALLEST, LARGEST = 1e-100, 1e100


class Role(Enum):
    """What a parameter does, and so how it changes with the units of the data."""

    AMPLITUDE = auto()  # the field is proportional to it
    LENGTH = auto()  # a distance
    EXPONENT = auto()  # a pure number, which sets the smoothness
    SHAPE = auto()  # a pure number that leaves the smoothness alone


class Search(NamedTuple):
    """Where `fit` seeks a length or an exponent.

    Attributes
    ----------
    low, start, high
        An exponent's own values. For a length, ``low`` counts the distance between neighbouring
        data, ``high`` counts their extent, and ``start`` is the part of the way from the first of
        those distances to the second, on a logarithmic scale.
    at_low, at_high
        What it says of the data if the search stops there. None if that end is a proper answer.
    ceiling
        For an exponent that is a multiple of H, its value at H = 1.
    """

    low: float
    start: float
    high: float
    at_low: str | None
    at_high: str | None
    ceiling: float | None = None


class Parameter(NamedTuple):
    """A number that a model takes. A model can be fitted if each of its own has a ``role``.

    Attributes
    ----------
    name, meaning
        Its keyword and flag, and the help of that flag.
    low, high, ends
        Its range, whose ends are written as in mathematics.
    role
        Whether it is the amplitude, a length, or a pure number.
    search
        Where `fit` seeks it. A length or an exponent with none is held at its default.
    at_unit_distance
        Whether an amplitude is that of a power law at distance 1, so that its units depend on H.
    """

    name: str
    meaning: str
    low: float = SMALLEST
    high: float = LARGEST
    ends: str = "[]"
    role: Role | None = None
    search: Search | None = None
    at_unit_distance: bool = False

    def checked(self, value: object) -> float:
        """Return a value as a float, or refuse it if it is out of range."""
        if self.low == SMALLEST:
            checks.positive(self.name, value)
        return checks.between(self.name, value, self.low, self.high, self.ends)


NEARLY_WHITE = "the data are nearly white noise"
# Just inside the open range, so that any estimate makes a model.
HURST_SEARCH = Search(
    low=0.001,
    start=0.5,
    high=0.999,
    at_low=Message("the data are white noise, or increments and of ", Remedy("kind", "noise")),
    at_high="the data are smoother than fBm",
    ceiling=1.0,
)
# Past these ends, the data cannot tell a model from white noise, or from a power law.
LENGTH_SEARCH = Search(
    low=0.02,
    start=0.5,
    high=100.0,
    at_low="neighbouring values show no correlation",
    at_high="the data do not level off within their extent",
)

HURST = Parameter(
    "hurst",
    "the Hurst exponent, between 0 (rough) and 1 (smooth)",
    low=0,
    high=1,
    ends="()",
    role=Role.EXPONENT,
    search=HURST_SEARCH,
)
LENGTH = Parameter("length", "the correlation length", role=Role.LENGTH, search=LENGTH_SEARCH)
SIGMA = Parameter("sigma", "the standard deviation", role=Role.AMPLITUDE)
SIGMA_OF_INCREMENTS = Parameter(
    "sigma",
    "the standard deviation of an increment over unit distance",
    role=Role.AMPLITUDE,
    at_unit_distance=True,
)
