"""The roles for ``--points`` and ``--condition``, where the rows are known to be points."""

import numpy as np

from ... import names
from ...axes import is_ordered
from ...record import ReadOptions
from ..table import Table
from .columns import ADVICE, Columns, Roles


def of_points(table: Table, request: ReadOptions, ndim: int | None, with_values: bool) -> Roles:
    """Return the roles for ``--points`` and ``--condition``. The plan may fix ``ndim``."""
    columns = Columns(table, request)
    table, coordinates = columns.table, columns.given
    if coordinates is None:
        named = columns.spatial or _times(columns, ndim)
        decide = _named_points if named and (columns.spatial or ndim in (None, 1)) else _leading
        coordinates = decide(columns, ndim, with_values)
    if not coordinates or len(coordinates) != (ndim or len(coordinates)):
        raise ValueError(f"--coordinates must name {ndim or 'some'} columns, one for each axis")
    if with_values and columns.value is None:
        rest = [i for i in columns.numbers if i not in coordinates]
        # Beside x and y, a z is the value only if nothing else could be.
        rest = [i for i in rest if i in columns.plain] or rest
        if not rest:
            raise _too_few(columns, len(coordinates), with_values)
        columns.value = columns.choose(rest)
    return columns.roles(coordinates)


def _times(columns: Columns, ndim: int | None) -> list[int]:
    """Return the columns of time. Dates count only for a series that has no other."""
    numbers = [i for i in columns.times if i not in columns.table.dated]
    return numbers or (columns.times if ndim == 1 else [])


def _named_points(columns: Columns, ndim: int | None, with_values: bool) -> list[int]:
    table = columns.table
    found = columns.along(0) + columns.along(1)
    has_depth = any(columns.axis[i] == 2 for i in columns.spatial)
    if ndim == 3 or (has_depth and (ndim is None or len(found) < ndim)):
        found += columns.along(2)
    if len(found) < (ndim or 1) < 3:
        found += _times(columns, None if found else ndim)
    if ndim is None and len(found) == 1 and columns.spatial and columns.plain:
        raise ValueError(f"{table.shown(*columns.plain)} may be coordinates too; {ADVICE}")
    if len(found) < (ndim or 1):
        absent = [name for axis, name in enumerate("xyz"[:ndim]) if not columns.along(axis)]
        raise ValueError(
            f"the field is {ndim}-D, but there is no {absent[0]} among "
            f"{names.listing(table.names)}; {ADVICE}"
        )
    has_value = columns.value is not None or columns.plain or not with_values
    if len(found) > (ndim or (3 if columns.spatial else 1)) and has_value:
        raise ValueError(f"{table.shown(*found)} are too many coordinates; {ADVICE}")
    return found[:ndim]


def _leading(columns: Columns, ndim: int | None, with_values: bool) -> list[int]:
    """Take the first columns, when no name says which are coordinates."""
    table = columns.table
    usable = [i for i in columns.numbers if with_values or not names.is_size(table.names[i])]
    if ndim is None and not 1 <= len(usable) <= 3:
        raise ValueError(f"it has {len(usable)} numeric columns; {ADVICE}")
    ndim = ndim or len(usable)
    needed = ndim + 1 if with_values and columns.value is None else ndim
    if len(usable) < needed:
        raise _too_few(columns, ndim, with_values)
    if len(usable) > needed and not with_values:
        raise ValueError(f"it has more than the {ndim} coordinates needed; {ADVICE}")
    before = [i for i in usable if columns.value is None or i < columns.value]
    if len(usable) > needed and len(before) != ndim and not table.unnamed:
        raise ValueError(f"no name says which of {table.shown(*usable)} are coordinates; {ADVICE}")
    first, spare = table.numbers(usable[0]), len(usable) > needed
    counts = len(first) > 4 and first[0] in (0, 1) and (np.diff(first) == 1).all()
    # Along one axis, rising whole numbers are as likely to be its coordinate.
    if len(first) > 4 and not (first % 1).any() and table.distinct(usable[0]) and usable[1:]:
        second = table.numbers(usable[1])
        counts |= is_ordered(second) if ndim == 1 else is_ordered(first) or (second % 1).any()
    if counts and (spare or ndim == 3):
        raise ValueError(
            f"of {table.shown(*usable)}, the first may be x, or only count the rows; {ADVICE}"
        )
    lengths = [len(table.names[i]) for i in usable]
    if not with_values and ndim == 3 and max(lengths) > 2 * min(lengths) + 2:  # u,v,porosity
        raise ValueError(f"not all of {table.shown(*usable)} may be coordinates; {ADVICE}")
    return usable[:ndim]


def _too_few(columns: Columns, ndim: int, with_values: bool) -> ValueError:
    values = " and one of values" if with_values else ""
    return ValueError(
        f"it needs {ndim} columns of coordinates{values}, but its "
        f"numeric columns are {columns.table.shown(*columns.numbers) or 'none'}; {ADVICE} and "
        "the values with --column"
    )
