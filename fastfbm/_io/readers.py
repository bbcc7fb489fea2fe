"""Tell a file's format, by its extension or its content, and read it."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .._models import TabulatedSpectrum
from .._runtime.arrays import Array
from . import foreign, images, names, netcdf, npy, rasters, store
from .atomic import PathLike, as_path
from .axes import note_missing
from .formats import WRITERS
from .meshes import MESH_FORMATS
from .reading import errors_naming, warn_of_notes
from .record import Column, Contents, Metadata, ReadOptions
from .tables import fields, points, spectra
from .tables.numbers import mask_given, mask_undeclared, note_repeated_mark
from .tables.table import Table
from .text import lines, stamped
from .text.parse import read_table

_ARRAYS: dict[str, Callable[[Path, Column], Contents]] = {
    "npy": npy.read,
    "PNG": images.read_png,
    "a raster": rasters.read,
    **{driver: partial(rasters.read_text, driver=driver) for driver in rasters.TEXT_DRIVERS},
}
_LABELLED = {"netCDF": netcdf.read, "Zarr": store.read}
_TABLES = {"text": read_table, "LAS": foreign.well_log, "workbook": foreign.workbook}
_SUFFIXES = {
    ".npy": "npy",
    ".zarr": "Zarr",
    ".png": "PNG",
    ".mat": "MATLAB",
    **dict.fromkeys((".nc", ".nc4"), "netCDF"),
    **dict.fromkeys((".tif", ".tiff"), "a raster"),
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".ods"), "workbook"),
}
_FIRST_BYTES = {
    "npy": (b"\x93NUMPY",),
    "netCDF": (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"),
    "PNG": (b"\x89PNG",),
    "MATLAB": (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"),
    "workbook": (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"),
}


def _format_of(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix in _SUFFIXES:
        return _SUFFIXES[suffix]
    if suffix != ".csv" and suffix in (*WRITERS, *MESH_FORMATS):
        raise ValueError(f"the extension {suffix} is for meshes and viewers; use .npy, .nc or .csv")
    if not path.is_file():
        raise ValueError("it is not a file, and only a .zarr store may be a directory")
    with path.open("rb") as file:
        top = file.read(2**14)
    for name, starts in _FIRST_BYTES.items():
        if top.startswith(starts):
            return name
    if top.startswith(b"LASF"):
        raise ValueError("it is a lidar point cloud, not a well log; export it as x, y, z text")
    if (b"\0" in top or suffix == ".dem") and rasters.is_raster(path, top):
        return "a raster"
    text = top.decode(lines.encoding_of(top), "replace").replace("\ufeff", "").replace("\r", "\n")
    if re.search(r"(?im)^[ \t]*~v", text) and re.search(r"(?im)^[ \t]*(vers *\.|~[wca])", text):
        return "LAS"
    if suffix == ".grdecl" or re.match(
        r"(--.*\n|\s)*(PORO|PERM[XYZ]|NTG|SPECGRID)\s*\n.*\d \d", text
    ):
        raise ValueError("it is an Eclipse (GRDECL) property; export it as GSLIB or x, y, z, value")
    return next((name for name, sign in rasters.TEXT_DRIVERS.items() if sign.search(text)), "text")


def _checked_format(path: Path, request: ReadOptions) -> str:
    name = _format_of(path)
    if request.sheet is not None and name != "workbook":
        raise ValueError(f"it is {name}, not a workbook; leave --sheet out")
    if request.select and name not in _LABELLED:
        raise ValueError(f"it is {name}, not netCDF or Zarr; leave --select out")
    return name


def read_contents(path: Path, request: ReadOptions) -> Contents:
    """Read a file of any format, and note its missing values."""
    contents = _contents(path, _checked_format(path, request), request)
    values, metadata = mask_given(contents.values, request.missing), contents.metadata
    if values.ndim == 0 or values.size == 0:
        raise ValueError(f"it holds no series or field, only shape {values.shape}")
    column = metadata.get("column")
    metadata.setdefault("reading", f"value {column!r}" if column else "one array")
    if "missing" not in metadata:
        marks = ", ".join(f"{mark:.9g}" for mark in metadata.get("sentinels", ()))
        note_missing(metadata, values, marks and f" (marked {marks})")
    if "format_version" not in metadata:
        note_repeated_mark(values, metadata)
    return replace(contents, values=values)


def _contents(path: Path, name: str, request: ReadOptions) -> Contents:
    if name in _LABELLED and request.group is None:
        return _LABELLED[name](path, request)
    by_roles = request.coordinates is not None or request.group is not None
    if name in _ARRAYS and not by_roles:
        return _ARRAYS[name](path, request.column)
    if name in (*_ARRAYS, *_LABELLED) and name != "npy":
        raise ValueError(f"it is {name}, not a table; leave --coordinates and --group out")
    found = foreign.matlab(path, request) if name == "MATLAB" else _table(path, name, request)
    if not isinstance(found, Table):
        if by_roles:
            raise ValueError(f"{found[0]!r} is no table; leave --coordinates and --group out")
        metadata = {"column": found[0], "reading": f"value {found[0]!r}, whose rows are axis 0"}
        mask_undeclared(found[1], metadata)
        return Contents(found[1], (1.0,) * found[1].ndim, metadata)
    if not by_roles and (stamp := stamped.find_stamp(found)):
        last = len(found.names) - 1
        if request.column is None or names.find(found.names, request.column) == last:
            return stamped.read(path, found, stamp)
    return fields.build(found, request, xyz=path.suffix.lower() == ".xyz")


def _table(path: Path, name: str, request: ReadOptions) -> Table:
    if name in _TABLES:
        return _TABLES[name](path, request).without(request.missing)
    if name == "npy":
        return Table.of_array(npy.read(path, None).values)
    if name == "MATLAB":
        found = foreign.matlab(path, request)
        return found if isinstance(found, Table) else Table.of_array(found[1])
    raise ValueError(f"it is {name}, but a table is needed: text, a workbook, LAS, .mat or .npy")


def read_scattered(
    path: PathLike,
    ndim: int | None,
    *,
    with_values: bool,
    tell: Callable[[str], None] = lambda reading: None,
    **choices: Any,
) -> tuple[Array, Array | None]:
    """Read points and, if ``with_values``, the value at each.

    Without values, ``ndim=None`` takes it from the file. Rows that lack an entry are dropped,
    with a warning. ``tell`` hears which columns were chosen. ``choices`` are as for `load`.
    """
    path, request = as_path(path), ReadOptions(**choices)
    metadata: Metadata = {}
    with errors_naming(path):
        name = _checked_format(path, request)
        table = _table(path, name, request)
        if name == "npy" and not (request.coordinates or with_values or table.names[3:]):
            request = replace(request, coordinates=tuple(range(len(table.names))))  # as for `plan`
        found = points.build(table, request, ndim, with_values, metadata)
    tell(f"{path}: {metadata['reading']}")
    warn_of_notes(path, metadata)
    return found


def read_spectrum(path: PathLike, sheet: Column = None) -> TabulatedSpectrum:
    """Read a table of frequencies and spectral densities."""
    path, request = as_path(path), ReadOptions(sheet=sheet)
    with errors_naming(path):
        return spectra.build(_table(path, _checked_format(path, request), request))


def is_workbook(path: Path) -> bool:
    """Tell whether a path is a spreadsheet's file, which may have several sheets."""
    is_mesh = path.suffix.lower() in MESH_FORMATS
    return path.is_file() and not is_mesh and _format_of(path) == "workbook"
