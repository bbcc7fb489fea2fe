"""What the polynomial functions stand for."""

import math

log = math.log
exp = math.exp


def sinpi(x: float) -> float:
    """Return sin(pi x), reducing x first so that the zeros are exact."""
    whole = round(x)
    return (-1) ** (whole % 2) * math.sin(math.pi * (x - whole))


def cos_turns(turns: float) -> float:
    """Return cos(2 pi turns)."""
    return math.cos(2 * math.pi * math.remainder(turns, 1))


def cos_sin_turns(turns: float) -> tuple[float, float]:
    """Return the cosine and sine of 2 pi turns."""
    return cos_turns(turns), sinpi(2 * turns)


def angle_turns(y: float, x: float) -> float:
    """Return the angle of the point (x, y), in turns."""
    return math.atan2(y, x) / (2 * math.pi)
