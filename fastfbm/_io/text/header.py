"""Find the header and the data among a text file's lines."""

import re
from collections import Counter

import numpy as np

from ..._runtime import checks
from .. import names
from ..axes import fit_axis, is_ordered
from ..record import Column
from ..tables.dates import looks_like_date
from ..tables.numbers import is_missing, resembles_number
from ..tables.table import Table, mostly, sample_of
from .lines import SPACES, Line, find_delimiter, is_comment, is_datum, join_quoted, split

Row = tuple[int, list[str]]


def from_lines(everything: list[Line], column: Column) -> Table:
    """Read lines as a table. The ``column`` wanted helps to tell its header from a title."""
    comments = [line for line in everything if is_comment(line[1])]
    lines = join_quoted([line for line in everything if not is_comment(line[1])])
    delimiter = find_delimiter(lines)
    rows = _split_all(lines, delimiter)
    if delimiter == "," and _has_decimal_commas(rows):
        delimiter = ";"
        rows = _split_all(lines, delimiter)
    return from_rows(rows, delimiter, comments, column)


def from_rows(rows: list[Row], delimiter: str, comments: list[Line], column: Column) -> Table:
    """Return the table that lies among rows of cells. Of several, take the one with ``column``."""
    headers = (i for i, (_, cells) in enumerate(rows) if names.matches(cells, str(column)))
    if isinstance(column, str) and not column.isdecimal() and (at := next(headers, 0)):
        is_second = sum(any(map(is_datum, cells)) for _, cells in rows[:at]) > 1
        rows = rows[at:] if is_second and not _may_be_data(rows[at][1]) else rows
    width, first = _first_data_row(rows)
    header, start = _find_header(rows, first, width, column)
    if header is None:
        header = _commented_header(comments, rows[start][0], delimiter, width, column)
    above = [line for line in comments if line[0] < rows[start][0]]
    above += [(number, " ".join(cells)) for number, cells in rows[:start]]
    return tabulated(header, rows[start:], delimiter, [line for _, line in sorted(above)])


def tabulated(header: list[str], rows: list[Row], delimiter: str, preamble: list[str]) -> Table:
    """Return rows by column, once it is certain that each is whole."""
    width = len(header)
    for number, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise ValueError(
                f"line {number} has {len(cells)} cells where the table has {width}; complete it, "
                "join any rows that are wrapped, or start it with # to leave it out"
            )
    columns = zip(*(cells[:width] for _, cells in rows), strict=True)
    return Table(header, list(columns), [number for number, _ in rows], delimiter, preamble)


def _split_all(lines: list[Line], delimiter: str) -> list[Row]:
    rows = ((number, split(line, delimiter)) for number, line in lines)
    # Delimiters alone are a spreadsheet's blank row; a lone "" is a missing value.
    return [(number, cells) for number, cells in rows if any(cells) or len(cells) == 1]


def _has_decimal_commas(rows: list[Row]) -> bool:
    """Tell whether lines such as ``1,5`` are one number each, not two."""
    first = next((i for i, (_, cells) in enumerate(rows) if is_datum(cells[0])), len(rows))
    data = [(number, cells) for number, cells in rows[first:] if not is_missing(cells[0])]
    whole = re.compile(r"[-+−]?\d+(,\d+([eE][-+]?\d+)?)?")
    pairs = [(number, cells) for number, cells in data if len(cells) == 2]
    if not pairs or not all(whole.fullmatch(",".join(cells)) for _, cells in data):
        return False
    if first and len(rows[first - 1][1]) > 1:
        return False
    before_comma = np.array([float(cells[0].replace("−", "-")) for _, cells in data])
    if is_ordered(before_comma):
        if fit_axis(before_comma).even:
            return False
    elif first:
        return True
    raise ValueError(
        f"line {pairs[0][0]}: {checks.shown(','.join(pairs[0][1]))} may be two numbers or one "
        "with a decimal comma; add a header line that names the columns"
    )


def _filled_width(cells: list[str]) -> int:
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1]), 0)


def _first_data_row(rows: list[Row]) -> tuple[int, int]:
    """Return the table's width, and the first row with numbers wherever most rows have them."""
    data = [cells for _, cells in rows if any(map(is_datum, cells))]
    if not data:
        where = f"line {rows[-1][0]} has {rows[-1][1][-1][:40]!r}" if rows else "it is empty"
        raise ValueError(f"it holds no rows of numbers ({where})")
    # In a tie the later rows win, as titles come first.
    length = Counter(map(len, reversed(data))).most_common(1)[0][0]
    data = [cells for cells in data if len(cells) == length]
    width = max(map(_filled_width, data))
    sample = list(zip(*sample_of(data), strict=True))[:width]
    counted = [i for i, cells in enumerate(sample) if mostly(is_datum, cells)]
    for position, (_, cells) in enumerate(rows):
        if len(cells) >= width:
            present = [cells[i] for i in counted if not is_missing(cells[i])]
            if present and all(map(is_datum, present)):
                return width, position
    raise ValueError(f"line {rows[-1][0]} and those above it mix numbers and text in a column")


def _known_names(cells: list[str], column: Column) -> int:
    wanted = isinstance(column, str) and bool(names.matches(cells, column))
    return 2 * wanted + sum(map(names.is_coordinate, cells))


def _find_header(
    rows: list[Row], first: int, width: int, column: Column
) -> tuple[list[str] | None, int]:
    """Return the column names, if there are any, and the row where the data start."""
    if len(rows) > first + 1 and _numbers_the_columns(rows[first][1], rows[first + 1][1]):
        return rows[first][1][:width], first + 1

    def is_header(cells: list[str]) -> bool:
        return _filled_width(cells) >= width and not _may_be_data(cells)

    found = [i for i in range(first) if is_header(rows[i][1])]
    # A title may lie above the names and units below them, so the best-known names win.
    best = max(found, key=lambda i: (_known_names(rows[i][1], column), i), default=None)
    # A spoilt first row is data, to be reported, and never a title to be skipped.
    start = first
    while start > (0 if best is None else best + 1) and _may_be_data(rows[start - 1][1]):
        start -= 1
    if best is None:
        above = rows[start - 1][1] if start else []
        # R's write.table leaves the column of row names out of the header.
        is_r = len(above) == width - 1 and rows[start][1][0] == "1" and not _may_be_data(above)
        if is_r and any(map(names.is_coordinate, above)):
            return ["", *above], start
        return None, start
    if width > 1 and set(rows[start][1]) <= {"", "-"}:
        start += 1  # A row of units, for quantities that have none.
    # A named column stays even if it is empty, or its neighbour would be taken for the values.
    header = rows[best][1]
    return header[: min(_filled_width(header), len(rows[first][1]))], start


def _may_be_data(cells: list[str]) -> bool:
    if any(map(names.is_coordinate, cells)):
        return False
    return all(map(is_missing, cells)) or any(
        resembles_number(cell) or looks_like_date(cell) for cell in cells
    )


def _numbers_the_columns(cells: list[str], below: list[str]) -> bool:
    """Tell whether a row is the ``0,1,2`` that a data frame puts above a matrix."""
    numbered = cells if cells[0] else cells[1:]
    if not numbered or numbered != [str(i) for i in range(len(numbered))]:
        return False
    return not cells[0] or (len(cells) > 2 and all("." in cell for cell in below))


def _commented_header(
    comments: list[Line], before: int, delimiter: str, width: int, column: Column
) -> list[str]:
    """Return names from a line such as ``# x y z``, or else empty ones."""
    for number, line in reversed(comments):
        for mark in (",", ";", delimiter, SPACES):
            cells = split(line.lstrip("#%!/ \t"), mark)
            if number < before and len(cells) == width and _known_names(cells, column):
                return cells
    return [""] * width
