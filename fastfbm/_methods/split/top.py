"""The scales larger than the grid, which are nearly a polynomial across it."""

import math

import numpy as np

from ..._models.mixture import Mixture
from ..._runtime.arrays import Array
from ..common.dense import DenseField
from ..common.source import Noise
from .ladder import Accuracy, Ladder, lagrange_weights

# Coarse grids overhang the fine one. The top joins the coarsest that does so only a little.
_OVERHANG = 1.2


class Top:
    """A dense field on Chebyshev nodes, and the stencils that carry it to band ``level``."""

    def __init__(self, mixture: Mixture, ladder: Ladder, accuracy: Accuracy) -> None:
        bands, scale = ladder.bands, ladder.bands[-1].high
        self.level = sum(b.grid.diameter <= _OVERHANG * bands[0].grid.diameter for b in bands) - 1
        grid = bands[self.level].grid
        nodes = [
            _chebyshev_nodes(count, step / scale, accuracy.tol)
            for count, step in zip(grid.shape, grid.steps, strict=True)
        ]
        self.shape = tuple(map(len, nodes))
        self.stencils = [
            lagrange_weights(x, np.arange(count))
            for x, count in zip(nodes, grid.shape, strict=True)
        ]
        indices = np.stack(np.meshgrid(*nodes, indexing="ij")).reshape(grid.ndim, -1)
        self.field = DenseField(
            mixture.semivariogram_above(scale, grid.diameter),
            mixture.variance_above(scale),
            np.einsum("an,ad->nd", indices, grid.basis),
            max(1e-5 * accuracy.tol, 1e-15),
            np.dtype(float),
        )

    def draw(self, noise: Noise, members: int, dtype: np.dtype) -> Array:
        """Return the values at the Chebyshev nodes."""
        values = np.empty((members, *self.shape))
        self.field.fill(noise, values)
        return values.astype(dtype, copy=False)


def _chebyshev_nodes(count: int, cell: float, tol: float) -> Array:
    """Return enough nodes, as fractional indices, for an axis of cells this long in scales."""
    decay = (count - 1) * cell / math.sqrt(8)
    needed = 2
    # A bound on the slope of the first Chebyshev term that is left out of a Gaussian, against
    # the slope of the linear term.
    while needed**2 * decay ** (needed - 2) / math.sqrt(math.factorial(needed)) > 8 * tol:
        needed += 1
    if needed >= count:
        return np.arange(count, dtype=float)
    return (count - 1) * (1 - np.cos(np.linspace(0, np.pi, needed))) / 2
