"""Conditioning data: checked, placed on the grid, and freed of repeats."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._geometry.domain import bounding_box
from .._geometry.neighbours import distinct_rows
from .._runtime import checks
from .._runtime.arrays import Array, Shape
from .._runtime.messages import Message, Remedy, warn

MOST_DATA = 100_000

_ON_NODE = 1e-6  # cells
_FAR = 10  # times the size of the mesh, or of the data's own cluster


@dataclass(frozen=True, eq=False)
class Data:
    """``places`` counts cells from a grid's first node, or else holds coordinates.

    ``values`` are those of the field, before any mean or exponential.
    """

    places: Array
    values: Array
    error_variances: Array

    def digest(self) -> str:
        columns = np.column_stack([self.places, self.values, self.error_variances])
        return hashlib.sha256(columns.astype("<f8").tobytes()).hexdigest()

    def where(self, kept: Array) -> "Data":
        return Data(self.places[kept], self.values[kept], self.error_variances[kept])

    def joined(self, later: "Data") -> "Data":
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        return Data(*map(np.concatenate, pairs))


def checked_data(points: Any, values: Any, noise: Any, ndim: int) -> Data:
    """Validate the arguments of `Plan.condition`. The result is still in the user's units."""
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
            "noise must be a variance of at least 0, or one for each datum; "
            f"got {checks.shown(noise)}"
        )
    check_count(values.size)
    errors = np.broadcast_to(errors, values.shape)
    return Data(places.reshape(-1, ndim).copy(), values.flatten(), errors.flatten())


def check_count(count: int) -> None:
    if count > MOST_DATA:
        raise ValueError(f"points may hold at most {MOST_DATA:,} data, got {count:,}")


def in_field_units(data: Data, mean: float, exp: bool) -> Data:
    if exp and data.values.min() <= 0:
        raise ValueError(
            f"values holds {data.values.min():g}, but with exp the data are in the sample's "
            "units and must be positive; give the values, not their logarithms"
        )
    return replace(data, values=(np.log(data.values) if exp else data.values) - mean)


def on_grid(
    data: Data, shape: Shape, spacing: Any, origin: Any, snap: bool, periodic: bool
) -> Data:
    """Count the places in cells. Exact data that ``snap`` brings together are averaged."""
    cells, last = (data.places - origin) / spacing, np.array(shape) - 1
    if periodic:  # the period ends a whole cell past the last node
        cells -= np.where((cells > last + 0.5) & (cells <= last + 1 + _ON_NODE), shape, 0)
    outside = ((cells < -0.5) | (cells > last + 0.5)).any(axis=1)
    if outside.any():
        raise ValueError(
            f"points has a datum at {data.places[outside][0].tolist()}, outside the grid, which "
            f"runs from {origin.tolist()} to {(origin + last * spacing).tolist()}; set origin to "
            "where its first node lies, or enlarge it"
        )
    nodes = np.clip(np.rint(cells), 0, last) + 0.0
    moved = (np.abs(cells - nodes) > _ON_NODE).any(axis=1)
    if not (snap and moved.any()):
        return replace(data, places=np.where(moved[:, None], cells, nodes))
    exact, values = np.flatnonzero(data.error_variances == 0), data.values.copy()
    sets, merged = distinct_rows(nodes[exact])[1], ""
    counts = np.bincount(sets)[sets]
    values[exact] = np.bincount(sets, values[exact])[sets] / counts
    if shared := int((counts > 1).sum()):
        merged = f"; {shared} share a node, and were averaged"
    warn(
        Message(
            f"{moved.sum()} of {len(cells)} data lie off the grid's nodes and were moved to the "
            "nearest, by a distance of up to "
            f"{np.linalg.norm((cells - nodes) * spacing, axis=1).max():.4g}{merged}. With ",
            Remedy("snap", False),
            " they stay where they are",
        )
    )
    return Data(nodes, values, data.error_variances)


def without_repeats(data: Data, spacing: Any = 1.0, origin: Any = 0.0, shown: Any = float) -> Data:
    """Keep one of each set of exact data at one place, or refuse them if they disagree.

    For the message, the other arguments turn a place and a value into the user's units.
    """
    exact = np.flatnonzero(data.error_variances == 0)
    first, sets = distinct_rows(data.places[exact])
    originals = exact[first[sets]]
    clash = ~np.isclose(data.values[exact], data.values[originals], rtol=1e-12, atol=0)
    if clash.any():
        one, other = originals[clash][0], exact[clash][0]
        raise ValueError(
            f"values {shown(data.values[one]):g} and {shown(data.values[other]):g} contradict each "
            f"other at {(origin + data.places[one] * spacing).tolist()}; remove one, or give their "
            "error variance as noise"
        )
    keep = np.ones(len(data.values), bool)
    keep[exact] = exact == originals
    return data.where(keep)


def warn_if_remote(data: Data, points: Array) -> None:
    """Coordinates in another order or system put data where they say nothing about the points."""
    low, high = bounding_box(points)
    away = np.linalg.norm(data.places - np.clip(data.places, low, high), axis=1)
    cluster = np.median(np.linalg.norm(data.places - np.median(data.places, axis=0), axis=1))
    size = max(np.linalg.norm(high - low), cluster)
    if size and (remote := int((away > _FAR * size).sum())):
        warn(
            f"{remote} of {len(away)} data lie far from the points, by up to {away.max():.4g}, as "
            f"at {data.places[away.argmax()].tolist()}; the points run from {low.tolist()} to "
            f"{high.tolist()}. Are x and y swapped, or in other units?"
        )
