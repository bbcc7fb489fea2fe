"""The kriging system, factored once."""

import math

import numpy as np

from .._covariance.dependence import Dependence
from .._covariance.factors import pivoted_cholesky
from .._runtime.arrays import Array, aligned_zeros, round_up
from ..kernels import kriging, linalg


class KrigingSystem:
    """Stationary models have mean zero; the level of fBm is unknown.

    ``used`` lists the data, less any that the others determine to within rounding.
    """

    def __init__(self, model: Dependence, positions: Array, error_variances: Array) -> None:
        sill = model.sill
        # An unknown level absorbs any terms that depend on one datum alone. These make the
        # matrix of fBm positive definite.
        anchored = model.between(positions, positions[:1])[:, 0]
        shift = (anchored.max() or 1.0) / 2
        halves = anchored + shift if math.isinf(sill) else np.full(len(positions), sill / 2)

        def covariances(pivot: int, others: Array) -> Array:
            gamma = model.between(positions[others], positions[pivot, None])[:, 0]
            return halves[pivot] + halves[others] - gamma

        factor, used = pivoted_cholesky(covariances, 2 * halves + error_variances, 1e-14)
        self.used, rank = np.array(used), len(used)
        self.padded_size = round_up(rank + 1, 8)
        lower = aligned_zeros((rank, self.padded_size + 8), float)
        for row, datum in enumerate(used):
            lower[row, :row], lower[row, -1] = factor[datum, :row], factor[datum, row]
        of_ones = self._padded(np.ones(rank))
        linalg.solve_factored(lower, of_ones)
        total, of_ones[rank] = of_ones.sum(), 1
        self.tables = kriging.System(lower, of_ones / total, halves[used], sill)

    def _padded(self, values: Array) -> Array:
        return np.pad(values, (0, self.padded_size - len(values)))

    def interpolate(self, values: Array) -> tuple[Array, float]:
        """Return the weight of each used datum's semivariogram, and the level."""
        weights, level = self._padded(values[self.used]), np.empty(1)
        kriging.find_weights(self.tables, weights, level, 0, 1)
        return weights[: len(self.used)], level[0]
