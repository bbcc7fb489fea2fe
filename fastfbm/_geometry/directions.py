"""Evenly spread directions, each of which stands for its opposite too."""

import math

import numpy as np

from .._runtime.arrays import Array

# The fractional parts of this ratio's multiples fill (0, 1) evenly, however many are taken.
GOLDEN = (math.sqrt(5) - 1) / 2


def even_directions(count: int, ndim: int, turn: float = 0.0) -> Array:
    """Return unit vectors over a half circle, or a Fibonacci spiral over a hemisphere.

    ``turn``, from 0 to 1, slides the whole set by that part of its spacing.
    """
    position = (np.arange(count) + turn) / count
    if ndim == 2:
        return np.c_[np.cos(np.pi * position), np.sin(np.pi * position)]
    angle = 2 * np.pi * GOLDEN * np.arange(count)
    radius = np.sqrt(1 - position**2)
    return np.c_[radius * np.cos(angle), radius * np.sin(angle), position]


def columns_of_three(vectors: Array) -> Array:
    """Return rows of up to three components as the (3, n) array that kernels take."""
    padded = np.zeros((3, len(vectors)))
    padded[3 - vectors.shape[1] :] = vectors.T
    return padded
