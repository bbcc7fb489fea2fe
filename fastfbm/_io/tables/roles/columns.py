"""Sort a table's columns by what the user and their names say, and report the outcome."""

from dataclasses import dataclass

import numpy as np

from ... import names
from ...axes import fit_axis
from ...record import ReadOptions
from .. import calendar
from ..table import Table

ADVICE = "name the coordinates with --coordinates"


@dataclass(frozen=True)
class Roles:
    """Which columns of ``table`` are what, by position. It may have gained a column of dates."""

    table: Table
    value: int | None
    coordinates: list[int]
    group: int | None = None
    parts: tuple[int, ...] = ()  # of that date

    def sentence(self, form: str = "") -> str:
        """Say what was chosen. ``form`` tells what the coordinates turned out to be."""
        table = self.table
        said = [] if self.value is None else [f"value {table.shown(self.value)}"]
        word = "coordinates" if len(self.coordinates) > 1 else "coordinate"
        where = f"{word} {table.shown(*self.coordinates)}" if self.coordinates else "in row order"
        said.append(f"{where} ({form})" if form else where)
        if self.group is not None:
            said.append(f"grouped by {table.shown(self.group)}")
        used = {self.value, self.group, *self.coordinates}
        if self.parts:
            last = len(table.names) - 1
            used |= set(self.parts) if last in used else {last}
        if ignored := [i for i in range(len(table.names)) if i not in used]:
            said.append(f"ignored {table.shown(*ignored)}")
        return "; ".join(said)


class Columns:
    """A table's columns, sorted by what the user and their names say."""

    def __init__(self, table: Table, request: ReadOptions) -> None:
        self.parts: list[int] = []
        if request.column is None and not request.coordinates:
            table = calendar.months_as_rows(table) or table
        self.value = None if request.column is None else names.find(table.names, request.column)
        self.group = None
        if not names.means_none(table.names, request.group) and request.group is not None:
            self.group = names.find(table.names, request.group)
        self.may_group = request.group is None
        self.given = None
        if request.coordinates is not None:
            wanted = [c for c in request.coordinates if not names.means_none(table.names, c)]
            self.given = [names.find(table.names, column) for column in wanted]
        taken = [i for i in (self.value, self.group, *(self.given or ())) if i is not None]
        if len(set(taken)) < len(taken):
            raise ValueError("--column, --coordinates and --group must name different columns")
        if self.given is None:
            whole, parts = calendar.with_joint_coordinate(table)
            if not set(parts) & set(taken):
                table, self.parts = whole, parts
        self.table = table
        self.free = [i for i in range(len(table.names)) if i not in (*taken, *self.parts)]
        self.axis = names.axes_of(table.names)
        dated, numeric = set(table.dated), set(table.numeric)
        self.spatial = [i for i in self.free if self.axis[i] is not None and i not in dated]
        self.numbers = [i for i in self.free if i in numeric and not table.is_label(i)]
        self.times = [i for i in self.free if i in dated or self._is_time(i)]
        self.plain = [i for i in self.numbers if i not in (*self.times, *self.spatial)]

    def _is_time(self, i: int) -> bool:
        """Tell whether a column is a time. T may be a temperature, unless it leads or acts so."""
        table = self.table
        if not names.is_time(table.names[i]):
            return False
        if i not in self.numbers[1:]:
            return True
        steps = np.diff(table.numbers(i))
        ordered = 5 * min((steps > 0).sum(), (steps < 0).sum()) <= len(steps)
        return ordered or (table.names[i] != "T" and is_even(table, i))

    def along(self, axis: int) -> list[int]:
        """Return the best-named column for an axis, if there is one."""
        found = [i for i in self.spatial if self.axis[i] == axis and i != self.value]
        if axis == 2 and not found:
            found = [i for i in self.plain if names.is_height(self.table.names[i])]
            found = [i for i in found if i != self.value]
        ranks = [names.rank(self.table.names[i]) for i in found]
        best = [i for i, rank in zip(found, ranks, strict=True) if rank == min(ranks)]
        if len(best) > 1:
            raise ValueError(f"{self.table.shown(*best)} may each be {'xyz'[axis]}; {ADVICE}")
        return best

    def choose(self, candidates: list[int]) -> int:
        return names.choose(self.table.names, candidates, None)

    def roles(self, coordinates: list[int], group: int | None = None) -> Roles:
        return Roles(self.table, self.value, coordinates, group, tuple(self.parts))


def is_even(table: Table, i: int) -> bool:
    """Tell whether a column's values all lie on one step, with or without gaps."""
    along = table.coordinate(i)[0]
    return bool(np.isfinite(along).all()) and fit_axis(along).even
