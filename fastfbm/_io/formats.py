"""The formats that are written, and what each can hold."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from .._plan.plan import Plan
from .._runtime import checks, extras
from .._runtime.arrays import Array
from . import images, meshes, netcdf, npy, rasters, store, vtk
from .atomic import PathLike, as_path, check_target
from .record import Layout, describe
from .text import stamped


@dataclass(frozen=True)
class Writer:
    """A format that can be written.

    ``write`` takes the values as blocks of members. Without a member axis there is one block.
    """

    write: Callable[[Path, Layout, Iterable[Array]], None]
    needs: tuple[str, ...] = ()
    dimensions: tuple[int, ...] | None = None
    members: bool = False
    points: bool = True
    grids: bool = True


WRITERS = {
    ".npy": Writer(npy.write, members=True),
    ".nc": Writer(netcdf.write, ("netCDF4",), members=True),
    ".zarr": Writer(store.write, ("zarr",), members=True),
    ".csv": Writer(stamped.write),
    **dict.fromkeys(
        (".tif", ".tiff"), Writer(rasters.write, ("rasterio",), dimensions=(2,), points=False)
    ),
    ".png": Writer(images.write_png, ("PIL",), dimensions=(2,), points=False),
    ".vti": Writer(vtk.write_xml, ("pyevtk",), dimensions=(1, 2, 3), points=False),
    ".vtk": Writer(vtk.write_legacy, dimensions=(1, 2, 3)),
    **dict.fromkeys(
        (".vtu", ".xdmf"), Writer(meshes.write, ("meshio",), dimensions=(1, 2, 3), grids=False)
    ),
}


def known_suffix(path: Path, known: Iterable[str], verb: str) -> str:
    """Return the path's extension in lower case, if it is one of ``known``."""
    suffix = path.suffix.lower()
    if suffix not in known:
        raise ValueError(
            f"cannot {verb} {path}: the extension must be one of {', '.join(known)}; "
            f"got {checks.shown(suffix)}"
        )
    return suffix


def writer_for(path: Path, layout: Layout) -> Writer:
    """Return the path's writer, once it is certain that it can take this layout."""
    suffix = known_suffix(path, WRITERS, "write")
    writer = WRITERS[suffix]
    if lack := _lack(writer, layout):
        able = ", ".join(name for name, other in WRITERS.items() if not _lack(other, layout))
        raise ValueError(f"cannot write {path}: {suffix} cannot hold {lack}; use one of {able}")
    check_target(path)
    for module in writer.needs:
        extras.require(module, "io", f"writing {suffix}")
    return writer


def _lack(writer: Writer, layout: Layout) -> str:
    if layout.members is not None and not writer.members:
        return "an ensemble"
    if layout.points is not None and not writer.points:
        return "values at points"
    if layout.points is None and not writer.grids:
        return "a grid"
    if writer.dimensions is not None and layout.ndim not in writer.dimensions:
        return f"a {layout.ndim}-D field"
    return ""


def check_suffix(path: Path) -> None:
    """Refuse an extension that no writer takes."""
    known_suffix(path, WRITERS, "write")


def check_writable(path: PathLike, plan: Plan, *, count: int | None = None) -> None:
    """Raise now whatever would stop a sample, or ``count`` of them, from being written."""
    members = None if count is None else range(checks.integer("count", count, 1))
    writer_for(as_path(path), describe(plan, plan.shape, plan.dtype, members))
