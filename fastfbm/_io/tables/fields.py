"""Build what a table holds: a matrix, a series, several series, a grid or scattered values."""

import math
import re

import numpy as np

from ..._runtime.arrays import Array
from .. import names
from ..axes import fit_axis, in_metres, is_ordered, note_uneven
from ..record import Contents, Metadata, ReadOptions, axis_names, note, require_memory_for
from .numbers import mask_given, mask_sentinels, parse_numbers
from .points import whole_rows
from .roles import Roles, of_field
from .series import Placed, one_series, pieces
from .table import Table

# Rows that fill less of their grid than this are scattered points.
_LEAST_FILL = 0.25
_FEWEST_WRAPPED = 30  # lines, below which a sign test cannot tell
_METRES = {"pm": 1e-12, "å": 1e-10, "nm": 1e-9, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
_SIDE = re.compile(
    r"\W*(?:(?P<width>width|breite|x[ _-]?(?:amplitude|length|size|range|real))"
    r"|(?P<height>height|höhe|y[ _-]?(?:amplitude|length|size|range|real))|scan[ _]?size"
    r"|(?P<pixel>(?:pixel|cell)[ _]?(?:size|spacing)))"
    r"[\s:=,;\"]+(?P<size>\d+(?:[.,]\d*)?(?:e[-+]?\d+)?)[\s,;]*(?P<unit>[^\s,;\"]+)[\s,;\"]*"
)


def build(table: Table, request: ReadOptions, *, xyz: bool = False) -> Contents:
    """Return a table's contents. With ``xyz``, unnamed leading columns are coordinates."""
    roles = of_field(table, request, xyz=xyz)
    metadata: Metadata = {}
    for message in table.warnings:
        note(metadata, message)
    table, steps = roles.table, None
    if roles.value is None:
        values, steps = _without_margins(_matrix(table))
    else:
        values = table.numbers(roles.value)
        metadata["column"] = table.names[roles.value] or roles.value
    if sentinels := mask_sentinels(values := mask_given(values, request.missing)):
        metadata["sentinels"] = sentinels
    if np.isnan(values).all():
        raise ValueError(f"every value from line {table.lines[0]} on is missing")
    if roles.value is None:
        placed = _sized(table, values, steps)
        metadata["reading"] = placed.form
        if request.coordinates is None and _seems_wrapped(values):
            note(metadata, "its rows seem wrapped: each line runs on into the next. Join them")
    else:
        placed = _place(roles, values, metadata)
        metadata["reading"] = roles.sentence(placed.form)
    return Contents(np.ascontiguousarray(placed.values), placed.spacing, metadata)


def _matrix(table: Table) -> Array:
    first = next(i for i in table.numeric if not table.is_label(i))
    columns = table.columns[first:]
    if any(isinstance(cells, np.ndarray) for cells in columns):
        values = np.column_stack([table.numbers(i) for i in range(first, len(table.names))])
    else:
        # Converted together, so that the whole matrix decides the decimal mark.
        cells = [cell for row in zip(*columns, strict=True) for cell in row]
        lines = np.repeat(table.lines, len(columns)).tolist()
        values = parse_numbers(cells, lines, table.delimiter).reshape(-1, len(columns))
    return values[0] if len(values) == 1 else values


def _seems_wrapped(values: Array) -> bool:
    if values.ndim < 2 or len(values) < max(_FEWEST_WRAPPED, 2 * values.shape[1]):
        return False
    onward, downward = (np.abs(values[1:, 0] - values[:-1, end]) for end in (-1, 0))
    return bool(np.mean(onward < downward) > 0.5 + 1.75 / math.sqrt(len(values)))


def _without_margins(values: Array) -> tuple[Array, tuple[float, ...] | None]:
    """Take off a first row and column that hold coordinates, and return their steps."""
    if values.ndim < 2 or min(values.shape) < 6:
        return values, None
    margins = values[1:, 0], values[0, 1:]
    # A pivot table leaves the corner empty; gnuplot and others put a zero or a count there.
    blank = np.isnan(values[0, 0])
    if not all(map(is_ordered, margins)) or not (blank or values[0, 0] in (0, len(margins[1]))):
        return values, None
    steps = [_exact_step(along) for along in margins]
    if blank and not all(steps):
        raise ValueError(
            "its first row and column look like uneven coordinates; resample it, or if they are "
            "values, fill in the corner"
        )
    # A plane has even margins too, but so is its next row.
    if not blank and (not all(steps) or _exact_step(values[1, 1:])):
        return values, None
    return values[1:, 1:], tuple(steps)


def _exact_step(along: Array) -> float:
    """Return the step of evenly spaced numbers, or else zero."""
    axis = fit_axis(along, gaps=False) if is_ordered(along) else None
    return axis.step if axis and axis.even and not axis.jitter else 0.0


def _sized(table: Table, values: Array, steps: tuple[float, ...] | None) -> Placed:
    """Give a matrix its margins' steps, or those of the size that a microscope states above it."""
    sides = {}
    for line in table.preamble:
        if found := _SIDE.fullmatch(line[:200].lower()):
            unit = re.sub("^(â?[µμ]|micro)(m|ns?|meters?|metres?)$", "um", found["unit"])
            if size := float(found["size"].replace(",", ".")) * _METRES.get(unit, 0.0):
                size *= values.shape[-1] if found["pixel"] else 1
                sides["height" if found["height"] else "width"] = size
    if values.ndim == 1:
        return Placed(values, (1.0,), "one row of values")
    form = "a matrix, whose rows are axis 0"
    if steps is not None:
        return Placed(values, steps, f"{form}; its first row and column are coordinates")
    if "width" not in sides:
        return Placed(values, (1.0, 1.0), form)
    across = sides["width"] / values.shape[1]
    down = sides["height"] / len(values) if "height" in sides else across
    return Placed(values, (down, across), f"{form}; spacing in metres, from its stated size")


def _place(roles: Roles, values: Array, metadata: Metadata) -> Placed:
    table, columns = roles.table, roles.coordinates
    if not columns:
        grouped = roles.group is not None
        return pieces(roles, None, values, metadata) if grouped else Placed(values, (1.0,))
    defaults = axis_names(len(columns))
    labels = [table.names[i] or name for i, name in zip(columns, defaults, strict=True)]
    metadata["coordinates"] = labels
    positions, units = zip(*map(table.coordinate, columns), strict=True)
    if any(units):
        metadata["time_unit"] = next(filter(None, units))
    times = [i for i, name in enumerate(labels) if units[i] or names.is_time(name, strictly=True)]
    if times and labels[1:]:
        metadata["time_axis"] = times[0]
    if roles.group is not None:
        return pieces(roles, table.require(positions[0]), values, metadata)
    if len(columns) == 1:
        placed = one_series(roles, table.require(positions[0]), values, metadata)
    else:
        placed = _grid(table, positions, values, metadata)
    return placed or _scattered(roles, positions, values, metadata)


def _in_degrees(labels: list[str]) -> bool:
    return len(labels) > 1 and all(map(names.is_degrees, labels[:2]))


def _grid(
    table: Table, positions: tuple[Array, ...], values: Array, metadata: Metadata
) -> Placed | None:
    """Put each value on its node, if the rows are those of a grid."""
    labels, axes, shape = metadata["coordinates"], [], []
    for along in positions:
        if not np.isfinite(along).all():
            return None
        axes.append(fit_axis(along))
        shape.append(axes[-1].size)
        if not axes[-1].even or len(values) < _LEAST_FILL * math.prod(shape):
            return None
    require_memory_for(tuple(shape), values.itemsize)
    nodes = np.ravel_multi_index([axis.index for axis in axes], shape)
    taken = np.zeros(math.prod(shape), bool)
    taken[nodes] = True
    if np.count_nonzero(taken) < len(nodes):
        if taken.mean() <= 0.5:
            return None
        order = np.argsort(nodes, kind="stable")
        at = np.flatnonzero(np.diff(nodes[order]) == 0)[0]
        first, second = (table.lines[i] for i in order[at : at + 2])
        raise ValueError(
            f"line {second} repeats the {', '.join(labels)} of line {first}; keep one row for "
            "each node, or name all the coordinates with --coordinates"
        )
    for label, along, axis in zip(labels, positions, axes, strict=True):
        note_uneven(metadata, label, along, axis)
    grid = np.full(shape, np.nan)
    grid.ravel()[nodes] = values
    spacing = tuple(axis.step for axis in axes)
    if "time_unit" not in metadata:
        metadata["origin"] = [float(along.min()) for along in positions]
    if _in_degrees(labels) and np.abs(positions[1]).max() <= 90:
        spacing = in_metres(spacing, (positions[1].min() + positions[1].max()) / 2, metadata)
    return Placed(grid, spacing, "a grid")


def _scattered(
    roles: Roles, positions: tuple[Array, ...], values: Array, metadata: Metadata
) -> Placed:
    labels = metadata["coordinates"]
    points, kept = whole_rows(positions, values, metadata)
    assert kept is not None
    form = "scattered points"
    if len(labels) == 1:
        order = np.argsort(points[:, 0], kind="stable")
        points, kept, form = points[order], kept[order], "uneven"
        metadata["uneven"] = {labels[0]: points[:, 0].tolist()}
        note(metadata, f"uneven spacing: {labels[0]} fits no step, so the values keep their places")
    elif _in_degrees(labels):
        note(metadata, f"{labels[0]} and {labels[1]} are degrees, not lengths; project them first")
    metadata["points"] = points
    return Placed(kept, (1.0,) * len(labels), form)
