"""Scattered points in an order that keeps neighbours together."""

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

    def gaps(self, threads: int) -> Array:
        """Return each place's least distance above zero to another, or infinity."""
        ndim, count = self.places.shape
        boxes = np.empty((2 << neighbours.depth_for(count, neighbours.LEAF), ndim, 2))
        neighbours.bound_nodes(self.places, boxes)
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
