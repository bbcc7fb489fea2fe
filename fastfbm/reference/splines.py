"""A B-spline of eight taps an axis, read at scattered points."""

import itertools
import math
from typing import Any


def b_spline(x: float) -> float:
    """Return the convolution of eight unit boxes, which is not zero between 0 and 8."""
    terms = ((-1) ** k * math.comb(8, k) * max(min(x, 8 - x) - k, 0) ** 7 for k in range(5))
    return sum(terms) / math.factorial(7)


def read_spline(coefficients: Any, place: Any) -> float:
    """Return the value at a place, counted in cells. It reads the eight from its own cell on."""
    runs = [range(math.floor(x), math.floor(x) + 8) for x in place]
    return sum(
        coefficients[cell]
        * math.prod(b_spline(x + 7 - c) for x, c in zip(place, cell, strict=True))
        for cell in itertools.product(*runs)
    )
