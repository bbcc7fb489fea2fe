"""The layout that netCDF and Zarr share: named dimensions, coordinates and attributes."""

import json
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.arrays import Array
from . import names, record
from .axes import fit_axis, in_metres, note_uneven, update_grid
from .record import Contents, Layout, Metadata, ReadOptions, axis_names, note, require_memory_for
from .tables.numbers import mask_undeclared

# Dataset.values is a method, so the plural would hide the variable from attribute access.
VARIABLE = "value"
ATTRIBUTE = "fastfbm"

# Times stay numbers, and no coordinate is read before its size has been checked.
OPEN_OPTIONS = {"decode_times": False, "decode_timedelta": False, "create_default_indexes": False}

_MEMBER_NAMES = {"member", "realization", "realisation", "ensemble"}
_MEMBER, _OTHER, _TIME = -1, 3, 4  # the roles of axes, in their order about 0 to 2 for x to z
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
            nodes = layout.origin[axis] + np.arange(layout.shape[axis]) * layout.spacing[axis]
            yield name, [name], nodes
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
    return {**shown, ATTRIBUTE: record.encode(layout.metadata)}


def fill(variable: Any, blocks: Iterable[Array]) -> None:
    """Write blocks one after another along the first axis."""
    done = 0
    for block in blocks:
        variable[done : done + len(block)] = block
        done += len(block)
        del block  # Or two blocks would be alive while the next is made.


def read_dataset(
    dataset: Any, request: ReadOptions, mask_of: Callable[[str, tuple], Any] | None = None
) -> Contents:
    """Read one variable of an xarray dataset, with x first and every axis increasing.

    ``mask_of`` a variable's name and a slice gives what the format's own library masks.
    """
    metadata: Metadata = {}
    if ATTRIBUTE in dataset.attrs:
        record.check_version(dataset.attrs.get("format_version", 0))
        metadata = record.decode(dataset.attrs[ATTRIBUTE])
    variable = _pick_variable(dataset, request)
    part = _selection(variable, request)
    variable = variable[part]
    require_memory_for(variable.shape, 2 * variable.dtype.itemsize)  # decoding holds a second copy
    values = variable.load().to_numpy()
    if not metadata:
        mask_undeclared(values, metadata)
        if mask_of and np.any(mask := mask_of(variable.name, part)):
            values = np.where(mask, np.nan, values)
    return _placed(_in_our_order(variable.copy(data=values), request, metadata), metadata)


def _placed(variable: Any, metadata: Metadata) -> Contents:
    """Take the members, spacing and origin from a variable's coordinates."""
    steps = metadata.get("spacing", ())
    stored = dict(zip(axis_names(len(steps)), steps, strict=True))  # only in a file of ours
    values, axes = variable.to_numpy(), list(variable.dims)
    if len(axes) > 1 and axes[0].lower() in _MEMBER_NAMES:
        metadata["members"] = variable[axes.pop(0)].to_numpy().tolist()
    metadata.update(column=str(variable.name), axes=axes)
    roles = [_role(variable, name) for name in axes]
    if _TIME in roles and len(axes) > 1:
        metadata["time_axis"] = roles.index(_TIME)

    spacing, origin = [stored.get(name, 1.0) for name in axes], [0.0] * len(axes)
    placed = [name in variable.coords and variable[name].dtype.kind in "fiu" for name in axes]
    for at in np.flatnonzero(placed).tolist():
        along = variable[axes[at]].to_numpy()
        origin[at] = float(along.min())
        if len(along) > 1:
            values, step = _increasing(values, at - len(axes), axes[at], along, metadata)
            # Far from zero, coordinates keep fewer digits of their step.
            rounding = 2 * np.spacing(float(np.abs(along).max()))
            if not (axes[at] in stored and math.isclose(spacing[at], step, abs_tol=rounding)):
                spacing[at] = step
    long = [i for i, name in enumerate(axes) if variable.sizes[name] > 1 and roles[i] != _TIME]
    if "points_digest" in metadata:
        present = [name for name in "xyz" if name in variable.coords]
        metadata["points"] = np.stack([variable[name].to_numpy() for name in present], axis=-1)
    elif stored:
        update_grid(metadata, values, origin, spacing)
    elif all(placed[i] for i in long) and any(placed):
        metadata["origin"] = origin
        units = [str(variable[name].attrs.get("units")).lower()[:6] for name in axes[:2]]
        if units == ["degree"] * 2 and roles[1] == 1:
            spacing = list(in_metres(tuple(spacing), float(variable[axes[1]].mean()), metadata))
    curved = [name for name, grid in variable.coords.items() if grid.ndim > 1]
    if curved and not stored and all(spacing[i] == 1 for i in long):
        note(metadata, f"its curvilinear {names.listing(curved)} are not used; give --spacing")
    return Contents(values, tuple(spacing), metadata)


def _pick_variable(dataset: Any, request: ReadOptions) -> Any:
    bounds = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
    curved = [name for name, grid in dataset.data_vars.items() if names.is_degrees(name)]
    variables = list(dataset.data_vars.values())
    usable = [v.ndim and v.dtype.kind in "fiub" and v.name not in bounds for v in variables]
    numeric = np.flatnonzero(usable).tolist()
    candidates = [i for i in numeric if variables[i].name not in curved]
    titles = [str(variable.name) for variable in variables]
    chosen = titles[names.choose(titles, candidates or numeric, request.column)]
    if dataset[chosen].dtype.kind not in "fiub":
        raise ValueError(
            f"{checks.shown(chosen)} does not hold real numbers; choose another column"
        )
    return dataset.set_coords(curved)[chosen]


def _selection(variable: Any, request: ReadOptions) -> tuple:
    part: list[Any] = [slice(None)] * variable.ndim
    for name, index in (request.select or {}).items():
        size = variable.shape[at := names.find(variable.dims, name, "axis")]
        part[at] = checks.integer(f"the index of {name}", index, -size, size - 1)
    return tuple(part)


def _role(variable: Any, name: str) -> int:
    """Return an axis's role, from its CF attributes or else its name."""
    said = variable[name].attrs
    titles = [str(said.get(key, "")) for key in ("axis", "standard_name")] + [name]
    if any(names.is_time(t, strictly=True) for t in titles) or " since " in str(said.get("units")):
        return _TIME
    found = [axis for axis in map(names.axis_of, titles) if axis is not None]
    if name.lower() in _MEMBER_NAMES:
        return _MEMBER
    return found[0] if found else _OTHER


def _in_our_order(variable: Any, request: ReadOptions, metadata: Metadata) -> Any:
    if variable.ndim > 1 and variable.sizes.get("time") == 1:
        variable = variable.squeeze("time")
    dims = variable.dims
    last = [dims[names.find(dims, name, "axis")] for name in request.coordinates or ()]
    if last:
        metadata["coordinates"] = last
    others = [name for name in dims if name not in last]
    return variable.transpose(*sorted(others, key=lambda d: min(_role(variable, d), _OTHER)), *last)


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
