"""The Gaussian covariance, which is one scale."""

import math
from dataclasses import dataclass

import numpy as np

from .._runtime.arrays import Array
from .base import GaussianModel
from .discrete_mixture import DiscreteMixture
from .mixture import gaussian_spectrum
from .parameters import LENGTH, SIGMA
from .traits import Traits


@dataclass(frozen=True, repr=False)
class Gaussian(GaussianModel, command="gaussian"):
    """The smooth stationary field with covariance ``sigma**2 * exp(-(r / length)**2)``.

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
    >>> ff.Gaussian(8.0).semivariogram([4, 8]).round(3)
    array([0.221, 0.632])
    """

    _PARAMETERS = LENGTH, SIGMA

    length: float
    sigma: float = 1.0

    def _traits(self) -> Traits:
        one_scale = DiscreteMixture(np.array([self.length]), np.array([self.sigma**2]))
        return Traits(self.sigma**2, math.inf, mixture=one_scale)

    def _semivariogram(self, r: Array) -> Array:
        return -(self.sigma**2) * np.expm1(-np.square(np.minimum(r / self.length, 10)))

    def _spectral_density(self, w: Array, ndim: int) -> Array:
        return self.sigma**2 * gaussian_spectrum(self.length, w, ndim)
