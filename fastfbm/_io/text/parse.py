"""Read a text file as a table: its top with care, and a long clean rest at NumPy's speed."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._runtime.memory import require_memory
from ..record import ReadOptions
from ..tables.numbers import is_missing
from ..tables.table import Cells, Table
from . import dialects
from .header import from_lines
from .lines import SPACES, Line, encoding_of, is_comment, numbered, read_lines

_LONG = 2**16  # bytes; the careful path is quick enough for less
_TOP_CELLS = 60  # that the top must have, to show each column's kind
_GROWTH = 6  # the quick path's peak of memory, for each byte of the file
_DATES = "M8[us]"
_PLAIN_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?")


def read_table(path: Path, request: ReadOptions) -> Table:
    """Read delimited text. The column wanted helps to tell its header from a title."""
    table = _read_quickly(path, request) or _read_carefully(read_lines(path), request)
    return dialects.with_gslib_grid(table)


def _read_carefully(lines: list[Line], request: ReadOptions) -> Table:
    return dialects.gslib(lines) or from_lines(dialects.without_rdb_marks(lines), request.column)


def _read_quickly(path: Path, request: ReadOptions) -> Table | None:
    """Return a long table whose every row is as plain as its first ones, or else None."""
    size = path.stat().st_size
    if size < _LONG or (top := _read_top(path, request)) is None:
        return None
    table, encoding = top
    if table.decimal_mark is None and table.delimiter == ";":
        return None  # 1.157 may be a thousand and more; only the careful path can tell.
    point = table.decimal_mark or "."
    require_memory(size * _GROWTH, "parsing it", size // 10, "Convert it to .npy or netCDF")
    first = table.lines[0]
    kinds = [_kind(table, i) for i in range(len(table.names))]
    only_numbers = set(kinds) == {"f8"}
    read = partial(
        np.loadtxt,
        path.resolve(),
        np.float64 if only_numbers else [(f"f{i}", kind) for i, kind in enumerate(kinds)],
        comments=None,
        delimiter=None if table.delimiter == SPACES else table.delimiter,
        skiprows=first - 1,
        encoding="utf-8-sig" if encoding == "utf-8" else encoding,
        quotechar='"',
        ndmin=2 if only_numbers else 1,
    )
    # NumPy's own conversion is the quickest, but takes no empty cell and no decimal comma.
    careful = dict.fromkeys(table.numeric, partial(_number, point))
    for converters in [careful] if point == "," else [None, careful]:
        with suppress(ValueError, OSError):
            rows: Any = read(converters=converters)
            break
    else:
        return None
    columns: list[Cells] = (
        list(rows.T) if only_numbers else [rows[n] for n in rows.dtype.names or ()]
    )
    if len(columns) != len(kinds) or first + len(rows) - 1 != _last_line(path):
        return None  # There are blank lines, and messages must name the right ones.
    if only_numbers and converters and np.isnan(rows).all(axis=1).any():
        return None  # a spreadsheet's blank row
    for i, kind in enumerate(kinds):
        if kind == _DATES and np.isnat(columns[i]).any():
            return None
        if kind == "O":
            columns[i] = cells = [cell.strip().strip("'") for cell in columns[i]]
            if i == 0 and any(map(is_comment, set(cells))):
                return None
    return replace(table, columns=columns, lines=range(first, first + len(rows)))


def _kind(table: Table, i: int) -> str:
    if i in table.dated and all(map(_PLAIN_DATE.fullmatch, table.columns[i])):
        return _DATES
    return "f8" if i in table.numeric else "O"


def _read_top(path: Path, request: ReadOptions) -> tuple[Table, str] | None:
    """Parse just enough lines to be well past any titles, and return the encoding too."""
    with path.open("rb") as file:
        top = b""
        for more in (2**11, 2**14, 2**17):
            top += b"".join(file.readlines(more)) + b"".join(file.readline() for _ in range(3))
            encoding = encoding_of(top)
            if encoding not in ("utf-8", "cp1252") or b"\0" in top or not top.endswith(b"\n"):
                return None
            with suppress(ValueError):
                table = _read_carefully(numbered(top.decode(encoding)), request)
                if len(table) >= 4 and len(table) * len(table.names) >= _TOP_CELLS:
                    return table, encoding
    return None


def _number(point: str, cell: str) -> float:
    if "_" in cell or (point == "," and "." in cell):
        raise ValueError(cell)
    return np.nan if is_missing(cell.strip()) else float(cell.replace(point, "."))


def _last_line(path: Path) -> int:
    """Return the number of the last line that is not blank."""
    breaks = last = 0
    with path.open("rb") as file:
        while block := file.read(2**18):
            breaks += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
            if text := block.rstrip():
                last = 1 + breaks - block.count(b"\n", len(text))
    return last
