"""Quantiles of the symmetric stable law of unit width, as smooth functions of alpha."""

import functools
import math

import numpy as np
from numpy.polynomial import Chebyshev

from .._runtime.arrays import Array

SMALLEST_ALPHA = 0.1  # where the interpolant begins

# No Chebyshev node of this degree comes within 0.01 of alpha = 1, where the integral is singular.
_DEGREE = 21
_ANGLES = 2000  # midpoints of that integral
_BISECTIONS = 36  # they leave about 1e-10 of the first step


def log_quantile(probability: float, alpha: float) -> float:
    """Return the logarithm of a quantile above the median."""
    return float(_interpolant(probability)(alpha)) / alpha


@functools.cache
def _interpolant(probability: float) -> Chebyshev:
    return Chebyshev.interpolate(_solve, _DEGREE, (SMALLEST_ALPHA, 2.0), args=(probability,))


def _solve(alphas: Array, probability: float) -> Array:
    """Return ``alpha * log(quantile)``, which stays bounded as alpha falls.

    In the Chambers-Mallows-Stuck form ``|X|**alpha`` is a function of a uniform angle times
    ``W**(alpha - 1)``, with W exponential. W integrates in closed form, the angle by midpoints.
    """
    alpha = alphas[:, None]
    angle = (np.arange(_ANGLES) + 0.5) * (math.pi / 2 / _ANGLES)
    factor = alpha * np.log(np.sin(alpha * angle)) - np.log(np.cos(angle))
    factor += (1 - alpha) * np.log(np.cos((1 - alpha) * angle))
    root, step = np.zeros(alpha.shape), 4.0
    for _ in range(_BISECTIONS):
        threshold = np.exp(np.minimum((root - factor) / (alpha - 1), 6.0))
        exceeds = np.exp(-threshold).mean(axis=1, keepdims=True)
        tail = np.where(alpha > 1, exceeds, 1 - exceeds) / 2
        root += np.where(tail > 1 - probability, step, -step)
        step /= 2
    return root[:, 0]
