"""Whittle's approximate maximum likelihood for fractional Gaussian noise."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from .._models.power_law import noise_covariance
from .._runtime.arrays import Array

# Every estimate of H is sought in this range, so that it can be passed to a model.
LOWEST, HIGHEST = 0.001, 0.999


def best_hurst(cost: Callable[[float], float], tolerance: float) -> float:
    """Return the H at which ``cost`` is least, which may be an end of the range."""
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(cost, bounds=(LOWEST, HIGHEST), options={"xatol": tolerance})
    end = LOWEST if found.x < 0.5 else HIGHEST
    return end if cost(end) <= found.fun else float(found.x)


def expected_periodogram(covariance: Array, pairs: Array) -> Array:
    """Return the mean of ``abs(rfft(x))**2``, given the number of pairs at each lag from 0."""
    terms = pairs * covariance
    return 2 * fft.rfft(terms).real - terms[0]


def fit_whittle(noise: Array) -> tuple[float, float, float]:
    """Return H, sigma at unit spacing, and the standard error of H.

    The periodogram is compared with its exact expectation, not with the spectral density.
    That removes the bias that leakage causes at small H.
    """
    size = len(noise)
    inner = slice(1, (size + 1) // 2)
    # The floor serves a series that only alternates, and has no power at these frequencies.
    periodogram = np.abs(fft.rfft(noise - noise.mean())[inner]) ** 2 + 1e-30 * noise.var()
    lags = np.arange(float(size))

    def expected(hurst: float) -> Array:
        return expected_periodogram(noise_covariance(hurst, lags), size - lags)[inner]

    def cost(hurst: float) -> float:
        power = expected(hurst)
        return math.log(np.mean(periodogram / power)) + np.log(power).mean()

    hurst = best_hurst(cost, 1e-7)
    power, step = expected(hurst), 1e-5
    score = np.log(expected(hurst + step) / power) / step
    stderr = 1 / math.sqrt(len(score) * score.var())
    return hurst, math.sqrt(np.mean(periodogram / power)), stderr
