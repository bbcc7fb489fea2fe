"""The powered exponential, or stable, covariance."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._runtime.arrays import Array
from .base import GaussianModel
from .mixture import gaussian_spectrum
from .parameters import LENGTH, NEARLY_WHITE, SIGMA, Parameter, Role, Search
from .traits import Traits

_POWER = Parameter(
    "power",
    "from above 0 (rough) to 2 (Gaussian); 1 is exponential",
    low=0,
    high=2,
    ends="(]",
    role=Role.EXPONENT,
    search=Search(0.04, 1.0, 2.0, NEARLY_WHITE, at_high=None, ceiling=2.0),
)
_KNOTS_AN_E_FOLD = 48  # of the spline through the logarithm of the spectrum
_CONTOURS = 24  # among which each frequency takes the one with least cancellation
_WIDEST_LOG = 230.0  # frequencies times length are kept within 1e-100 to 1e100


@dataclass(frozen=True, repr=False)
class PoweredExponential(GaussianModel, command="powered_exponential"):
    """The stationary field with covariance ``sigma**2 * exp(-(r / length)**power)``.

    At short distances it is fBm with ``hurst = power / 2``.

    Parameters
    ----------
    power : float
        Above 0 and at most 2. At 1 the model is `Exponential`, and at 2 it is `Gaussian`.
    length : float
        The distance at which the correlation falls to 1/e.
    sigma : float, optional
        The standard deviation at a point.
    anisotropy : Anisotropy, optional
        How the distance r is measured.

    Examples
    --------
    >>> import fastfbm as ff
    >>> ff.PoweredExponential(1.5, 8.0).semivariogram([2, 8]).round(3)
    array([0.118, 0.632])
    """

    _PARAMETERS = _POWER, LENGTH, SIGMA

    power: float
    length: float
    sigma: float = 1.0

    def _traits(self) -> Traits:
        smoothness = math.inf if self.power == 2 else self.power / 2
        return Traits(self.sigma**2, smoothness, is_convex=self.power <= 1)

    def _semivariogram(self, r: Array) -> Array:
        return -(self.sigma**2) * np.expm1(-(np.minimum(r / self.length, 1e150) ** self.power))

    def _spectral_density(self, w: Array, ndim: int) -> Array:
        from scipy.interpolate import CubicSpline  # slow to import

        if self.power == 2:
            return self.sigma**2 * gaussian_spectrum(self.length, w, ndim)
        at_zero = math.lgamma(ndim / self.power) - math.lgamma(ndim / 2) - math.log(self.power)
        at_zero -= (ndim - 1) * math.log(2) + ndim / 2 * math.log(math.pi)
        logarithms = np.full(w.shape, at_zero)
        positive = w > 0
        if positive.any():
            x = np.clip(np.log(w[positive] * self.length), -_WIDEST_LOG, _WIDEST_LOG)
            ends = np.floor(_KNOTS_AN_E_FOLD * np.array([x.min(), x.max()]))
            knots = np.arange(ends[0] - 8, ends[1] + 9) / _KNOTS_AN_E_FOLD
            logarithms[positive] = CubicSpline(knots, _log_spectrum(self.power, knots, ndim))(x)
        return self.sigma**2 * self.length**ndim * np.exp(logarithms)


def _log_spectrum(power: float, log_frequencies: Array, ndim: int) -> Array:
    """Return the logarithm of the unit model's density, from its Mellin-Barnes integral.

    That runs up any line whose real part is between -power and ndim, where the poles are.
    """

    def log_integrand(z: Array) -> Array:
        gammas = special.loggamma(1 + z / power) + special.loggamma((ndim - z) / 2)
        return gammas - special.loggamma(1 + z / 2) - (z + 1) * math.log(2)

    clearance = min(power, 1) / 8
    lines = np.linspace(clearance - power, ndim - clearance, _CONTOURS)
    sizes = log_integrand(lines + 0j).real + (lines - ndim) * log_frequencies[:, None]
    step = clearance / 6  # the trapezoid rule then errs by exp(-12 pi)
    heights = np.arange(step / 2, 30 * power + 9 * math.sqrt(power * ndim), step)
    best = sizes.argmin(axis=1)
    result = np.empty(len(log_frequencies))
    for line in np.unique(best):
        shape = np.exp(log_integrand(lines[line] + 1j * heights) - log_integrand(lines[line] + 0j))
        for row in np.flatnonzero(best == line):
            total = (shape * np.exp(1j * heights * log_frequencies[row])).real.sum() * step / np.pi
            result[row] = sizes[row, line] + math.log(max(total, 1e-17))
    return result - ndim / 2 * math.log(math.pi)
