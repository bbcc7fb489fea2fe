"""Zarr stores, including unfinished ones.

An unfinished store holds a marker file with the number of members that are safely on the disk.
A store that will replace a whole one grows beside it, under the name `replacement` gives.
"""

import itertools
import json
import math
import shutil
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from .._runtime import extras
from .._runtime.arrays import Array, Shape, ceil_div
from . import labelled, names
from .atomic import PathLike, as_path, flush, is_store, replacing
from .reading import errors_naming
from .record import Contents, Layout, Metadata, ReadOptions, decode, require_memory_for

_CHUNK_BYTES = 4 * 2**20  # few files, each quick to read for a small slice
# Inside the array's directory, where Zarr does not complain of a file that it does not know.
_MARKER = Path(labelled.VARIABLE, "unfinished")
# Without this, a chunk that was lost could not be told from one that is all NaN.
_KEEP_EVERY_CHUNK = {"write_empty_chunks": True}


def _zarr() -> ModuleType:
    return extras.require("zarr", "io", "a Zarr store")


def _local(path: Path) -> Any:
    """Return a path as a store. Zarr would take it for a URL, in which # and ? have meanings."""
    return _zarr().storage.LocalStore(path.resolve())


def _chunks(shape: Shape, itemsize: int, whole_rows: bool = False) -> Shape:
    """Halve the longest axis until a chunk is small; with ``whole_rows``, the first goes first."""
    sizes = list(shape)
    while math.prod(sizes) * itemsize > _CHUNK_BYTES:
        axis = 0 if whole_rows and sizes[0] > 1 else sizes.index(max(sizes))
        sizes[axis] = ceil_div(sizes[axis], 2)
    return tuple(sizes)


def create(path: Path, layout: Layout) -> Any:
    """Make a store with its coordinates, and return its array, which reads as NaN."""
    # Version 2 is the one whose consolidated metadata, which xarray expects, are standard.
    group = _zarr().open_group(
        _local(path), mode="w-", zarr_format=2, attributes=labelled.attributes(layout)
    )

    def add(name: str, along: list[str], shape: Shape, dtype: np.dtype, **attributes: Any) -> Any:
        return group.create_array(
            name,
            shape=shape,
            dtype=dtype,
            chunks=_chunks(shape, dtype.itemsize, whole_rows=along[0] == "member"),
            compressors=None,  # Random fields hardly compress.
            fill_value=np.nan if dtype.kind == "f" else None,
            attributes={"_ARRAY_DIMENSIONS": along, **attributes},
            config=_KEEP_EVERY_CHUNK,
        )

    for name, along, values in labelled.coordinates(layout):
        described = labelled.coordinate_attributes(layout, name)
        add(name, along, values.shape, values.dtype, **described)[...] = values
    array = add(
        labelled.VARIABLE,
        labelled.dimensions(layout),
        layout.full_shape,
        layout.dtype,
        **labelled.variable_attributes(layout),
    )
    _zarr().consolidate_metadata(_local(path), zarr_format=2)
    return array


def write(path: Path, layout: Layout, blocks: Iterable[Array]) -> None:
    """Write a whole store."""
    labelled.fill(create(path, layout), blocks)


def reopen(path: Path) -> Any:
    """Return the array of one of our stores, for writing."""
    for leftover in (path / labelled.VARIABLE).glob("*.partial"):
        leftover.unlink()  # Zarr's temporary file, from a run that was killed.
    array = _zarr().open_array(_local(path / labelled.VARIABLE), mode="r+", zarr_format=2)
    return array.with_config(_KEEP_EVERY_CHUNK)


def member(path: Path, number: int) -> Array:
    """Return one entry of the leading axis of one of our stores, finished or not."""
    return _zarr().open_array(_local(path / labelled.VARIABLE), mode="r", zarr_format=2)[number]


def chunk_files(path: Path, array: Any, first: int, stop: int) -> list[Path]:
    """Return the files that hold the entries ``first`` to ``stop - 1`` of the leading axis."""
    rows = range(first // array.chunks[0], ceil_div(stop, array.chunks[0]))
    keys = itertools.product(rows, *map(range, array.cdata_shape[1:]))
    return [path / labelled.VARIABLE / ".".join(map(str, key)) for key in keys]


def members_done(path: Path) -> int | None:
    """Return the number of members written, or None if the store is whole."""
    marker = path / _MARKER
    return int(marker.read_text()) if marker.exists() else None


def mark(path: Path, done: int | None) -> None:
    """Record on the disk how many members are written; None says that the store is whole."""
    marker = path / _MARKER
    flush(marker.parent)
    if done is None:
        marker.unlink()
        flush(marker.parent)
    else:
        with replacing(marker) as temporary:
            temporary.write_text(str(done))


def replacement(path: Path) -> Path:
    """Return where the store that will replace this one is kept until it is whole."""
    target = path.resolve()
    return target.with_name(f"{target.stem}.unfinished.zarr")


def discard_replacement(path: Path) -> None:
    """Remove an unfinished replacement, so that it cannot be resumed over newer data."""
    if path.suffix.lower() == ".zarr" and (replacement(path) / _MARKER).exists():
        shutil.rmtree(replacement(path))


def current(path: Path) -> Path:
    """Return the store that resuming ``path`` would continue."""
    return replacement(path) if (replacement(path) / _MARKER).exists() else path


def stored_metadata(path: PathLike) -> Metadata:
    """Return the metadata of a Zarr store, or of the unfinished one that is to replace it."""
    path = current(as_path(path))
    with errors_naming(path):
        file = path / ".zattrs"
        attributes = json.loads(file.read_bytes()) if file.is_file() else {}
        if labelled.ATTRIBUTE not in attributes:
            raise ValueError("it is not a Zarr store that fastfbm wrote; choose another name")
        return decode(attributes[labelled.ATTRIBUTE])


def read(path: Path, request: ReadOptions) -> Contents:
    """Read one variable of a whole store."""
    zarr = _zarr()
    xarray = extras.require("xarray", "io", "reading Zarr")
    if not is_store(path):
        raise ValueError("it is not a Zarr store")
    if (done := members_done(path)) is not None:
        raise ValueError(
            f"it is unfinished, with {done} members written; run the command that began it "
            "again, with --resume"
        )
    root = zarr.open(_local(path), mode="r")
    if isinstance(root, zarr.Array):
        names.refuse_column(request.column)
        return _read_bare(root, request)
    arrays = dict(sorted(root.arrays()))
    if not all(map(_has_dimensions, arrays.values())):
        chosen = names.choose(list(arrays), range(len(arrays)), request.column)
        return _read_bare(list(arrays.values())[chosen], request)
    with xarray.open_dataset(
        _local(path), engine="zarr", consolidated=False, **labelled.OPEN_OPTIONS
    ) as dataset:
        contents = labelled.read_dataset(dataset, request)
    if "format_version" in contents.metadata and np.isnan(contents.values).any():
        array = arrays[contents.metadata["column"]]
        if lost := array.nchunks - array.nchunks_initialized:
            raise ValueError(f"{lost} of its {array.nchunks} chunks are absent; copy it again")
    return contents


def _has_dimensions(array: Any) -> bool:
    named = getattr(array.metadata, "dimension_names", None)
    return bool(named) or "_ARRAY_DIMENSIONS" in array.attrs or array.ndim == 0


def _read_bare(array: Any, request: ReadOptions) -> Contents:
    """Read an array without named dimensions, which xarray would refuse."""
    if request.select or request.coordinates:
        raise ValueError("its axes have no names; leave --select and --coordinates out")
    if array.dtype.kind not in "fiub":
        raise ValueError(f"it holds values of type {array.dtype}, not real numbers")
    require_memory_for(array.shape, array.dtype.itemsize + 1)
    return Contents(np.asarray(array[...]), (1.0,) * array.ndim, {})
