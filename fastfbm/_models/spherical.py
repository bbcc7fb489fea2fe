"""The spherical model: the overlap of two balls."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._runtime.arrays import Array
from .base import GaussianModel
from .parameters import LENGTH, SIGMA
from .traits import Traits

_RANGE = LENGTH._replace(meaning="the range, at which the correlation reaches zero")
# Below this frequency times length, the closed forms of the spectrum cancel.
_LOW_FREQUENCY = 30.0
_QUADRATURE_NODES = 40  # for the waves below that, which make fewer than five turns
_TERMS_OF_TAIL = 15  # the series is asymptotic, and at k = 30 these shrink to 1e-13


@dataclass(frozen=True, repr=False)
class Spherical(GaussianModel, command="spherical"):
    """The stationary field of the spherical model, uncorrelated beyond ``length``.

    Its semivariogram is ``sigma**2 * (1.5 * x - 0.5 * x**3)``, where ``x = min(r / length, 1)``.
    That is valid in up to three dimensions.

    Parameters
    ----------
    length : float
        The range, at which the correlation reaches zero.
    sigma : float, optional
        The standard deviation at a point.
    anisotropy : Anisotropy, optional
        How the distance r is measured.

    Examples
    --------
    >>> import fastfbm as ff
    >>> ff.Spherical(8.0).semivariogram([4, 8, 20])
    array([0.6875, 1.    , 1.    ])
    """

    _PARAMETERS = _RANGE, SIGMA

    length: float
    sigma: float = 1.0

    def _traits(self) -> Traits:
        return Traits(self.sigma**2, 0.5, support=self.length, is_convex=True)

    def _dimension_objection(self, ndim: int, can_cut: bool) -> str | None:
        return "cannot help: Spherical is not a valid covariance above 3-D" if ndim > 3 else None

    def _semivariogram(self, r: Array) -> Array:
        x = np.minimum(r / self.length, 1)
        return self.sigma**2 * x * (1.5 - 0.5 * x * x)

    def _spectral_density(self, w: Array, ndim: int) -> Array:
        if ndim > 3:
            raise ValueError(f"ndim must be 1, 2 or 3 for Spherical, got {ndim}")
        k = w * self.length
        low = k < _LOW_FREQUENCY
        transform = np.empty(w.shape)
        transform[low] = _by_quadrature(k[low], ndim)
        transform[~low] = _closed_form(k[~low], ndim)
        per_volume = {1: 1 / math.pi, 2: 1 / (2 * math.pi), 3: 1 / (2 * math.pi**2)}[ndim]
        return self.sigma**2 * self.length**ndim * per_volume * np.maximum(transform, 0)


def _by_quadrature(k: Array, ndim: int) -> Array:
    """Integrate the correlation times ``x**(ndim - 1)`` and a radial wave, from 0 to 1."""
    wave = {1: np.cos, 2: special.j0, 3: lambda phase: np.sinc(phase / np.pi)}[ndim]
    total = np.zeros(k.shape)
    for x, weight in zip(*special.roots_sh_legendre(_QUADRATURE_NODES), strict=True):
        total += weight * (1 - 1.5 * x + 0.5 * x**3) * x ** (ndim - 1) * wave(k * x)
    return total


def _closed_form(k: Array, ndim: int) -> Array:
    """Return the same integral as `_by_quadrature`, after integrating by parts."""
    inverse = 1 / k
    if ndim == 1:
        return inverse**2 * (1.5 - 3 * inverse * (np.sin(k) - inverse * (1 - np.cos(k))))
    if ndim == 3:
        return 12 * (inverse**2 * (2 * inverse * np.sin(k / 2) - np.cos(k / 2))) ** 2 / 2
    of_j0 = _integral_of_j0(k)
    ringing = special.j1(k) + inverse * (special.j0(k) - inverse * of_j0)
    return inverse**3 * (1.5 * of_j0 - 4.5 * ringing)


def _integral_of_j0(k: Array) -> Array:
    """Integrate J0 from 0 to a large ``k``, by parts. SciPy 1.15's `itj0y0` is wrong there."""
    j0, j1 = special.j0(k), special.j1(k)
    tail = np.zeros(k.shape)
    for odd in range(2 * _TERMS_OF_TAIL - 1, 0, -2):
        tail = odd * j0 / k - j1 - (odd / k) ** 2 * tail
    return 1 - tail
