"""Products of the caller's own vectors with a covariance, by the fast sum."""

import numpy as np

from .._covariance.dependence import Dependence
from .._covariance.tabulated import quickest
from .._engine.linear import LinearMap
from .._geometry.places import Places
from .._runtime.arrays import Array
from .choice import Trial, summation_for

_WITNESSES = 64
_PRODUCT_ERROR = 1e-8  # of a usual semivariance, times the size of the vector


def semivariance_product(
    model: Dependence, sources: Places, targets: Places, threads: int
) -> LinearMap:
    """Return the product with the semivariances from the sources to the targets."""
    model = quickest(model, sources.size * targets.size, sources, targets)
    weights = np.array([np.ones(sources.size), np.sin(np.arange(1.0, sources.size + 1) ** 2)])
    witnesses = targets.some(_WITNESSES)
    usual = model.between(sources.at(sources.some(_WITNESSES)), targets.at(witnesses)).mean()
    sizes = np.linalg.norm(weights, axis=1) + np.abs(weights.sum(axis=1))
    trial = Trial(weights, witnesses, _PRODUCT_ERROR * usual * sizes[:, None])
    summation = summation_for(model, sources, targets, trial, threads)
    return LinearMap(summation.add_steps, sources.size, targets.size, threads)


def covariances_times(rows: Array, of_sources: Array, of_targets: Array, sums: LinearMap) -> Array:
    """Multiply rows by the covariances from some sources to some targets.

    Each is the source's half plus the target's, less the semivariance that ``sums`` applies.
    """
    found = sums(rows)
    for row, image in zip(rows, found, strict=True):
        np.subtract(row.sum() * of_targets + row @ of_sources, image, out=image)
    return found
