"""Decide whether a table is a series, a matrix or the rows of a grid, and build it."""

import math
import re
from pathlib import Path

import numpy as np

from ..._runtime.arrays import Array
from .. import names
from ..axes import fit_axis, is_ordered, note_missing, note_uneven
from ..record import Column, Contents, Metadata, axis_names, note, require_room
from . import stamped
from .numbers import mask_sentinels, parse_numbers
from .table import Table, read_table

# Rows that fill less of their grid than this are scattered points.
_LEAST_FILL = 0.25
# What R, data frames and spreadsheets call columns that have no name.
_PLACEHOLDER = re.compile(r"(v|x|c|col|column|var)?[ _]?\d+|", re.IGNORECASE)


def read(path: Path, column: Column) -> Contents:
    """Read delimited text."""
    table = read_table(path, column)
    stamp = stamped.find_stamp(table)
    if stamp and (column is None or names.find(table.names, column) == len(table.names) - 1):
        return stamped.read(path, table, stamp)

    asked = None if column is None else names.find(table.names, column)
    usable = [i for i in table.numeric if not table.is_label(i)] or table.numeric
    coordinates = _named_coordinates(table, asked)
    if not coordinates:
        coordinates = _unnamed_coordinates(table, usable, asked, path.suffix.lower() == ".xyz")
    unnamed = all(_PLACEHOLDER.fullmatch(name) for name in table.names)
    metadata: Metadata = {}
    if asked is None and unnamed and not coordinates and len(usable) > 1:
        values = _matrix(table, usable)
    else:
        chosen = _value_column(table, usable, coordinates) if asked is None else asked
        metadata["column"] = table.names[chosen] or chosen
        coordinates = _deciding(table, [i for i in coordinates if i != chosen])
        values = table.numbers(chosen)

    if sentinels := mask_sentinels(values):
        metadata["sentinels"] = sentinels
    if np.isnan(values).all():
        raise ValueError(f"every value from line {table.lines[0]} on is missing")
    spacing = (1.0,) * values.ndim
    if coordinates:
        values, spacing = _place(table, coordinates, values, metadata)
    marks = f" (marked {', '.join(f'{mark:g}' for mark in sentinels)})" if sentinels else ""
    note_missing(metadata, values, marks)
    return Contents(values, spacing, metadata)


def _named_coordinates(table: Table, asked: int | None) -> list[int]:
    """Return the columns that their name or their dates make coordinates, x, y and z first."""

    def rank(i: int) -> int:
        axis = names.axis_of(table.names[i])
        return 3 if axis is None else axis

    found = [i for i, name in enumerate(table.names) if names.is_coordinate(name)]
    return sorted({*found, *table.dated} - {asked}, key=lambda i: (rank(i), i))


def _unnamed_coordinates(
    table: Table, usable: list[int], asked: int | None, xyz: bool
) -> list[int]:
    """Return the leading columns, if their numbers behave as coordinates do."""
    leading = [i for i in usable if i != asked] if asked is not None else usable[:-1]
    if xyz and len(leading) > 1:
        return leading[:3]
    if not leading or len(table.lines) < 3:
        return []
    if len(leading) in (2, 3):
        points = np.column_stack([table.numbers(i) for i in leading])
        levels = [len(np.unique(along)) for along in points.T]
        # Data that happen to repeat seldom fill a lattice without also repeating its nodes.
        full = math.prod(levels) <= 1.5 * len(points) and max(levels) < len(points)
        if full and len(np.unique(points, axis=0)) >= 0.9 * len(points):
            return leading
    if len(leading) == 1 or asked is not None or any(table.names):
        along = table.numbers(leading[0])
        if is_ordered(along) and (not any(table.names) or fit_axis(along).even):
            return leading[:1]
    return []


def _matrix(table: Table, usable: list[int]) -> Array:
    columns = table.columns[usable[0] :]
    # Converted together, so that the whole matrix decides the decimal mark.
    cells = [cell for row in zip(*columns, strict=True) for cell in row]
    lines = np.repeat(table.lines, len(columns)).tolist()
    values = parse_numbers(cells, lines, table.delimiter).reshape(-1, len(columns))
    return values[0] if len(values) == 1 else values


def _value_column(table: Table, usable: list[int], coordinates: list[int]) -> int:
    if others := [i for i in usable if i not in coordinates]:
        return names.choose(table.names, others, None)
    # Every numeric column is named like a coordinate, as in "x,y,z" or "time,depth".
    spatial = [i for i in usable if names.axis_of(table.names[i]) is not None]
    rest = [i for i in range(len(table.names)) if i not in usable and i not in table.dated]
    if len(spatial) < 3 and (rest := [i for i in rest if not table.is_label(i)]):
        return rest[0]  # The values are not numbers, and converting them will say where.
    if not usable:
        raise ValueError(f"line {table.lines[0]} and those after it have no column of numbers")
    return max(spatial, key=coordinates.index) if spatial else usable[-1]


def _deciding(table: Table, coordinates: list[int]) -> list[int]:
    """Return the fewest coordinates that tell the rows apart."""
    if len(coordinates) < 2:
        return coordinates

    def distinct(*columns: int) -> bool:
        return len(set(zip(*(table.columns[i] for i in columns), strict=True))) == len(table.lines)

    planar = [i for i in coordinates if names.axis_of(table.names[i]) in (0, 1)]
    named = all(i in table.dated or names.is_coordinate(table.names[i]) for i in coordinates)
    if named:
        for i in coordinates:
            if i not in planar and distinct(i) and not (len(planar) == 2 and distinct(*planar)):
                return [i]
        if not planar:
            return coordinates[:1]
    return coordinates[:2] if distinct(*coordinates[:2]) else coordinates[:3]


def _place(
    table: Table, coordinates: list[int], values: Array, metadata: Metadata
) -> tuple[Array, tuple[float, ...]]:
    """Put each value on its node, and return the array with its spacing."""
    defaults = axis_names(len(coordinates))
    labels = [table.names[i] or name for i, name in zip(coordinates, defaults, strict=True)]
    positions, units = zip(*map(table.coordinate, coordinates), strict=True)
    axes = [fit_axis(along) for along in positions]
    shape = tuple(axis.size for axis in axes)
    fill = len(values) / math.prod(shape)
    if fill < _LEAST_FILL or (fill <= 0.5 and len(axes) > 1 and not all(a.even for a in axes)):
        raise ValueError(
            f"the {', '.join(labels)} from line {table.lines[0]} on are scattered points, not "
            "the nodes of a grid; interpolate them onto one first"
        )
    nodes = np.ravel_multi_index([axis.index for axis in axes], shape)
    order = np.argsort(nodes, kind="stable")
    if (repeats := np.flatnonzero(np.diff(nodes[order]) == 0)).size:
        first, second = (table.lines[i] for i in order[repeats[0] : repeats[0] + 2])
        problem = f"line {second} repeats the {', '.join(labels)} of line {first}"
        if len(axes) > 1:
            raise ValueError(f"{problem}; keep one row for each node")
        metadata["uneven"] = {labels[0]: positions[0].tolist()}
        note(metadata, f"uneven spacing: {problem}; the rows keep their order, at a spacing of 1")
        return values, (1.0,)

    metadata["coordinates"] = labels
    if any(units):
        metadata["time_unit"] = next(filter(None, units))
    if len(axes) == 1 and (np.diff(nodes) < 0).any():
        metadata["reordered"] = labels
    for label, along, axis in zip(labels, positions, axes, strict=True):
        note_uneven(metadata, label, along, axis)
    require_room(shape, values.itemsize)
    grid = np.full(shape, np.nan)
    grid.flat[nodes] = values
    return grid, tuple(axis.step for axis in axes)
