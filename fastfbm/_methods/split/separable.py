"""A small grid's coarse scales, with no torus.

Coarse bands are mostly margin there. But one scale's Gaussian covariance is a product over axes,
each with a factor of low rank, and about ten scales stand for all those bands.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..._covariance.factors import pivoted_cholesky
from ..._engine.dense import PRODUCTS_A_POINT
from ..._engine.fft.plans import fast_size
from ..._geometry.domain import Grid
from ..._models.mixture import Mixture
from ..._runtime.arrays import Array, steady_ceil
from .ladder import Accuracy, Band, Ladder
from .related import RelatedModels
from .top import rounded

# A longer side, or a lower tol, is left to the usual ladder.
_LONGEST_SIDE = 64
_LEAST_TOL = 1e-7
# Where the one band may end, in cells. A low cut narrows its margin, but leaves more scales.
_CUTS = 3.0, 3.6, 4.3, 5.1, 6.0, 7.2, 8.6
_SCALES_AN_E_FOLD = 5  # assumed in estimating the cost
_MOST_SCALES = 80  # of a Gauss rule; past that, the mixture's own quadrature is taken
# Parts of tol: for the quadrature over scales, and for the low rank of each factor.
_QUADRATURE_SHARE, _RANK_SHARE = 0.25, 0.02


def _estimated_cost(grid: Grid, accuracy: Accuracy, cut: float, last: float) -> float:
    """Return the work, in points, of one band up to ``cut`` and separable scales up to ``last``."""
    sides = np.array(grid.shape)
    margins = math.sqrt(1.8 * accuracy.digits) * cut / np.array(grid.steps)
    cost = math.prod(fast_size(steady_ceil(length)) for length in sides - 1 + margins)
    count = steady_ceil(_SCALES_AN_E_FOLD * math.log(last / cut))
    for scale in np.geomspace(cut, last, count):
        ranks = np.minimum(sides, 5.5 + 3 * (sides - 1) * grid.steps / scale)
        products = np.cumprod(sides) * np.cumprod(ranks[::-1])[::-1]
        # A scale pays for its products, its noise and a fixed overhead.
        cost += products.sum() / PRODUCTS_A_POINT + ranks.prod() / 3 + 300
    return cost


def separable_ladder(grid: Grid, accuracy: Accuracy, usual: Ladder) -> Ladder:
    """Return the cheapest ladder of one band and separable scales, or else the ``usual`` one."""
    if grid.ndim == 1 or max(grid.shape) > _LONGEST_SIDE or accuracy.tol < _LEAST_TOL:
        return usual
    last = usual.bands[-1].high
    ladders = [usual]
    for cells in _CUTS:
        cut = cells * min(grid.steps)
        if cut >= last / 1.1:  # it would leave next to no scales
            break
        cost = _estimated_cost(grid, accuracy, cut, last)
        bands = [Band(0.0, cut, (1,) * grid.ndim, grid)]
        ladders.append(
            replace(usual, bands=bands, stencils=[], cost=cost, layered_axes=0, separable_to=last)
        )
    return min(ladders, key=lambda ladder: ladder.cost)


def _fewest_scales(
    related: RelatedModels, mixture: Mixture, ladder: Ladder, tol: float
) -> tuple[Array, Array]:
    """Return the scales and variances of the shortest quadrature that suits every model."""
    grid = ladder.bands[0].grid
    ends = ladder.bands[0].high, ladder.separable_to
    distances = np.geomspace(grid.closest, grid.diameter, 50)

    def semivariogram(scales: Array, variances: Array) -> Array:
        shapes = -np.expm1(-np.square(distances[:, None] / scales))
        return np.einsum("ds,ks->kd", shapes, related.variances(scales, variances))

    wanted = semivariogram(*mixture.band_scales(*ends, grid.closest))
    allowed = _QUADRATURE_SHARE * tol * related.semivariogram(distances)
    for count in range(2, _MOST_SCALES):
        rule = mixture.gauss_rule(*ends, count)
        if (np.abs(semivariogram(*rule) - wanted) < allowed).all():
            return rule
    return mixture.band_scales(*ends, grid.closest)


@lru_cache(maxsize=64)  # the axes of a cube share theirs
def _factor(nodes: int, cell: float, tolerance: float) -> Array:
    """Return rows whose products sum to a Gaussian covariance, for cells this long in scales."""
    # Rounded well below the tolerance, so that all processors factor the same bits.
    table = rounded(np.exp(-np.square(rounded(np.array(cell), 40) * np.arange(nodes))), 46)
    factor, pivots = pivoted_cholesky(
        lambda i, rows: table[np.abs(rows - i)], np.ones(nodes), tolerance
    )
    return factor[:, : len(pivots)].T


def separable_factors(
    related: RelatedModels, mixture: Mixture, ladder: Ladder, tol: float
) -> list[list[Array]]:
    """Return, for each scale, the matrix of each axis."""
    grid = ladder.bands[0].grid
    terms = []
    scales, variances = _fewest_scales(related, mixture, ladder, tol)
    relative = related.variances(scales, variances) / related.semivariogram([grid.closest])
    sizes = relative.max(axis=0)
    allowed = _RANK_SHARE * tol
    for scale, variance, size in zip(scales, variances, sizes, strict=True):
        tolerance = min(max(allowed / max(size, allowed), 1e-13), 0.1)
        first, *rest = (
            _factor(nodes, step / scale, tolerance)
            for nodes, step in zip(grid.shape, grid.steps, strict=True)
        )
        terms.append([math.sqrt(variance) * first, *rest])
    return terms
