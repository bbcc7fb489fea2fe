"""A mixture of finitely many Gaussian scales."""

import math
from dataclasses import dataclass

import numpy as np

from .._runtime.arrays import Array
from .mixture import GAUSSIAN_REACH, Mixture, gaussian_spectrum


@dataclass(frozen=True, eq=False)
class DiscreteMixture(Mixture):
    """A mixture of finitely many ``scales``, in rising order, each with its variance.

    A scale just below a cut is shared between the two sides. So neither a last bit nor a small
    change of the model can move all of its variance into other noise.

    Attributes
    ----------
    white
        The variance that is uncorrelated at every distance for which the mixture is meant.
    level
        The variance of a random constant. It is infinite for a motion.
    error
        The largest relative error of the semivariogram, if the mixture only approximates a model.
    """

    scales: Array
    variances: Array
    white: float = 0.0
    level: float = 0.0
    error: float = 0.0

    overlap = 1.25  # a scale is shared if it is below a cut by less than this factor

    def _above(self, cut: float) -> Array:
        """Return each scale's variance on the upper side of a cut."""
        if cut == 0:
            return self.variances
        rise = np.clip(1 + np.log(self.scales / cut) / math.log(self.overlap), 0, 1)
        return self.variances * np.sin(np.pi / 2 * rise) ** 2

    def variance_above(self, scale: float) -> float:
        return float(self._above(scale).sum()) + self.level

    def scale_leaving(self, share: float) -> float:
        if math.isinf(self.level):
            return math.inf
        beyond = self.level + np.cumsum(self.variances[::-1])[::-1]
        allowed = share * (beyond[0] + self.white)
        if self.level > allowed:
            return math.inf
        return self.overlap * float(self.scales[max(0, (beyond > allowed).sum() - 1)])

    def spectrum_above(self, scale: float, w: Array, ndim: int) -> Array:
        density = np.zeros(w.shape)
        for own, variance in zip(self.scales, self._above(scale), strict=True):
            if variance:
                density += variance * gaussian_spectrum(own, w, ndim)
        return density

    def band_scales(self, low: float, high: float, shortest: float) -> tuple[Array, Array]:
        variances = self._above(low) - self._above(high)
        finest = shortest / GAUSSIAN_REACH
        is_white = (self.scales < finest) & (low == 0)
        white = variances[is_white].sum() + (self.white if low == 0 else 0.0)
        kept = (variances > 0) & ~is_white
        # The first entry stays even if it is empty, so that no band lacks scales.
        return np.r_[max(low, finest / 2), self.scales[kept]], np.r_[white, variances[kept]]

    def gauss_rule(self, low: float, high: float, count: int) -> tuple[Array, Array]:
        scales, variances = self.band_scales(low, high, low)
        return scales[1:], variances[1:]

    def _moments_above(self, scale: float, orders: Array) -> Array:
        variances = self._above(scale)
        ratios = scale / self.scales[variances > 0]
        return (variances[variances > 0] * ratios ** (2 * orders[:, None])).sum(axis=1)
