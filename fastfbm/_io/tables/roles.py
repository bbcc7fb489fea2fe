"""What each column of a table is: value, coordinate, group, or none of these.

Names count first, then how the numbers behave. Where two readings are plausible, refuse.
"""

import math
from dataclasses import dataclass

import numpy as np

from .. import names
from ..axes import fit_axis, is_ordered
from ..record import Request
from . import calendar
from .table import Table

_BY_HAND = "name the coordinates with --coordinates"
# More rows than this for each of a few unnamed columns are no ordinary matrix.
_TALL = 10


@dataclass(frozen=True)
class Roles:
    """Positions in ``table``, which may have gained a column of dates."""

    table: Table
    value: int | None
    coordinates: list[int]
    group: int | None = None
    parts: tuple[int, ...] = ()  # of that date
    doubt: str = ""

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


class _Columns:
    """A table's columns, sorted by what the user and their names say."""

    def __init__(self, table: Table, request: Request) -> None:
        self.parts: list[int] = []
        if request.column is None and not request.coordinates:
            table = calendar.unfolded(table) or table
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
            whole, parts = calendar.joined(table)
            if not set(parts) & set(taken):
                table, self.parts = whole, parts
        self.table = table
        self.free = [i for i in range(len(table.names)) if i not in (*taken, *self.parts)]
        self.axis = [names.axis_of(name) for name in table.names]
        dated, numeric = set(table.dated), set(table.numeric)
        self.times = [i for i in self.free if i in dated or names.is_time(table.names[i])]
        self.spatial = [i for i in self.free if self.axis[i] is not None and i not in dated]
        self.numbers = [i for i in self.free if i in numeric and not table.is_label(i)]
        self.plain = [i for i in self.numbers if i not in (*self.times, *self.spatial)]

    def along(self, axis: int) -> list[int]:
        """Return the best-named column for an axis, if there is one."""
        found = [i for i in self.spatial if self.axis[i] == axis and i != self.value]
        if axis == 2 and not found:
            found = [i for i in self.plain if names.is_height(self.table.names[i])]
            found = [i for i in found if i != self.value]
        ranks = [names.rank(self.table.names[i]) for i in found]
        best = [i for i, rank in zip(found, ranks, strict=True) if rank == min(ranks)]
        if len(best) > 1:
            raise ValueError(f"{self.table.shown(*best)} may each be {'xyz'[axis]}; {_BY_HAND}")
        return best

    def choose(self, candidates: list[int]) -> int:
        return names.choose(self.table.names, candidates, None)

    def roles(self, coordinates: list[int], group: int | None = None, doubt: str = "") -> Roles:
        return Roles(self.table, self.value, coordinates, group, tuple(self.parts), doubt)


def of_field(table: Table, request: Request, *, xyz: bool = False) -> Roles:
    """Decide for `load`. With no value, the table is a matrix."""
    columns = _Columns(table, request)
    table, doubt, coordinates = columns.table, "", columns.given
    if coordinates is None and table.index is not None and table.index != columns.value:
        coordinates = [table.index]
    if coordinates is None and not columns.times and not columns.spatial:
        coordinates, doubt = _by_behaviour(columns, xyz)
    if columns.value is None:
        if table.unnamed and not coordinates and columns.group is None and columns.numbers[1:]:
            return columns.roles([])
        columns.value = _value(columns, coordinates)
    if coordinates is None:
        coordinates = _by_name(columns)
    if columns.group is not None and len(coordinates) > 1:
        raise ValueError(
            f"--group needs one time or depth, not {table.shown(*coordinates)}; {_BY_HAND}"
        )
    group = columns.group
    if columns.may_group and len(coordinates) < 2:
        group = _group(columns, coordinates)
    return columns.roles(coordinates, group, doubt)


def _value(columns: _Columns, coordinates: list[int] | None) -> int:
    table, taken = columns.table, coordinates or []
    if plain := [i for i in columns.plain if i not in taken]:
        return columns.choose(plain)
    # Every numeric column is named like a coordinate, as in "x,y,z" or "time,depth".
    numbers = [i for i in columns.numbers if i not in taken]
    spatial = [i for i in numbers if i in columns.spatial]
    words = [i for i in columns.free if i not in (*table.numeric, *table.dated, *taken)]
    words = [i for i in words if not table.is_label(i)]
    if len(spatial) < 3 and words and not (coordinates and numbers):
        return words[0]  # The values are not numbers, and converting them will say where.
    numbers = numbers or [i for i in columns.free if i in table.numeric and i not in taken]
    if not numbers:
        raise ValueError(f"line {table.lines[0]} and those after it have no column of values")
    moving = any(table.varies(i) for i in columns.times)
    if coordinates or (len(spatial) > 1 and moving and not _fill_a_lattice(table, spatial[:2])):
        return columns.choose(spatial or numbers)  # a track
    return max(spatial, key=lambda i: (columns.axis[i] or 0, i)) if spatial else numbers[-1]


def _fill_a_lattice(table: Table, columns: list[int]) -> bool:
    levels = [table.count(i) for i in columns]
    # Data that happen to repeat seldom fill a lattice without also repeating its nodes.
    full = math.prod(levels) <= 1.5 * len(table) and max(levels) < len(table)
    return full and table.count(*columns) >= 0.9 * len(table)


def _is_even(table: Table, i: int) -> bool:
    along = table.coordinate(i)[0]
    return bool(np.isfinite(along).all()) and fit_axis(along).even


def _by_behaviour(columns: _Columns, xyz: bool) -> tuple[list[int], str]:
    """Return the leading columns if their numbers behave as coordinates do, and any doubt."""
    table, asked = columns.table, columns.value is not None
    leading = columns.numbers if asked else columns.numbers[:-1]
    if xyz and len(leading) > 1:
        return leading[:3], ""
    if not leading or len(table) < 3:
        return [], ""
    if len(leading) in (2, 3) and _fill_a_lattice(table, leading):
        return leading, ""
    named = any(table.names)
    if len(leading) == 1 or asked or named:
        along = table.numbers(leading[0])
        if is_ordered(along) and (not named or _is_even(table, leading[0])):
            return leading[:1], ""
    if table.unnamed and len(leading) in (2, 3) and len(table) > _TALL * (len(leading) + 1):
        advice = f"{_BY_HAND}, such as 0 1, or give --coordinates none"
        if not asked:
            raise ValueError(f"its columns may be a matrix, or points with values; {advice}")
        if columns.value == len(table.names) - 1:
            return [], f"the rows are taken for a series, but may be scattered points; {advice}"
    return [], ""


def _by_name(columns: _Columns) -> list[int]:
    """Return the fewest named coordinates that place the rows."""
    table, value = columns.table, columns.value
    assert value is not None
    times = [i for i in columns.times if i != value]
    times = [i for i in times if table.varies(i)] or times[: not columns.spatial]
    if columns.axis[value] in (0, 1) and columns.axis[value] is not None:
        return _of_track(columns, times)
    planar = columns.along(0) + columns.along(1)
    depths = [i for i in columns.spatial if columns.axis[i] == 2 and i != value]
    if len(planar) == 2 and any(map(table.varies, planar)):
        return _of_map(columns, planar, times, [i for i in depths if table.varies(i)])
    lines = [i for i in (*planar, *depths, *times) if table.varies(i)]
    if len(lines) < 2:
        return lines or [*planar, *depths, *times][:1]
    for labels in ([], *([i] for i in _labels(columns))):
        if able := [i for i in lines if table.distinct(i, *labels)]:
            even = able if len(able) == 1 else [i for i in able if _is_even(table, i)]
            if even:
                return even[:1]
            if planar and depths:
                return planar + columns.along(2)
            raise ValueError(f"the rows may follow any of {table.shown(*able)}; {_BY_HAND}")
    if len(lines) == 2 and (not times or _fill_a_lattice(table, lines)):
        return lines
    raise ValueError(f"none of {table.shown(*lines)} tells the rows apart; {_BY_HAND}")


def _of_track(columns: _Columns, times: list[int]) -> list[int]:
    """The value is itself x or y, so the other may be a coordinate or only its fellow."""
    table = columns.table
    if times:
        return times[:1]
    others = [i for i in columns.spatial if i != columns.value]
    if len(others) > 1 and _fill_a_lattice(table, others):
        return sorted(others, key=lambda i: columns.axis[i] or 0)
    for i in others:
        steps = np.diff(table.numbers(i))
        # Each group starts again, with one step back.
        turns = min((steps > 0).sum(), (steps < 0).sum())
        groups = max(map(table.count, _labels(columns)), default=1)
        if turns < groups + len(table) // 50 or (table.distinct(i) and _is_even(table, i)):
            return [i]
    if others:
        raise ValueError(
            f"its rows may be a track, or may need sorting by {table.shown(*others)}; "
            f"{_BY_HAND}, or give --coordinates none to keep their order"
        )
    return []


def _of_map(columns: _Columns, planar: list[int], times: list[int], depths: list[int]) -> list[int]:
    """Decide for a table with both x and y."""
    table, labels = columns.table, _labels(columns)
    if columns.group is not None:
        return times[:1] or columns.along(2) or planar
    places = table.count(*planar)
    for i in times:
        if columns.axis[columns.value or 0] == 2 and not _fill_a_lattice(table, planar):
            tracks = any(table.distinct(i, label) for label in labels)
            if (tracks or table.distinct(i)) and _is_even(table, i):
                return [i]
        if table.distinct(i) and len(table) > _TALL and _is_even(table, i):
            raise ValueError(
                f"it may be a series in {table.shown(i)} or a map in {table.shown(*planar)}; "
                f"{_BY_HAND}"
            )
    several = [i for i in labels if 3 * table.count(i) <= len(table)]
    if places > len(table) / 2:  # mostly one row for each place
        if (runs := times + depths) and (
            wells := [i for i in several if names.is_group(table.names[i])]
        ):
            raise _series_or_points(table, wells[0], runs[0])
        if depths and places < len(table):
            return planar + columns.along(2)
        doubt = depths and not _fill_a_lattice(table, planar)
        return planar + columns.along(2) if doubt else planar
    if times and not depths:
        if any(table.distinct(times[0], label) for label in labels):
            return times[:1]
    elif vertical := columns.along(2):
        wells = [i for i in several if table.count(i) == places]
        if wells and not _fill_a_lattice(table, planar):
            raise _series_or_points(table, wells[0], vertical[0])
        if table.count(*planar, *vertical) > len(table) / 2:
            return planar + vertical
    raise ValueError(
        f"its {len(table)} rows share {places} places in {table.shown(*planar)}; {_BY_HAND}, "
        "and any column that tells separate series apart with --group"
    )


def _series_or_points(table: Table, group: int, along: int) -> ValueError:
    return ValueError(
        f"it may be a series in {table.shown(along)} for each {table.shown(group)}, or scattered "
        f"points; give --group {table.shown(group)}, or else {_BY_HAND}"
    )


def _labels(columns: _Columns) -> list[int]:
    """Return the columns that may name groups: labels or text, with some rows alike."""
    table = columns.table
    if not columns.may_group:
        return [] if columns.group is None else [columns.group]
    others = {columns.value, *columns.times, *columns.spatial, *columns.numbers}
    return [i for i in columns.free if i not in others and 1 < table.count(i) < len(table)]


def _group(columns: _Columns, along: list[int]) -> int | None:
    table = columns.table
    labels = _labels(columns)
    named = [i for i in labels if names.is_group(table.names[i])]
    named = [i for i in named if 2 * table.count(i) <= len(table)]
    enough = len(table) - len(table) // 50  # a few rows may be repeated or mistyped

    def separating(candidates: list[int]) -> list[int]:
        return [i for i in candidates if not along or table.count(i, *along) >= enough]

    if along and table.count(*along) < enough:
        found = separating(named) or separating(labels)
        numbers = [i for i in columns.plain if i not in (columns.value, *along)]
        if not found and (
            maybe := named or separating([i for i in numbers if 3 * table.count(i) <= len(table)])
        ):
            raise ValueError(
                f"{table.shown(*along)} repeats, perhaps once for each {table.shown(*maybe)}; name "
                f"the column that tells series apart with --group, or {_BY_HAND}"
            )
    else:
        found = named
    if any(
        len({table.count(i), table.count(found[0]), table.count(i, found[0])}) > 1
        for i in found[1:]
    ):
        raise ValueError(f"any of {table.shown(*found)} may tell series apart; give --group")
    return found[0] if found else None


def of_points(table: Table, request: Request, ndim: int | None, with_values: bool) -> Roles:
    """Decide for ``--points`` and ``--condition``, where the plan may fix the dimension."""
    columns = _Columns(table, request)
    table, coordinates = columns.table, columns.given
    if coordinates is None:
        named = columns.spatial or [i for i in columns.times if i not in table.dated]
        decide = _named_points if named and (columns.spatial or ndim in (None, 1)) else _leading
        coordinates = decide(columns, ndim, with_values)
    if not coordinates or len(coordinates) != (ndim or len(coordinates)):
        raise ValueError(f"--coordinates must name {ndim or 'some'} columns, one for each axis")
    if with_values and columns.value is None:
        rest = [i for i in columns.numbers if i not in coordinates]
        # Beside x and y, a z is the value only if nothing else could be.
        if not (rest := [i for i in rest if i in columns.plain] or rest):
            raise _too_few(columns, len(coordinates), with_values)
        columns.value = columns.choose(rest)
    return columns.roles(coordinates)


def _named_points(columns: _Columns, ndim: int | None, with_values: bool) -> list[int]:
    table = columns.table
    found = columns.along(0) + columns.along(1)
    has_depth = any(columns.axis[i] == 2 for i in columns.spatial)
    if ndim == 3 or (has_depth and (ndim is None or len(found) < ndim)):
        found += columns.along(2)
    if len(found) < (ndim or 1) < 3:
        found += [i for i in columns.times if i not in table.dated]
    if ndim is None and len(found) == 1 and columns.spatial and columns.plain:
        raise ValueError(f"{table.shown(*columns.plain)} may be coordinates too; {_BY_HAND}")
    if len(found) < (ndim or 1):
        absent = [name for axis, name in enumerate("xyz"[:ndim]) if not columns.along(axis)]
        raise ValueError(
            f"the field is {ndim}-D, but there is no {absent[0]} among "
            f"{names.listing(table.names)}; {_BY_HAND}"
        )
    has_value = columns.value is not None or columns.plain or not with_values
    if len(found) > (ndim or (3 if columns.spatial else 1)) and has_value:
        raise ValueError(f"{table.shown(*found)} are too many coordinates; {_BY_HAND}")
    return found[:ndim]


def _leading(columns: _Columns, ndim: int | None, with_values: bool) -> list[int]:
    """Take the first columns, when no name says which are coordinates."""
    table = columns.table
    usable = [i for i in columns.numbers if with_values or not names.is_size(table.names[i])]
    if ndim is None and not 1 <= len(usable) <= 3:
        raise ValueError(f"it has {len(usable)} numeric columns; {_BY_HAND}")
    ndim = ndim or len(usable)
    needed = ndim + (with_values and columns.value is None)
    if len(usable) < needed:
        raise _too_few(columns, ndim, with_values)
    if len(usable) > needed and not with_values:
        raise ValueError(f"it has more than the {ndim} coordinates needed; {_BY_HAND}")
    before = [i for i in usable if columns.value is None or i < columns.value]
    if len(usable) > needed and len(before) != ndim and not table.unnamed:
        raise ValueError(
            f"no name says which of {table.shown(*usable)} are coordinates; {_BY_HAND}"
        )
    first = table.numbers(usable[0])
    counts = len(first) > 4 and first[0] in (0, 1) and (np.diff(first) == 1).all()
    if counts and (len(usable) > needed or ndim == 3):
        raise ValueError(f"{table.shown(usable[0])} may be x, or only count the rows; {_BY_HAND}")
    return usable[:ndim]


def _too_few(columns: _Columns, ndim: int, with_values: bool) -> ValueError:
    return ValueError(
        f"it needs {ndim} columns of coordinates{' and one of values' * with_values}, but its "
        f"numeric columns are {columns.table.shown(*columns.numbers) or 'none'}; {_BY_HAND} and "
        "the values with --column"
    )
