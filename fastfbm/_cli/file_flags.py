"""The flags that say how to read a file, and the axes of what was read."""

import re
from argparse import ArgumentTypeError, Namespace
from typing import Any

import numpy as np

from .._io import Contents

_BY_AXIS = "origin", "axes"  # metadata that have an entry for each axis


def _name_and_index(word: str) -> tuple[str, int]:
    if not (found := re.fullmatch(r"(.+)=(-?\d+)", word)):
        raise ArgumentTypeError(f"{word!r} is not an axis and an index, such as time=0")
    return found[1], int(found[2])


def add_flags(group: Any) -> None:
    """Add ``--select`` and ``--missing``."""
    group.add_argument(
        "--select",
        type=_name_and_index,
        nargs="+",
        metavar="NAME=INDEX",
        help="take a slice of a netCDF or Zarr variable; indices count from 0",
    )
    group.add_argument(
        "--missing", nargs="+", metavar="VALUE", help="further marks of absent values in the file"
    )


def choices(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Return some flags as arguments of `load`."""
    given = {name: getattr(arguments, name) for name in names}
    if given.get("select"):
        given["select"] = dict(given["select"])
    return given


def rising(contents: Contents) -> Contents:
    """Turn a raster so that its map coordinates rise along every axis, as a plan's do."""
    metadata = dict(contents.metadata)
    axes = ["xy".index(name) for name in metadata.pop("descending", ())]
    metadata.pop("origin_degrees", None)
    if "origin" in metadata:
        metadata["origin"] = origin = list(metadata["origin"])
        for axis in axes:
            origin[axis] -= contents.spacing[axis] * (contents.values.shape[axis] - 1)
    return Contents(np.flip(contents.values, tuple(axes)), contents.spacing, metadata)


def with_axes(contents: Contents, kept: list[int]) -> Contents:
    """Keep some axes of a grid. Any others, and its members, become one leading axis."""
    metadata, ndim = dict(contents.metadata), len(contents.spacing)
    values = np.moveaxis(contents.values, [axis - ndim for axis in kept], range(-len(kept), 0))
    values = values.reshape(-1, *values.shape[-len(kept) :])
    for key in _BY_AXIS:
        if len(metadata.get(key, ())) == ndim:
            metadata[key] = [metadata[key][axis] for axis in kept]
    if (time := metadata.pop("time_axis", None)) in kept:
        metadata["time_axis"] = kept.index(time)
    if len(values) > 1:
        metadata["members"] = list(range(len(values)))
    spacing = tuple(contents.spacing[axis] for axis in kept)
    return Contents(values if "members" in metadata else values[0], spacing, metadata)


def long_axes(contents: Contents) -> list[int]:
    """Return a grid's axes that have more than one node, or else its first."""
    shape = contents.values.shape[-len(contents.spacing) :]
    return [axis for axis, nodes in enumerate(shape) if nodes > 1] or [0]
