"""VTK files for ParaView. Both formats store x fastest, the opposite of NumPy's order."""

from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np

from .._runtime import extras
from .._runtime.arrays import Array
from .labelled import VARIABLE
from .record import Layout, encode

_TITLE_KEYS = ("format_version", "seed", "index", "method", "model")
_TITLE_LENGTH = 255  # the legacy format's limit


def _in_three_dimensions(layout: Layout) -> tuple[tuple[float, ...], ...]:
    absent = 3 - layout.ndim
    return (
        layout.shape + (1,) * absent,
        layout.spacing + (1.0,) * absent,
        layout.origin + (0.0,) * absent,
    )


def _write_values(file: BinaryIO, values: Array, byte_order: Literal["=", ">"]) -> None:
    """Write with axis 0 varying fastest, copying one slab at a time."""
    for slab in np.atleast_2d(values.T):
        file.write(np.ascontiguousarray(slab, values.dtype.newbyteorder(byte_order)).data)


def write_xml(path: Path, layout: Layout, blocks: Iterable[Array]) -> None:
    """Write a grid as XML image data, with the metadata in a comment."""
    evtk = extras.require("pyevtk.vtk", "io", "writing .vti")
    (values,) = blocks
    shape, spacing, origin = _in_three_dimensions(layout)
    extent = {"start": (0, 0, 0), "end": tuple(size - 1 for size in shape)}
    file = evtk.VtkFile(str(path.with_suffix("")), evtk.VtkImageData)
    with file.xml.stream as stream:
        file.xml.addText(f"<!-- fastfbm {encode(layout.metadata)} -->")
        file.openGrid(**extent, origin=origin, spacing=spacing)
        file.openPiece(**extent)
        file.openData("Point", scalars=VARIABLE)
        file.addHeader(VARIABLE, values.dtype.name, values.size, 1)
        file.closeData("Point")
        file.closePiece()
        file.closeGrid()
        # pyevtk's own appendData makes a Python object of every value.
        file.appendHeader(values.dtype.name, values.size, 1)
        _write_values(stream, values, "=")
        file.save()
    path.with_suffix(".vti").replace(path)  # pyevtk insists on its own spelling of the suffix.


def write_legacy(path: Path, layout: Layout, blocks: Iterable[Array]) -> None:
    """Write a grid, or values at points, in the legacy binary format."""
    (values,) = blocks
    title = encode({key: layout.metadata[key] for key in _TITLE_KEYS if key in layout.metadata})
    with path.open("wb") as file:

        def lines(*texts: str) -> None:
            file.write("".join(f"{text}\n" for text in texts).encode())

        lines("# vtk DataFile Version 3.0", f"fastfbm {title}"[:_TITLE_LENGTH], "BINARY")
        if layout.points is None:
            shape, spacing, origin = _in_three_dimensions(layout)
            lines("DATASET STRUCTURED_POINTS", "DIMENSIONS {} {} {}".format(*shape))
            lines(
                "ORIGIN {:.17g} {:.17g} {:.17g}".format(*origin),
                "SPACING {} {} {}".format(*spacing),
            )
        else:
            values = values.ravel()
            points = np.zeros((values.size, 3), ">f8")
            points[:, : layout.ndim] = layout.points.reshape(-1, layout.ndim)
            lines("DATASET POLYDATA", f"POINTS {values.size} double")
            file.write(points.data)
            # ParaView draws cells, not points, so each point gets a cell of its own.
            lines("", f"VERTICES {values.size} {2 * values.size}")
            cells = np.column_stack([np.ones(values.size), np.arange(values.size)])
            file.write(cells.astype(">i4").data)
            lines("")
        kind = "float" if values.dtype == np.float32 else "double"
        lines(f"POINT_DATA {values.size}", f"SCALARS {VARIABLE} {kind} 1", "LOOKUP_TABLE default")
        _write_values(file, values, ">")
        lines("")


def legacy_points(path: Path) -> Array | None:
    """Return the points of a file that `write_legacy` made of them, or None for any other."""
    with path.open("rb") as file:
        _, title, _, dataset, points = (file.readline(_TITLE_LENGTH + 1) for _ in range(5))
        if not (title.startswith(b"fastfbm ") and dataset == b"DATASET POLYDATA\n"):
            return None
        count = int(points.split()[1])
        return np.frombuffer(file.read(24 * count), ">f8").reshape(count, 3).astype(float)
