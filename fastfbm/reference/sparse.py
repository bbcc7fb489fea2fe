"""The incomplete Cholesky factor, as a dense matrix."""

import math
from typing import Any

import numpy as np


def factor_incompletely(
    places: Any, rates: Any, variances: Any, total: float, fade: float, allowed: Any
) -> Any:
    """Return the lower factor for rows of places, between which the covariance ends at 1."""
    factor = np.zeros((len(places), len(places)))
    for j, place in enumerate(places):
        factor[j, j] = math.sqrt(total - factor[j] @ factor[j])
        for i in range(j + 1, len(places)):
            square = np.square(places[i] - place).sum()
            covariance = variances @ np.exp(-rates * square) * np.clip((1 - square) / fade, 0, 1)
            left = covariance - factor[i, :j] @ factor[j, :j]
            share = np.clip(abs(left) / max(allowed[i], allowed[j]) - 1, 0, 1)
            factor[i, j] = share * left / factor[j, j]
    return factor
