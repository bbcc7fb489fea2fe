"""The flags of a plan's mean: a number, a `Trend`, or a file that is placed by its coordinates."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _io
from .._conditioning.data import SAME_PLACE, among_points
from .._models.trend import Trend
from .._plan.means import multilinear
from .._plan.recipe import Recipe
from .._runtime.arrays import Array
from .._runtime.memory import require_memory
from .._runtime.messages import warn
from . import file_flags, own_flags


def _number_or_path(word: str) -> float | Path:
    try:
        return float(word)
    except ValueError:
        return Path(word)


def add_flags(group: Any) -> None:
    """Add ``--mean``, ``--gradient`` and ``--curvature``."""
    group.add_argument(
        "--mean",
        type=_number_or_path,
        default=0.0,
        metavar="VALUE|FILE",
        help="add this to the field: a number, or a file that has a map or a value for each node",
    )
    group.add_argument(
        "--gradient",
        type=float,
        nargs="+",
        metavar="SLOPE",
        help="the mean's slope along each axis at --origin, where its value is --mean",
    )
    group.add_argument(
        "--curvature", type=float, nargs="+", metavar="C", help="its second derivatives, row by row"
    )


def mean_from(arguments: Namespace, where: Recipe) -> Trend | Array:
    """Return a mean that varies, for the nodes or points of a recipe."""
    mean, gradient, curvature = arguments.mean, arguments.gradient, arguments.curvature
    if gradient is None and curvature is None:
        return _from_file(mean, where, arguments)
    if isinstance(mean, Path):
        raise ValueError("--gradient and --curvature need a number as --mean, not a file")
    ndim = where.ndim
    for flag, given, count in ("gradient", gradient, ndim), ("curvature", curvature, ndim**2):
        if given is not None and len(given) != count:
            raise ValueError(f"--{flag} takes {count} numbers in {ndim}-D, got {len(given)}")
    rows = None if curvature is None else np.reshape(curvature, (ndim, ndim))
    return Trend(mean, gradient or [0.0] * ndim, at=where.first_node, curvature=rows)


def _from_file(path: Path, where: Recipe, arguments: Namespace) -> Array:
    if not path.exists():
        raise FileNotFoundError(f"--mean is neither a number nor a file that exists: {path}")
    # The columns that are named are those of the first table among these flags.
    names = ["select", "missing"]
    if not arguments.condition:
        names.append("column")
        if not arguments.points:
            names.append("coordinates")
    sheet = own_flags.sheet_of(path, arguments)
    contents = _io.load(path, sheet=sheet, **file_flags.choices(arguments, *names))
    if len(contents.spacing) > where.ndim and "points" not in contents.metadata:
        long = file_flags.long_axes(contents)
        contents = file_flags.with_axes(contents, long) if len(long) == where.ndim else contents
    metadata = contents.metadata
    if "time_axis" in metadata and "axes" in metadata and "coordinates" not in metadata:
        time = metadata["axes"][metadata["time_axis"]]
        if len(contents.spacing) != where.ndim:
            raise ValueError(f"--mean {path} changes with time; give --select {time}=INDEX")
        warn(f"--mean {path}: its axis {time!r} is taken for {'xyz'[metadata['time_axis']]}")
    if "origin_degrees" in metadata or metadata.get("rotated"):
        how = "rotated" if metadata.get("rotated") else "in degrees"
        raise ValueError(f"--mean {path} is {how}; warp it to the plan's coordinates, north up")
    if "members" in metadata or "pieces" in metadata:
        raise ValueError(f"--mean {path} holds several fields or series, and one is needed")
    # What a plan wrote lies where that plan did, even if that is at zero.
    is_placed = "origin" in metadata or "model" in metadata
    if "points" in metadata:
        values = _at_same_points(path, contents, where)
    elif is_placed and "points_digest" not in metadata:
        values = _resampled(path, file_flags.rising(contents), where)
    elif contents.values.shape == where.shape:
        values = contents.values
    else:
        raise ValueError(
            f"--mean {path} has no coordinates, so it must have shape {where.shape}; got "
            f"{contents.values.shape}"
        )
    if missing := int(np.isnan(values).sum()):
        raise ValueError(f"--mean {path} has no value at {missing:,} of the nodes or points")
    return values


def _coordinates(path: Path, ndim: int, where: Recipe) -> Array:
    if ndim != where.ndim:
        raise ValueError(f"--mean {path} is {ndim}-D, but the field is {where.ndim}-D")
    require_memory(80 * ndim * np.prod(where.shape, dtype=float), f"a mean of {where.shape}", 0)
    return where.coordinates()


def _at_same_points(path: Path, contents: _io.Contents, where: Recipe) -> Array:
    points = np.array(contents.metadata["points"], float).reshape(contents.values.size, -1)
    places, nearest = among_points(_coordinates(path, points.shape[1], where), points)
    lacking = (places != points[nearest]).any(axis=1)
    if lacking.any():
        raise ValueError(
            f"--mean {path} holds scattered values, and none at {places[lacking][0].tolist()}; "
            "give one at each node or point, or a grid"
        )
    return contents.values.ravel()[nearest].reshape(where.shape)


def _resampled(path: Path, contents: _io.Contents, where: Recipe) -> Array:
    values, spacing = contents.values, np.array(contents.spacing)
    places = _coordinates(path, values.ndim, where)
    first = np.array(contents.metadata.get("origin", [0.0] * values.ndim))
    cells, sides = (places - first) / spacing, np.array(values.shape)
    outside = (np.abs(cells - (sides - 1) / 2) > sides / 2 + SAME_PLACE).any(axis=1)
    if outside.any():
        low, high = first - spacing / 2, first + (sides - 0.5) * spacing
        raise ValueError(
            f"--mean {path} does not cover {places[outside][0].tolist()}: its cells run from "
            f"{low.tolist()} to {high.tolist()}. Check --origin and --spacing"
        )
    cells = np.where(np.abs(cells - np.rint(cells)) <= SAME_PLACE, np.rint(cells), cells)
    return multilinear(values, cells, periodic=False).reshape(where.shape)
