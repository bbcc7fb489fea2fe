"""Conditioning data: checked, put in their places, and freed of repeats."""

import hashlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy  # which loads spatial only when it is used

from .._geometry.domain import bounding_box
from .._geometry.neighbours import distinct_rows
from .._runtime import checks
from .._runtime.arrays import Array, Shape
from .._runtime.messages import Message, Remedy, warn

_LIMIT = 100_000  # the manual's limit, and the most for which it gives time and memory

# Two places are one if they differ by less than either of these.
SAME_PLACE = 1e-6  # of the spacing there
_LAST_DIGITS = 1e-14  # of their coordinates, which may have been written to 15 digits
_FAR = 10  # times the size of the mesh, or of the data's own cluster


@dataclass(frozen=True, eq=False)
class Data:
    """Conditioning data, with an entry of each array for each datum.

    ``places`` counts cells from a grid's first node, or else holds coordinates. ``values`` are
    those of the field, before any mean or exponential.
    """

    places: Array
    values: Array
    error_variances: Array

    def digest(self) -> str:
        """Return a hash of the data, which is the same on every machine."""
        columns = np.column_stack([self.places, self.values, self.error_variances])
        return hashlib.sha256(columns.astype("<f8").tobytes()).hexdigest()

    def where(self, kept: Array) -> "Data":
        """Return the data that an index or mask selects."""
        return Data(self.places[kept], self.values[kept], self.error_variances[kept])

    def joined(self, later: "Data") -> "Data":
        """Return these data followed by the later ones."""
        return Data(
            np.concatenate([self.places, later.places]),
            np.concatenate([self.values, later.values]),
            np.concatenate([self.error_variances, later.error_variances]),
        )


class Given(NamedTuple):
    """Every datum that the user gave, in order, before repeats are merged.

    ``unsnapped`` holds the places before any moved to a node, and ``values`` are as given.
    """

    data: Data
    unsnapped: Array
    values: Array

    def joined(self, later: "Given") -> "Given":
        """Return these data followed by the later ones."""
        return Given(
            self.data.joined(later.data),
            np.concatenate([self.unsnapped, later.unsnapped]),
            np.concatenate([self.values, later.values]),
        )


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
    """Refuse more data than can be kriged."""
    if count > _LIMIT:
        raise ValueError(f"points may hold at most {_LIMIT:,} data, got {count:,}")


def before_exp(values: Array) -> Array:
    """Return the logarithms of data that are in the units of a sample."""
    if values.min() <= 0:
        raise ValueError(
            f"values holds {values.min():g}, but with exp the data are in the sample's "
            "units and must be positive; give the values, not their logarithms"
        )
    return np.log(values)


def rounding_of(coordinates: Array) -> float:
    """Return how far apart two writings of one of these places may be."""
    return _LAST_DIGITS * float(np.abs(coordinates).max())


def in_cells(places: Array, shape: Shape, spacing: Any, origin: Any, periodic: bool) -> Array:
    """Count places from a grid's first node. Those that are one with a node become whole."""
    cells = (places - origin) / spacing
    last = np.array(shape) - 1
    same = np.maximum(SAME_PLACE, _LAST_DIGITS * np.abs(places) / spacing)
    if periodic:  # the period ends a whole cell past the last node
        cells -= np.where((cells > last + 0.5) & (cells <= last + 1 + same), shape, 0)
    outside = ((cells < -0.5) | (cells > last + 0.5)).any(axis=1)
    if outside.any():
        raise ValueError(
            f"points has a datum at {places[outside][0].tolist()}, outside the grid, which "
            f"runs from {origin.tolist()} to {(origin + last * spacing).tolist()}; set origin to "
            "where its first node lies, or enlarge it"
        )
    nodes = nearest_nodes(cells, shape)
    is_off_grid = (np.abs(cells - nodes) > same).any(axis=1)
    return np.where(is_off_grid[:, None], cells, nodes)


def nearest_nodes(cells: Array, shape: Shape) -> Array:
    """Return the node that is nearest to each place. Both count cells."""
    return np.clip(np.rint(cells), 0, np.array(shape) - 1) + 0.0  # the sum turns -0.0 into 0.0


def among_points(places: Array, points: Array) -> tuple[Array, Array]:
    """Return the places, moved to any point that they are one with, and their nearest points."""
    tree = scipy.spatial.cKDTree(points, balanced_tree=False, compact_nodes=False)
    distances, numbers = tree.query(places, [1, 2])
    spacing = np.nan_to_num(distances[:, 1], posinf=0)
    same = np.maximum(SAME_PLACE * spacing, _LAST_DIGITS * np.linalg.norm(places, axis=1))
    nearest = numbers[:, 0]
    return np.where((distances[:, 0] <= same)[:, None], points[nearest], places), nearest


def with_twins_joined(places: Array, same: float) -> Array:
    """Give places that are within ``same`` of one another the coordinates of the first."""
    first, sets = distinct_rows(places)
    pairs = scipy.spatial.cKDTree(places[first]).query_pairs(same, np.inf, output_type="ndarray")
    roots = np.arange(len(first))
    while len(pairs) and (roots[pairs[:, 0]] != roots[pairs[:, 1]]).any():
        np.minimum.at(roots, pairs, roots[pairs].min(axis=1, keepdims=True))
    return places[first[roots[sets]]]


def _exact_originals(places: Array, error_variances: Array) -> Array:
    """Return, for each exact datum, the first exact one at its place; for a noisy one, itself."""
    exact = np.flatnonzero(error_variances == 0)
    originals = np.arange(len(places))
    first, sets = distinct_rows(places[exact])
    originals[exact] = exact[first[sets]]
    return originals


def check_repeats(given: Given, spacing: Any, origin: Any) -> None:
    """Refuse exact data at one place that disagree.

    ``spacing`` and ``origin`` turn that place into the user's coordinates, for the message.
    """
    originals = _exact_originals(given.unsnapped, given.data.error_variances)
    clash = ~np.isclose(given.values, given.values[originals], rtol=1e-12, atol=0)
    if clash.any():
        one, other = originals[clash][0], clash.argmax()
        raise ValueError(
            f"values {given.values[one]:g} and {given.values[other]:g} contradict each other at "
            f"{(origin + given.unsnapped[one] * spacing).tolist()}; remove one, or give their "
            "error variance as noise"
        )


def merged(given: Given) -> tuple[Data, Array, int]:
    """Return the data to honour, which of them each given one became, and how many were averaged.

    A repeat counts once. Exact data that were snapped to one node are averaged.
    """
    data = given.data
    repeated = _exact_originals(np.c_[given.unsnapped, data.places], data.error_variances)
    is_first = repeated == np.arange(len(given.values))
    originals = _exact_originals(data.places, data.error_variances)
    kept, sets = np.unique(originals, return_inverse=True)
    sizes = np.bincount(sets[is_first])
    values = np.bincount(sets[is_first], data.values[is_first]) / sizes
    result = Data(data.places[kept], values, data.error_variances[kept])
    return result, sets, int(sizes[sizes > 1].sum())


def warn_of_snapping(shifts: Array, averaged: int) -> None:
    """Say how far data were moved, given a row for each in the user's units."""
    moved = int(shifts.any(axis=1).sum())
    if not (moved or averaged):
        return
    shared = f"{averaged} share a node, and were averaged"
    shifted = (
        f"{moved} of {len(shifts)} data lie off the grid's nodes and were moved to the nearest, by "
        f"a distance of up to {np.linalg.norm(shifts, axis=1).max():.4g}"
    )
    if not moved:
        said = f"of these and the earlier data, {shared}"
    elif averaged:
        said = f"{shifted}; {shared}"
    else:
        said = shifted
    warn(Message(f"{said}. With ", Remedy("snap", False), " they stay where they are"))


def warn_if_remote(data: Data, points: Array) -> None:
    """Warn of data far from the points, as coordinates in another order or system would be."""
    low, high = bounding_box(points)
    away = np.linalg.norm(data.places - np.clip(data.places, low, high), axis=1)
    cluster = np.median(np.linalg.norm(data.places - np.median(data.places, axis=0), axis=1))
    size = max(np.linalg.norm(high - low), cluster)
    remote = int((away > _FAR * size).sum())
    if size and remote:
        warn(
            f"{remote} of {len(away)} data lie far from the points, by up to {away.max():.4g}, as "
            f"at {data.places[away.argmax()].tolist()}; the points run from {low.tolist()} to "
            f"{high.tolist()}. Are x and y swapped, or in other units?"
        )
