"""Read scattered points, with or without a value at each."""

from pathlib import Path

import numpy as np

from .._runtime.arrays import Array
from . import names, npy
from .atomic import PathLike, as_path
from .formats import TEXT_SUFFIXES, known_suffix
from .reading import naming, report
from .record import Column, Metadata, note
from .text import mask_sentinels, read_table


def read_scattered(
    path: PathLike, ndim: int | None, *, with_values: bool, column: Column = None
) -> tuple[Array, Array | None]:
    """Return points of shape ``(n, ndim)`` and, if ``with_values``, the value at each.

    Coordinates are the columns named x, y and z, or else the first numeric ones. Without values,
    ``ndim=None`` takes it from the file. Rows that lack an entry are dropped, with a warning.
    """
    path = as_path(path)
    if ndim is None and with_values:
        raise ValueError("ndim must be given to read points with values, got None")
    suffix = known_suffix(path, (*TEXT_SUFFIXES, ".npy"), "read points from")
    metadata: Metadata = {}
    with naming(path):
        rows = (_array_rows if suffix == ".npy" else _text_rows)(path, ndim, with_values, column)
        whole = ~np.isnan(rows).any(axis=1)
        if not whole.any():
            raise ValueError("every row has a missing value")
    if not whole.all():
        note(metadata, f"{(~whole).sum()} of {len(rows)} rows have a missing value and are dropped")
    report(path, metadata)
    rows = rows[whole]
    return (rows[:, :-1].copy(), rows[:, -1].copy()) if with_values else (rows, None)


def _array_rows(path: Path, ndim: int | None, with_values: bool, column: Column) -> Array:
    array = npy.read(path, None).values.astype(np.float64)
    rows = array.reshape(-1, array.shape[-1] if array.ndim > 1 else 1)
    width = rows.shape[1]
    return rows[:, _pick([""] * width, list(range(width)), ndim, with_values, column)]


def _text_rows(path: Path, ndim: int | None, with_values: bool, column: Column) -> Array:
    table = read_table(path, column)
    usable = [
        i for i, name in enumerate(table.names) if i in table.numeric or names.is_coordinate(name)
    ]
    usable = [i for i in usable if not table.is_label(i) and i not in table.dated]
    picked = _pick(table.names, usable, ndim, with_values, column)
    columns = [table.numbers(i) for i in picked]
    if with_values:
        mask_sentinels(columns[-1])
    return np.column_stack(columns)


def _pick(
    header: list[str], usable: list[int], ndim: int | None, with_values: bool, column: Column
) -> list[int]:
    """Return the positions of the coordinates, followed by that of the values if wanted."""
    asked = names.find(header, column) if with_values and column is not None else None
    usable = [i for i in usable if i != asked]
    # Reversed, so that the first of two names for one axis wins.
    by_axis = {names.axis_of(header[i]): i for i in reversed(usable)}
    named = [by_axis[axis] for axis in range(3) if axis in by_axis]
    if ndim is None:
        ndim = len(named or usable)
        if not 1 <= ndim <= 3:
            raise ValueError(f"it has {ndim} numeric columns; name the coordinates x, y and z")
    coordinates = (named + [i for i in usable if i not in named])[:ndim]
    rest = [i for i in usable if i not in coordinates]
    lacks_values = with_values and asked is None and not rest
    if len(coordinates) < ndim or lacks_values:
        raise ValueError(
            f"it needs {ndim} columns of coordinates{' and one of values' * with_values}, but its "
            f"numeric columns are {names.listing([header[i] for i in usable]) or 'none'}"
        )
    if not with_values:
        if len(named) > ndim or (rest and not any(header)):
            raise ValueError(f"it has more than the {ndim} coordinates needed; remove the others")
        return coordinates
    # Beside x and y, a z is the value only if nothing else could be.
    others = [i for i in rest if i not in named] or rest
    return [*coordinates, names.choose(header, others, column)]
