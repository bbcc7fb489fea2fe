"""The models that must share one layout of noise, so that one seed gives them near fields."""

import numpy as np
from scipy import special

from ..._models import GaussianModel
from ..._models.base import traits
from ..._models.mixture import PowerLaw
from ..._runtime.arrays import Array

# A column of values that stand for every H.
_HURSTS = np.c_[[0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.999]]
# The factor of each one's density of scales, for half the variance of an increment.
_DENSITIES = _HURSTS * special.rgamma(1 - _HURSTS)


class RelatedModels:
    """fBm of every H, or else one model alone. Results have a row for each.

    Whatever sizes the noise is chosen for the most demanding of them.
    """

    def __init__(self, model: GaussianModel, unit: float) -> None:
        mixture = traits(model).mixture
        self._model = model
        self._unit = unit
        self._law = mixture if isinstance(mixture, PowerLaw) else None
        self.is_every_fbm = self._law is not None

    def semivariogram(self, distances: Array | list[float]) -> Array:
        """Return each model's semivariogram. Those of fBm are 1/2 at the distance ``unit``."""
        if self._law is None:
            return self._model.semivariogram(distances)[None]
        return (np.asarray(distances) / self._unit) ** (2 * _HURSTS) / 2

    def variances(self, scales: Array, variances: Array) -> Array:
        """Turn the model's own variances, in a quadrature over scales, into those of each."""
        if self._law is None:
            return variances[None]
        widths = variances / self._law.density(scales)
        return widths * _DENSITIES * (scales / self._unit) ** (2 * _HURSTS)
