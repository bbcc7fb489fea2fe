"""Chambers, Mallows and Stuck (1976), in the S1 form of Weron (1996)."""

from math import atan, cos, log, pi, sin, tan
from typing import Any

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
