"""Whether a function is a semivariogram in a given dimension.

Under a semivariogram, no weighted sum of a field's values has a negative variance, provided that
the weights add up to zero; with a sill, whatever they add up to. The weights tried here are waves
under a Hann window, on square lattices of many spacings.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import scipy.fft

from .._runtime.arrays import Array

Radial = Callable[[Array], Array]

_NODES_AN_AXIS = {1: 128, 2: 32, 3: 16}  # and half the last in more dimensions
_SPACING_RATIO = 1.6  # from one lattice to the next; each tries waves over a far wider band
_LATTICES_BEYOND = 5  # that are wider than the job, since a fault shows only over several ranges
# The negative variance that is let pass, over the largest semivariance on a lattice. A function
# that is tabulated, or found by quadrature, may be that rough; it is then simulated as nearly as
# can be, and warned of.
_NEGLIGIBLE = 1e-6
_ROUNDING = 1e-12  # of the variance, which is let pass as well
_FAR = 1e3  # times the longest distance; by then a function that passes its sill should show it


@cache
def _lattice(ndim: int) -> tuple[Array, Array, Array]:
    """Return the distinct lengths of offsets, which of them each offset has, and its weight."""
    nodes = _NODES_AN_AXIS.get(ndim, 8)
    window = np.sin(np.pi * np.arange(nodes) / nodes) ** 2
    overlap = np.r_[np.correlate(window, window, "full")[nodes - 1 :], 0] / (window @ window)
    offsets = np.indices([nodes + 1] * ndim)
    squares, which = np.unique(np.square(offsets).sum(axis=0).ravel(), return_inverse=True)
    return np.sqrt(squares), which.reshape(offsets.shape[1:]), overlap[offsets].prod(axis=0)


def _least_variance(semivariogram: Radial, spacing: float, ndim: int) -> tuple[float, float]:
    """Return the least variance of a wave whose weights sum to zero, and the top semivariance."""
    lengths, which, overlap = _lattice(ndim)
    gamma = semivariogram(spacing * lengths)
    variances = scipy.fft.dctn(-gamma[which] * overlap, 1)[(slice(None, None, 2),) * ndim]
    variances[(slice(2),) * ndim] = math.inf  # under the window, these waves have a mean
    return float(variances.min()), float(gamma.max())


def _variance_of_mean(semivariogram: Radial, variance: float, spacing: float, ndim: int) -> float:
    """Return the variance of the field's mean under the window."""
    lengths, which, overlap = _lattice(ndim)
    covariances = (variance - semivariogram(spacing * lengths))[which]
    corner = (0,) * ndim
    return float(
        scipy.fft.dctn(covariances * overlap, 1)[corner] / scipy.fft.dctn(overlap, 1)[corner]
    )


def fault_of(
    semivariogram: Radial, variance: float, ndim: int, shortest: float, longest: float
) -> str | None:
    """Return why a function is no semivariogram between two distances, or None."""
    ndim = min(ndim, 5)  # what is invalid there is invalid above
    widest = longest / _lattice(ndim)[0][-1]
    count = max(1, math.ceil(math.log(4 * widest / shortest) / math.log(_SPACING_RATIO)))
    ceiling = variance if math.isfinite(variance) else float(semivariogram(np.array([longest]))[0])
    # First the lattices within the job, ever finer; then those beyond it, ever wider.
    for step in (*range(count), *range(-1, -_LATTICES_BEYOND - 1, -1)):
        spacing = widest / _SPACING_RATIO**step
        try:
            least, largest = _least_variance(semivariogram, spacing, ndim)
        except ValueError:
            if step >= 0:
                raise
            break  # beyond the job, the function need not be defined
        if least < -_NEGLIGIBLE * largest - _ROUNDING * ceiling:
            return (
                f"it is no semivariogram in {ndim}-D: a weighted sum of values {spacing:.3g} apart "
                "would have a negative variance"
            )
    if math.isfinite(variance):
        return _fault_of_sill(semivariogram, variance, ndim, widest)
    return None


def _fault_of_sill(semivariogram: Radial, variance: float, ndim: int, widest: float) -> str | None:
    """Return why ``variance`` is too small to be a semivariogram's sill, or None."""
    for spacing in widest * np.geomspace(1, _FAR, 4):
        try:
            excess = -_variance_of_mean(semivariogram, variance, spacing, ndim)
        except ValueError:  # beyond the job, the function need not be defined
            return None
        if excess > _NEGLIGIBLE * variance:
            reached = float(semivariogram(spacing * _lattice(ndim)[0]).max())
            return (
                f"it passes variance={variance:g}, and reaches {reached:.6g}. Give its sill, with "
                "any nugget, as variance; or none if it has no sill"
            )
    return None
