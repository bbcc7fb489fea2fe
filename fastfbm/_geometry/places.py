"""Where a sum is taken from or wanted: the nodes of a grid, or rows of coordinates."""

import math

import numpy as np

from .._runtime.arrays import Array, Shape
from .._runtime.lazy import cached_property
from .directions import GOLDEN
from .domain import bounding_box, long_axes


class Places:
    """The nodes of a grid of ``shape``, counted in cells and in C order; or any other rows."""

    def __init__(self, where: Shape | Array) -> None:
        self.shape = where if isinstance(where, tuple) else None
        if isinstance(where, tuple):
            self.size, self.ndim = math.prod(where), len(where)
        else:
            self.rows = np.ascontiguousarray(where, float)
            self.size, self.ndim = where.shape

    @cached_property
    def rows(self) -> Array:
        """The coordinates, a row for each place. A grid lists them only when asked."""
        return np.ascontiguousarray(np.indices(self.shape or (), float).reshape(self.ndim, -1).T)

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The least and the largest coordinate along each axis."""
        if self.shape:
            return np.zeros(self.ndim), np.array(self.shape, float) - 1
        return bounding_box(self.rows)

    @cached_property
    def is_whole(self) -> bool:
        """Whether every coordinate is a whole number."""
        return bool(self.shape) or bool((self.rows == np.rint(self.rows)).all())

    @property
    def long_axes(self) -> list[int]:
        """A grid's axes with more than one node, or else its first."""
        return long_axes(self.shape or ())

    def along(self, axis: int) -> Array:
        """Return the coordinates that occur along one axis, perhaps more than once."""
        return np.arange(float(self.shape[axis])) if self.shape else self.rows[:, axis]

    def at(self, numbers: Array) -> Array:
        """Return the rows of some places, without listing a whole grid."""
        if self.shape:
            return np.column_stack(np.unravel_index(numbers, self.shape)).astype(float)
        return self.rows[numbers]

    def some(self, most: int) -> Array:
        """Return the numbers of at most ``most`` places, spread evenly through the list."""
        if self.size <= most:
            return np.arange(self.size)
        return (np.arange(most) * GOLDEN % 1 * self.size).astype(np.int64)


def joint_box(*groups: Places) -> tuple[Array, Array]:
    """Return the bounding box of several groups of places."""
    return bounding_box(np.array([end for group in groups for end in group.box]))


def least_gap(*groups: Places) -> float:
    """Return a distance that any two distinct places keep, or 1 if they all coincide."""
    axes = (np.concatenate([g.along(axis) for g in groups]) for axis in range(groups[0].ndim))
    gaps = np.concatenate([np.diff(np.sort(coordinates)) for coordinates in axes])
    widest = gaps.max(initial=0) or 1.0
    return float(gaps.min(where=gaps > 0, initial=widest))
