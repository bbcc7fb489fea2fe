"""The dual form of kriging."""

from typing import Any

import numpy as np


def project(readers: Any, writers: Any, forms: Any, values: Any) -> Any:
    """Take the polynomials that the readers find out of the values, and return their sum."""
    amounts = readers @ values
    values -= amounts @ writers
    return amounts @ forms


def add_kriged(table: Any, centres: Any, weights: Any, out: Any) -> None:
    """Add each datum's weight times the table at the offset from it."""
    for i, j, k in np.ndindex(out.shape):
        out[i, j, k] += sum(
            weight * table[abs(i - c0), abs(j - c1), k - c2]
            for (c0, c1, c2), weight in zip(centres, weights, strict=True)
        )


def add_kriged_at_points(
    semivariogram: Any, data: Any, weights: Any, points: Any, out: Any
) -> None:
    """Add each datum's weight times the semivariogram at the distance from it."""
    for i, point in enumerate(points):
        out[i] += sum(weights * semivariogram(np.linalg.norm(data - point, axis=1)))


def find_misfits(readings: Any, seen: Any, normals: Any) -> Any:
    """Sum into slots what the data, less their random errors, differ by from the field."""
    misfits = np.zeros(max(readings.slots) + 1)
    for value, source, deviation, error_number, slot, share in zip(*readings, strict=True):
        misfits[slot] += share * (value - deviation * normals[error_number] - seen[source])
    return misfits


def add_picked(values: Any, sources: Any, shares: Any, targets: Any, out: Any) -> None:
    """Add a share of each source's value to its target."""
    for source, share, target in zip(sources, shares, targets, strict=True):
        out[target] += share * values[source]
