"""Covariances and spectra of unit fBm and fGn, in forms free of cancellation."""

import math

import numpy as np
from scipy import special

from .._runtime.arrays import Array

# Above this frequency, the power series of fGn's 2-D spectrum gives way to a contour integral.
_SPECTRUM_SERIES_LIMIT = 4.0


def spectral_constant(hurst: float, ndim: int) -> float:
    """Return A such that unit fBm has the spectral density ``A * w**(-2H - ndim)``."""
    numerator = hurst * 2 ** (2 * hurst - 1) * math.gamma(hurst + ndim / 2)
    return numerator / (math.pi ** (ndim / 2) * math.gamma(1 - hurst))


def _even_binomial_series(hurst: float, x: Array, terms: int) -> Array:
    """Return ``((1 + x)**2H + (1 - x)**2H) / 2 - 1`` by its power series."""
    coefficients = [0.0, hurst * (2 * hurst - 1)]
    for j in range(1, terms):
        ratio = (2 * hurst - 2 * j) * (2 * hurst - 2 * j - 1) / ((2 * j + 1) * (2 * j + 2))
        coefficients.append(coefficients[-1] * ratio)
    return np.polyval(coefficients[::-1], x * x)


def noise_covariance(hurst: float, lag: Array) -> Array:
    """Return the autocovariance of unit fGn at non-negative lags.

    The plain second difference of ``lag**2H`` has no correct digit left by lag 1e8.
    """
    covariance = np.empty(lag.shape)
    for part, terms in (((lag >= 2) & (lag < 100), 28), (lag >= 100, 4)):
        far = lag[part]
        covariance[part] = far ** (2 * hurst) * _even_binomial_series(hurst, 1 / far, terms)
    near = lag[lag < 2]
    outer = (near + 1) ** (2 * hurst) + np.abs(near - 1) ** (2 * hurst)
    covariance[lag < 2] = outer / 2 - near ** (2 * hurst)
    covariance[lag == 1] = math.expm1((2 * hurst - 1) * math.log(2))
    return covariance


def noise_semivariogram(hurst: float, lag: Array) -> Array:
    """Return one minus the autocovariance of unit fGn, accurate at tiny lags too."""
    gamma = 1 - noise_covariance(hurst, lag)
    near = lag[lag < 0.5]
    gamma[lag < 0.5] = near ** (2 * hurst) - _even_binomial_series(hurst, near, 28)
    return gamma


def noise_spectrum(hurst: float, x: Array, ndim: int) -> Array:
    """Return the spectral density of isotropic unit fGn (Bruining et al. 1997)."""
    if ndim > 3:
        raise ValueError(f"ndim must be 1, 2 or 3 for the spectrum of FGN, got {ndim}")
    constant = spectral_constant(hurst, 1)
    half_sinc = np.sinc(x / (2 * np.pi))
    if ndim == 1:
        return constant * half_sinc**2 * x ** (1 - 2 * hurst)
    if ndim == 3:
        # The bracket is split so that its zero at x = 0 for white noise is exact.
        curvature = half_sinc * x / 2 * special.spherical_jn(1, x / 2)
        origin = x == 0
        safe = np.where(origin, 1.0, x)
        bracket = (hurst - 0.5) * half_sinc**2 + curvature
        at_origin = 1 / 12 if hurst == 0.5 else math.copysign(math.inf, hurst - 0.5)
        return constant / np.pi * np.where(origin, at_origin, bracket * safe ** (-2 * hurst - 1))
    density = np.empty(x.shape)
    low = x <= _SPECTRUM_SERIES_LIMIT
    density[low] = _planar_spectrum_series(hurst, x[low])
    density[~low] = _planar_spectrum_contour(hurst, x[~low])
    return density


def _planar_spectrum_series(hurst: float, x: Array) -> Array:
    """Return the 2-D spectrum of unit fGn at low frequencies, by its power series."""
    regular, singular = [1 / ((2 * hurst + 1) * (2 * hurst + 2))], [1.0]
    for m in range(24):
        rising = (2 * m + 3 + 2 * hurst) * (2 * m + 4 + 2 * hurst)
        regular.append(-regular[-1] * (2 * m + 3) / (2 * (m + 1) * rising))
        falling = (2 * m + 3) * (2 * m + 4) * (m + 1 - hurst)
        singular.append(-singular[-1] * (2 * m + 3 - 2 * hurst) / (2 * falling))
    total = np.polyval(regular[::-1], x * x)
    if hurst != 0.5:
        weight = hurst * (2 * hurst - 1) * 2 ** (2 * hurst - 1)
        weight *= math.gamma(hurst) / math.gamma(1 - hurst)
        total += weight * x ** (-2 * hurst) * np.polyval(singular[::-1], x * x)
    return total / (2 * np.pi)


def _planar_spectrum_contour(hurst: float, x: Array) -> Array:
    """Return the 2-D spectrum of unit fGn at high frequencies, by a contour integral."""
    exponent = 2 * hurst + 1
    integral = np.zeros(x.shape, complex)
    for node, weight in zip(*special.roots_genlaguerre(30, -0.5), strict=True):
        u = x + 1j * node
        integral += weight * (1 + 1j * exponent / u) * u**-exponent / np.sqrt(2j * x - node)
    smooth = 2 * spectral_constant(hurst, 2) * x ** (-exponent - 1)
    return smooth - 2 * spectral_constant(hurst, 1) / np.pi * (np.exp(1j * x) * integral).real
