"""Sums of squared differences between scattered points, in bins of distance."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._geometry.domain import Points, bounding_box
from .._geometry.neighbours import arranged
from .._runtime import checks
from .._runtime.arrays import Array, ceil_div
from .._runtime.memory import require_memory
from .._runtime.messages import Message, Remedy
from .._runtime.threads import spread, thread_count
from ..kernels.pairs import BLOCK, bin_pairs
from .grids import with_gaps

# Tasks are cut and summed in the same way for any number of threads.
_MOST_TASKS = 256
_FEWEST_DEFAULT_BINS = 3  # if half the longest side gives fewer, they reach across all the data


def binned_sums(data: Any, points: Any, lags: Any) -> tuple[Array, Array, Array]:
    """Return each bin's mean distance, sum of squared differences and number of pairs."""
    values, places = _checked(data, points)
    edges = _default_edges(places) if lags is None else _checked_edges(lags)
    blocks, boxes = _in_blocks(places, values)
    threads, size = thread_count(None), ceil_div(len(blocks), _MOST_TASKS)
    tasks = range(0, len(blocks), size)
    needed = 24 * len(edges) * (len(tasks) + threads * BLOCK)
    require_memory(needed, "this variogram", len(values), "Ask for fewer lags")
    totals = np.empty((len(tasks), len(edges) - 1, 3))
    closed = np.append(edges[:-1], np.nextafter(edges[-1], math.inf))

    def work(pending: Iterator[int]) -> None:
        for first in pending:
            stop = min(first + size, len(blocks))
            bin_pairs(blocks, boxes, closed, totals[first // size], first, stop)

    spread(work, tasks, threads)
    lengths, sums, counts = totals.sum(axis=0).T
    distances = np.divide(lengths, counts, out=(edges[:-1] + edges[1:]) / 2, where=counts > 0)
    return distances, sums, counts.astype(np.int64)


def _checked(data: Any, points: Any) -> tuple[Array, Array]:
    values, places = with_gaps("data", data), checks.finite_array("points", points)
    if places.shape == values.shape:
        places = places[..., None]
    if places.shape[:-1] != values.shape or not 1 <= places.shape[-1] <= 3:
        raise ValueError(
            f"points must hold 1 to 3 coordinates for each value, in its last axis; got shape "
            f"{np.shape(points)} for data of shape {values.shape}. "
            "Join separate coordinates with np.column_stack"
        )
    present = ~np.isnan(values)
    if present.sum() < 2:
        raise ValueError("data is too short: it needs at least 2 values that are not missing")
    return values[present], places[present]


def _checked_edges(lags: Any) -> Array:
    edges = checks.finite_array("lags", lags)
    if edges.ndim != 1 or len(edges) < 2 or edges[0] < 0 or (np.diff(edges) <= 0).any():
        raise ValueError(
            Message(
                "with points, ",
                Remedy("lags"),
                f" are the edges of bins: two or more rising distances, none negative; got {lags}",
            )
        )
    return edges


def _default_edges(places: Array) -> Array:
    low, high = bounding_box(places)
    if (low == high).all():
        raise ValueError("points all coincide, so there is no distance to measure over")
    cloud = Points(places)
    # On a lattice no distance then falls on an edge, where rounding would split its pairs.
    first = float(np.median(cloud.gaps)) * 2**0.25
    last = (high - low).max() / 2
    if last < first * 2 ** (_FEWEST_DEFAULT_BINS / 2):
        last = max(cloud.diameter, first)
    return np.append(0.0, first * 2 ** (np.arange(math.ceil(2 * math.log2(last / first)) + 1) / 2))


def _in_blocks(places: Array, values: Array) -> tuple[Array, Array]:
    """Return blocks of neighbours, whose pairs then fall in few bins, and their boxes."""
    count, ndim = places.shape
    tree = arranged(places, places[0].copy(), np.eye(ndim), math.inf)
    assert tree is not None
    rows = np.full((ceil_div(count, BLOCK) * BLOCK, 4), np.nan)
    rows[:count] = np.column_stack([places, np.zeros((count, 3 - ndim)), values])[tree.order]
    blocks = np.ascontiguousarray(rows.reshape(-1, BLOCK, 4).swapaxes(1, 2))
    return blocks, np.stack([np.nanmin(blocks[:, :3], 2), np.nanmax(blocks[:, :3], 2)], axis=-1)
