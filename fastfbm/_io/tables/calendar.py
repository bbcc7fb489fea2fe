"""Times or depths that a table spreads over several columns become one column."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..._runtime.arrays import Array
from .. import names
from .dates import MONTHS
from .table import Table

_PARTS = {
    **dict.fromkeys(("year", "yr", "yyyy", "yy", "jahr"), "Y"),
    **dict.fromkeys(("month", "mon", "mo", "monat"), "M"),
    **dict.fromkeys(("day", "dy", "dd", "doy", "tag"), "D"),
    **dict.fromkeys(("hour", "hr", "hh"), "h"),
    **dict.fromkeys(("minute", "mn"), "m"),
    **dict.fromkeys(("second", "ss"), "s"),
    **dict.fromkeys(("quarter", "qtr"), "Q"),
}
_RANGES = {"Y": (-9999, 9999), "Q": (1, 4), "M": (1, 12), "D": (1, 366), "h": (0, 24)}
_MONTH_NUMBERS = {
    spelling: number
    for number, month in enumerate(MONTHS, 1)
    for spelling in (month, month[:3], month[:4])
}


def months_as_rows(table: Table) -> Table | None:
    """Return a table with a row for each year and a column for each month as one series."""
    found = [_MONTH_NUMBERS.get(name.casefold().rstrip(".")) for name in table.names]
    months = [i for i, number in enumerate(found) if number]
    if not months and _PARTS.get(table.names[0].casefold()) == "Y":
        found = [int(name) if re.fullmatch(r"\d\d?", name) else None for name in table.names]
        months = [i for i, number in enumerate(found) if number]
    if len(months) != 12 or len({found[i] for i in months}) != 12 or months[0] == 0:
        return None
    before = range(months[0])
    year = next((i for i in before if _PARTS.get(table.names[i].casefold()) == "Y"), before[-1])
    # A water year starts in autumn, so the order of the columns is that of time.
    since = 12 * (table.require(table.numbers(year)) - 1970)[:, None] + np.arange(12)
    dates = np.clip(since, -1e6, 1e6).ravel().astype(np.int64).astype("M8[M]").astype("M8[us]")
    values = np.column_stack([table.numbers(i) for i in months]).ravel()
    labels = [i for i in before if i != year and table.is_label(i)]
    repeated = [[table.text(i, row // 12) for row in range(len(dates))] for i in labels]
    return Table(
        [
            *(table.names[i] for i in labels),
            f"{table.names[year] or 'year'} and month",
            f"{table.names[months[0]]} to {table.names[months[-1]]}",
        ],
        [*repeated, dates, values],
        np.repeat(table.lines, 12).tolist(),
    )


def with_joint_coordinate(table: Table) -> tuple[Table, list[int]]:
    """Return a table with one more column, and the columns that it was made from.

    It holds the date that year and month, or date and time, make; or the middles of intervals.
    """
    ends = [
        i for word in ("from", "to") for i in table.numeric if word in names.words(table.names[i])
    ]
    others = [name for i, name in enumerate(table.names) if i not in ends]
    if len(set(ends)) == 2 and not any(names.axis_of(n) == 2 or names.is_time(n) for n in others):
        name = f"depth (middle of {table.names[ends[0]]} and {table.names[ends[1]]})"
        return _with_column(table, name, sum(map(table.numbers, ends)) / 2), ends
    named = {_PARTS.get(name.casefold()): i for i, name in enumerate(table.names)}
    parts = {unit: i for unit, i in named.items() if unit and i not in table.dated}
    clocks = [i for i in table.dated if re.match(r"\d\d?:", table.text(i, 0))]
    days = [i for i in table.dated if i not in clocks]
    zones = [i for i, name in enumerate(table.names) if name == "tz_cd"]
    if len(days) == 1 and (clocks or zones or ("h" in parts and not table.distinct(*days))):
        parts = {unit: i for unit, i in parts.items() if unit in "hms" and not clocks}
        used = [*days, *clocks[:1], *parts.values(), *zones]
    elif not days and "Y" in parts and parts.keys() & set("QMD"):
        parts = {unit: i for unit, i in parts.items() if unit != "Q" or "M" not in parts}
        used = sorted([*parts.values(), *clocks[:1]])
    else:
        return table, []
    numbers = {unit: _date_part(table, i, unit) for unit, i in parts.items()}
    counts = {unit: along for unit, along in numbers.items() if along is not None}
    if len(counts) < len(numbers):
        return table, []
    if days:
        dates = table.dates(days[0])
        assert dates is not None
    else:
        months = 12 * (counts["Y"] - 1970) + counts.get("M", 3 * counts.get("Q", 1) - 2) - 1
        dates = np.asarray(months).astype("M8[M]").astype("M8[us]")
    for unit in counts.keys() & set("Dhms"):
        dates = dates + (counts[unit] - (unit == "D")).astype(f"m8[{unit}]")
    if clocks and (clock := table.dates(clocks[0])) is not None:
        dates = dates + (clock - clock.astype("M8[D]"))
    for i in zones:  # The USGS gives local time, and EDT or the like in summer.
        dates = dates - np.array([str(z).endswith("DT") for z in table.columns[i]], "m8[h]")
    return _with_column(table, " and ".join(table.names[i] or str(i) for i in used), dates), used


def _with_column(table: Table, name: str, column: Any) -> Table:
    return replace(table, names=[*table.names, name], columns=[*table.columns, column])


def _date_part(table: Table, i: int, unit: str) -> Array | None:
    """Return a part of a date, or None if the column holds something else."""
    if i in table.numeric:
        numbers = table.numbers(i)
    else:
        cells = (" ".join(names.words(str(cell))) for cell in table.columns[i])
        quarters = {f"q {number}": number for number in range(1, 5)}
        spelt = {"M": _MONTH_NUMBERS, "Q": quarters}.get(unit, {})
        numbers = np.array([spelt.get(cell, np.nan) for cell in cells])
    low, high = _RANGES.get(unit, (0, 60))
    fits = (numbers >= low) & (numbers <= high) & (numbers == np.rint(numbers))
    return numbers.astype(np.int64) if fits.all() else None
