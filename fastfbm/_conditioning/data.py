"""Conditioning data: checked, placed on the grid, and freed of repeats."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.arrays import Array, Shape
from .._runtime.messages import warn

MOST_DATA = 10_000

_ON_NODE = 1e-6  # cells


@dataclass(frozen=True, eq=False)
class Data:
    """``places`` holds node indices on a grid, and coordinates otherwise."""

    places: Array
    values: Array
    error_variances: Array

    def digest(self) -> str:
        columns = np.column_stack([self.places, self.values, self.error_variances])
        return hashlib.sha256(columns.astype("<f8").tobytes()).hexdigest()


def checked_data(
    points: Any,
    values: Any,
    noise: Any,
    grid: tuple[Shape, tuple[float, ...], Array] | None,
    ndim: int,
    earlier: Data | None,
) -> Data:
    """Validate the arguments of `Plan.condition`, and join them to any earlier data."""
    places, values = checks.finite_array("points", points), checks.finite_array("values", values)
    if ndim == 1 and places.shape == values.shape:
        places = places[..., None]
    if places.shape != (*values.shape, ndim) or values.size == 0:
        raise ValueError(
            f"points must have shape (k, {ndim}) and values shape (k,), with k at least 1; "
            f"got {places.shape} and {values.shape}"
        )
    errors = checks.finite_array("noise", noise)
    if errors.shape not in ((), values.shape) or (errors < 0).any():
        raise ValueError(
            f"noise must be a variance of at least 0, or one for each datum; got {noise}"
        )
    places, errors = places.reshape(-1, ndim), np.broadcast_to(errors, values.shape)
    columns = [
        places if grid is None else _nearest_nodes(places, *grid),
        values.ravel(),
        errors.ravel(),
    ]
    if earlier is not None:
        old = earlier.places, earlier.values, earlier.error_variances
        columns = [np.concatenate(pair) for pair in zip(old, columns, strict=True)]
    if len(columns[0]) > MOST_DATA:
        raise ValueError(f"points may hold at most {MOST_DATA:,} data, got {len(columns[0]):,}")
    return _without_repeats(Data(*columns), *((1.0, 0.0) if grid is None else grid[1:]))


def _nearest_nodes(points: Array, shape: Shape, spacing: tuple[float, ...], origin: Array) -> Array:
    cells, last = (points - origin) / spacing, np.array(shape) - 1
    outside = ((cells < -0.5) | (cells > last + 0.5)).any(axis=1)
    if outside.any():
        raise ValueError(
            f"points has a datum at {points[outside][0].tolist()}, outside the grid, which runs "
            f"from {origin.tolist()} to {(origin + last * spacing).tolist()}; set origin to where "
            "its first node lies, or enlarge it"
        )
    nodes = np.clip(np.rint(cells), 0, last)
    moved = (np.abs(cells - nodes) > _ON_NODE).any(axis=1)
    if moved.any():
        farthest = np.linalg.norm((cells - nodes) * spacing, axis=1).max()
        warn(
            f"{moved.sum()} of {len(points)} data lie off the grid's nodes and were moved to the "
            f"nearest, by a distance of up to {farthest:.4g}"
        )
    return nodes.astype(np.int64)


def _without_repeats(data: Data, spacing: Any, origin: Any) -> Data:
    """Keep one of each set of exact data at one place, or refuse them if they disagree."""
    exact = np.flatnonzero(data.error_variances == 0)
    _, first, where = np.unique(data.places[exact], axis=0, return_index=True, return_inverse=True)
    originals = exact[first[where.ravel()]]
    clash = ~np.isclose(data.values[exact], data.values[originals], rtol=1e-12, atol=0)
    if clash.any():
        one, other = originals[clash][0], exact[clash][0]
        raise ValueError(
            f"values {data.values[one]:g} and {data.values[other]:g} contradict each other at "
            f"{(origin + data.places[one] * spacing).tolist()}; remove one, or give their error "
            "variance as noise"
        )
    keep = np.ones(len(data.values), bool)
    keep[exact] = exact == originals
    return Data(data.places[keep], data.values[keep], data.error_variances[keep])
