"""What the name of a column, variable or dimension says about it."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from .._runtime import checks
from .record import Column

# Each axis's names, best first: its letter, lengths on a map, degrees, and numbers of cells.
_AXES = (
    (
        "x xc xloc xlocation xcoord xpos xutm utmx xpt cx",
        "easting east eastings utme rechtswert rechts ost",
        "lon long lng longitude rlon",
        "i",
    ),
    (
        "y yc yloc ylocation ycoord ypos yutm utmy ypt cy",
        "northing north northings utmn hochwert hoch nord",
        "lat latitude rlat",
        "j",
    ),
    ("z zc zloc zlocation zcoord zpos cz", "depth dept md tvd tvdss tiefe"),
)
_RANKED = {
    word: (axis, rank)
    for axis, ranks in enumerate(_AXES)
    for rank, spellings in enumerate(ranks)
    for word in spellings.split()
}
_DEGREES = 2
_TIMES = "t time date datetime timestamp year yr month day age hour minute second seconds frame"
_TIMES += " step timestep zeit datum jahr yyyymm yyyymmdd yyyymmddhh"
_ALONG_A_LINE = f"{_TIMES} distance dist position".split()
_DATES = "date datetime datum time timestamp day month yyyymm yyyymmdd yyyymmddhh"
_GROUPS = (
    "well borehole bh hole bhid holeid dhid wellid uwi api station site particle track trackid"
)
_GROUPS += " trajectory traj id ticker symbol series member realization realisation profile"
_COUNTERS = "index idx no nr num number row name sample cell node point element fid objectid"
_HEIGHTS = "elevation elev altitude alt height"
_SIZES = "area volume vol weight mass"
# Words beside a coordinate's name that leave its meaning alone: units, and kinds of position.
_ASIDES = "m km cm mm um μm nm ft feet metres meters px pixel pixels s sec ms min h d yr ka bp utc"
_ASIDES += (
    " deg degrees dd dec decimal va utm wgs coord coords coordinate pos position loc location"
)
_ASIDES += (
    " centre center centroid cell node point points grid map local measured well collar projection"
)
_UNIT = re.compile(r"\s*[(\[].*|[_ .](m|km|cm|mm|um|μm|nm|ft|s|ms|h|d|yr|ka|utc|coord)$")


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _bare(name: str) -> str:
    return _UNIT.sub("", _folded(name))


@lru_cache(maxsize=1024)
def words(name: str) -> tuple[str, ...]:
    """Split a name such as ``wellID`` or ``UTM_E (m)``, leaving out what is in brackets."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", re.split(r"[(\[]", name[:100])[0])
    return tuple(re.findall(r"[^\W\d_]+|\d+", _folded(spaced)))


@lru_cache(maxsize=1024)
def _core(name: str) -> str:
    """Return the one word that gives a name its meaning, or else nothing."""
    found = words(name)
    if {"utm", "wgs"} & set(found):  # with the number of a zone or a datum
        found = tuple({"e": "east", "n": "north"}.get(w, w) for w in found if not w.isdecimal())
    main = [word for word in found if word not in _ASIDES.split()] or list(found[:1])
    # A position in x is x, a date and time is a time, and x east is x.
    if len(main) == 2 and (
        set(main) <= set(_ALONG_A_LINE) or len({_RANKED.get(w, (w,))[0] for w in main}) == 1
    ):
        return main[0]
    return main[0] if len(main) == 1 else ""


def axis_of(name: str) -> int | None:
    """Return 0, 1 or 2 for a name that means x, y or z."""
    return _RANKED.get(_core(name), (None,))[0]


def axes_of(names: Sequence[str]) -> list[int | None]:
    """Return each column's axis. E and N are x and y only when they come together."""
    axes, bare = [axis_of(name) for name in names], [_bare(name) for name in names]
    if {"e", "n"} <= set(bare) and not {0, 1} & set(axes):
        axes[bare.index("e")], axes[bare.index("n")] = 0, 1
    return axes


def rank(name: str) -> int:
    """Order the names of one axis: the lowest is the likeliest to be meant."""
    return _RANKED.get(_core(name), (0, 0))[1]


def is_degrees(name: str) -> bool:
    """Tell whether a name means a longitude or a latitude."""
    return rank(name) == _DEGREES


def is_time(name: str, strictly: bool = False) -> bool:
    """Tell whether a name means a time or, unless ``strictly``, a distance along a line."""
    numbered = words(name)[:1] == ("frame",) and _is_numbering(words(name)[1:])
    return numbered or _core(name) in (_TIMES.split() if strictly else _ALONG_A_LINE)


def is_date(name: str) -> bool:
    """Tell whether a name allows its numbers to be dates, such as 20240131."""
    return not set(words(name)).isdisjoint(_DATES.split())


def is_coordinate(name: str) -> bool:
    """Tell whether a name means a position in space or time."""
    return axis_of(name) is not None or is_time(name)


def is_height(name: str) -> bool:
    """Tell whether a name means what is z in a volume, but the value on a map."""
    return _core(name) in _HEIGHTS.split()


def is_size(name: str) -> bool:
    """Tell whether a name means the size of a cell, which is never a coordinate."""
    return _core(name) in _SIZES.split()


def _is_numbering(found: Sequence[str]) -> bool:
    return set(found) <= {"id", "no", "nr", "num", "number", "name", "code", "index", "idx"}


def is_group(name: str) -> bool:
    """Tell whether a name means a well, a track or the like, which may have many rows."""
    found = words(name)
    return bool(found) and found[0] in _GROUPS.split() and _is_numbering(found[1:])


def is_label(name: str) -> bool:
    """Tell whether a name means that its column only numbers or names the rows."""
    found = words(name)
    if not found or is_coordinate(name):
        return name == "#"
    counter = found[0] in _COUNTERS.split() and _is_numbering(found[1:])
    return counter or is_group(name) or found[-1] in ("id", "cd") or found == ("unnamed", "0")


def means_none(names: Sequence[str], column: Column) -> bool:
    """Tell whether the user asked for no column, with the word ``none``."""
    return isinstance(column, str) and column.casefold() == "none" and not matches(names, column)


def matches(names: Sequence[str], wanted: str) -> list[int]:
    """Return the positions of the names that match best: exactly, in any case, or without unit."""
    for form in (str, _folded, _bare):
        if found := [i for i, name in enumerate(names) if form(name) in (wanted, form(wanted))]:
            return found
    return [i for i, name in enumerate(names) if _folded(name).partition(" ")[0] == _folded(wanted)]


def find(names: Sequence[str], column: str | int, what: str = "column") -> int:
    """Return the position of the column that the user asked for."""
    found = matches(names, column) if isinstance(column, str) else []
    if len(found) > 1:
        raise ValueError(
            f"{what} {checks.shown(column)} matches positions {checks.shown(found)}; "
            "give one of those instead"
        )
    if found:
        return found[0]
    if str(column).isdecimal() and int(column) < len(names):
        return int(column)
    raise ValueError(f"it has no {what} {checks.shown(column)}; choose from {listing(names)}")


def choose(names: Sequence[str], candidates: Sequence[int], column: Column) -> int:
    """Return the position of the column asked for, or else of the only candidate."""
    if column is not None:
        return find(names, column)
    if not candidates:
        raise ValueError("it holds no column or variable of values")
    if len(candidates) > 1:
        shown = listing([names[i] or str(i) for i in candidates])
        raise ValueError(
            f"it holds several sets of values; give column as one of {shown} (--column)"
        )
    return candidates[0]


def listing(names: Sequence[str]) -> str:
    """Write names for a message; positions stand in for absent ones."""
    shown = [checks.shown(name) if name else str(i) for i, name in enumerate(names[:12])]
    return ", ".join(shown) + (", ..." if len(names) > 12 else "")


def refuse_column(column: Column) -> None:
    """Refuse a choice of column in a format that holds a single array."""
    if column is not None:
        raise ValueError(
            f"it holds one array and no column {checks.shown(column)}; leave column out"
        )
