"""Products of the caller's own vectors with a covariance, by the fast sum."""

import numpy as np

from .._covariance.dependence import Dependence
from .._covariance.tabulated import quickest
from .._engine.linear import LinearMap
from .._geometry.places import Places
from .._runtime.arrays import Array
from .base import probe_noise
from .choice import AccuracyCheck, summation_for

_WITNESSES = 64  # targets at which the fast sum is checked; each costs a direct sum
_PRODUCT_ERROR = 1e-8  # of a usual semivariance, times the size of the vector


def semivariance_product(
    model: Dependence, sources: Places, targets: Places, threads: int
) -> LinearMap:
    """Return the product with the semivariances from the sources to the targets."""
    model = quickest(model, sources.size * targets.size, sources, targets)
    weights = np.array([np.ones(sources.size), probe_noise(sources.size)])
    witnesses = targets.some(_WITNESSES)
    usual = model.between(sources.at(sources.some(_WITNESSES)), targets.at(witnesses)).mean()
    sizes = np.linalg.norm(weights, axis=1) + np.abs(weights.sum(axis=1))
    check = AccuracyCheck(weights, witnesses, _PRODUCT_ERROR * usual * sizes[:, None])
    summation = summation_for(model, sources, targets, check, threads)
    return LinearMap(summation.add_steps, sources.size, targets.size, threads)


def covariances_times(
    rows: Array, source_halves: Array, target_halves: Array, sums: LinearMap
) -> Array:
    """Multiply rows by the covariances from some sources to some targets.

    A covariance is the source's half plus the target's, less the semivariance that ``sums``
    applies. A place's half is half of its variance.
    """
    images = sums(rows)
    for row, image in zip(rows, images, strict=True):
        np.subtract(row.sum() * target_halves + row @ source_halves, image, out=image)
    return images
