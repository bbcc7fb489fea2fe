"""The quadrature Fourier sum (Bruining et al. 1997), with frequencies and phases in turns."""

import math
from typing import Any

import numpy as np


def sum_modes(frequencies: Any, amplitudes: Any, phases: Any, points: Any, out: Any) -> None:
    """Sum one cosine for each mode at each point."""
    for i, point in enumerate(points.T):
        out[i] = sum(
            amplitude * math.cos(2 * math.pi * (sum(frequency * point) + phase))
            for frequency, amplitude, phase in zip(frequencies.T, amplitudes, phases, strict=True)
        )


def sum_grid_modes(frequencies: Any, amplitudes: Any, phases: Any, out: Any) -> None:
    """A grid is the points with integer coordinates."""
    sum_modes(
        frequencies, amplitudes, phases, np.indices(out.shape).reshape(3, -1), out.reshape(-1)
    )


def weigh_modes(pairs: Any, variances: Any, fixed: bool, amplitudes: Any, phases: Any) -> None:
    """Two normals, as a radius and an angle, weight a cosine and a sine."""
    for mode, (x, y) in enumerate(pairs.reshape(-1, 2)):
        amplitudes[mode] = math.sqrt(variances[mode]) * (2**0.5 if fixed else math.hypot(x, y))
        phases[mode] = math.atan2(y, x) / (2 * math.pi)
