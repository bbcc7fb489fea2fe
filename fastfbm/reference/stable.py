"""Chambers, Mallows and Stuck (1976), in the S1 form of Weron (1996)."""

from math import atan, cos, log, pi, sin, tan
from typing import Any

import numpy as np

from .noise import uniform


def variate(alpha: float, beta: float, v: float, w: float) -> float:
    """Turn an angle uniform on (-pi/2, pi/2) and a unit exponential into a stable variate."""
    if alpha == 1:
        lever = pi / 2 + beta * v
        return 2 / pi * (lever * tan(v) - beta * log(pi / 2 * w * cos(v) / lever))
    skew = beta * tan(pi * alpha / 2)
    angle = alpha * v + atan(skew)
    factor = (1 + skew**2) ** (1 / (2 * alpha))
    tail = (cos(v - angle) / w) ** ((1 - alpha) / alpha)
    return factor * sin(angle) / cos(v) ** (1 / alpha) * tail


def fill_stable(key: int, member: int, start: int, alpha: float, beta: float, out: Any) -> None:
    """Each pair of uniforms gives one variate."""
    for i in range(out.size):
        w = -log(uniform(key, member, 2 * (start + i)))
        v = pi * (uniform(key, member, 2 * (start + i) + 1) - 0.5)
        out.flat[i] = variate(alpha, beta, v, w)


def variates_at_counter(key: int, member: int, alpha: float, counter: int) -> list[float]:
    """Return two symmetric variates from a counter, and two from it with bit 62 turned."""
    values = np.empty((2, 2))
    for own, pair in zip((counter, counter ^ 2**62), values, strict=True):
        fill_stable(key, member, 2 * own, alpha, 0.0, pair)
    return values.ravel().tolist()
