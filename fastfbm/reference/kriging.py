"""The dual form of kriging."""

from typing import Any

import numpy as np


def add_kriged(table: Any, centres: Any, weights: Any, level: float, out: Any) -> None:
    """Add a constant, and each datum's weight times the table at the offset from it."""
    for i, j, k in np.ndindex(out.shape):
        out[i, j, k] += level + sum(
            weight * table[abs(i - c0), abs(j - c1), k - c2]
            for (c0, c1, c2), weight in zip(centres, weights, strict=True)
        )


def add_kriged_at_points(
    semivariogram: Any, data: Any, weights: Any, level: float, points: Any, out: Any
) -> None:
    """Add a constant, and each datum's weight times the semivariogram at the distance from it."""
    for i, point in enumerate(points):
        out[i] += level + sum(weights * semivariogram(np.linalg.norm(data - point, axis=1)))
