"""Dates and times as a coordinate."""

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np

from ..._runtime.arrays import Array

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_IN_FIGURES = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{4}[-/]\d\d"
_IN_WORDS = rf"(\d\d?[- ])?{_MONTH}[- ](\d\d?,? )?\d{{2,4}}"
_CLOCK = r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?"
_DATE = re.compile(
    rf"({_IN_FIGURES}|{_IN_WORDS})([T ]{_CLOCK} ?(Z|[-+][\d:]+)?)?|{_CLOCK}", re.IGNORECASE
)
_ISO = "ISO"
_DAYS = ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y-%m", "%Y/%m", "%b %Y", "%B %Y", "%b-%y"]
_DAYS += [
    day + year
    for day in (
        *("%d.%m.", "%d/%m/", "%m/%d/", "%d-%m-", "%m-%d-"),
        *("%d-%b-", "%d %b ", "%d %B ", "%b %d, ", "%B %d, ", "%b %d "),
    )
    for year in ("%Y", "%y")
]
_CLOCKS = ["%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M %p", "%I:%M:%S %p"]
_FORMS = [_ISO, *_DAYS, *_CLOCKS, *(f"{day} {clock}" for day in _DAYS for clock in _CLOCKS)]


def looks_like_date(cell: str) -> bool:
    """Tell whether a cell has the shape of a date or a time of day."""
    return _DATE.fullmatch(cell) is not None


def parse_dates(cells: Sequence[str], lines: Sequence[int]) -> tuple[Array, str]:
    """Return dates as numbers, and their unit: years, months, days or seconds."""
    readings = [_read_as(form, cells) for form in _FORMS]
    furthest = max(map(len, readings))
    if furthest < len(cells):
        raise ValueError(
            f"line {lines[furthest]}: {cells[furthest]!r} is not a number or a date like the "
            "others; write dates as 2024-01-31"
        )
    first, *others = (reading for reading in readings if len(reading) == furthest)
    for other in others:
        if other != first:
            i = next(i for i in range(furthest) if other[i] != first[i])
            raise ValueError(
                f"line {lines[i]}: {cells[i]!r} may have its day or its month first; write "
                "dates as 2024-01-31"
            )
    return _on_a_scale(first)


def _read_as(form: str, cells: Sequence[str]) -> list[datetime]:
    """Return the dates up to the first cell that does not have this form."""
    dates = []
    with suppress(ValueError):
        for cell in cells:
            date = datetime.fromisoformat(cell) if form == _ISO else datetime.strptime(cell, form)
            dates.append(date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date)
    return dates


def _on_a_scale(dates: list[datetime]) -> tuple[Array, str]:
    if len({date.time() for date in dates}) > 1:
        return np.array([(date - dates[0]).total_seconds() for date in dates]), "seconds"
    month_ends = all(date.day == calendar.monthrange(date.year, date.month)[1] for date in dates)
    if not month_ends and len({date.day for date in dates}) > 1:
        return np.array([(date - dates[0]) / timedelta(days=1) for date in dates]), "days"
    # Months and years differ in length, yet such a series is evenly spaced.
    if len({date.month for date in dates}) > 1:
        return np.array([12.0 * date.year + date.month for date in dates]), "months"
    return np.array([float(date.year) for date in dates]), "years"
