"""How far a model's covariance reaches."""

import math

import numpy as np

from .._models import GaussianModel
from .._models.base import traits
from .._runtime.arrays import Array, steady_ceil

_FAR = 1e3  # times the longest distance of a job; a greater reach is as good as infinite
_DISTANCES_AN_E_FOLD, _REFINEMENTS = 12, 4
# Of the sill. The second is far enough above rounding for all processors to find one distance.
_ROUNDING, _NEGLIGIBLE = 1e-13, 1e-11


def reach_of(model: GaussianModel, shortest: float, longest: float) -> float:
    """Return the distance beyond which the semivariogram is flat, or infinity if it never is."""
    known = traits(model)
    if known.support is not None:
        return known.support
    if known.length is not None:
        distances = known.length * np.arange(1.0, 200.0)
        covariances = known.variance - model.semivariogram(distances)
        return float(distances[(covariances > _ROUNDING * known.variance).sum()])
    if (found := kink_of(model, shortest, longest)) is None:
        return math.inf
    unit = 10.0 ** (math.floor(math.log10(found)) - 2)
    return steady_ceil(found / unit) * unit


def kink_of(model: GaussianModel, shortest: float, longest: float) -> float | None:
    """Return the reach unrounded, or None. A covariance that ends has its kink there."""
    known = traits(model)
    if known.support is not None or known.band is not None:
        return known.support
    try:
        return _search(model, shortest, longest)
    except ValueError:  # beyond the job, a user's function need not be defined
        return None


def _search(model: GaussianModel, shortest: float, longest: float) -> float | None:
    count = math.ceil(_DISTANCES_AN_E_FOLD * math.log(_FAR * longest / shortest))
    distances = np.geomspace(shortest, _FAR * longest, count)
    sill = float(model.semivariogram(distances[-1]))

    def last_varying(distances: Array) -> int:
        varying = np.abs(model.semivariogram(distances) - sill) > _NEGLIGIBLE * sill
        return int(np.flatnonzero(varying).max(initial=-1))

    if (last := last_varying(distances)) < 0:
        return shortest
    if last >= count - _DISTANCES_AN_E_FOLD:
        return None
    for _ in range(_REFINEMENTS):
        distances = np.linspace(distances[last], distances[last + 1], 33)
        last = min(max(last_varying(distances), 0), 31)
    return float(distances[last + 1])
