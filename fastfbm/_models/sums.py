"""Uncorrelated variance. Pickles of release 0.2 also look here for `Sum`."""

from dataclasses import dataclass

import numpy as np

from .._runtime.arrays import Array
from .base import GaussianModel, Sum
from .parameters import SIGMA
from .traits import Traits

__all__ = ["Nugget", "Sum"]


@dataclass(frozen=True, repr=False)
class Nugget(GaussianModel, command="nugget"):
    """Variance that is uncorrelated between any two places, however close.

    Parameters
    ----------
    sigma : float
        Its standard deviation.

    Examples
    --------
    >>> import fastfbm as ff
    >>> (ff.FBM(0.5) + ff.Nugget(2.0)).semivariogram([0, 1, 4])
    array([0. , 4.5, 6. ])
    """

    _PARAMETERS = (SIGMA,)

    sigma: float

    def _traits(self) -> Traits:
        return Traits(self.sigma**2, smoothness=0.0, is_white=True)

    def _semivariogram(self, r: Array) -> Array:
        return self.sigma**2 * (r > 0)

    def _spectral_density(self, w: Array, ndim: int) -> Array:
        return np.zeros(w.shape)  # a finite variance, spread over all frequencies
