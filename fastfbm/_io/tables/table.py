"""Named columns, whatever file they came from."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from ..._runtime import checks
from ..._runtime.arrays import Array
from ..._runtime.lazy import cached_property
from .. import names
from .dates import from_digits, looks_like_date, on_a_scale, parse_dates
from .numbers import decimal_mark, is_missing, is_number, parse_numbers, resembles_number

# Text as it was written, or an array of floats or dates.
Cells = Sequence[str] | Array

Row = TypeVar("Row")

_SAMPLE_ROWS = 200
# What R, data frames and spreadsheets call columns that have no name.
_PLACEHOLDER = re.compile(r"(v|x|c|col|column|var)?[ _]?\d+|", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Table:
    """Cells by column. Text is converted on use, so an unused column cannot cause an error."""

    names: list[str]
    columns: Sequence[Cells]
    lines: Sequence[int]
    delimiter: str = "\t"
    preamble: Sequence[str] = ()  # the comments and titles above the data
    index: int | None = None  # the column that the format itself makes the coordinate
    null: float | None = None  # the number that it says stands for a missing value
    warnings: Sequence[str] = ()
    _counts: dict[tuple[int, ...], int] = field(default_factory=dict, init=False)
    _keys: dict[int, Array] = field(default_factory=dict, init=False)

    @classmethod
    def of_array(cls, rows: Array) -> "Table":
        """Return the unnamed columns of an array."""
        rows = np.asarray(rows, np.float64).reshape(-1, rows.shape[-1] if rows.ndim > 1 else 1)
        return cls([""] * rows.shape[1], list(rows.T), range(1, len(rows) + 1))

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def dated(self) -> list[int]:
        """The positions of the columns of dates."""
        return [i for i in range(len(self.names)) if self._holds(i, "M", looks_like_date)]

    @cached_property
    def numeric(self) -> list[int]:
        """The positions of the columns of numbers."""
        others = sorted(set(range(len(self.names))) - set(self.dated))
        return [i for i in others if self._holds(i, "f", resembles_number)]

    @cached_property
    def decimal_mark(self) -> str | None:
        """That of the columns of numbers, if a sample of them leaves no doubt."""
        columns = (self.columns[i] for i in self.numeric)
        texts = (cells for cells in columns if not isinstance(cells, np.ndarray))
        return decimal_mark(cell for cells in texts for cell in sample_of(cells))

    @cached_property
    def unnamed(self) -> bool:
        return all(_PLACEHOLDER.fullmatch(name) for name in self.names)

    def _holds(self, i: int, kind: str, test: Callable[[str], bool]) -> bool:
        cells = self.columns[i]
        return cells.dtype.kind == kind if isinstance(cells, np.ndarray) else mostly(test, cells)

    def without(self, marks: Sequence[float | str] | None) -> "Table":
        """Return the table with an empty cell for each of the user's marks that is a word."""
        if not (words := {str(mark) for mark in marks or () if not is_number(str(mark))}):
            return self
        columns = [
            cells if isinstance(cells, np.ndarray) else ["" if c in words else c for c in cells]
            for cells in self.columns
        ]
        return replace(self, columns=columns)

    def is_label(self, i: int) -> bool:
        """Tell whether a column only numbers or names the rows."""
        if i == 0 and not self.names[0]:
            return any(self.names) and i not in self.dated
        return names.is_label(self.names[i]) and i not in self.dated

    def shown(self, *columns: int) -> str:
        """Name columns in a message."""
        shown = [
            checks.shown(self.names[i]) if self.names[i] else f"column {i}" for i in columns[:8]
        ]
        return ", ".join(shown) + (f" and {len(columns) - 8} more" if len(columns) > 8 else "")

    def text(self, i: int, row: int) -> str:
        cell = self.columns[i][row]
        return f"{cell:.15g}" if isinstance(cell, float) else str(cell)

    def numbers(self, i: int) -> Array:
        """Return a column as numbers, with NaN for missing ones. It may be the table's own."""
        cells = self.columns[i]
        if not isinstance(cells, np.ndarray):
            cells = parse_numbers(cells, self.lines, self.delimiter, self.decimal_mark)
            if self.null is not None:
                cells[cells == self.null] = np.nan
        if cells.dtype.kind == "M":
            raise ValueError(f"{self.shown(i)} holds dates; choose another --column")
        return cells

    def dates(self, i: int) -> Array | None:
        """Return a column as dates, if it holds them."""
        cells = self.columns[i]
        if names.words(self.names[i]) == ("date",) and re.fullmatch(r"\d{8}", self.text(i, 0)):
            cells = [self.text(i, row) for row in range(len(self))]  # so that a slip is named
        elif i not in self.dated:
            named = names.is_date(self.names[i]) and i in self.numeric
            return from_digits(self.numbers(i), self.names[i]) if named else None
        return cells if isinstance(cells, np.ndarray) else parse_dates(cells, self.lines)

    def coordinate(self, i: int) -> tuple[Array, str | None]:
        """Return a column of numbers or dates as numbers, and the unit of dates."""
        dates = self.dates(i)
        return (self.numbers(i), None) if dates is None else on_a_scale(dates)

    def require(self, along: Array) -> Array:
        """Return coordinates, once it is certain that none is missing."""
        if not (present := np.isfinite(along)).all():
            raise ValueError(
                f"line {self.lines[int(present.argmin())]}: a coordinate is missing; add it or "
                "remove the row"
            )
        return along

    def key(self, i: int) -> Array:
        """Return numbers that are equal where a column's cells are."""
        cells = self.columns[i]
        if isinstance(cells, np.ndarray):
            return cells.view(np.int64) if cells.dtype.kind == "M" else cells
        if i not in self._keys:
            codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
            self._keys[i] = np.fromiter(map(codes.__getitem__, cells), np.float64, len(cells))
        return self._keys[i]

    def count(self, *columns: int) -> int:
        """Return how many different rows these columns have."""
        if columns not in self._counts:
            self._counts[columns] = self._count(columns)
        return self._counts[columns]

    def _count(self, columns: tuple[int, ...]) -> int:
        if len(set(columns)) == 1:
            mixed = np.sort(self.key(columns[0]))
        else:
            # Sorting a 64-bit hash is several times faster than sorting rows.
            mixed = np.zeros(len(self), np.uint64)
            for i in columns:
                mixed += self.key(i).view(np.uint64)
                mixed ^= mixed >> np.uint64(32)
                mixed *= np.uint64(0x9E3779B97F4A7C15)
            mixed.sort()
        return 1 + int(np.count_nonzero(mixed[1:] != mixed[:-1]))

    def varies(self, i: int) -> bool:
        return bool((self.key(i) != self.key(i)[0]).any())

    def distinct(self, *columns: int) -> bool:
        """Tell whether these columns tell all the rows apart."""
        return self.count(*columns) == len(self)


def sample_of(rows: Sequence[Row]) -> Sequence[Row]:
    """Return enough cells, lines or rows, spread evenly, to show what kind each column is."""
    return rows[:: len(rows) // _SAMPLE_ROWS + 1]


def mostly(test: Callable[[str], bool], cells: Sequence[str]) -> bool:
    """Tell whether at least half of the cells that are not missing pass a test."""
    sample = [cell for cell in sample_of(cells) if not is_missing(cell)]
    sample = sample or [cell for cell in cells if not is_missing(cell)]
    return bool(sample) and 2 * sum(map(test, sample)) >= len(sample)
