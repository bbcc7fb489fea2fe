"""Dates and times as a coordinate."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from ..._runtime import checks
from ..._runtime.arrays import Array

MONTHS: tuple[str, ...] = ("january", "february", "march", "april", "may", "june", "july", "august")
MONTHS += ("september", "october", "november", "december")

_MONTH = f"({'|'.join(month[:3] for month in MONTHS)})[a-z]*"
# A market that is shut for more days than this has a gap in its record.
_LONGEST_HOLIDAY = 6
_HOUR, _DAY = np.timedelta64(1, "h"), np.timedelta64(1, "D")
_IN_FIGURES = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{4}[-/]\d\d"
_IN_WORDS = rf"(\d\d?[- ])?{_MONTH}[- ](\d\d?,? )?\d{{2,4}}"
_CLOCK = r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?"
_DATE = re.compile(
    rf"({_IN_FIGURES}|{_IN_WORDS})([T ]{_CLOCK} ?(Z|[-+][\d:]+)?|T)?|{_CLOCK}", re.IGNORECASE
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


def parse_dates(cells: Sequence[str], lines: Sequence[int]) -> Array:
    """Return dates as an array: in UTC, unless all are at one local time of day."""
    cells = [cell.removesuffix("T") for cell in cells]
    readings = [_read_as(form, cells) for form in _FORMS]
    furthest = max(map(len, readings))
    if furthest < len(cells):
        raise ValueError(
            f"line {lines[furthest]}: {checks.shown(cells[furthest])} is not a number or a date "
            "like the others; write dates as 2024-01-31"
        )
    first, *others = (reading for reading in readings if len(reading) == furthest)
    for other in others:
        if other != first:
            i = next(i for i in range(furthest) if other[i] != first[i])
            raise ValueError(
                f"line {lines[i]}: {checks.shown(cells[i])} may have its day or its month "
                "first; write dates as 2024-01-31"
            )
    zoned = any(date.tzinfo for date in first)
    in_utc = zoned and len({date.time() for date in first}) > 1
    epoch, tick = datetime(1970, 1, 1), timedelta(microseconds=1)
    ticks = np.array([((d.replace(tzinfo=None) if zoned else d) - epoch) // tick for d in first])
    if in_utc:
        ticks -= [(date.utcoffset() or timedelta()) // tick for date in first]
    # A time of day with no date starts again at midnight.
    if all(re.fullmatch(_CLOCK, cell, re.IGNORECASE) for cell in (cells[0], cells[-1])):
        steps, day = np.diff(ticks), timedelta(days=1) // tick
        midnights = steps < -day / 2
        if midnights.any() and (steps[~midnights] >= 0).all():
            ticks[1:] += day * np.cumsum(midnights)
    return ticks.astype("M8[us]")


def from_digits(numbers: Array, name: str) -> Array | None:
    """Read numbers such as 202401 or 202401311230 as dates, if every one of them is a date."""
    digits = len(f"{numbers[0]:.0f}")
    if digits == 5 and (numbers % 1 == 0).all() and re.search("dat[eu]", name.lower()):
        # A spreadsheet's serial days are even already, unless they skip weekends.
        dates = (np.datetime64("1899-12-30") + numbers.astype("m8[D]")).astype("M8[us]")
        return dates if on_a_scale(dates)[1] == "trading days" else None
    if digits not in (6, 8, 10, 12, 14) or not ((numbers % 1 == 0) & (numbers < 1e14)).all():
        return None
    full = numbers.astype(np.int64) * 10 ** (14 - digits) + 10**6 * (digits == 6)
    year, (month, day, *clock) = full // 10**10, (full // 100**n % 100 for n in (4, 3, 2, 1, 0))
    if not ((year >= 1600) & (year < 2400) & (month >= 1) & (month <= 12)).all():
        return None
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months + (day - 1).astype("m8[D]")
    if (days.astype("M8[M]") != months).any() or (np.transpose(clock) > (24, 59, 60)).any():
        return None
    # Seconds since 1970 have ten digits too, and a short run of them may pass for hours.
    if digits == 10 and "time" in name.lower() and not np.ptp(days):
        return None
    return days.astype("M8[us]") + np.dot((3600, 60, 1), clock).astype("m8[s]")


def _read_as(form: str, cells: Sequence[str]) -> list[datetime]:
    """Return the dates up to the first cell that does not have this form."""
    dates = []
    with suppress(ValueError):
        for cell in cells:
            dates.append(
                datetime.fromisoformat(cell) if form == _ISO else datetime.strptime(cell, form)
            )
    return dates


def on_a_scale(dates: Array) -> tuple[Array, str]:
    """Return dates as numbers, and their unit: years, months, days, trading days or seconds."""
    levels = dates if (dates[1:] > dates[:-1]).all() else np.unique(dates)
    days = levels.astype("M8[D]")
    if np.ptp(levels - days):
        # Summer time moves a daily reading by an hour in UTC, perhaps across midnight.
        shift = 12 * _HOUR - (levels[0] - days[0])
        days = (levels + shift).astype("M8[D]")
        if np.ptp(levels + shift - days) != _HOUR or not np.diff(days).all():
            return (dates - dates[0]) / np.timedelta64(1, "s"), "seconds"
        dates = dates + shift
    # Months and years differ in length, yet such a series is evenly spaced.
    months = days.astype("M8[M]")
    steps = np.diff(days) / _DAY
    near_ends = (
        np.ptp(days - months) <= 3 * _DAY
        or np.ptp((months + np.timedelta64(1, "M")) - days) <= 3 * _DAY
    )
    by_weeks = len(steps) > 1 and not np.ptp(steps) and steps[0] % 7 == 0
    if near_ends and np.diff(months).all() and not by_weeks and (steps > 20).all():
        if (months.astype(np.int64) % 12 == months[0].astype(np.int64) % 12).all():
            return dates.astype("M8[Y]").astype(np.float64) + 1970, "years"
        return dates.astype("M8[M]").astype(np.float64) + 12 * 1970 + 1, "months"
    dates = dates.astype("M8[D]")
    week = np.bincount((days.astype(np.int64) + 3) % 7, minlength=7) > 0
    if len(days) >= 15 and 5 <= week.sum() < 7 and np.median(steps) == 1:
        open_days = np.busday_count(days[:-1], days[1:], weekmask=week.tolist())
        open_days[open_days <= _LONGEST_HOLIDAY + 1] = 1
        return np.append(0.0, np.cumsum(open_days))[np.searchsorted(days, dates)], "trading days"
    return (dates - dates[0]) / _DAY, "days"
