"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from ..._runtime import checks
from ..._runtime.arrays import Array
from ..record import Metadata, note

_MISSING = {"", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "missing", "nd", "?", "."}
_MISSING |= {"–", "\u2014", "<na>", "\\n", "#n/a", "#div/0!", "#value!", "#num!"}
_MISSING |= {sign * count for sign in "-*" for count in range(1, 13)}
_SENTINELS = (-99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -32768, -99999, -999999)
_WELL_LOG_NULL = -999.25
_MANY = 20  # values, none of them negative, beside which a -99 is no datum
_HUGE_SENTINELS = (1e20, 1e21, 1e30, 1e31, 1e32, 9.96921e36, 1.70141e38, 3.4028235e38, 1e99)
_NINES = re.compile(r"-?(9{3,}(\.9+)?|99\.9+)|-99|-9\.99+")

# Typeset minus signs, and Fortran's letter for the exponent.
_SPELLING = str.maketrans({"−": "-", "–": "-", "d": "e", "D": "e"})
_EXPONENT = r"([eEdD][-+]?\d+)?"
_GAP = "[ '\u2019\u00a0\u202f]"
_NUMBER = re.compile(
    rf"[-+−–]?((\d+([.,]\d+|\.)?|[.,]\d+){_EXPONENT}|inf|infinity"
    r"|\d{1,3}([.,'\u2019\u00a0\u202f]\d{3})+([.,]\d+)?)",
    re.IGNORECASE,
)
_DECORATED = re.compile(r"[^\w\s]{0,2}\s?\d[\d.,\s]*\S{0,3}")
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SURE_DECIMAL = re.compile(r"([.,])(\d\d?|\d{4,})(?![\d.,])")
_WRITTEN_WITH = {
    point: re.compile(
        rf"[-+]?((\d*|[1-9]\d{{0,2}}(([{group}]|{_GAP})\d{{3}})+)([{point}]\d*)?{_EXPONENT}"
        "|inf|infinity)",
        re.IGNORECASE,
    )
    for point, group in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty or says that it has no value."""
    return cell.casefold() in _MISSING


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def resembles_number(cell: str) -> bool:
    """Tell whether a cell was meant as a number, even if a unit or a slip spoils it."""
    return is_number(cell) or _DECORATED.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the one mark that some numbers have where no separator of thousands could be."""
    found = (_SURE_DECIMAL.search(cell) for cell in cells if is_number(cell))
    marks = {match[1] for match in found if match}
    return marks.pop() if len(marks) == 1 else None


def parse_numbers(
    cells: Sequence[str], lines: Sequence[int], delimiter: str, usual_mark: str | None = None
) -> Array:
    """Convert cells that share one decimal mark. Missing ones become NaN.

    The ``usual_mark`` of their table decides what a number such as 1.250 means.
    """
    if delimiter != ";" and usual_mark != "," and not any("_" in cell for cell in cells):
        with suppress(ValueError):
            return np.array(cells, np.float64)
    present = {i: cell.translate(_SPELLING) for i, cell in enumerate(cells) if not is_missing(cell)}

    def refuse(i: int, cause: str) -> ValueError:
        return ValueError(f"line {lines[i]}: {checks.shown(cells[i])} {cause}")

    misfit = {
        point: next((i for i, cell in present.items() if not pattern.fullmatch(cell)), None)
        for point, pattern in _WRITTEN_WITH.items()
    }
    if misfit["."] is not None and misfit[","] is not None:
        i = max(misfit["."], misfit[","])
        if is_number(cells[i]):
            raise refuse(i, "has another decimal mark than the lines above; use one throughout")
        raise refuse(i, "is not a number; correct it, or leave the cell empty")
    point = "." if misfit["."] is None else ","
    if misfit["."] is None and misfit[","] is None and usual_mark:
        point = usual_mark
    elif misfit["."] is None and misfit[","] is None:
        marked = next((i for i, cell in present.items() if _MAY_BE_THOUSANDS.fullmatch(cell)), None)
        if marked is not None:
            point = "," if "," in present[marked] else "."
            # Among semicolons, 1,157 is taken for a decimal unless it stands beside a 987.
            hundreds = any(re.fullmatch(r"[-+]?\d{3}", cell) for cell in present.values())
            if hundreds if delimiter == ";" else point == ",":
                raise refuse(
                    marked,
                    "may hold a decimal mark or a thousands separator; export the numbers with "
                    "commas between them, decimal points and no separators",
                )

    grouping = re.compile(f"[{'.,'.replace(point, '')}]|{_GAP}")
    numbers = np.full(len(cells), np.nan)
    for i, cell in present.items():
        try:
            numbers[i] = float(grouping.sub("", cell).replace(",", "."))
        except ValueError:
            raise refuse(i, "is not a number; correct it, or leave the cell empty") from None
    return numbers


def mask_sentinels(values: Array, *, coordinates: bool = False) -> list[float]:
    """Replace the numbers that stand for missing data by NaN, and return those found.

    Only the extremes are suspect: among depths that reach -2000, a -999 is a depth.
    """
    found = []
    if not coordinates and (null := values == _WELL_LOG_NULL).any():
        found.append(_WELL_LOG_NULL)
        values[null] = np.nan
    while True:
        low, high = (float(end.reduce(values, axis=None)) for end in (np.fmin, np.fmax))
        suspects = [end for end in (low, high) if _is_suspect(end)]
        if not suspects:
            return sorted(found)
        rest = values[~np.isin(values, suspects) & ~np.isnan(values)]
        least, most = (float(rest.min()), float(rest.max())) if rest.size else (np.nan, np.nan)
        # Less usual marks must also lie further from the data than those are wide.
        marks = [
            mark
            for mark in suspects
            if (mark in _SENTINELS and not coordinates)
            or abs(mark) > 1e29
            or (mark < 0 <= least and len(rest) >= _MANY and not coordinates)
            or (least > mark + (most - least) and len(rest) > 4)
            or (most < mark - (most - least) and len(rest) > 4 and not coordinates)
        ]
        if not marks:
            return sorted(found)
        found += marks
        values[np.isin(values, marks)] = np.nan


def mask_undeclared(values: Array, metadata: Metadata) -> None:
    """Mask only far-off marks, in another program's array whose format could have declared them."""
    if values.dtype.kind != "f" or not values.size:
        return
    if found := mask_sentinels(values, coordinates=True):
        metadata["sentinels"] = found


def mask_given(values: Array, marks: Sequence[float | str] | None) -> Array:
    """Return the values with NaN for each of the user's marks that is a number."""
    numbers = [float(str(m).replace(",", ".")) for m in marks or () if is_number(str(m))]
    marked = np.isin(values, np.array(numbers, np.result_type(values, np.float32)))
    return np.where(marked, np.nan, values) if numbers and marked.any() else values


def note_repeated_mark(values: Array, metadata: Metadata) -> None:
    """Warn of a whole number that many values have, far from all the others."""
    levels, counts = np.unique(values.flat[:: values.size // 10_007 | 1], return_counts=True)
    present = ~np.isnan(levels)
    levels, counts = levels[present].astype(float), counts[present]
    if len(levels) <= _MANY:
        return
    gaps, too_often = np.diff(levels), max(counts.sum() / 50, 4 * np.median(counts))
    for end in 0, -1:
        mark = float(levels[end])
        is_apart = gaps[end] > _MANY * np.median(gaps) or mark < 0 <= levels[1]
        if is_apart and mark % 1 == 0 and counts[end] > too_often:
            said = f"{np.count_nonzero(values == mark):,} values are exactly {mark:.0f}"
            note(metadata, f"{said}; if that marks missing data, give --missing {mark:.0f}")


def _is_suspect(number: float) -> bool:
    huge = any(abs(abs(number) / mark - 1) < 1e-5 for mark in _HUGE_SENTINELS)
    return huge or number in _SENTINELS or _NINES.fullmatch(f"{number:.9g}") is not None
