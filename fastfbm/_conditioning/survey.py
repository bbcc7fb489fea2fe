"""The data and the targets, in one frame, with the semivariogram between them."""

import numpy as np

from .._covariance.dependence import Dependence
from .._geometry.domain import bounding_box
from .._methods.job import Job
from .._runtime.arrays import Array, Shape
from .._runtime.lazy import cached_property
from .data import Data


class Survey:
    """On a grid of ``shape``, places count cells. Otherwise the data are the job's last points."""

    def __init__(self, job: Job, model: Dependence, data: Data, shape: Shape | None) -> None:
        self.job, self.model, self.data, self.shape = job, model, data, shape
        self.size = job.domain.size - (0 if shape else len(data.values))
        self.places = data.places.astype(float) if shape else self._points[self.size :]
        self.at_node = (self.places == np.rint(self.places)).all(axis=1) & bool(shape)
        self.on_nodes = bool(self.at_node.all())

    @cached_property
    def _points(self) -> Array:
        # Subtracting a corner keeps the precision of map coordinates.
        points = self.job.coordinates()
        return points - bounding_box(points)[0]

    @property
    def targets(self) -> Array:
        """The place of each value of a sample."""
        return self.nodes(np.arange(self.size)) if self.shape else self._points[: self.size]

    def nodes(self, numbers: Array) -> Array:
        """Return the places of a grid's nodes, given by their flat indices."""
        return np.column_stack(np.unravel_index(numbers, self.shape or ())).astype(float)

    def numbers(self, nodes: Array) -> Array:
        """Return the flat indices of a grid's nodes. Past its edge, they wrap or stay at it."""
        mode = "wrap" if self.model.period else "clip"
        return np.ravel_multi_index(tuple(nodes.T.astype(int)), self.shape or (), mode)  # type: ignore
