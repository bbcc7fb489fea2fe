"""Greyscale images as heightmaps: x runs along a row, and y down the rows."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime import extras
from .._runtime.arrays import Array
from .axes import note_missing
from .names import refuse_column
from .record import Column, Contents, Layout, decode, encode, require_memory_for

_KEYWORD = "fastfbm"
_WHITE = 2**16 - 1
# The decoded image and its float64 copy.
BYTES_A_PIXEL = 16
COLOUR = "it is a colour image, whose heights are unknown; export it as greyscale"


def write_png(path: Path, layout: Layout, blocks: Iterable[Array]) -> None:
    """Write 16-bit levels, where height = height_offset + height_scale * level."""
    pillow = extras.require("PIL.Image", "io", "writing PNG")
    png = extras.require("PIL.PngImagePlugin", "io", "writing PNG")
    (values,) = blocks
    low = float(values.min())
    scale = (float(values.max()) - low) / _WHITE
    if not math.isfinite(scale):
        raise ValueError(f"cannot write {path.name}: PNG cannot hold NaN or infinity; use .npy")
    levels = np.rint((values.T - np.float64(low)) / (scale or 1.0)).astype(np.uint16, order="C")
    info = png.PngInfo()
    info.add_text(
        _KEYWORD, encode({**layout.metadata, "height_offset": low, "height_scale": scale})
    )
    pillow.fromarray(levels).save(path, "PNG", pnginfo=info)


def read_png(path: Path, column: Column) -> Contents:
    """Read grey levels, or heights if the file gives their scale."""
    refuse_column(column)
    png = extras.require("PIL.PngImagePlugin", "io", "reading PNG")
    # Image.open has a fixed limit on pixels; ours is the memory that is really there.
    with png.PngImageFile(path) as image:
        require_memory_for(image.size, BYTES_A_PIXEL)
        image.verify()
    with png.PngImageFile(path) as image:
        metadata = decode(image.info[_KEYWORD]) if _KEYWORD in image.info else {}
        values = _grey_levels(image).T
    if metadata:
        values *= metadata["height_scale"]
        values += metadata["height_offset"]
    note_missing(metadata, values, " (transparent)")
    return Contents(values, tuple(metadata.get("spacing", (1.0, 1.0))), metadata)


def _grey_levels(image: Any) -> Array:
    if image.mode in ("1", "L", "I", "I;16"):
        levels = np.array(image, np.float64)
        if "transparency" in image.info:
            levels[levels == image.info["transparency"]] = np.nan
        return levels
    red, green, blue, alpha = np.moveaxis(np.asarray(image.convert("RGBA")), -1, 0)
    if (((red != green) | (red != blue)) & (alpha > 0)).any():
        raise ValueError(COLOUR)
    return np.where(alpha > 0, red, np.nan)
