"""GeoTIFF and the other rasters that GDAL reads. A node is at the centre of each pixel."""

import math
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime import checks, extras
from .._runtime.arrays import Array
from . import names
from .axes import in_metres, update_grid
from .images import BYTES_A_PIXEL, COLOUR
from .labelled import ATTRIBUTE
from .record import Column, Contents, Layout, Metadata, decode, encode, note, require_memory_for
from .tables.numbers import is_number, mask_undeclared
from .text.lines import read_lines

_PIXELS_AT_ONCE = 2**20  # bounds the copy that turns the field north up
# GDAL's drivers for rasters that are text, and the lines that tell each.
TEXT_DRIVERS = {
    "AAIGrid": re.compile(r"(?ims)\A(?=.*^[ \t]*ncols[ \t]+\d)(?=.*^[ \t]*nrows[ \t]+\d)"),
    "GRASSASCIIGrid": re.compile(r"(?ims)\A(?=.*^north: )(?=.*^rows: )(?=.*^cols: )"),
    "GSAG": re.compile(r"\ADSAA\s"),
    "ZMap": re.compile(r"(?m)^@.*, *GRID *,"),
}


def write(path: Path, layout: Layout, blocks: Iterable[Array]) -> None:
    """Write one band, north up, with no coordinate system, since a plan has none."""
    rasterio = extras.require("rasterio", "io", "writing GeoTIFF")
    (values,) = blocks
    (width, height), (dx, dy), (x, y) = layout.shape, layout.spacing, layout.origin
    require_memory_for(layout.shape, layout.dtype.itemsize)
    rows, together = values.T[::-1], max(1, _PIXELS_AT_ONCE // width)
    # GDAL only logs a failure to finish a file, as on a full disk, so Python does the writing.
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=width,
            height=height,
            count=1,
            dtype=layout.dtype.name,
            transform=rasterio.Affine(dx, 0, x - dx / 2, 0, -dy, y + (height - 0.5) * dy),
            nodata=np.nan,
        ) as raster:
            raster.update_tags(**{ATTRIBUTE: encode(layout.metadata)})
            for first in range(0, height, together):
                part = rows[first : first + together]
                raster.write(part, 1, window=((first, first + len(part)), (0, width)))
        path.write_bytes(memory.getbuffer())


@contextmanager
def _opened(source: Any, **options: str) -> Iterator[Any]:
    rasterio = extras.require("rasterio", "io", "reading a raster")
    plain_image = rasterio.errors.NotGeoreferencedWarning
    with warnings.catch_warnings(action="ignore", category=plain_image):
        raster = rasterio.open(source, **options)
    with raster:
        require_memory_for((raster.width, raster.height), 2 * BYTES_A_PIXEL)
        yield raster


def is_raster(path: Path, top: bytes) -> bool:
    """Tell whether GDAL opens a binary file. What it reads as XML may name addresses to fetch."""
    with suppress(ImportError, OSError):
        if not re.search(rb"<(VRTDataset|GDAL|WCS_|WMT?S?_|Capab)", top):
            with _opened(path.resolve()) as raster:
                return raster.count > 0
    return False


def read(path: Path, column: Column) -> Contents:
    """Read one band of a raster, or a TIFF's stack of pages."""
    # An absolute path is never taken for an address to fetch.
    only_tiff = {"driver": "GTiff"} if path.suffix.lower() in (".tif", ".tiff") else {}
    with _opened(path.resolve(), **only_tiff) as raster:
        if {kind.name for kind in raster.colorinterp} & {"red", "cyan", "Y"} or _is_tinted(raster):
            raise ValueError(COLOUR)
        if ATTRIBUTE in raster.tags():
            names.refuse_column(column)
            return _read_our_own(raster)
        if raster.driver == "GTiff" and raster.subdatasets and (stack := _stack(path)) is not None:
            names.refuse_column(column)
            return Contents(stack, (*raster.res, *(1.0,) * (stack.ndim - 2)), {})
        return _read_foreign(raster, column)


def _is_tinted(raster: Any) -> bool:
    """Tell whether a palette has any colour. GDAL gives one to black and white images too."""
    if raster.colorinterp[0].name != "palette":
        return False
    return any(len({*colour[:3]}) > 1 for colour in raster.colormap(1).values())


def _stack(path: Path) -> Array | None:
    """Return a TIFF's pages as a volume, or None. GDAL sees them only as separate images."""
    with extras.require("tifffile", "io", "reading a TIFF stack").TiffFile(path) as file:
        series = file.series[0]
        require_memory_for(series.shape, BYTES_A_PIXEL)
        return series.asarray().T.astype(np.float64) if series.ndim > 2 else None


def read_text(path: Path, column: Column, driver: str) -> Contents:
    """Read a raster that is text, and the coordinate system in any ``.prj`` file beside it."""
    rasterio = extras.require("rasterio", "io", "reading a raster")
    lines = [(number, line.replace("−", "-")) for number, line in read_lines(path)]
    kept = _checked_grid_lines(lines) if driver.endswith("Grid") else [line for _, line in lines]
    geographic = False
    if (system := path.with_suffix(".prj")).is_file():
        about = system.read_text(errors="replace").lstrip("\ufeff")
        try:
            geographic = rasterio.CRS.from_wkt(about).is_geographic
        except rasterio.errors.CRSError:  # ArcInfo's older form
            geographic = "GEOGRAPHIC" in about.upper()
    with (
        rasterio.MemoryFile("\n".join([*kept, ""]).encode(), ext=".asc") as memory,
        _opened(memory.name, driver=driver, DATATYPE="Float64") as raster,
    ):
        return _read_foreign(raster, column, geographic)


def _checked_grid_lines(lines: list[tuple[int, str]]) -> list[str]:
    """Return an ESRI or GRASS grid's lines. GDAL would read a word as 0, and drop spare cells."""
    header: dict[str, str] = {}
    cells: list[str] = []
    for number, line in lines:
        words = line.split()
        if not cells and len(words) == 2 and words[0][0].isalpha() and words[0].lower() != "nan":
            header[words[0].lower()] = words[1]
            words = [] if words[0].endswith(":") else words[1:]  # GRASS's need not be numbers
        elif header:
            words = ["nan" if word == header.get("null:", "*") else word for word in words]
            cells.append(" ".join(words))
        else:
            continue  # a title
        if bad := [word for word in words if not is_number(word) and word.lower() != "nan"]:
            raise ValueError(f"line {number}: {checks.shown(bad[0])} is not a number; correct it")
    sides = [int(header.get(f"n{side}") or header[f"{side}:"]) for side in ("cols", "rows")]
    if (count := sum(row.count(" ") + 1 for row in cells)) != math.prod(sides):
        raise ValueError(f"it has {count} values, not {sides[0]} by {sides[1]}")
    header.pop("null:", None)
    return [line.replace(",", ".") for line in (*map(" ".join, header.items()), *cells)]


def _band(raster: Any, band: int) -> Array:
    if "complex" in raster.dtypes[band - 1]:
        raise ValueError(f"it holds values of type {raster.dtypes[band - 1]}, not real numbers")
    pixels = raster.read(band, masked=True)
    scale, offset = raster.scales[band - 1], raster.offsets[band - 1]
    if pixels.dtype.kind != "f" or (scale, offset) != (1, 0):
        pixels = offset + scale * pixels.astype(np.float64)
    return pixels.filled(np.nan)


def _read_foreign(raster: Any, column: Column, geographic: bool = False) -> Contents:
    """Read another program's raster in the image's order: x along a row, y down the rows."""
    titles = [title or "" for title in raster.descriptions]
    bands = [i for i, kind in enumerate(raster.colorinterp) if kind.name != "alpha"]
    band = names.choose(titles, bands, column)
    values = _band(raster, band + 1).T.astype(np.float64, order="C")
    metadata: Metadata = {"reading": "a raster, with x along its rows and y down them"}
    if len(bands) > 1:
        metadata["column"] = titles[band] or band
    place = raster.transform
    spacing: tuple[float, ...] = math.hypot(place.a, place.d), math.hypot(place.b, place.e)
    if not place.is_identity:
        if raster.nodata is None:
            mask_undeclared(values, metadata)
        metadata["origin"] = [place.c + (place.a + place.b) / 2, place.f + (place.d + place.e) / 2]
        if place.b or place.d:
            metadata["rotated"] = True
            note(metadata, "the raster is rotated; its axes are not those of the map")
        elif falling := [name for name, step in (("x", place.a), ("y", place.e)) if step < 0]:
            metadata["descending"] = falling
        longitude, latitude = place.c, place.f + place.e * raster.height / 2
        may_be_degrees = 1e-5 < spacing[0] < 0.1 and abs(longitude) < 360 and abs(latitude) < 90
        if geographic or (raster.crs and raster.crs.is_geographic):
            spacing = in_metres(spacing, latitude, metadata)
        elif not raster.crs and may_be_degrees:
            note(metadata, "it has no coordinate system; if it is in degrees, give --spacing")
    return Contents(values, tuple(size or 1.0 for size in spacing), metadata)


def _read_our_own(raster: Any) -> Contents:
    """Restore the array that was written, with y rising."""
    metadata, place = decode(raster.tags()[ATTRIBUTE]), raster.transform
    if place.b or place.d or not place.a > 0 > place.e:
        raise ValueError("it was turned or flipped after it was written; warp it to north up")
    values = np.ascontiguousarray(_band(raster, 1)[::-1].T)
    spacing = [place.a, -place.e]
    origin = [place.c + place.a / 2, place.f + (values.shape[1] - 0.5) * place.e]
    update_grid(metadata, values, origin, spacing)
    return Contents(values, tuple(spacing), metadata)
