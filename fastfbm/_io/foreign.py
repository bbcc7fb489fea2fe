"""Well logs, workbooks and MATLAB files, each read by its own library into a table."""

import datetime
import io
import logging
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime import extras
from .._runtime.arrays import Array
from . import names
from .record import ReadOptions, require_memory_for
from .tables.table import Table
from .text.header import from_rows
from .text.lines import is_comment, is_datum, read_lines, split

_HDF5_MATLAB = b"MATLAB 7.3"
_NUMERIC_CLASS = re.compile(rb"double|single|u?int\d+")


def well_log(path: Path, request: ReadOptions) -> Table:
    """Read the curves of a LAS file. The first is the depth."""
    lasio = extras.require("lasio", "io", "reading LAS")
    # With no handler, its remarks would be printed.
    if not (logger := logging.getLogger("lasio")).handlers:
        logger.addHandler(logging.NullHandler())
    lines = [(number, line.strip()) for number, line in read_lines(path) if not is_comment(line)]
    titles = [i for i, (_, line) in enumerate(lines) if line.startswith("~")]
    data = [i for i in titles if re.match(r"~(a|log_data)", lines[i][1], re.IGNORECASE)]
    if len(data) != 1:
        raise ValueError(f"it has {len(data)} sections of log data, where one ~A is needed")
    rows = lines[data[0] + 1 : next((i for i in titles if i > data[0]), None)]
    # Given a string, lasio would take it for a file or an address.
    head = "\n".join(line for _, line in lines[: data[0]])
    head = re.sub(r"(?im)^~log_definition", "~Curve", head)
    log = lasio.read(io.StringIO(head + "\n"), ignore_data=True, ignore_header_errors=True)
    curves = [curve.mnemonic for curve in log.curves]
    # lasio deals the cells out in turn, so a short row would move every later value to another
    # curve; and it cannot split at commas.
    stated = str(log.version.get("DLM").value).upper()
    delimiter = {"COMMA": ",", "TAB": "\t"}.get(stated, " ")
    wrapped = str(log.version.get("WRAP").value).upper() == "YES"
    numbers, records = [], [[""] * len(curves)]
    for number, line in rows:
        cells = split(line, delimiter)
        if wrapped and len(records[-1]) < len(curves):
            records[-1] += cells
        else:
            numbers.append(number)
            records.append(cells)
    if not numbers or not curves:
        raise ValueError("it has no curves, or no data for them")
    for number, cells in zip(numbers, records[1:], strict=True):
        if len(cells) != len(curves):
            raise ValueError(f"line {number} has {len(cells)} values for {len(curves)} curves")
    null = log.well.get("NULL").value
    null = None if isinstance(null, str) else float(null)
    return Table(curves, list(zip(*records[1:], strict=True)), numbers, index=0, null=null)


def workbook(path: Path, request: ReadOptions) -> Table:
    """Read the sheet asked for, or else the only one that holds a table of numbers."""
    calamine = extras.require("python_calamine", "io", "reading a workbook")
    with path.open("rb") as file:  # by content, whatever the extension
        try:
            book = calamine.CalamineWorkbook.from_filelike(file)
        except calamine.CalamineError as error:
            raise ValueError(
                f"it is damaged or unusual ({error}); save it again as .xlsx"
            ) from None
    titles = book.sheet_names
    if request.sheet is not None:
        titles = [titles[names.find(titles, request.sheet, "sheet")]]
    # From 0.12, calamine warns of a default for merged cells, which we do not use.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        sheets = {title: _rows(book.get_sheet_by_name(title)) for title in titles}
    filled = [t for t in titles if sum(any(map(is_datum, cells)) for _, cells in sheets[t]) > 1]
    if len(filled) > 1:
        raise ValueError(f"it has several sheets; give --sheet as one of {names.listing(filled)}")
    return from_rows(sheets[(filled or titles)[0]], "\t", [], request.column)


def _rows(sheet: Any) -> list[tuple[int, list[str]]]:
    require_memory_for((sheet.height, sheet.width), 100)
    first = (sheet.start or (0, 0))[0] + 1
    rows = enumerate(([_as_text(cell) for cell in row] for row in sheet.to_python()), first)
    return [(number, cells) for number, cells in rows if any(cells) and not is_comment(cells[0])]


def _as_text(cell: Any) -> str:
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell).strip()


def matlab(path: Path, request: ReadOptions) -> Table | tuple[str, Array]:
    """Return a MATLAB file's vectors as a table, or else one array and its name."""
    arrays = {name: array for name, array in _variables(path) if array.size > 1}
    titles = list(arrays)
    if len(arrays) == 1 and (only := arrays[titles[0]]).ndim == 2 and only.shape[1] <= 4:
        by_name = isinstance(request.column, str) and names.matches(titles, request.column)
        if not by_name:
            return Table.of_array(only)
    if request.column is not None:
        chosen = titles[names.find(titles, request.column)]
    elif titles:
        chosen = max(titles, key=lambda name: arrays[name].size)
    else:
        raise ValueError("it holds no array of real numbers; save tables with table2array")
    shape = arrays[chosen].shape
    alike = {name: array for name, array in arrays.items() if array.shape == shape}
    for name, array in arrays.items():
        # As in surf(x, y, Z), x runs along a row.
        axis = names.axis_of(name)
        if len(shape) == 2 and axis in (0, 1) and array.shape == (shape[1 - axis],):
            alike[name] = np.broadcast_to(array[:, None] if axis else array, shape)
    if request.column is None:
        others = [i for i, name in enumerate(titles) if not names.is_coordinate(name)]
        if any(titles[i] not in alike for i in others) or (len(shape) > 1 and others[1:]):
            names.choose(titles, others if others[1:] else range(len(titles)), None)
    if len(shape) > 1 and sum(map(names.is_coordinate, alike)) < len(shape):
        return chosen, arrays[chosen]
    # Every variable keeps its position, so that a column may be asked for by number.
    size = arrays[chosen].size
    columns = [alike[name].flatten() if name in alike else ("",) * size for name in titles]
    shown = [name if name in alike else f"{name} of another size" for name in titles]
    return Table(shown, columns, range(1, size + 1))


def _variables(path: Path) -> Iterator[tuple[str, Array]]:
    with path.open("rb") as file:
        if file.read(len(_HDF5_MATLAB)) == _HDF5_MATLAB:
            with extras.require("h5py", "io", "reading MATLAB 7.3").File(file) as store:
                return iter(list(_flattened(store)))
        from scipy.io import loadmat, whosmat  # slow to import

        for _, shape, _ in whosmat(file):
            require_memory_for(shape, 16)
        return _flattened(loadmat(file, simplify_cells=True))


def _flattened(variables: Any) -> Iterator[tuple[str, Array]]:
    """Yield the real arrays, and those in structures under the names of their fields."""
    for name, item in variables.items():
        if name.startswith(("__", "#")):
            continue
        if hasattr(item, "items"):
            yield from _flattened(item)
        elif hasattr(item, "attrs"):
            if _NUMERIC_CLASS.fullmatch(item.attrs.get("MATLAB_class", b"")):
                require_memory_for(item.shape, 16)
                yield from _flattened({name: item[()].T.squeeze()})
        elif isinstance(item, np.ndarray) and item.dtype.kind in "fiu":
            yield name, item.astype(np.float64)
