"""Scattered points, with or without a value at each."""

from collections.abc import Sequence

import numpy as np

from ..._runtime.arrays import Array
from ..record import Metadata, ReadOptions, note
from .numbers import mask_given, mask_sentinels, note_repeated_mark
from .roles import of_points
from .table import Table


def build(
    table: Table, request: ReadOptions, ndim: int | None, with_values: bool, metadata: Metadata
) -> tuple[Array, Array | None]:
    """Return points of shape ``(n, ndim)``, and any values."""
    roles = of_points(table, request, ndim, with_values)
    table, values, positions, form = roles.table, None, [], ""
    if roles.value is not None:
        mask_sentinels(values := mask_given(table.numbers(roles.value), request.missing))
        note_repeated_mark(values, metadata)
    for i in roles.coordinates:
        along, unit = table.coordinate(i)
        if not with_values:  # or else the marks are those of the values
            along = mask_given(along, request.missing)
        positions.append(along - along.min() if unit else along)
        form = f"in {unit} from the first" if unit else form
    metadata["reading"] = roles.sentence(form)
    return whole_rows(positions, values, metadata)


def whole_rows(
    positions: Sequence[Array], values: Array | None, metadata: Metadata
) -> tuple[Array, Array | None]:
    """Return the points and values of the rows that lack nothing."""
    points = np.column_stack(positions)
    whole = np.ones(len(points), bool) if values is None else ~np.isnan(values)
    for along in points.T:
        if values is not None:
            mask_sentinels(along, coordinates=True)
        whole &= np.isfinite(along)
    if whole.all():
        return points, None if values is None else np.ascontiguousarray(values)
    if not whole.any():
        raise ValueError("every row has a missing value")
    metadata["missing"] = int((~whole).sum())
    note(metadata, f"{(~whole).sum()} of {len(whole)} rows have a missing value and are dropped")
    return points[whole], None if values is None else values[whole]
