"""Text formats whose header is more than a row of names: GSLIB (GeoEAS) and USGS RDB."""

import math
import re
from dataclasses import replace

import numpy as np

from .. import names
from ..tables.numbers import is_missing, is_number, parse_numbers, resembles_number
from ..tables.table import Table
from .header import tabulated
from .lines import Line, find_delimiter, is_comment, split

_GSLIB = "GSLIB:"
_RDB_WIDTHS = re.compile(r'\s*"?\d+[sdn]"?([\t,;] *"?\d+[sdn]"?)+(?![^\s,;])', re.IGNORECASE)
# What the USGS writes in place of a reading: ice, equipment failure, out of season and so on.
_RDB_ABSENT = re.compile(r"(?<=\t)(Ice|Eqp|Ssn|Dis|Bkw|Mnt|Rat|Fld|Dry|Pr|Tst|Zfl|\*\*\*)(?=\t|$)")
_SGEMS_SHAPE = re.compile(r"(\d{1,9})(?: ?x ?| +)(\d{1,9})(?: ?x ?| +)(\d{1,9})")


def gslib(lines: list[Line]) -> Table | None:
    """Read a title, the number of columns, a line naming each, and then the rows."""
    for at, (_, line) in enumerate(lines[:6]):
        count = re.match(r"\s*(\d{1,4})(?![^\s,;])", line)
        if count is None or lines[at][0] == 1:
            continue
        width = int(count[1])
        header = [text.strip().strip(',;"') for _, text in lines[at + 1 : at + 1 + width]]
        rest = [line for line in lines[at + 1 + width :] if not is_comment(line[1])]
        if not header or not rest or any(map(_is_row, header)):
            return None
        delimiter = find_delimiter(rest)
        rows = [(number, split(text, delimiter)) for number, text in rest]
        if len(rows[0][1]) != width or not any(map(is_number, rows[0][1])):
            return None
        sizes = f"{_GSLIB} {line[count.end() :]}"
        titles = [text for _, text in lines[:at]]
        return tabulated([_described(name) for name in header], rows, delimiter, [*titles, sizes])
    return None


def _is_row(line: str) -> bool:
    return all(is_missing(cell) or resembles_number(cell) for cell in re.split(r"[\s,;]+", line))


def _described(name: str) -> str:
    """Put what follows a coordinate's name in brackets, where it is taken for a unit."""
    first, _, rest = " ".join(name.split()).partition(" ")
    hidden = (
        names.axis_of(first) in (0, 1) and names.axis_of(name) is None and len(rest.split()) > 1
    )
    return f"{first} ({rest})" if hidden else name


def with_gslib_grid(table: Table) -> Table:
    """Add the coordinates of a GSLIB grid, in which x runs fastest, if the header has its size."""
    if not table.preamble or not table.preamble[-1].startswith(_GSLIB):
        return table
    if any(map(names.is_coordinate, table.names)):
        return table
    stated = table.preamble[-1].removeprefix(_GSLIB).split()
    if len(stated) < 3 or not all(word.isdecimal() and len(word) < 10 for word in stated[:3]):
        found = _SGEMS_SHAPE.search(table.preamble[0])
        fits = found and ("x" in found[0] or len(table) == math.prod(map(int, found.groups())))
        stated = list(found.groups()) if found and fits else []
    if not stated:
        doubt = "its GSLIB header has no coordinates or grid size; if it is a grid, add nx ny nz"
        return replace(table, warnings=[f"{doubt} after the number of columns"])
    shape = [int(word) for word in stated[:3]]
    if not math.prod(shape) or len(table) % math.prod(shape):
        raise ValueError(f"its header states a grid of {shape}, but it has {len(table)} rows")
    if len(table) > math.prod(shape):
        raise ValueError(f"it holds {len(table) // math.prod(shape)} grids; keep one of them")
    words = stated[3:9] if len(stated) > 8 else ["0"] * 3 + ["1"] * 3
    place = parse_numbers(words, [2] * 6, " ")
    nodes = np.unravel_index(np.arange(len(table)), shape, order="F")
    axes = [axis for axis in range(3) if shape[axis] > 1]
    return replace(
        table,
        names=[*table.names, *("xyz"[axis] for axis in axes)],
        columns=[*table.columns, *(place[a] + place[a + 3] * nodes[a] for a in axes)],
    )


def without_rdb_marks(lines: list[Line]) -> list[Line]:
    """Drop the row of column widths below each site's names, and the words for absent readings."""
    marks = [i for i, (_, line) in enumerate(lines) if i and _RDB_WIDTHS.match(line)]
    if not marks:
        return lines
    # Each site's columns start with a number of their own.
    headers = [re.sub(r"\t\d+_", "\t", lines[i - 1][1]) for i in marks]
    for i, header in zip(marks, headers, strict=True):
        if header != headers[0]:
            raise ValueError(
                f"line {lines[i - 1][0]} starts a table of other columns; split it off"
            )
    dropped = {*marks, *(i - 1 for i in marks[1:])}
    kept = (line for i, line in enumerate(lines) if i not in dropped)
    return [(number, _RDB_ABSENT.sub("", line)) for number, line in kept]
