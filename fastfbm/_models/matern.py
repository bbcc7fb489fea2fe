"""Stationary models with a correlation length."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._runtime.arrays import Array
from .base import GaussianModel
from .mixture import Gamma
from .parameters import LENGTH, NEARLY_WHITE, SIGMA, Parameter, Role, Search
from .traits import Traits

# Below this, one minus the correlation has lost four digits to cancellation.
_CANCELLATION = 1e-4
_NU = Parameter(
    "nu",
    "the smoothness; 0.5 is the exponential model",
    low=0,
    high=30,
    ends="(]",
    role=Role.EXPONENT,
    search=Search(0.02, 0.7, 10.0, NEARLY_WHITE, "the data are smoother than can be measured"),
)


@dataclass(frozen=True, repr=False)
class Exponential(GaussianModel, command="exponential"):
    """The stationary field with covariance ``sigma**2 * exp(-r / length)``.

    Parameters
    ----------
    length : float
        The distance at which the correlation falls to 1/e.
    sigma : float, optional
        The standard deviation at a point.
    anisotropy : Anisotropy, optional
        How the distance r is measured.

    Examples
    --------
    >>> import fastfbm as ff
    >>> round(float(ff.Exponential(8.0).semivariogram(8.0)), 3)
    0.632
    """

    _PARAMETERS = LENGTH, SIGMA

    length: float
    sigma: float = 1.0

    def _traits(self) -> Traits:
        mixture = Gamma(0.5, self.length, self.sigma)
        return Traits(self.sigma**2, 0.5, self.length, is_convex=True, mixture=mixture)

    def _semivariogram(self, r: Array) -> Array:
        return -(self.sigma**2) * np.expm1(-r / self.length)

    def _spectral_density(self, w: Array, ndim: int) -> Array:
        return Gamma(0.5, self.length, self.sigma).spectrum(w, ndim)


@dataclass(frozen=True, repr=False)
class Matern(GaussianModel, command="matern"):
    """The stationary field with Matern (von Karman) covariance.

    That is ``sigma**2 * 2**(1 - nu) / gamma(nu) * x**nu * K_nu(x)``, where ``x = r / length``. For
    ``nu < 1`` it is fBm with ``hurst = nu`` at short distances, levelling off beyond ``length``.

    Parameters
    ----------
    nu : float
        The smoothness, above 0 and at most 30. At 0.5 the model is `Exponential`.
    length : float
        The roll-off distance.
    sigma : float, optional
        The standard deviation at a point.
    anisotropy : Anisotropy, optional
        How the distance r is measured.

    Examples
    --------
    >>> import fastfbm as ff
    >>> round(float(ff.Matern(0.5, 8.0).semivariogram(8.0)), 3)
    0.632
    """

    _PARAMETERS = _NU, LENGTH, SIGMA

    nu: float
    length: float
    sigma: float = 1.0

    def _traits(self) -> Traits:
        mixture = Gamma(self.nu, self.length, self.sigma)
        return Traits(self.sigma**2, self.nu, self.length, mixture=mixture)

    def _semivariogram(self, r: Array) -> Array:
        x = r / self.length
        with np.errstate(over="ignore", invalid="ignore"):
            bessel = special.kv(self.nu, x)
            gamma = 1 - 2 ** (1 - self.nu) / math.gamma(self.nu) * x**self.nu * bessel
        gamma[bessel == 0] = 1.0
        gamma[x == 0] = 0.0
        close = ~(gamma > _CANCELLATION) & (x > 0)
        if close.any():
            distinct, where = np.unique(x[close], return_inverse=True)
            gamma[close] = _short_range_semivariogram(self.nu, distinct)[where]
        return self.sigma**2 * gamma

    def _spectral_density(self, w: Array, ndim: int) -> Array:
        return Gamma(self.nu, self.length, self.sigma).spectrum(w, ndim)


def _short_range_semivariogram(nu: float, x: Array) -> Array:
    """Sum the model as a gamma mixture of Gaussians, where every term is positive.

    The trapezoid rule in the logarithm of the mixing variable converges geometrically.
    """
    step = 0.25 / max(1.0, math.sqrt(nu / 2))
    lowest = max(2 * math.log(x.min() / 2) - 36 / nu, -700.0)
    gamma = np.zeros(x.shape)
    for log_u in np.arange(math.log(2 * nu + 50), lowest, -step):
        u = math.exp(log_u)
        gamma -= math.exp(nu * log_u - u - math.lgamma(nu)) * np.expm1(x * x / (-4 * u))
    return step * gamma
