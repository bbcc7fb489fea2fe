"""Uncorrelated variance, and sums of independent models."""

from dataclasses import dataclass

import numpy as np

from .._runtime.arrays import Array
from .base import GaussianModel, in_space, variance


@dataclass(frozen=True, repr=False)
class Nugget(GaussianModel):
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

    sigma: float

    def _semivariogram(self, r: Array) -> Array:
        return self.sigma**2 * (r > 0)

    def _spectral_density(self, w: Array, ndim: int) -> Array:
        return np.zeros(w.shape)  # a finite variance, spread over all frequencies


@dataclass(frozen=True, repr=False)
class Sum(GaussianModel):
    """What ``a + b`` gives. Each of its ``terms`` has its own anisotropy, and it has none."""

    terms: tuple[GaussianModel, ...]

    def __post_init__(self) -> None:
        for term in self.terms:
            if not isinstance(term, GaussianModel):
                raise TypeError(
                    f"only Gaussian models with stationary increments can be added, and {term} is "
                    "not one; sample each with its own seed, and add the fields"
                )
        if self.anisotropy is not None:
            raise ValueError("a sum has no anisotropy of its own; give it to each term")

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))

    @property
    def _variance(self) -> float:
        return sum(map(variance, self.terms))

    def _in_space(self, ndim: int) -> "Sum":
        return Sum(tuple(in_space(term, ndim) for term in self.terms))

    def _semivariogram(self, r: Array) -> Array:
        return np.sum([term.semivariogram(r) for term in self.terms], axis=0)

    def _spectral_density(self, w: Array, ndim: int) -> Array:
        return np.sum([term.spectral_density(w, ndim) for term in self.terms], axis=0)
