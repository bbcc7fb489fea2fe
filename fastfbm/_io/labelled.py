"""The layout that netCDF and Zarr share: named dimensions, coordinates and attributes."""

import json
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.arrays import Array
from . import names
from .axes import fit_axis, in_metres, note_uneven
from .record import (
    Column,
    Contents,
    Layout,
    Metadata,
    axis_names,
    check_version,
    decode,
    encode,
    require_room,
)
from .tables.numbers import mask_undeclared

# Dataset.values is a method, so the plural would hide the variable from attribute access.
VARIABLE = "value"
ATTRIBUTE = "fastfbm"

# Times stay numbers, and no coordinate is read before its size has been checked.
OPEN_OPTIONS = {"decode_times": False, "decode_timedelta": False, "create_default_indexes": False}

_MEMBER_NAMES = {"member", "realization", "realisation", "ensemble"}
_SHOWN = (
    *("format_version", "fastfbm_version", "model", "method", "options", "seed"),
    *("mean", "exp", "periodic"),
)


def dimensions(layout: Layout) -> list[str]:
    """Return the names of the variable's dimensions."""
    ndim = len(layout.shape)
    if layout.points is None:
        spatial = axis_names(ndim)
    else:
        spatial = ["point"] if ndim == 1 else [f"point{axis}" for axis in range(ndim)]
    return spatial if layout.members is None else ["member", *spatial]


def coordinates(layout: Layout) -> Iterator[tuple[str, list[str], Array]]:
    """Yield each coordinate's name, dimensions and values."""
    if layout.members is not None:
        yield "member", ["member"], np.arange(layout.members.start, layout.members.stop)
    for axis, name in enumerate(axis_names(layout.ndim)):
        if layout.points is None:
            yield (
                name,
                [name],
                layout.origin[axis] + np.arange(layout.shape[axis]) * layout.spacing[axis],
            )
        else:
            yield name, dimensions(layout)[-len(layout.shape) :], layout.points[..., axis]


def coordinate_attributes(layout: Layout, name: str) -> Metadata:
    """Return the CF attributes that name a grid's axes. GDAL still takes the last for x."""
    if name == "member":
        return {"standard_name": "realization"}
    if layout.points is not None or name not in ("x", "y", "z"):
        return {}
    projected = {} if name == "z" else {"standard_name": f"projection_{name}_coordinate"}
    return {"axis": name.upper(), **projected}


def variable_attributes(layout: Layout) -> Metadata:
    """Return the attribute by which xarray knows the coordinates of points, if there are any."""
    return {} if layout.points is None else {"coordinates": " ".join(axis_names(layout.ndim))}


def attributes(layout: Layout) -> Metadata:
    """Return all the metadata as JSON, and the main entries again for people to read."""
    shown = {key: layout.metadata[key] for key in _SHOWN if key in layout.metadata}
    for key, value in shown.items():
        if not (isinstance(value, str | float) or (type(value) is int and abs(value) < 2**53)):
            shown[key] = json.dumps(value)
    return {**shown, ATTRIBUTE: encode(layout.metadata)}


def fill(variable: Any, blocks: Iterable[Array]) -> None:
    """Write blocks one after another along the first axis."""
    done = 0
    for block in blocks:
        variable[done : done + len(block)] = block
        done += len(block)
        del block  # Or two blocks would be alive while the next is made.


def read_dataset(dataset: Any, column: Column) -> Contents:
    """Read one variable of an xarray dataset, with x first and every axis increasing."""
    metadata: Metadata = {}
    if ATTRIBUTE in dataset.attrs:
        check_version(dataset.attrs.get("format_version", 0))
        metadata = decode(dataset.attrs[ATTRIBUTE])
    variable = _in_our_order(_pick_variable(dataset, column))
    # Decoding a packed or masked variable holds a second copy.
    require_room(variable.shape, 2 * variable.dtype.itemsize)
    values = variable.to_numpy()
    if not metadata:  # netCDF's own mark for what was never written needs no attribute
        mask_undeclared(values, metadata)
    metadata["column"] = str(variable.name)

    stored = dict(zip(axis_names(variable.ndim), metadata.get("spacing", ()), strict=False))
    spacing, ends, units = [], [], []
    for position, name in enumerate(variable.dims):
        along = _coordinate(variable, name)
        if position == 0 and variable.ndim > 1 and name.lower() in _MEMBER_NAMES:
            metadata["members"] = list(range(len(values))) if along is None else along.tolist()
        elif along is None or len(along) < 2:
            spacing.append(stored.get(name, 1.0))
        else:
            values, step = _increasing(values, position, name, along, metadata)
            ends.append((float(along.min()), float(along.max())))
            units.append(str(variable[name].attrs.get("units", "")).lower())
            exact = stored.get(name, step)
            # Far from zero, coordinates keep fewer digits of their step.
            rounding = 2 * np.spacing(float(np.abs(along).max()))
            spacing.append(exact if math.isclose(exact, step, abs_tol=rounding) else step)
    if not stored and ends and len(ends) == len(spacing):
        metadata["origin"] = [first for first, _ in ends]
        in_degrees = [unit[:6] for unit in units[:2]] == ["degree"] * 2
        if in_degrees and names.axis_of(variable.dims[1 - len(ends)]) == 1:
            spacing = list(in_metres(tuple(spacing), sum(ends[1]) / 2, metadata))
    if "points_digest" in metadata:
        present = [name for name in axis_names(len(variable.coords)) if name in variable.coords]
        metadata["points"] = np.stack([variable[name].to_numpy() for name in present], axis=-1)
    return Contents(values, tuple(spacing), metadata)


def _pick_variable(dataset: Any, column: Column) -> Any:
    bounds = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
    variables = list(dataset.data_vars.values())
    candidates = [
        i
        for i, variable in enumerate(variables)
        if variable.ndim and variable.dtype.kind in "fiub" and variable.name not in bounds
    ]
    variable = variables[names.choose([str(v.name) for v in variables], candidates, column)]
    if variable.dtype.kind not in "fiub":
        raise ValueError(
            f"{checks.shown(variable.name)} does not hold real numbers; choose another column"
        )
    return variable


def _in_our_order(variable: Any) -> Any:
    def rank(name: str) -> int:
        axis = names.axis_of(name)
        return -1 if name.lower() in _MEMBER_NAMES else 3 if axis is None else axis

    if variable.ndim > 1 and variable.sizes.get("time") == 1:
        variable = variable.squeeze("time")
    return variable.transpose(*sorted(variable.dims, key=rank))


def _coordinate(variable: Any, name: str) -> Array | None:
    if name not in variable.coords or variable[name].dtype.kind not in "fiu":
        return None
    return variable[name].to_numpy()


def _increasing(
    values: Array, position: int, name: str, along: Array, metadata: Metadata
) -> tuple[Array, float]:
    axis = fit_axis(along, gaps=False)
    if axis.size < len(along) or not np.isfinite(along).all():
        raise ValueError(f"its coordinate {name} has repeated or missing entries; mend it first")
    note_uneven(metadata, name, along, axis)
    if (np.diff(axis.index) < 0).any():
        metadata.setdefault("reordered", []).append(name)
        values = values.take(np.argsort(axis.index), axis=position)
    return values, axis.step
