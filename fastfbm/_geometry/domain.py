"""Where a field is wanted, in coordinates whose Euclidean distance is the model's."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._runtime.arrays import Array, Shape
from .._runtime.lazy import cached_property
from .directions import GOLDEN
from .neighbours import kd_tree

# Sums of waves and of lines are still right at this part of the distance that they resolve.
CLOSEST_MARGIN = 5
_COSINE_ROUNDING = 1e-14  # axes within this of perpendicular, or of parallel, count as such


def long_axes(shape: Shape) -> list[int]:
    """Return the axes with more than one node, or else the first."""
    return [axis for axis, nodes in enumerate(shape) if nodes > 1] or [0]


@dataclass(frozen=True, eq=False)
class Grid:
    """A regular grid. Row a of ``basis`` is one step along axis a."""

    shape: Shape
    basis: Array

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def steps(self) -> tuple[float, ...]:
        """The distance between neighbours along each axis."""
        return tuple(math.hypot(*step) for step in self.basis)

    @cached_property
    def cosines(self) -> Array:
        """The cosines of the angles between axes."""
        units = self.basis / np.array(self.steps)[:, None]
        return units @ units.T

    @cached_property
    def axis_aligned(self) -> bool:
        """Whether the axes are perpendicular, so that a covariance is even along each."""
        if self.ndim == 1:
            return True
        return bool(np.abs(self.cosines - np.eye(self.ndim)).max() < _COSINE_ROUNDING)

    def require_resolved(self) -> None:
        """Refuse axes that a rotated stretch has made parallel to within rounding."""
        if not self.axis_aligned and np.linalg.eigvalsh(self.cosines)[0] < _COSINE_ROUNDING:
            raise ValueError(
                "the anisotropy's stretch is too strong to be rotated: in float64 the grid's axes "
                "become parallel. Lower stretch, or align the grid with it and leave out angles"
            )

    @cached_property
    def cells_per_distance(self) -> tuple[float, ...]:
        """How many cells along each axis a ball of unit radius reaches from its centre."""
        self.require_resolved()
        return tuple((np.sqrt(np.diag(np.linalg.inv(self.cosines))) / self.steps).tolist())

    @cached_property
    def closest(self) -> float:
        """A lower bound on the distance between nodes.

        Under rotated anisotropy the nearest pair lies along no axis.
        """
        return min(self.steps) if self.axis_aligned else 1 / max(self.cells_per_distance)

    @cached_property
    def skew(self) -> float:
        """The factor by which rotated anisotropy widens a covariance's reach, in cells."""
        return float(np.multiply(self.cells_per_distance, self.steps).max())

    @cached_property
    def diameter(self) -> float:
        """The longest distance between nodes, or one step if there is a single node."""
        edges = self.basis * (np.array(self.shape, float) - 1)[:, None]
        if self.axis_aligned:
            return math.hypot(*edges.ravel()) or self.steps[0]
        signs = np.array(list(itertools.product((1, -1), repeat=self.ndim)))
        return float(np.linalg.norm(signs @ edges, axis=1).max()) or self.steps[0]

    def distance(self, offsets: Sequence[Array]) -> Array:
        """Return the lengths of offsets given as one broadcastable array for each axis."""
        if self.ndim == 1:
            return np.abs(offsets[0] * self.steps[0])
        along = [offset * step for offset, step in zip(offsets, self.steps, strict=True)]
        square = sum(x * x for x in along)
        if not self.axis_aligned:
            for a, b in itertools.combinations(range(self.ndim), 2):
                square += 2 * self.cosines[a, b] * along[a] * along[b]
        return np.sqrt(np.maximum(square, 0))

    def coordinates(self) -> Array:
        """Return the position of every node, in C order."""
        return np.einsum("an,ad->nd", np.indices(self.shape).reshape(self.ndim, -1), self.basis)

    @property
    def long_axes(self) -> list[int]:
        """The axes with more than one node, or else the first."""
        return long_axes(self.shape)

    def squeezed(self) -> "Grid":
        """Return the same nodes without the axes that have only one."""
        if len(self.long_axes) == self.ndim:
            return self
        return Grid(tuple(self.shape[a] for a in self.long_axes), self.basis[self.long_axes])


def in_metric(places: Array, metric: Array) -> Array:
    """Return ``metric @ place`` for each row, without a BLAS, whose bits vary with its threads."""
    return np.einsum("na,da->nd", places, metric)


def bounding_box(rows: Array) -> tuple[Array, Array]:
    """Return the least and the largest value of each column."""
    # Reducing along axis 0 is many times slower in NumPy.
    low = np.array([column.min() for column in rows.T])
    high = np.array([column.max() for column in rows.T])
    return low, high


@dataclass(frozen=True, eq=False)
class Points:
    """Scattered points, one to a row of ``positions``. Their order does not move them."""

    positions: Array

    @property
    def ndim(self) -> int:
        return self.positions.shape[1]

    @property
    def size(self) -> int:
        return len(self.positions)

    @property
    def shape(self) -> Shape:
        return (self.size,)

    @cached_property
    def diameter(self) -> float:
        """The diagonal of the bounding box, or 1 if all the points coincide."""
        return math.dist(*bounding_box(self.positions)) or 1.0

    @cached_property
    def gaps(self) -> Array:
        """For each distinct point, the distance to the nearest; the diameter if there is one."""
        tree = kd_tree(np.unique(self.positions, axis=0))
        return np.minimum(tree.gaps(threads=1), self.diameter)

    @cached_property
    def steps(self) -> tuple[float, ...]:
        """The usual short distance: a low quantile of the gaps."""
        return (max(float(np.quantile(self.gaps, 0.01)), 1e-9 * self.diameter),)

    @property
    def closest(self) -> float:
        """The distance to resolve. It follows the closest pair only as far as chance takes that."""
        return float(np.clip(CLOSEST_MARGIN * self.gaps.min(), self.steps[0] / 8, self.steps[0]))

    def coordinates(self) -> Array:
        """Return the position of every point."""
        return self.positions


Domain = Grid | Points


def pair_slices(shape: Shape, offset: Array) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """Return the indices of the starts and of the ends of all pairs of nodes at an offset."""
    sides = list(zip(shape, offset.tolist(), strict=True))
    starts = tuple(slice(max(0, -lag), nodes - max(0, lag)) for nodes, lag in sides)
    return starts, tuple(slice(max(0, lag), nodes - max(0, -lag)) for nodes, lag in sides)


def some_pairs(shape: Shape, offset: Array, most: int = 256) -> tuple[Array, Array]:
    """Return the starts and ends, as columns, of pairs that stand for all those at an offset."""
    start_shape = np.subtract(shape, np.abs(offset))
    pair_count = start_shape.prod()
    chosen = np.arange(min(most, pair_count))
    if pair_count > most:
        chosen = (chosen * GOLDEN % 1 * pair_count).astype(int)
    first_start = np.maximum(-offset, 0)[:, None]
    starts = np.array(np.unravel_index(chosen, tuple(start_shape))) + first_start
    return starts, starts + offset[:, None]
