"""Plain passes over one member."""

from typing import Any

import numpy as np


def crop(block: Any, out: Any) -> None:
    """Keep the corner at the first node."""
    for node in np.ndindex(out.shape):
        out[node] = block[node]


def gather(values: Any, places: Any, out: Any) -> None:
    """Take the values at some places."""
    for i, place in enumerate(places):
        out[i] = values[place]


def add(values: Any, out: Any) -> None:
    """Add one field to another."""
    for node in np.ndindex(out.shape):
        out[node] += values[node]


def pin(out: Any) -> None:
    """Make the first value zero."""
    out[...] = [value - out[0] for value in out]


def clip(reach: float, out: Any) -> None:
    """Truncate at ``reach`` either side of the mean."""
    mean = sum(out) / len(out)
    out[...] = [min(max(value, mean - reach), mean + reach) for value in out]


def convert(field: np.ndarray, mean: float, exp: bool) -> np.ndarray:
    """Return the field in the user's units."""
    return np.exp(field + mean) if exp else field + mean
