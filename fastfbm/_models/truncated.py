"""fBm between two scales: the truncated power variogram of Di Federico and Neuman (1997)."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy import special

from .._runtime.arrays import Array
from .base import GaussianModel
from .discrete_mixture import DiscreteMixture
from .mixture import PowerLaw
from .parameters import (
    HURST,
    HURST_SEARCH,
    LENGTH,
    NEARLY_WHITE,
    SIGMA_OF_INCREMENTS,
    Parameter,
    Role,
)
from .traits import Traits

_HURST = HURST._replace(search=HURST_SEARCH._replace(at_low=NEARLY_WHITE))
_SIGMA = SIGMA_OF_INCREMENTS._replace(meaning="that of the fBm whose scales are cut")
_LONGEST = LENGTH._replace(
    name="longest", meaning="the largest scale, beyond which the semivariogram levels off"
)
_SHORTEST = Parameter(
    "shortest", "the least scale, below which the field is smooth", low=0, role=Role.LENGTH
)
_NARROWEST = 1.001  # longest over shortest; the semivariogram is a difference, and loses digits
# Gauss-Legendre panels of this width in log scale, with so many nodes, are within 1e-9.
_PANEL_WIDTH = 0.8
_PANEL_NODES = 8
_MOST_PANELS = 100  # scales below them are white at any distance that float64 resolves


@dataclass(frozen=True, repr=False)
class TruncatedFBM(GaussianModel, command="truncated_fbm"):
    """The stationary field that has only the scales of fBm from ``shortest`` to ``longest``.

    Its semivariogram is ``sigma**2 * H / gamma(1 - H)`` times the integral, between those two, of
    ``(1 - exp(-(r / s)**2)) * s**(2 * H - 1) ds``. Well inside them it is that of fBm.

    Parameters
    ----------
    hurst : float
        Between 0 (rough) and 1 (smooth), both excluded.
    sigma : float, optional
        That of the `FBM` whose scales are cut.
    longest : float
        The largest scale, beyond which the semivariogram levels off.
    shortest : float, optional
        The least scale, below which the field is smooth.
    anisotropy : Anisotropy, optional
        How the distance r is measured.

    Examples
    --------
    >>> import fastfbm as ff
    >>> ff.TruncatedFBM(0.5, longest=100).semivariogram([1, 1e3, 1e6]).round(3)
    array([ 0.497, 28.209, 28.209])
    """

    _PARAMETERS = _HURST, _SIGMA, _LONGEST, _SHORTEST

    hurst: float
    sigma: float = 1.0
    longest: float = field(kw_only=True)
    shortest: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.longest < _NARROWEST * self.shortest:
            raise ValueError(
                f"longest must be at least {_NARROWEST} times shortest, got {self.longest:g} and "
                f"{self.shortest:g}; for one scale, use Gaussian"
            )

    def _traits(self) -> Traits:
        law = PowerLaw(self.hurst, self.sigma)
        return Traits(
            law.variance_below(self.longest) - law.variance_below(self.shortest),
            math.inf if self.shortest else self.hurst,
            mixture=_quadrature(self.hurst, self.sigma, self.shortest, self.longest),
        )

    def _semivariogram(self, r: Array) -> Array:
        law = PowerLaw(self.hurst, self.sigma)
        order = 1 - self.hurst
        with np.errstate(all="ignore"):
            top = np.square(r / self.longest)
            bottom = np.square(r / self.shortest) if self.shortest else np.full(r.shape, np.inf)
        ends = law.variance_below(self.shortest) * np.expm1(-bottom)
        ends -= law.variance_below(self.longest) * np.expm1(-top)
        return ends + self.sigma**2 / 2 * r ** (2 * self.hurst) * _gamma_between(order, top, bottom)

    def _spectral_density(self, w: Array, ndim: int) -> Array:
        law = PowerLaw(self.hurst, self.sigma)
        order = self.hurst + ndim / 2
        # Below this frequency the density is flat to rounding.
        w = np.maximum(w, 1e-9 / self.longest)
        share = _gamma_between(order, (w * self.shortest / 2) ** 2, (w * self.longest / 2) ** 2)
        return law.spectrum(w, ndim) * share


def _gamma_between(order: float, low: Array, high: Array) -> Array:
    """Return the share of a gamma distribution between two ends, from the tail that is smaller."""
    share = np.empty(low.shape)
    upper = np.isinf(high) | (low > order)
    share[upper] = special.gammaincc(order, low[upper]) - special.gammaincc(order, high[upper])
    share[~upper] = special.gammainc(order, high[~upper]) - special.gammainc(order, low[~upper])
    return share


@lru_cache(maxsize=16)
def _quadrature(hurst: float, sigma: float, shortest: float, longest: float) -> DiscreteMixture:
    """Return scales in panels that hang from the longest, so that they move with it smoothly."""
    law = PowerLaw(hurst, sigma)
    edges = longest * np.exp(-_PANEL_WIDTH * np.arange(_MOST_PANELS))
    if shortest > edges[-1]:
        edges = np.r_[edges[edges > shortest], shortest]
    nodes, weights = np.polynomial.legendre.leggauss(_PANEL_NODES)
    lows = edges[:0:-1, None]  # the edges fall, and the scales must rise
    halves = -np.diff(np.log(edges))[::-1, None] / 2
    scales = (lows * np.exp(halves * (1 + nodes))).ravel()
    white = law.variance_below(edges[-1]) - law.variance_below(shortest)
    return DiscreteMixture(scales, (halves * weights).ravel() * law.density(scales), white)
