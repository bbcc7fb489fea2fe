"""What a plan produces, as a part of what its model asks for."""

import numpy as np
from numpy.typing import ArrayLike

import fastfbm as ff


def ratio(plan: ff.Plan, steps: ArrayLike, direction: ArrayLike | None = None) -> np.ndarray:
    """Return the plan's semivariogram over its model's, at multiples of an offset in cells.

    The direction is the first axis by default. Nothing is sampled.
    """
    if direction is None:
        direction = np.eye(len(plan.shape), dtype=int)[0]
    return ratio_at(plan, np.outer(steps, direction))


def ratio_at(plan: ff.Plan, offsets: ArrayLike) -> np.ndarray:
    """Return the same ratio at any offsets."""
    distances = np.linalg.norm(np.multiply(offsets, plan.spacing), axis=1)
    return plan.semivariogram(offsets) / plan.model.semivariogram(distances)
