"""What the name of a column, variable or dimension says about it."""

import re
import unicodedata
from collections.abc import Sequence

from .record import Column

_AXES = (
    {"x", "easting", "east", "lon", "long", "longitude", "i"},
    {"y", "northing", "north", "lat", "latitude", "j"},
    {"z", "depth", "dept", "md", "tvd"},
)
_ALONG = {"t", "time", "date", "datetime", "timestamp", "year", "yr", "month", "day", "age"}
_ALONG |= {"hour", "minute", "second", "seconds", "distance", "position"}
_LABELS = {"index", "id", "no", "row", "unnamed: 0", "well", "name", "station", "sample"}
_UNIT = re.compile(r"\s*[(\[].*|[_ .](m|km|cm|mm|ft|s|ms|h|d|yr|ka|utc|coord)$")


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _bare(name: str) -> str:
    return _UNIT.sub("", _folded(name))


def axis_of(name: str) -> int | None:
    """Return 0, 1 or 2 for a name that means x, y or z."""
    return next((axis for axis, names in enumerate(_AXES) if _bare(name) in names), None)


def is_coordinate(name: str) -> bool:
    """Tell whether a name means a position in space or time."""
    return axis_of(name) is not None or _bare(name) in _ALONG


def is_label(name: str) -> bool:
    """Tell whether a name means that its column only numbers or names the rows."""
    return _bare(name) in _LABELS


def matches(names: Sequence[str], wanted: str) -> list[int]:
    """Return the positions of the names that match best: exactly, in any case, or without unit."""
    for form in (str, _folded, _bare):
        if found := [i for i, name in enumerate(names) if form(name) in (wanted, form(wanted))]:
            return found
    return []


def find(names: Sequence[str], column: str | int) -> int:
    """Return the position of the column that the user asked for."""
    found = matches(names, column) if isinstance(column, str) else []
    if len(found) > 1:
        raise ValueError(f"column {column!r} matches positions {found}; give one of those instead")
    if found:
        return found[0]
    if str(column).isdecimal() and int(column) < len(names):
        return int(column)
    raise ValueError(f"it has no column {column!r}; choose from {listing(names)}")


def choose(names: Sequence[str], candidates: Sequence[int], column: Column) -> int:
    """Return the position of the column asked for, or else of the only candidate."""
    if column is not None:
        return find(names, column)
    if not candidates:
        raise ValueError("it holds no column or variable of values")
    if len(candidates) > 1:
        shown = listing([names[i] or str(i) for i in candidates])
        raise ValueError(f"it holds several sets of values; give column as one of {shown}")
    return candidates[0]


def listing(names: Sequence[str]) -> str:
    """Write names for a message; positions stand in for absent ones."""
    shown = [repr(name) if name else str(i) for i, name in enumerate(names[:12])]
    return ", ".join(shown) + (", ..." if len(names) > 12 else "")


def refuse_column(column: Column) -> None:
    """Refuse a choice of column in a format that holds a single array."""
    if column is not None:
        raise ValueError(f"it holds one array and no column {column!r}; leave column out")
