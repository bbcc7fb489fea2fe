"""The self-similar models: fractional Brownian motion, its noise, and Lévy motion."""

import math
from dataclasses import dataclass

from .._runtime.arrays import Array
from .._runtime.messages import warn
from . import power_law
from .base import GaussianModel, Model
from .mixture import PowerLaw
from .parameters import HURST, HURST_SEARCH, SIGMA_OF_INCREMENTS, Parameter, Role
from .traits import Differenced, StableMotion, Traits

# At 0.5 the noise is white, and a fit could not tell it from errors of measurement.
_HURST_OF_NOISE = HURST._replace(search=HURST_SEARCH._replace(start=0.6))
_STEP = Parameter("step", "the distance over which fBm is differenced", role=Role.LENGTH)
_ALPHA = Parameter("alpha", "the stable index, above 0 and at most 2", 0, 2, "(]")
_SCALE = Parameter("scale", "the width of an increment over unit distance")
_LEAST_ALPHA = 1e-4  # below it, nearly every variate is zero or infinite in float64
_INVALID = "isotropic fGn is not a valid covariance above 1-D"


@dataclass(frozen=True, repr=False)
class FBM(GaussianModel, command="fbm"):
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

    _PARAMETERS = HURST, SIGMA_OF_INCREMENTS

    hurst: float
    sigma: float = 1.0

    def _traits(self) -> Traits:
        return Traits(math.inf, self.hurst, mixture=PowerLaw(self.hurst, self.sigma))

    def _semivariogram(self, r: Array) -> Array:
        return self.sigma**2 / 2 * r ** (2 * self.hurst)

    def _spectral_density(self, w: Array, ndim: int) -> Array:
        return PowerLaw(self.hurst, self.sigma).spectrum(w, ndim)


@dataclass(frozen=True, repr=False)
class FGN(GaussianModel, command="fgn"):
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

    _PARAMETERS = _HURST_OF_NOISE, SIGMA_OF_INCREMENTS, _STEP

    hurst: float
    sigma: float = 1.0
    step: float = 1.0

    def _traits(self) -> Traits:
        differenced = Differenced(FBM(self.hurst, self.sigma), self.step)
        return Traits(self._variance, self.hurst, differenced=differenced)

    @property
    def _variance(self) -> float:
        return self.sigma**2 * self.step ** (2 * self.hurst)

    def _semivariogram(self, r: Array) -> Array:
        return self._variance * power_law.noise_semivariogram(self.hurst, r / self.step)

    def _spectral_density(self, w: Array, ndim: int) -> Array:
        shape = power_law.noise_spectrum(self.hurst, w * self.step, ndim)
        return self._variance * self.step**ndim * shape

    def _dimension_objection(self, ndim: int, can_cut: bool) -> str | None:
        if ndim == 1:
            return None
        if self.hurst < 0.5:
            return (
                f"cannot help: {_INVALID}, and for hurst < 0.5 even its lowest frequencies are "
                "negative"
            )
        if ndim > 3:
            return "simulates FGN in at most 3-D"
        return None if can_cut else f"cannot help: {_INVALID}, so its spectrum must be cut"

    def _spectrum_end(self, ndim: int) -> float:
        if ndim == 1:
            return math.inf
        # Bisect for the density's first zero.
        low, high = 3 / self.step, 7 / self.step
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if self.spectral_density(middle, ndim) > 0 else (low, middle)
        warn(
            f"{_INVALID}: its spectrum is cut at its first zero, frequency {low:.4g}, as Bruining "
            "et al. (1997) propose. Plan.semivariogram gives the result",
        )
        return low


@dataclass(frozen=True, repr=False)
class FLM(Model, command="flm"):
    """Fractional Levy motion: symmetric stable increments of width ``scale * r**hurst``.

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

    _PARAMETERS = HURST, _ALPHA, _SCALE

    hurst: float
    alpha: float
    scale: float = 1.0

    def _traits(self) -> Traits:
        return Traits(math.inf, stable=StableMotion(self.hurst, self.alpha, self.scale))

    def _check(self, ndim: int, shortest: float, longest: float) -> None:
        if self.alpha < _LEAST_ALPHA:
            raise OverflowError(f"the jumps of {self} overflow any dtype; raise alpha")

    def _increment_sizes(self, shortest: float, longest: float) -> tuple[float, float]:
        return self.scale * shortest**self.hurst, self.scale * longest**self.hurst
