"""Whittle's approximate maximum likelihood for fractional Gaussian noise."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import fft, special

from .._models.power_law import spectral_constant
from .._runtime.arrays import Array

# Every estimate of H is sought in this range, so that it can be passed to a model.
LOWEST, HIGHEST = 0.001, 0.999


def best_hurst(cost: Callable[[float], float], tolerance: float) -> float:
    """Return the H at which ``cost`` is least, which may be an end of the range."""
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(cost, bounds=(LOWEST, HIGHEST), options={"xatol": tolerance})
    end = LOWEST if found.x < 0.5 else HIGHEST
    return end if cost(end) <= found.fun else float(found.x)


def sampled_spectrum(hurst: float, cycles: Array) -> Array:
    """Return the spectrum of unit fGn at up to half a cycle a step; its mean is 1."""
    exponent = 2 * hurst + 1

    def aliases(x: Array) -> Array:
        return special.zeta(exponent, 1 + x) + special.zeta(exponent, 1 - x)

    # The aliased power is smooth, and a polynomial is much cheaper than the zeta function.
    folded = cycles**-exponent + Chebyshev.interpolate(aliases, 12, (0.0, 0.5))(cycles)
    constant = 4 * spectral_constant(hurst, 1) * (2 * math.pi) ** (-2 * hurst)
    return constant * np.sin(math.pi * cycles) ** 2 * folded


def fit_whittle(noise: Array) -> tuple[float, float, float]:
    """Return H, sigma at unit spacing, and the standard error of H."""
    size = len(noise)
    cycles = np.arange(1, (size + 1) // 2) / size
    periodogram = np.abs(fft.rfft(noise - noise.mean())[1 : len(cycles) + 1]) ** 2 / size
    # A series that only alternates has no power at these frequencies.
    periodogram += 1e-30 * noise.var()

    def cost(hurst: float) -> float:
        spectrum = sampled_spectrum(hurst, cycles)
        return math.log(np.mean(periodogram / spectrum)) + np.log(spectrum).mean()

    hurst = best_hurst(cost, 1e-7)
    spectrum, step = sampled_spectrum(hurst, cycles), 1e-6
    score = np.log(sampled_spectrum(hurst + step, cycles) / spectrum) / step
    stderr = 1 / math.sqrt(len(cycles) * score.var())
    return hurst, math.sqrt(np.mean(periodogram / spectrum)), stderr
