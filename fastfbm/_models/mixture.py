"""Models as mixtures of Gaussian covariances ``exp(-(r / s)**2)`` over the scale s.

The semivariogram is the integral of ``density(s) * (1 - exp(-(r / s)**2))`` over log s, so it can
be cut at any scale into parts that are each a valid model.
"""

import math
from abc import ABC, abstractmethod
from functools import cache
from typing import ClassVar

import numpy as np
from scipy import special

from .._runtime.arrays import Array
from .power_law import spectral_constant

# A Gaussian is below rounding beyond this many of its scales.
GAUSSIAN_REACH = 6.1

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)  # of one panel of the quadrature over scales
_SERIES_TERMS = 32  # at twice the scale, the last is 4**32 / 32! of its moment, which is rounding
_gauss_legendre = cache(np.polynomial.legendre.leggauss)


def gaussian_spectrum(scale: float, w: Array, ndim: int) -> Array:
    """Return the spectral density of one scale of unit variance."""
    decay = np.exp(-np.square(np.minimum(w * scale / 2, 40)))
    return (scale / math.sqrt(4 * math.pi)) ** ndim * decay


class Mixture(ABC):
    """The distribution of a model's variance over scales.

    The scales above a cut may reach down to that over ``overlap``. ``error`` is the largest
    relative error of its semivariogram, and ``level`` the variance of a constant that it holds.
    """

    overlap: ClassVar[float] = 1.0
    error = 0.0
    level = 0.0

    @abstractmethod
    def variance_above(self, scale: float) -> float:
        """Return the variance of the scales larger than this one."""

    @abstractmethod
    def spectrum_above(self, scale: float, w: Array, ndim: int) -> Array:
        """Return the spectral density of the larger scales, or zero where that is infinite."""

    def scale_leaving(self, share: float) -> float:
        """Return the scale above which only this share of the variance lies."""
        return math.inf

    @abstractmethod
    def band_scales(self, low: float, high: float, shortest: float) -> tuple[Array, Array]:
        """Return scales and variances that stand for a band, at distances from ``shortest`` up."""

    @abstractmethod
    def gauss_rule(self, low: float, high: float, count: int) -> tuple[Array, Array]:
        """Return about so many scales between two, and the variance that each stands for."""

    @abstractmethod
    def _moments_above(self, scale: float, orders: Array) -> Array:
        """Return the sums of each larger scale s's variance times ``(scale / s)**(2 * order)``."""

    def band_covariance(self, low: float, high: float, r: Array) -> Array:
        """Return the covariance of the scales from ``low`` to ``high``, for a flat array."""
        distinct, where = np.unique(r, return_inverse=True)
        covariance = np.zeros(len(distinct))
        shortest = distinct.min(where=distinct > 0, initial=high)
        scales, variances = self.band_scales(low, high, float(shortest))
        rows = 2**16 // max(1, len(scales))
        for first in range(0, len(distinct), rows):
            ratios = np.minimum(distinct[first : first + rows, None] / scales, 10)
            covariance[first : first + rows] += np.einsum("rs,s", np.exp(-(ratios**2)), variances)
        return covariance[where]

    def series_above(self, scale: float, farthest: float) -> Array:
        """Return the larger scales' semivariogram, for distances up to twice ``scale``.

        It is a polynomial in ``(r / scale)**2``, with the highest power first.
        """
        orders = np.arange(1, _SERIES_TERMS + 1)
        terms = -((-1.0) ** orders) * self._moments_above(scale, orders) / special.factorial(orders)
        sizes = np.abs(terms) * (farthest / scale) ** (2 * orders)
        return np.append(terms[sizes >= 1e-17 * sizes[0]][::-1], 0.0)


class SmoothMixture(Mixture):
    """A mixture with a smooth density, which quadrature rules can sum."""

    _panel_width = 0.6  # in log s

    @abstractmethod
    def density(self, scale: Array | float) -> Array | float:
        """Return the variance for each unit of log scale."""

    @abstractmethod
    def variance_below(self, scale: float) -> float:
        """Return the variance of the scales smaller than this one."""

    def _quadrature(self, low: float, high: float, width: float) -> tuple[Array, Array]:
        """Return scales between ``low`` and ``high``, and the variance that each stands for."""
        span = max(0.0, math.log(min(high, self.scale_leaving(1e-18)) / low))
        panels = math.ceil(span / width)
        half = span / (2 * max(panels, 1))
        scales = low * np.exp(half * (2 * np.arange(panels)[:, None] + 1 + _NODES))
        return scales.ravel(), (half * _WEIGHTS * self.density(scales)).ravel()

    def gauss_rule(self, low: float, high: float, count: int) -> tuple[Array, Array]:
        nodes, weights = _gauss_legendre(count)
        half = math.log(high / low) / 2
        scales = low * np.exp(half * (1 + nodes))
        return scales, half * weights * self.density(scales)

    def band_scales(self, low: float, high: float, shortest: float) -> tuple[Array, Array]:
        if low > 0:
            return self._quadrature(low, high, self._panel_width)
        low = shortest / GAUSSIAN_REACH  # scales below this are white noise
        scales, variances = self._quadrature(low, high, self._panel_width)
        return np.r_[low / 2, scales], np.r_[self.variance_below(low), variances]


class PowerLaw(SmoothMixture):
    """The scales of fBm."""

    def __init__(self, hurst: float, sigma: float) -> None:
        self.hurst, self.sigma = hurst, sigma
        self._strength = sigma**2 / math.gamma(1 - hurst)

    def density(self, scale: Array | float) -> Array | float:
        return self._strength * self.hurst * scale ** (2 * self.hurst)

    def variance_below(self, scale: float) -> float:
        return self._strength * scale ** (2 * self.hurst) / 2

    def variance_above(self, scale: float) -> float:
        return math.inf

    def spectrum(self, w: Array, ndim: int) -> Array:
        """Return the spectral density of all scales."""
        prefactor = self.sigma**2 * spectral_constant(self.hurst, ndim)
        return prefactor * w ** (-2 * self.hurst - ndim)

    def spectrum_above(self, scale: float, w: Array, ndim: int) -> Array:
        density = self.spectrum(np.where(w > 0, w, math.inf), ndim)
        return density * special.gammaincc(self.hurst + ndim / 2, (w * scale / 2) ** 2)

    def _moments_above(self, scale: float, orders: Array) -> Array:
        return self.density(scale) / (2 * (orders - self.hurst))


class Gamma(SmoothMixture):
    """The Matérn family: ``(s / (2 * length))**2`` has a gamma distribution of shape nu."""

    def __init__(self, nu: float, length: float, sigma: float) -> None:
        self._nu, self._unit, self._variance = nu, 2 * length, sigma**2
        self._panel_width = 0.4 / max(1.0, math.sqrt(self._nu / 2))

    def density(self, scale: Array | float) -> Array | float:
        ratio = np.minimum(scale / self._unit, 1e3)
        logarithm = 2 * self._nu * np.log(ratio) - ratio**2 - math.lgamma(self._nu)
        return 2 * self._variance * np.exp(logarithm)

    def variance_below(self, scale: float) -> float:
        return self._variance * special.gammainc(self._nu, min(scale / self._unit, 1e3) ** 2)

    def variance_above(self, scale: float) -> float:
        return self._variance * special.gammaincc(self._nu, min(scale / self._unit, 1e3) ** 2)

    def spectrum(self, w: Array, ndim: int) -> Array:
        """Return the spectral density of all scales."""
        nu, length = self._nu, self._unit / 2
        constant = math.gamma(nu + ndim / 2) / (math.gamma(nu) * math.pi ** (ndim / 2))
        shape = constant * length**ndim * (1 + (length * w) ** 2) ** (-nu - ndim / 2)
        return self._variance * shape

    def spectrum_above(self, scale: float, w: Array, ndim: int) -> Array:
        lowest = min(scale / self._unit, 1e3) ** 2
        share = special.gammaincc(self._nu + ndim / 2, lowest + (w * scale / 2) ** 2)
        return self.spectrum(w, ndim) * share

    def scale_leaving(self, share: float) -> float:
        return self._unit * math.sqrt(max(1.0, special.gammainccinv(self._nu, share)))

    def _moments_above(self, scale: float, orders: Array) -> Array:
        scales, variances = self._quadrature(scale, math.inf, self._panel_width / 2)
        return (variances * (scale / scales) ** (2 * orders[:, None])).sum(axis=1)
