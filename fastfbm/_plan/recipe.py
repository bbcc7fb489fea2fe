"""The checked arguments of a plan: all that is needed to build it again in another process."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._conditioning.data import Data
from .._geometry.domain import Domain, Grid, Points, bounding_box
from .._methods import METHODS
from .._methods.anchored import Anchored
from .._methods.base import Job, Method
from .._methods.summed import Summed
from .._models import FBM, FLM, GaussianModel, Model, Sum
from .._models.anisotropy import metric
from .._models.base import in_space, terms
from .._models.paths import Multifractional
from .._runtime import checks
from .._runtime.arrays import Array, Shape
from .._runtime.messages import warn
from .._runtime.threads import check_threads, thread_count
from .choice import choose, methods_of_terms

_MOST_NODES_AN_AXIS = 2**53
_CLEAR_OF_TIES = 0.7313


@dataclass(frozen=True, eq=False)
class Recipe:
    """A grid has ``spacing``; scattered points have ``points`` instead."""

    model: Model
    shape: Shape
    spacing: tuple[float, ...] | None
    points: Array | None
    method: str
    dtype: np.dtype
    threads: int | None
    options: dict[str, Any]
    data: Data | None = None
    origin: tuple[float, ...] | None = None
    mean: float = 0.0
    exp: bool = False
    periodic: bool = False
    term: int = 0  # its place in a sum, if `terms` made it

    def job(self) -> Job:
        """Return the request as its method sees it."""
        domain = domain_of(self.model, self.shape, self.spacing, self.points)
        ndim, axes = domain.ndim, list(range(domain.ndim))
        drops = all(METHODS[name].drops_single_axes for name in self.method.split("+"))
        if isinstance(domain, Grid) and drops:
            domain, axes = domain.squeezed(), domain.long_axes
        threads = thread_count(self.threads)
        model, where = in_space(self.model, _dimension(domain)), (self.coordinates, self.origin)
        return Job(model, domain, self.dtype, ndim, axes, *where, threads, self.periodic, self.term)

    def terms(self) -> list["Recipe"]:
        """Return a recipe for each term of a sum that is not periodic, with its own method."""
        scales = {name: value for name, value in self.options.items() if name == "scales"}
        pairs = zip(terms(self.model), methods_of_terms(self.method, self.model), strict=True)
        return [
            replace(
                self,
                model=model,
                method=method,
                options=scales if method == "white" else self.options,
                term=place,
            )
            for place, (model, method) in enumerate(pairs)
        ]

    @property
    def ndim(self) -> int:
        return len(self.shape) if self.points is None else self.points.shape[-1]

    def coordinates(self, box: Sequence[range] | None = None) -> Array:
        """Return a row for each node or point, or for each in a box of their indices."""
        box = box or list(map(range, self.shape))
        if self.points is not None:
            return self.points[tuple(slice(r.start, r.stop) for r in box)].reshape(-1, self.ndim)
        steps = zip(self.origin or [0.0] * self.ndim, self.spacing or (), box, strict=True)
        axes = [first + step * np.arange(r.start, r.stop) for first, step, r in steps]
        return np.stack(np.meshgrid(*axes, indexing="ij", copy=False), -1).reshape(-1, self.ndim)

    def stream(self) -> int:
        """Return which of an ensemble's noise to use: congruent parts of a mesh must not share it.

        It goes by the middle of the points, rounded well above their last bits.
        """
        if self.points is None or self.options.get("scales") is not None:
            return 0
        rows = self.coordinates()
        low, high = bounding_box(rows)
        size = max((high - low).max(), 1e-5 * np.abs([low, high]).max())
        octave = math.frexp(_CLEAR_OF_TIES * size)[1] - 20
        cells = np.floor(np.ldexp(low / 2 + high / 2, -octave) + _CLEAR_OF_TIES)
        digest = hashlib.sha256(np.r_[cells, octave].astype("<f8").tobytes()).digest()
        return int.from_bytes(digest[:7], "little")

    def planned(self, job: Job | None = None) -> Method:
        """Plan the field, before data, mean and exponential. Pass the job if it is at hand."""
        if isinstance(self.model, Sum) and not self.periodic:
            parts = [(term, term.job()) for term in self.terms()]
            return Summed(job or self.job(), [(own, term.planned(own)) for term, own in parts])
        is_motion = isinstance(self.model, FBM | FLM) and self.options.get("scales") is None
        if self.points is not None and self.origin is not None and is_motion:
            return Anchored(
                self.at_points(np.r_[[self.origin], self.coordinates()], origin=None).planned()
            )
        return METHODS[self.method].planned(job or self.job(), **self.options)

    def at_points(self, points: Array, **changes: Any) -> "Recipe":
        """Return the recipe at more points, if its method can take them."""
        wider = replace(self, points=points, shape=(len(points),), **changes)
        choose(self.method, self.model, wider.job().domain, self.options)
        return wider


def domain_of(
    model: Model, shape: Shape, spacing: tuple[float, ...] | None, points: Array | None
) -> Domain:
    """Apply the model's anisotropy to a grid or to points."""
    if points is None:
        return Grid(shape, (metric(model.anisotropy, len(shape)) * np.array(spacing)).T)
    rows = points.reshape(-1, points.shape[-1])
    return Points(_stretched(rows - bounding_box(rows)[0], model))


def _dimension(domain: Domain) -> int:
    """Return that of the space whose spectrum a model gives. It is the same for every method."""
    return len(domain.long_axes) if isinstance(domain, Grid) else domain.ndim


def _stretched(rows: Array, model: Model) -> Array:
    if model.anisotropy is None:
        return rows
    return np.einsum("na,da->nd", rows, metric(model.anisotropy, rows.shape[1]))


def check_points(value: Any) -> Array:
    """Return a read-only copy of coordinates of shape (..., ndim)."""
    points = np.array(checks.finite_array("points", value), order="C")
    if points.ndim < 2 or points.size == 0:
        raise ValueError(
            f"points must have shape (..., ndim) and not be empty, got {points.shape}; "
            "for positions on a line, pass x[:, None]"
        )
    if points.shape[-1] > 3 >= len(points):
        warn(
            f"points of shape {points.shape} are taken as {points[..., 0].size:,} points in "
            f"{points.shape[-1]:,} dimensions. If they are one array for each axis, stack them as "
            "np.stack((x, y), axis=-1)"
        )
    points.flags.writeable = False
    return points


def checked_recipe(
    model: Any,
    shape: Any,
    points: Any,
    spacing: Any,
    method: Any,
    dtype: Any,
    threads: Any,
    options: dict[str, Any],
    origin: Any = None,
    mean: Any = 0.0,
    exp: Any = False,
    periodic: Any = False,
) -> Recipe:
    """Validate the arguments of `plan`, and choose the method."""
    if not isinstance(model, Model):
        raise TypeError(f"model must be a model such as fastfbm.FBM(0.7), got {model!r}")
    if (shape is None) == (points is None):
        raise ValueError("give exactly one of shape (for a grid) and points")
    if points is None:
        shape = checks.grid_shape(shape)
        spacing = checks.spacing(spacing, len(shape))
        if max(shape) > _MOST_NODES_AN_AXIS:
            raise MemoryError(f"shape {shape} needs {8 * math.prod(shape):,} bytes for one sample")
    else:
        if np.any(np.not_equal(spacing, 1.0)):
            raise ValueError(f"spacing={spacing} applies to grids; scale the points instead")
        points = check_points(points)
        shape, spacing = points.shape[:-1], None
    if isinstance(model, Multifractional) and model.exponents.shape != shape:
        raise ValueError(
            f"hurst must have shape {shape}, a value for each node or point; "
            f"got {model.exponents.shape}"
        )
    dtype, threads = checks.float_dtype(dtype), check_threads(threads)
    domain = domain_of(model, shape, spacing, points)
    if origin is not None:
        origin = tuple(
            checks.real("origin", x) for x in checks.per_axis("origin", origin, domain.ndim)
        )
    mean, exp = checks.real("mean", mean), checks.flag("exp", exp)
    if (periodic := checks.flag("periodic", periodic)) and points is not None:
        raise ValueError("periodic needs a grid, whose size is the period; got points")
    for term in terms(model):
        own = domain if term is model else domain_of(term, shape, spacing, points)
        _check_range(in_space(term, _dimension(domain)), own, dtype)
    options = {name: v for name, v in options.items() if not (name == "scales" and v is None)}
    if not periodic and checks.flag("fixed_amplitudes", options.pop("fixed_amplitudes", False)):
        raise ValueError("fixed_amplitudes=True needs periodic=True")
    method = choose(method, model, domain, options, periodic)
    frozen = {
        name: tuple(v) if isinstance(v, list) or np.ndim(v) == 1 else v
        for name, v in options.items()
    }
    output: dict[str, Any] = {"origin": origin, "mean": mean, "exp": exp, "periodic": periodic}
    return Recipe(model, shape, spacing, points, method, dtype, threads, frozen, **output)


def _check_range(model: Any, domain: Domain, dtype: np.dtype) -> None:
    """Refuse distances or amplitudes that would overflow, or underflow to nothing."""
    shortest = min(domain.steps) if isinstance(domain, Grid) else domain.diameter
    if not (shortest >= 1e-60 and max(np.abs(_edges(domain)).max(), shortest) <= 1e60):
        raise ValueError("spacing or points give distances outside 1e-60 to 1e60; change the units")
    distances = np.array([shortest, domain.diameter])
    with np.errstate(over="ignore"):
        if isinstance(model, FLM):
            least, most = model.scale * distances**model.hurst
        elif isinstance(model, GaussianModel):
            least, most = np.sqrt(model.semivariogram(distances))
        else:  # H may be near 0 or near 1
            least, most = model.sigma * min(1, shortest), model.sigma * max(1, domain.diameter)
    limit = 1e30 if dtype == np.float32 else 1e130
    if not (1 / limit <= least and most <= limit):
        raise ValueError(
            f"{model} has increments from {least:.3g} to {most:.3g} here, beyond what dtype "
            f"{dtype} can work with; change the units"
        )


def _edges(domain: Domain) -> Array:
    return domain.basis if isinstance(domain, Grid) else domain.positions
