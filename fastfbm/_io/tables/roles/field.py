"""The roles for `load`, where the table alone must show what it holds."""

import itertools
import math

import numpy as np

from ... import names
from ...axes import is_ordered
from ...record import ReadOptions
from ..table import Table
from .columns import ADVICE, Columns, Roles, is_even

# More rows than this for each of a few unnamed columns are no ordinary matrix.
_TALL = 10


def of_field(table: Table, request: ReadOptions, *, xyz: bool = False) -> Roles:
    """Return the roles for `load`. With no value among them, the table is a matrix."""
    columns = Columns(table, request)
    table, coordinates = columns.table, columns.given
    if coordinates is None and table.index is not None and table.index != columns.value:
        coordinates = [table.index]
    if coordinates is None and not columns.times and not columns.spatial:
        coordinates = _by_behaviour(columns, xyz)
    if columns.value is None:
        if table.unnamed and not coordinates and columns.group is None and columns.numbers[1:]:
            return columns.roles([])
        columns.value = _value(columns, coordinates)
    if coordinates is None:
        coordinates = _by_name(columns)
    if columns.group is not None and len(coordinates) > 1:
        raise ValueError(
            f"--group needs one time or depth, not {table.shown(*coordinates)}; {ADVICE}"
        )
    group = columns.group
    if columns.may_group and len(coordinates) < 2:
        group = _group(columns, coordinates)
    return columns.roles(coordinates, group)


def _value(columns: Columns, coordinates: list[int] | None) -> int:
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
    labels = [i for i in columns.free if i in table.numeric and i not in (*columns.numbers, *taken)]
    if len(numbers) == 1 and numbers[0] in columns.times:  # as in "time,index"
        numbers = [i for i in labels if i > numbers[0]] or numbers
    numbers = numbers or labels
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


def _by_behaviour(columns: Columns, xyz: bool) -> list[int]:
    """Return the leading columns if their numbers behave as coordinates do."""
    table, asked = columns.table, columns.value is not None
    leading = columns.numbers if asked else columns.numbers[:-1]
    if xyz and len(leading) > 1:
        return leading[:3]
    if not leading or len(table) < 3:
        return []
    if len(leading) in (2, 3) and _fill_a_lattice(table, leading):
        return leading
    advice = f"{ADVICE}, or give --coordinates none"
    is_tall, value = len(table) > _TALL * 3, columns.value or 0
    for pair in itertools.pairwise(leading[:3]) if is_tall else ():
        if asked and pair[1] < value and _is_mapped(table, pair, value):
            raise ValueError(f"it may be a series, or a map in {table.shown(*pair)}; {advice}")
    named, along = any(table.names), table.numbers(leading[0])
    is_alone = len(leading) == 1 or asked or named
    if is_alone and is_ordered(along) and (not named or is_even(table, leading[0])):
        return leading[:1]
    if is_tall and len(leading) > 1 and table.unnamed and not asked:
        if len(leading) < 4:
            raise ValueError(f"its columns may be a matrix, or points with values; {advice}")
        falls = [(np.diff(table.numbers(i)) < 0).any() for i in columns.numbers]
        rises = along[0] < along[-1] and not falls[0] and any(falls)
        if rises and (not (along % 1).any() or is_even(table, leading[0])):
            raise ValueError(
                f"of {table.shown(*columns.numbers)}, the first looks like ids or times; name the "
                "values with --column, or give --coordinates none for a matrix"
            )
    return []


def _is_mapped(table: Table, pair: tuple[int, int], value: int) -> bool:
    """Tell whether values are more alike when near in two columns than in successive rows."""
    from scipy.spatial import KDTree  # slow to import

    if not {*pair, value} <= set(table.numeric):
        return False
    rows = np.column_stack([table.numbers(i)[:2000] for i in (*pair, value)])
    rows = rows[np.isfinite(rows).all(axis=1)]
    places = rows[:, :2] / rows[:, :2].std(axis=0) if len(rows) > _TALL else np.full((1, 2), np.nan)
    # Series that move together, as prices do, are alike too; but then so are the two columns.
    if not np.isfinite(places).all() or not abs(np.corrcoef(places.T)[0, 1]) < 0.5:
        return False
    nearest = KDTree(places).query(places, 2)[1].T
    apart = np.abs(rows[nearest[0], 2] - rows[nearest[1], 2]).mean()
    return bool(apart < 0.7 * np.abs(np.diff(rows[:, 2])).mean())


def _by_name(columns: Columns) -> list[int]:
    """Return the fewest named coordinates that place the rows."""
    table, value = columns.table, columns.value
    assert value is not None
    times = [i for i in columns.times if i != value]
    times = [i for i in times if table.varies(i)] or ([] if columns.spatial else times[:1])
    if columns.axis[value] in (0, 1):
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
            even = able if len(able) == 1 else [i for i in able if is_even(table, i)]
            if even:
                return even[:1]
            if planar and depths:
                return planar + columns.along(2)
            raise ValueError(f"the rows may follow any of {table.shown(*able)}; {ADVICE}")
    if len(lines) == 2 and (not times or _fill_a_lattice(table, lines)):
        return lines
    raise ValueError(f"none of {table.shown(*lines)} tells the rows apart; {ADVICE}")


def _of_track(columns: Columns, times: list[int]) -> list[int]:
    """Return the coordinate when the value is x or y. The other may be one, or only its fellow."""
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
        if turns < groups + len(table) // 50 or (table.distinct(i) and is_even(table, i)):
            return [i]
    if others:
        raise ValueError(
            f"its rows may be a track, or may need sorting by {table.shown(*others)}; "
            f"{ADVICE}, or give --coordinates none to keep their order"
        )
    return []


def _of_map(columns: Columns, planar: list[int], times: list[int], depths: list[int]) -> list[int]:
    """Return the coordinates of a table that has both x and y."""
    table, labels = columns.table, _labels(columns)
    if columns.group is not None:
        # Along a well, its own depth is the coordinate, not the z of the map.
        return times[:1] or sorted(depths, key=lambda i: -names.rank(table.names[i]))[:1] or planar
    places = table.count(*planar)
    may_move = columns.axis[columns.value or 0] == 2 and not _fill_a_lattice(table, planar)
    for i in times:
        alone = table.distinct(i)
        if may_move and (alone or any(table.distinct(i, j) for j in labels)) and is_even(table, i):
            return [i]
        if alone and len(table) > _TALL and (may_move or is_even(table, i)):
            raise ValueError(
                f"it may be a series in {table.shown(i)} or a map in {table.shown(*planar)}; "
                f"{ADVICE}"
            )
    several = [i for i in labels if 3 * table.count(i) <= len(table)]
    if places > len(table) / 2:  # mostly one row for each place
        runs = times + depths
        wells = [i for i in several if names.is_group(table.names[i])]
        if runs and wells:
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
        f"its {len(table)} rows share {places} places in {table.shown(*planar)}; {ADVICE}, "
        "and any column that tells separate series apart with --group"
    )


def _series_or_points(table: Table, group: int, along: int) -> ValueError:
    return ValueError(
        f"it may be a series in {table.shown(along)} for each {table.shown(group)}, or scattered "
        f"points; give --group {table.shown(group)}, or else {ADVICE}"
    )


def _labels(columns: Columns) -> list[int]:
    """Return the columns that may name groups: labels or text, with some rows alike."""
    table = columns.table
    if not columns.may_group:
        return [] if columns.group is None else [columns.group]
    others = {columns.value, *columns.times, *columns.spatial, *columns.numbers}
    return [i for i in columns.free if i not in others and 1 < table.count(i) < len(table)]


def _group_alike(table: Table, one: int, other: int) -> bool:
    return table.count(one) == table.count(other) == table.count(one, other)


def _group(columns: Columns, along: list[int]) -> int | None:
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
        repeating = [i for i in numbers if 3 * table.count(i) <= len(table)]
        if not found and (maybe := named or separating(repeating)):
            raise ValueError(
                f"{table.shown(*along)} repeats, perhaps once for each {table.shown(*maybe)}; name "
                f"the column that tells series apart with --group, or {ADVICE}"
            )
    else:
        found = named
    if not all(_group_alike(table, i, found[0]) for i in found[1:]):
        raise ValueError(f"any of {table.shown(*found)} may tell series apart; give --group")
    return found[0] if found else None
