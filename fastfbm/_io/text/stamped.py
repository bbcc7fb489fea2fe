"""Our own CSV: a comment with the metadata, a header, then one row for each node or point."""

import math
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..._runtime.arrays import Array
from ..labelled import VARIABLE
from ..record import Contents, Layout, Metadata, axis_names, decode, encode
from ..tables.table import Table

_STAMP = "# fastfbm {"
_ROWS_AT_ONCE = 2**16  # bounds the memory of their text
_REMEDY = "write it again, or remove its first line to read it as it stands"


def write(path: Path, layout: Layout, blocks: Iterable[Array]) -> None:
    """Write every number with the digits that give it back exactly."""
    (values,) = blocks
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(f"{_STAMP[:-1]}{encode(layout.metadata)}\n")
        file.write(",".join([*axis_names(layout.ndim), VARIABLE]) + "\n")
        for first in range(0, values.size, _ROWS_AT_ONCE):
            stop = min(first + _ROWS_AT_ONCE, values.size)
            nodes = np.unravel_index(np.arange(first, stop), layout.shape)
            if layout.points is None:
                points = layout.origin + np.column_stack(nodes) * layout.spacing
            else:
                points = layout.points[nodes]
            rows = np.column_stack([points, values[nodes]]).tolist()
            file.writelines(",".join(map(repr, row)) + "\n" for row in rows)


def find_stamp(table: Table) -> Metadata | None:
    """Return the metadata of a table that we wrote."""
    for line in table.preamble[:1]:
        if line.startswith(_STAMP) and table.names[-1] == VARIABLE:
            return decode(line[len(_STAMP) - 1 :])
    return None


def read(path: Path, table: Table, metadata: Metadata) -> Contents:
    """Restore the array that was written. No number in it is a sentinel."""
    shape, spacing = tuple(metadata["shape"]), tuple(metadata["spacing"])
    if len(table.lines) != math.prod(shape) or not _ends_a_line(path):
        raise ValueError(
            f"it was truncated or edited: shape {shape} needs {math.prod(shape)} whole rows, and "
            f"it ends at line {table.lines[-1]}; {_REMEDY}"
        )
    last = len(table.columns) - 1
    values = table.numbers(last).astype(metadata["dtype"])
    points = np.column_stack([table.require(table.numbers(i)) for i in range(last)])
    if "points_digest" in metadata:
        metadata["points"] = points.reshape(*shape, -1)
    else:
        order = np.lexsort(points.T[::-1])
        nodes = np.indices(shape).reshape(len(shape), -1).T
        origin = np.array(metadata.get("origin", 0.0))
        slack = 1e-8 + 4 * np.spacing(np.abs(origin)) / spacing
        if points.shape != nodes.shape or not np.allclose(
            (points[order] - origin) / spacing, nodes, atol=slack
        ):
            raise ValueError(f"its coordinates are not those its first line gives; {_REMEDY}")
        values = values[order]
    return Contents(values.reshape(shape), spacing, metadata)


def _ends_a_line(path: Path) -> bool:
    # A number that was cut short still reads as a number.
    with path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read() not in b"0123456789.e+-"
