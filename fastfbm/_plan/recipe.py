"""The checked arguments of a plan: all that is needed to build it again in another process."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._conditioning.conditioned import Conditioned
from .._conditioning.data import Data
from .._geometry.domain import Domain, Grid, Points
from .._methods import METHODS
from .._methods.base import Job, Method
from .._models import FLM, Model
from .._models.anisotropy import metric
from .._runtime import checks
from .._runtime.arrays import Array, Shape
from .._runtime.threads import check_threads
from .choice import choose

_MOST_NODES_AN_AXIS = 2**53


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

    def job(self) -> Job:
        """Return the request as its method sees it."""
        domain = domain_of(self.model, self.shape, self.spacing, self.points)
        ndim, axes = domain.ndim, list(range(domain.ndim))
        if isinstance(domain, Grid) and METHODS[self.method].drops_single_axes:
            domain, axes = domain.squeezed(), domain.long_axes
        return Job(self.model, domain, self.dtype, ndim, axes)

    def planned(self, plain: Method | None = None) -> Method:
        """Do the planning. ``plain`` is that of the same recipe without data, if it is at hand."""
        if self.data is None:
            return METHODS[self.method](self.job(), **self.options)
        wider = replace(self, data=None)
        if self.points is not None:  # the data become further points of the unconditioned field
            union = np.r_[self.points.reshape(-1, self.points.shape[-1]), self.data.places]
            wider, plain = replace(wider, points=union, shape=(len(union),)), None
            choose(self.method, self.model, wider.job().domain, self.options)
        return Conditioned(wider.job(), self.data, lambda: plain or wider.planned())


def domain_of(
    model: Model, shape: Shape, spacing: tuple[float, ...] | None, points: Array | None
) -> Domain:
    """Apply the model's anisotropy to a grid or to points."""
    if points is None:
        return Grid(shape, (metric(model.anisotropy, len(shape)) * np.array(spacing)).T)
    rows = points.reshape(-1, points.shape[-1])
    return Points(np.einsum("na,da->nd", rows - rows[0], metric(model.anisotropy, rows.shape[1])))


def check_points(value: Any) -> Array:
    """Return a read-only copy of coordinates of shape (..., ndim)."""
    points = np.array(checks.finite_array("points", value), order="C")
    if points.ndim < 2 or points.size == 0:
        raise ValueError(
            f"points must have shape (..., ndim) and not be empty, got {points.shape}; "
            "for positions on a line, pass x[:, None]"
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
    dtype, threads = checks.float_dtype(dtype), check_threads(threads)
    domain = domain_of(model, shape, spacing, points)
    _check_range(model, domain, dtype)
    method = choose(method, model, domain, options)
    frozen = {name: tuple(v) if isinstance(v, list) else v for name, v in options.items()}
    return Recipe(model, shape, spacing, points, method, dtype, threads, frozen)


def _check_range(model: Any, domain: Domain, dtype: np.dtype) -> None:
    """Refuse distances or amplitudes that would overflow, or underflow to nothing."""
    shortest = min(domain.steps) if isinstance(domain, Grid) else domain.diameter
    if not (shortest >= 1e-60 and max(np.abs(_edges(domain)).max(), shortest) <= 1e60):
        raise ValueError("spacing or points give distances outside 1e-60 to 1e60; change the units")
    distances = np.array([shortest, domain.diameter])
    with np.errstate(over="ignore"):
        if isinstance(model, FLM):
            least, most = model.scale * distances**model.hurst
        else:
            least, most = np.sqrt(model.semivariogram(distances))
    limit = 1e30 if dtype == np.float32 else 1e130
    if not (1 / limit <= least and most <= limit):
        raise ValueError(
            f"{model} has increments from {least:.3g} to {most:.3g} here, beyond what dtype "
            f"{dtype} can work with; change the units"
        )


def _edges(domain: Domain) -> Array:
    return domain.basis if isinstance(domain, Grid) else domain.positions
