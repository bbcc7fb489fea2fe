"""Neighbours among scattered points: an order that keeps them together, and searches."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._runtime.threads import spread
from ..kernels import neighbours

_POINTS_A_TASK = 2**14


class Arranged(NamedTuple):
    """``places[:, i]`` is where point ``order[i]`` lies."""

    places: Array
    order: Array

    def boxes(self) -> Array:
        """Return the ends, along each axis, of each node of the tree."""
        ndim, count = self.places.shape
        boxes = np.empty((2 << neighbours.depth_for(count, neighbours.LEAF), ndim, 2))
        neighbours.bound_nodes(self.places, boxes)
        return boxes

    def gaps(self, threads: int) -> Array:
        """Return each place's least distance above zero to another, or infinity."""
        boxes, count = self.boxes(), len(self.order)
        gaps = np.empty(count)

        def find(pending: Iterator[int]) -> None:
            for first in pending:
                stop = min(count, first + _POINTS_A_TASK)
                neighbours.nearest_gaps(self.places, boxes, gaps, first, stop)

        spread(find, range(0, count, _POINTS_A_TASK), threads)
        return gaps


def arranged(points: Array, anchor: Array, metric: Array, reach: float) -> Arranged | None:
    """Arrange ``metric @ (point - anchor)`` for rows of points; None if one is beyond ``reach``."""
    found = Arranged(np.empty(points.shape[::-1]), np.empty(len(points), np.int64))
    where = points.ctypes.data, points.strides
    return None if neighbours.arrange_points(*where, anchor, metric, reach, *found, 0, 1) else found


def nearest_others(points: Array, rows: Array, count: int) -> Array:
    """Return, for each of some ``rows``, the rows of its ``count`` nearest other points."""
    from scipy.spatial import KDTree  # slow to import

    nearest = KDTree(points).query(points[rows], count + 1)[1]
    # Among repeats of a place, a row need not come first in its own list.
    return np.where(nearest == rows[:, None], nearest[:, :1], nearest)[:, 1:]


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Return the first of each set of equal rows, in their order, and each row's set."""
    order = np.lexsort(rows.T)
    begins = np.arange(len(rows)) == 0
    for column in rows.T:
        begins[1:] |= np.diff(column[order]) != 0
    originals = np.empty(len(rows), np.int64)
    originals[order] = order[begins][np.cumsum(begins) - 1]
    is_first = originals == np.arange(len(rows))
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[originals]
