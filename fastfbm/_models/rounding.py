"""The rounding error of a semivariogram that may have been computed as a sill less a covariance."""

import math
from collections.abc import Callable

import numpy as np

from .._runtime.arrays import Array

# Differences of this relative step and this order are 1e-18 of a smooth function.
_STEP = 1e-3
_ORDER = 6
_SMALL = 1e-4  # of the largest value; cancellation shows only below it
_NOISY = 1e-11  # of a value; differences as large as this are taken for rounding
_ROUNDING = 2e-14  # of the sill; some tens of its last bits


def rounding_of(
    semivariogram: Callable[[Array], Array], variance: float, distances: Array, gamma: Array
) -> float:
    """Return the error of ``gamma``, the values at these distances, if that is not relative.

    Below it, the function says nothing about the model.
    """
    sill = variance if math.isfinite(variance) else float(gamma.max())
    small = gamma < _SMALL * sill
    if not small.any():
        return 0.0
    near = semivariogram(distances[small, None] * (1 - _STEP * np.arange(_ORDER + 1)))
    is_noisy = np.abs(np.diff(near, _ORDER)[:, 0]) >= _NOISY * gamma[small]
    return min(_ROUNDING * sill, 0.01 * float(gamma.max())) if is_noisy.any() else 0.0
