"""Sequential Gaussian simulation, against which Bruining et al. (1997) compare their methods."""

import math
from typing import Any

import numpy as np

from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.noise import Noise
from .._engine.program import Program, Step
from .._fields.base import Field
from .._geometry.domain import Grid, pair_slices
from .._models import GaussianModel, Model
from .._models.base import dimension_objection, is_gaussian, traits, variance
from .._runtime import checks
from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy
from ..kernels.noise import fill_normal
from ..kernels.sequential import visit_nodes
from . import chained
from .base import Method, Offer, Options, fair_work
from .job import GaussianJob, Job
from .split.ladder import check_tol

_MOST_NEIGHBOURS = 256  # that a user may ask for; planning grows as their cube
_LARGEST_FOR_SEMIVARIOGRAM = 2**14  # its cost grows as the square of the nodes
# The work that is offered, which is mostly planning: a fixed part, and a part for each place.
_LEAST_WORK, _WORK_A_PLACE = 2**23, 1000
_NUDGE = 1e-4  # cells: far above rounding, and far below the gap between nodes
_JITTER = 1e-12  # keeps the kriging systems of smooth models solvable
# These bound the memory of planning, and of the semivariogram.
_QUERIES_TOGETHER = 2**14
_MATRIX_ENTRIES_TOGETHER = 2**18
_IMPULSES_TOGETHER = 32


def _fixed_normals(*shape: int) -> Array:
    normals = np.empty(shape)
    fill_normal(0, 0, 0, normals)
    return normals


def _visiting_order(grid: Grid) -> Array:
    """Visit coarse sub-grids first, each in a fixed random order, to carry the long range."""
    # The lowest set bit of a node's indices is the stride of the coarsest sub-grid that holds it.
    # The high bit puts the first node, which has none, ahead of all others.
    bits = np.bitwise_or.reduce(np.indices(grid.shape).reshape(grid.ndim, -1)) | 2**40
    return np.lexsort((_fixed_normals(grid.size), -(bits & -bits)))


def _earlier_neighbours(points: Array, count: int) -> Array:
    """Return the nearest earlier points to each, padded with its own index where too few."""
    from scipy.spatial import KDTree  # slow to import

    found = np.arange(len(points))[:, None].repeat(count, axis=1)
    first = 1
    while first < len(points):
        stop = min(len(points), first + first // 4 + 1)
        tree = KDTree(points[:stop])
        for begin in range(first, stop, _QUERIES_TOGETHER):
            own = np.arange(begin, min(stop, begin + _QUERIES_TOGETHER))[:, None]
            near = tree.query(points[own[:, 0]], k=2 * count + 1)[1]
            order = np.argsort(near >= own, axis=1, kind="stable")[:, :count]
            found[own[:, 0]] = np.minimum(np.take_along_axis(near, order, axis=1), own)
        first = stop
    return found


class Sequential(Method):
    """Draws each node of a grid by simple kriging from its nearest earlier neighbours.

    All members share one path, so the weights are found once and the map is linear. This is for
    the paper's own models on a grid. Other jobs go to `Chained`, which meets a ``tol``.
    """

    takes_points = True

    @classmethod
    def simulates(cls, model: Model) -> bool:
        known = traits(model)
        # The paper's algorithm is for stationary models, and fBm has far better methods.
        is_fractional = known.differenced is not None or (
            known.is_motion and known.mixture is not None
        )
        return is_gaussian(model) and not (known.is_white or is_fractional)

    @classmethod
    def objection(cls, job: Job) -> str | None:
        return super().objection(job) or dimension_objection(job.model, job.dimension)

    @classmethod
    def offer(cls, job: GaussianJob, options: Options) -> Offer | None:
        # It has no bound on its error, so it is the last resort for a model that is no mixture.
        if traits(job.model).mixture is not None or "neighbours" in options or job.on_grid:
            return None
        return Offer(min(_LEAST_WORK + _WORK_A_PLACE * job.domain.size, fair_work(job)))

    @classmethod
    def planned(cls, job: GaussianJob, **options: Any) -> Field:
        if job.on_grid and traits(job.model).length is not None and "tol" not in options:
            return cls(job, **options)
        neighbours = options.get("neighbours")
        if neighbours is not None:
            neighbours = checks.integer("neighbours", neighbours, 1, chained.MOST_NEIGHBOURS)
        return chained.Chained(job, neighbours, check_tol(options.get("tol", chained.DEFAULT_TOL)))

    def __init__(self, job: GaussianJob, *, neighbours: int = 24, tol: float | None = None) -> None:
        grid = job.grid
        if job.model.semivariogram(min(grid.steps)) < 1000 * _JITTER * variance(job.model):
            raise ValueError(
                Message(
                    f"method 'sequential' loses the increments of {job.model} to rounding at this "
                    "spacing; use ",
                    Remedy("method", "multiscale"),
                )
            )
        count = min(checks.integer("neighbours", neighbours, 1, _MOST_NEIGHBOURS), grid.size)
        job.require_memory(grid.size * (24 * count + 100))
        self._shape = grid.shape
        self._path = _visiting_order(grid)
        points = grid.coordinates()[self._path]
        # A fixed nudge chooses among equally near nodes, which rounding would otherwise do.
        nudges = _NUDGE * min(grid.steps) * _fixed_normals(*points.shape)
        earlier = _earlier_neighbours(points + nudges, count)
        self._weights = np.empty(earlier.shape, job.dtype)
        self._deviations = np.empty(grid.size, job.dtype)
        together = max(1, _MATRIX_ENTRIES_TOGETHER // count**2)
        for first in range(0, grid.size, together):
            visits = np.arange(first, min(grid.size, first + together))
            self._weights[visits], self._deviations[visits] = _krige(
                job.model, points, visits, earlier
            )
        self.noise_size = grid.size
        self._tables = {
            "path": self._path,
            "neighbours": self._path[earlier],
            "weights": self._weights,
            "deviations": self._deviations,
        }

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        normals = program.scratch((self.noise_size,), out.dtype)
        noise.fill(program, normals)
        steps.clear(program, out)
        visits = Step(visit_nodes, **self._tables, normals=normals, out=out.flat())
        program.add(visits, work=self._weights.size / 4)

    def semivariogram(self, offsets: Array) -> Array:
        size = self.noise_size
        if size > _LARGEST_FOR_SEMIVARIOGRAM:
            raise ValueError(
                f"method 'sequential' gives its semivariogram for at most "
                f"{_LARGEST_FOR_SEMIVARIOGRAM:,} nodes, not {size:,}; use variogram on samples"
            )
        gamma = np.zeros(len(offsets))
        pairs = [pair_slices(self._shape, offset) for offset in offsets]
        for first in range(0, size, _IMPULSES_TOGETHER):
            count = min(_IMPULSES_TOGETHER, size - first)
            impulses = np.eye(count, size, first, self._weights.dtype)
            flat = np.zeros_like(impulses)
            visit_nodes(**self._tables, normals=impulses, out=flat, first=0, stop=1)
            fields = flat.reshape(len(flat), *self._shape)
            gamma += [((fields[:, *b] - fields[:, *a]) ** 2).sum(axis=0).mean() for a, b in pairs]
        return gamma / 2


def _krige(
    model: GaussianModel, points: Array, visits: Array, earlier: Array
) -> tuple[Array, Array]:
    """Return the simple-kriging weights and standard deviations for some visits."""
    near = earlier[visits]
    used = near < visits[:, None]
    offsets = points[near] - points[visits, None]

    def correlation(vectors: Array) -> Array:
        distinct, where = np.unique(np.einsum("...d,...d", vectors, vectors), return_inverse=True)
        return (1 - model.semivariogram(np.sqrt(distinct)) / variance(model))[where]

    identity = np.eye(near.shape[1])
    both_used = used[:, None] & used[:, :, None]
    system = np.where(both_used, correlation(offsets[:, None] - offsets[:, :, None]), identity)
    target = correlation(offsets) * used
    weights = np.linalg.solve(system + _JITTER * identity, target[..., None])[..., 0]
    unexplained = np.maximum(1 - (weights * target).sum(axis=1), 0)
    return weights, math.sqrt(variance(model)) * np.sqrt(unexplained)
