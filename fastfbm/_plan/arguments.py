"""Check the arguments of `plan`, and make them a `Recipe`."""

import math
from typing import Any

import numpy as np

from .._methods import METHODS
from .._models import Model
from .._models.base import is_model, terms, traits
from .._runtime import checks
from .._runtime.arrays import Array, Shape
from .._runtime.messages import Message, Remedy, warn
from .._runtime.threads import check_threads
from .means import checked_mean
from .recipe import Recipe, methods_of_terms

_MOST_NODES_AN_AXIS = 2**53  # beyond it, float64 cannot tell one index from the next


def checked_recipe(
    model: Any,
    shape: Any,
    points: Any = None,
    spacing: Any = 1.0,
    method: Any = "auto",
    dtype: Any = np.float64,
    threads: Any = None,
    options: dict[str, Any] | None = None,
    origin: Any = None,
    mean: Any = 0.0,
    exp: Any = False,
    periodic: Any = False,
) -> Recipe:
    """Validate the arguments of `plan`. The methods are still as the user asked."""
    if not is_model(model):
        raise TypeError(
            f"model must be a model such as fastfbm.FBM(0.7), got {checks.shown(model)}"
        )
    shape, spacing, points = _checked_places(shape, spacing, points)
    ndim = len(shape) if points is None else points.shape[-1]
    varying = traits(model).varying
    if varying is not None and varying.exponents.shape != shape:
        raise ValueError(
            f"hurst must have shape {shape}, a value for each node or point; "
            f"got {varying.exponents.shape}"
        )
    if origin is not None:
        origin = tuple(checks.real("origin", x) for x in checks.per_axis("origin", origin, ndim))
    periodic = checks.flag("periodic", periodic)
    if periodic and points is not None:
        raise ValueError("periodic needs a grid, whose size is the period; got points")
    asked = _checked_methods(method, model, periodic)
    return Recipe(
        model,
        shape,
        spacing,
        points,
        asked=asked,
        methods=asked,
        dtype=checks.float_dtype(dtype),
        threads=check_threads(threads),
        options=_frozen_options(options or {}, periodic),
        origin=origin,
        mean=checked_mean(mean, shape, ndim),
        exp=checks.flag("exp", exp),
        periodic=periodic,
    )


def _checked_places(
    shape: Any, spacing: Any, points: Any
) -> tuple[Shape, tuple[float, ...] | None, Array | None]:
    """Return the shape of a sample, and then either a grid's spacing or the points."""
    if (shape is None) == (points is None):
        raise ValueError("give exactly one of shape (for a grid) and points")
    if points is not None:
        if np.any(np.not_equal(spacing, 1.0)):
            raise ValueError(
                f"spacing={checks.shown(spacing)} applies to grids; scale the points instead"
            )
        points = _checked_points(points)
        return points.shape[:-1], None, points
    shape = checks.grid_shape(shape)
    spacing = checks.spacing(spacing, len(shape))
    if max(shape) > _MOST_NODES_AN_AXIS:
        raise MemoryError(f"shape {shape} needs {8 * math.prod(shape):,} bytes for one sample")
    return shape, spacing, None


def _checked_points(value: Any) -> Array:
    """Return a read-only copy of coordinates of shape (..., ndim)."""
    points = np.array(checks.finite_array("points", value), order="C")
    if points.ndim < 2 or points.size == 0:
        raise ValueError(
            f"points must have shape (..., ndim) and not be empty, got {points.shape}; "
            "for positions on a line, pass x[:, None]"
        )
    looks_transposed = len(points) <= 3 and points.shape[-1] > 3
    if looks_transposed:
        warn(
            f"points of shape {points.shape} are taken as {points[..., 0].size:,} points in "
            f"{points.shape[-1]:,} dimensions. If they are one array for each axis, stack them as "
            "np.stack((x, y), axis=-1)"
        )
    points.flags.writeable = False
    return points


def _checked_methods(method: Any, model: Model, periodic: bool) -> tuple[str, ...]:
    """Return the method that is asked for each term."""
    several = isinstance(method, str) and len(terms(model)) > 1 and not periodic
    names = method.split("+") if several else [method]
    for name in names:
        checks.choice("method", name, ["auto", *METHODS])
    if not periodic:
        return methods_of_terms(names, model)
    if method not in ("auto", "circulant"):
        needs = f" needs method 'auto' or 'circulant', got {method!r}"
        raise ValueError(Message(Remedy("periodic", True), needs))
    return ("circulant",)


def _frozen_options(given: dict[str, Any], periodic: bool) -> dict[str, Any]:
    """Return the options without those that say nothing, and with tuples for their lists."""
    options = dict(given)
    if options.get("scales") is None:
        options.pop("scales", None)
    if not periodic and checks.flag("fixed_amplitudes", options.pop("fixed_amplitudes", False)):
        raise ValueError(
            Message(Remedy("fixed_amplitudes", True), " needs ", Remedy("periodic", True))
        )
    return {
        name: tuple(value) if isinstance(value, list) or np.ndim(value) == 1 else value
        for name, value in options.items()
    }
