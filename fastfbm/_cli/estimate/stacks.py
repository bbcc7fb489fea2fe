"""Which axes of a grid are space, and which only count its maps."""

from argparse import Namespace
from dataclasses import replace

import numpy as np

from ..._io import Contents
from ..._runtime.arrays import Array
from ..._runtime.messages import Message, Remedy, warn
from ..file_flags import long_axes, with_axes

_ALIKE = 0.3  # maps whose steps correlate less than this understate an error by under a tenth
_MOST_STEPS = 2**14  # of each map


def in_space(contents: Contents, arguments: Namespace) -> Contents:
    """Drop axes of one node, and pool over time or whatever ``--coordinates`` leaves out."""
    metadata, time = contents.metadata, contents.metadata.get("time_axis")
    names = metadata.get("axes") or metadata.get("coordinates", [])
    if "points" in metadata or "pieces" in metadata:
        if time is not None and not arguments.coordinates:
            raise _time_or_space(names, time)
        return contents
    long = long_axes(contents)
    kept = [axis for axis in long if axis != time] or long
    if arguments.coordinates and names:
        kept = [axis for axis in long if names[axis] in metadata["coordinates"]] or long
    elif len(kept) == 1 < len(long) or (names and len(kept) > 3):
        raise _time_or_space(names, time if len(kept) == 1 else None)
    found = with_axes(contents, kept)
    if len(kept) == len(long):
        return found
    over = ", ".join(repr(names[axis]) for axis in long if axis not in kept)
    found.metadata["reading"] += f"; pooled over {over}"
    stride = _independent_stride(found.values)
    if stride > 1:
        found = replace(found, values=found.values[::stride])
        warn(
            f"neighbours along {over} are alike, so only one in {stride} is used, which leaves "
            f"{len(found.values)}"
        )
    return found


def _time_or_space(names: list[str], time: int | None) -> ValueError:
    said = f"its axes are {', '.join(map(repr, names))}"
    said += ", which are too many" if time is None else f", and {names[time]!r} is no distance"
    return ValueError(
        Message(
            f"{said}; name those along which the field varies with ",
            Remedy("coordinates"),
            ". The others of a netCDF or Zarr variable are then pooled, or fixed by ",
            Remedy("select"),
            "; those of a table need ",
            Remedy("group"),
        )
    )


def _independent_stride(maps: Array) -> int:
    """Return how far apart two maps must be to count as independent."""
    steps = np.diff(maps.astype(float), axis=-1).reshape(len(maps), -1)
    steps = np.nan_to_num(steps[:, :: steps.shape[1] // _MOST_STEPS + 1])
    stride, power = 1, np.mean(steps**2)
    while stride < len(maps) and np.mean(steps[stride:] * steps[:-stride]) > _ALIKE * power:
        stride += 1 + stride // 4
    return min(stride, len(maps))
