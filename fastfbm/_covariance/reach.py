"""How far a model's covariance reaches."""

import math

import numpy as np

from .._models import GaussianModel
from .._models.base import traits
from .._runtime.arrays import Array, steady_ceil

_FAR = 1e3  # times the longest distance of a job; a greater reach is as good as infinite
_DISTANCES_AN_E_FOLD = 12  # in the first, coarse search
# The interval that it finds is cut into parts, several times over: to a millionth in all.
_PARTS = 32
_REFINEMENTS = 4
_ROUNDING = 1e-13  # of the sill; a smaller covariance is lost in the semivariogram's rounding
_NEGLIGIBLE = 1e-11  # of the sill; far enough above that for all processors to find one distance


def reach_of(model: GaussianModel, shortest: float, longest: float) -> float:
    """Return the distance beyond which the semivariogram is flat, or infinity if it never is."""
    known = traits(model)
    if known.support is not None:
        return known.support
    if known.length is not None:
        distances = known.length * np.arange(1.0, 200.0)
        covariances = known.variance - model.semivariogram(distances)
        return float(distances[(covariances > _ROUNDING * known.variance).sum()])
    found = kink_of(model, shortest, longest)
    if found is None:
        return math.inf
    # Three significant digits, so that the search's last bits decide nothing.
    unit = 10.0 ** (math.floor(math.log10(found)) - 2)
    return steady_ceil(found / unit) * unit


def kink_of(model: GaussianModel, shortest: float, longest: float) -> float | None:
    """Return the reach unrounded, or None. A covariance that ends has its kink there."""
    known = traits(model)
    if known.support is not None or known.band is not None:
        return known.support
    try:
        return _search_for_sill(model, shortest, longest)
    except ValueError:  # beyond the job, a user's function need not be defined
        return None


def _search_for_sill(model: GaussianModel, shortest: float, longest: float) -> float | None:
    count = math.ceil(_DISTANCES_AN_E_FOLD * math.log(_FAR * longest / shortest))
    distances = np.geomspace(shortest, _FAR * longest, count)
    sill = float(model.semivariogram(distances[-1]))

    def last_varying(distances: Array) -> int:
        varying = np.abs(model.semivariogram(distances) - sill) > _NEGLIGIBLE * sill
        return int(np.flatnonzero(varying).max(initial=-1))

    last = last_varying(distances)
    if last < 0:
        return shortest
    if last >= count - _DISTANCES_AN_E_FOLD:
        return None
    for _ in range(_REFINEMENTS):
        distances = np.linspace(distances[last], distances[last + 1], _PARTS + 1)
        last = min(max(last_varying(distances), 0), _PARTS - 1)
    return float(distances[last + 1])
