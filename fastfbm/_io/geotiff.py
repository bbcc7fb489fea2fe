"""GeoTIFF that we write: north up, x along a row, and a node at the centre of each pixel."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from .._runtime import extras
from .._runtime.arrays import Array
from .axes import note_missing
from .labelled import ATTRIBUTE
from .record import Contents, Layout, decode, encode, require_room

_PIXELS_AT_ONCE = 2**20


def write(path: Path, layout: Layout, blocks: Iterable[Array]) -> None:
    """Write one band with no coordinate system, since a plan has none."""
    rasterio = extras.require("rasterio", "io", "writing GeoTIFF")
    (values,) = blocks
    (width, height), (dx, dy), (x, y) = layout.shape, layout.spacing, layout.origin
    require_room(layout.shape, layout.dtype.itemsize)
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


def is_ours(gdal_metadata: str) -> bool:
    """Tell from the text of a TIFF's GDAL_METADATA tag whether `write` made it."""
    return f'<Item name="{ATTRIBUTE}">' in gdal_metadata


def read(path: Path) -> Contents:
    """Restore the array that was written, with y rising."""
    rasterio = extras.require("rasterio", "io", "reading GeoTIFF")
    # An absolute path is never taken for an address to fetch.
    with rasterio.open(path.resolve(), driver="GTiff") as raster:
        metadata, place = decode(raster.tags()[ATTRIBUTE]), raster.transform
        if place.b or place.d or not place.a > 0 > place.e:
            raise ValueError("it was turned or flipped after it was written; warp it to north up")
        pixels = raster.read(1, masked=True)
        scale, offset = raster.scales[0], raster.offsets[0]
    if pixels.dtype.kind != "f" or (scale, offset) != (1, 0):
        pixels = offset + scale * pixels.astype(np.float64)
    values = np.ascontiguousarray(pixels.filled(np.nan)[::-1].T)
    # GDAL's tools keep our metadata when they crop or resample, so its own geometry prevails.
    spacing = [place.a, -place.e]
    origin = [place.c + place.a / 2, place.f + (values.shape[1] - 0.5) * place.e]
    rounding = 4 * np.spacing(np.abs(origin) + np.multiply(spacing, values.shape))
    if (np.abs(np.subtract(origin, metadata.get("origin", 0.0))) > rounding).any():
        metadata["origin"] = origin
    metadata.update(shape=list(values.shape), spacing=spacing, dtype=values.dtype.name)
    note_missing(metadata, values)
    return Contents(values, tuple(spacing), metadata)
