"""NumPy's .npy format.

Its header has no room for metadata, so they follow the values as a second array in the same
file, and any points as a third. ``numpy.load`` returns the first and ignores the rest.
"""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from .._runtime.arrays import Array
from .names import refuse_column
from .record import Column, Contents, Layout, Metadata, decode, encode, require_memory_for

_TAG = b"fastfbm "


def write(path: Path, layout: Layout, blocks: Iterable[Array]) -> None:
    """Append blocks to one array. A memory map would keep every page resident."""
    header = {"descr": layout.dtype.str, "fortran_order": False, "shape": layout.full_shape}
    with path.open("wb") as file:
        npy_format.write_array_header_1_0(file, header)
        for block in blocks:
            file.write(np.ascontiguousarray(block).data)
            del block  # Or two blocks would be alive while the next is made.
        # Values alone have nothing to add, and stay exactly as numpy.save writes them.
        if "model" in layout.metadata:
            np.save(file, np.bytes_(_TAG + encode(layout.metadata).encode()))
        if layout.points is not None:
            np.save(file, layout.points)


def read(path: Path, column: Column) -> Contents:
    """Read an array of real numbers, and our metadata if they follow it."""
    refuse_column(column)
    metadata: Metadata = {}
    with path.open("rb") as file:
        values = _next_array(file)
        if values.dtype.kind not in "fiub":
            raise ValueError(f"it holds values of type {values.dtype}; save real numbers instead")
        if file.peek(6).startswith(npy_format.MAGIC_PREFIX[:1]):
            tail = _next_array(file)
            if tail.dtype.kind == "S" and tail.ndim == 0 and tail.item().startswith(_TAG):
                metadata = decode(tail.item().removeprefix(_TAG))
        if "points_digest" in metadata:
            metadata["points"] = _next_array(file)
    if values.ndim == len(metadata.get("shape", values.shape)) + 1:
        metadata["members"] = list(range(metadata["start"], metadata["start"] + len(values)))
    return Contents(values, tuple(metadata.get("spacing", (1.0,) * values.ndim)), metadata)


def _next_array(file: BinaryIO) -> Array:
    start = file.tell()
    try:
        if npy_format.read_magic(file) == (1, 0):
            shape, _, dtype = npy_format.read_array_header_1_0(file)
        else:
            shape, _, dtype = npy_format.read_array_header_2_0(file)
    except ValueError as error:
        raise ValueError(f"it is truncated or is not a .npy file ({error})") from None
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded; save numbers instead")
    require_memory_for(shape, dtype.itemsize + 1)
    lacking = math.prod(shape) * dtype.itemsize - (os.fstat(file.fileno()).st_size - file.tell())
    if lacking > 0:
        raise ValueError(f"it is truncated: {lacking:,} bytes of its array {shape} are absent")
    file.seek(start)
    return npy_format.read_array(file, allow_pickle=False)
