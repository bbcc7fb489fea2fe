"""The self-similar models: fractional Brownian motion, its noise, and Lévy motion."""

import math
from dataclasses import dataclass

from .._runtime.arrays import Array
from . import power_law
from .base import GaussianModel, Model


@dataclass(frozen=True, repr=False)
class FBM(GaussianModel):
    """Fractional Brownian motion: ``Var[B(x) - B(y)] = sigma**2 * r**(2 * hurst)``.

    Parameters
    ----------
    hurst : float
        Between 0 (rough) and 1 (smooth), both excluded.
    sigma : float, optional
        The standard deviation of an increment over unit distance.
    anisotropy : Anisotropy, optional
        How the distance r is measured.

    Examples
    --------
    >>> import fastfbm as ff
    >>> float(ff.FBM(0.5, sigma=2.0).semivariogram(3.0))
    6.0
    """

    hurst: float
    sigma: float = 1.0

    @property
    def _variance(self) -> float:
        return math.inf

    def _semivariogram(self, r: Array) -> Array:
        return self.sigma**2 / 2 * r ** (2 * self.hurst)

    def _spectral_density(self, w: Array, ndim: int) -> Array:
        prefactor = self.sigma**2 * power_law.spectral_constant(self.hurst, ndim)
        return prefactor * w ** (-2 * self.hurst - ndim)


@dataclass(frozen=True, repr=False)
class FGN(GaussianModel):
    """Fractional Gaussian noise: the increments of fBm over a distance ``step``.

    The covariance is ``sigma**2 / 2 * ((r + step)**2H - 2 * r**2H + abs(r - step)**2H)``.
    Above one dimension this is not a valid covariance, because its spectral density has
    negative bands. The spectral methods then cut the spectrum at its first zero, with a warning.

    Parameters
    ----------
    hurst : float
        Between 0 and 1, both excluded. At 0.5 the noise is white.
    sigma : float, optional
        The standard deviation of the underlying fBm over unit distance.
    step : float, optional
        The distance over which the fBm is differenced.
    anisotropy : Anisotropy, optional
        How the distance r is measured.

    Examples
    --------
    >>> import fastfbm as ff
    >>> ff.FGN(0.5).semivariogram([0, 1, 2])
    array([0., 1., 1.])
    """

    hurst: float
    sigma: float = 1.0
    step: float = 1.0

    @property
    def _variance(self) -> float:
        return self.sigma**2 * self.step ** (2 * self.hurst)

    def _semivariogram(self, r: Array) -> Array:
        return self._variance * power_law.noise_semivariogram(self.hurst, r / self.step)

    def _spectral_density(self, w: Array, ndim: int) -> Array:
        shape = power_law.noise_spectrum(self.hurst, w * self.step, ndim)
        return self._variance * self.step**ndim * shape


@dataclass(frozen=True, repr=False)
class FLM(Model):
    """Fractional Lévy motion: symmetric stable increments of width ``scale * r**hurst``.

    Width C means the characteristic function ``exp(-abs(C * k)**alpha)``, so at
    ``alpha = 2`` the variance at unit distance is ``2 * scale**2``.

    Parameters
    ----------
    hurst : float
        Between 0 and 1, both excluded.
    alpha : float
        The stable index, above 0 and at most 2. Smaller values give heavier tails.
    scale : float, optional
        The width of an increment over unit distance.
    anisotropy : Anisotropy, optional
        How the distance r is measured.

    Examples
    --------
    >>> import fastfbm as ff
    >>> ff.plan(ff.FLM(0.2, alpha=1.25), (65, 65)).method
    'octaves'
    """

    hurst: float
    alpha: float
    scale: float = 1.0
