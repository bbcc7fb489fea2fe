"""A band on a thin grid: for each mode along the long axes, its covariance across the short ones.

A Gaussian covariance is a product over the axes. So a mode's matrix is a sum over scales of its
power along the long axes, times that scale's small matrix along the short ones.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._geometry.domain import Grid
from ..._models import GaussianModel
from ..._models.mixture import GAUSSIAN_REACH, Mixture
from ..._runtime.arrays import Array, Shape
from .ladder import Band

_SMOOTH = 1.5  # cells; from this scale on, a Gaussian's spectrum needs fewer terms than it does
_FLOOR = -40.0  # an exponent; smaller powers would only lead to subnormal numbers


def ridge_for(model: GaussianModel, across: Grid, tol: float) -> float:
    """Return the part by which a variance may rise, so that each matrix can be factored."""
    least, most = model.semivariogram([min(across.steps), across.diameter])
    return min(tol / 40 / max(across.size**2, float(most / least)), 1e-10)


def _gaussian_powers(cells: Array, period: int, modes: Array) -> Array:
    """Return the power of ``exp(-(n / cells)**2)`` round a circle, a row for each scale."""
    frequencies = 2 * np.pi / period * modes
    powers = np.empty((len(cells), len(frequencies)))
    # A short Gaussian is summed over its lags, and a long one over the aliases of its spectrum.
    rough = cells < _SMOOTH
    lags = np.arange(1, math.ceil(_SMOOTH * GAUSSIAN_REACH))
    terms = np.exp(np.maximum(-np.square(lags / cells[rough, None]), _FLOOR))
    powers[rough] = 1 + 2 * np.einsum("sn,nw->sw", terms, np.cos(np.outer(lags, frequencies)))
    smooth = cells[~rough, None]
    images = (-np.square(smooth * (frequencies / 2 + np.pi * turn)) for turn in (-1, 0, 1))
    powers[~rough] = (
        math.sqrt(math.pi) * smooth * sum(np.exp(np.maximum(x, _FLOOR)) for x in images)
    )
    return powers / period


def _factored(total: Array, gamma: Array, between: Array, ridge: float) -> Array:
    """Return Cholesky factors, from each mode's power and its semivariance at each lag.

    ``between`` gives the lag of each pair of layers. Eliminating the first layer analytically
    keeps the small differences of a smooth band accurate.
    """
    count = len(between)
    first = gamma[between[0]]
    kept = 1 - first / total  # each layer's correlation with the first
    factor = np.zeros((count, count, len(total)))
    factor[:, 0] = np.sqrt(total) * kept
    for j in range(1, count):
        column = first[j] + first[j:] * kept[j] - gamma[between[j, j:]]
        least = ridge * column[0] + 1e-300
        column -= np.einsum("ikm,km->im", factor[j:, 1:j], factor[j, 1:j])
        column[0] = np.maximum(column[0], 0) + least
        factor[j:, j] = column / np.sqrt(column[0])
    return factor[np.tril_indices(count)]


def layer_factors(
    mixture: Mixture, band: Band, torus: Shape, ridge: float
) -> Callable[[Array], Array]:
    """Return the function from modes of the last axis to their factors, for `LayeredField`.

    ``torus`` covers the long axes, which come last.
    """
    short = band.grid.shape[: -len(torus)]
    steps = np.array(band.grid.steps)
    scales, variances = mixture.band_scales(band.low, band.high, steps.min())
    nodes = np.indices(short).reshape(len(short), -1)
    between = np.ravel_multi_index(tuple(np.abs(nodes[:, :, None] - nodes[:, None])), short)
    squares = np.square(nodes.T * steps[: len(short)]).sum(axis=1)
    across = -np.expm1(-squares[:, None] / scales**2) * variances
    across[0] = variances  # lag zero has no semivariance, so its row carries the power
    leading = np.ones((len(scales), 1))
    if len(torus) > 1:
        leading = _gaussian_powers(scales / steps[-2], torus[0], np.arange(torus[0] // 2 + 1))

    def factors(modes: Array) -> Array:
        last = _gaussian_powers(scales / steps[-1], torus[-1], modes)
        powers = (leading[:, :, None] * last[:, None]).reshape(len(scales), -1)
        gamma = np.einsum("ls,sm->lm", across, powers)
        total = gamma[0] + 1e-300
        gamma[0] = 0
        found = _factored(total, gamma, between, ridge)
        return found.reshape(len(found), -1, len(modes))

    return factors
