"""Neighbours among scattered points: an order that keeps them together, and searches."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._runtime.threads import spread
from ..kernels import neighbours

_POINTS_A_TASK = 2**14  # enough to outweigh the cost of handing a task to a thread


class Arranged(NamedTuple):
    """Points in the order of a k-d tree. ``places[:, i]`` is where point ``order[i]`` lies."""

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
        boxes = self.boxes()
        count = len(self.order)
        gaps = np.empty(count)

        def find(pending: Iterator[int]) -> None:
            for first in pending:
                stop = min(count, first + _POINTS_A_TASK)
                neighbours.nearest_gaps(self.places, boxes, gaps, first, stop)

        spread(find, range(0, count, _POINTS_A_TASK), threads)
        return gaps


def arranged(points: Array, anchor: Array, metric: Array, reach: float) -> Arranged | None:
    """Return the k-d tree of ``metric @ (point - anchor)``, for rows of points.

    The result is None if a point is beyond ``reach``.
    """
    tree = Arranged(np.empty(points.shape[::-1]), np.empty(len(points), np.int64))
    out_of_reach = neighbours.arrange_points(
        points.ctypes.data, points.strides, anchor, metric, reach, tree.places, tree.order, 0, 1
    )
    return None if out_of_reach else tree


def kd_tree(points: Array) -> Arranged:
    """Return the k-d tree of rows of points, in their own coordinates."""
    ndim = points.shape[1]
    tree = arranged(points, np.zeros(ndim), np.eye(ndim), np.inf)
    assert tree is not None
    return tree


def nearest_others(points: Array, rows: Array, count: int) -> Array:
    """Return, for each of some ``rows``, the rows of its ``count`` nearest other points."""
    from scipy.spatial import KDTree  # slow to import

    nearest = KDTree(points).query(points[rows], count + 1)[1]
    # Among repeats of a place, a row need not come first in its own list.
    return np.where(nearest == rows[:, None], nearest[:, :1], nearest)[:, 1:]


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Return the first of each set of equal rows, in their order, and each row's set."""
    order = np.lexsort(rows.T)
    begins_set = np.arange(len(rows)) == 0
    for column in rows.T:
        begins_set[1:] |= np.diff(column[order]) != 0
    originals = np.empty(len(rows), np.int64)
    originals[order] = order[begins_set][np.cumsum(begins_set) - 1]
    is_first = originals == np.arange(len(rows))
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[originals]
