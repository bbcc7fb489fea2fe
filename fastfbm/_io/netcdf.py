"""netCDF files."""

import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime import extras
from .._runtime.arrays import Array
from . import labelled
from .record import Contents, Layout, ReadOptions, require_memory_for


@contextmanager
def _opened(path: Path, mode: str) -> Iterator[Any]:
    netcdf = extras.require("netCDF4", "io", f"{'writing' if mode == 'w' else 'reading'} netCDF")
    path = path.resolve()  # An absolute path is never taken for an address to fetch.
    if os.name != "nt" or str(path).isascii():
        with netcdf.Dataset(path, mode) as file:
            yield file
    elif mode == "r":  # On Windows the library garbles such a name, so Python moves the bytes.
        with netcdf.Dataset("in memory", memory=path.read_bytes()) as file:
            yield file
    else:
        file = netcdf.Dataset("in memory", mode, memory=1)
        try:
            yield file
        finally:
            image = file.close()
        path.write_bytes(image)


def write(path: Path, layout: Layout, blocks: Iterable[Array]) -> None:
    """Write netCDF-4 a block at a time, which xarray cannot do without Dask."""
    dimensions = labelled.dimensions(layout)
    try:
        with _opened(path, "w") as file:
            file.setncatts(labelled.attributes(layout))
            for name, size in zip(dimensions, layout.full_shape, strict=True):
                file.createDimension(name, size)
            for name, along, values in labelled.coordinates(layout):
                coordinate = file.createVariable(name, values.dtype, along)
                coordinate.setncatts(labelled.coordinate_attributes(layout, name))
                coordinate[:] = values
            variable = file.createVariable(
                labelled.VARIABLE, layout.dtype, dimensions, fill_value=False, contiguous=True
            )
            variable.setncatts(labelled.variable_attributes(layout))
            labelled.fill(variable, blocks)
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise OSError(f"cannot write {path.name} ({error}); is the disk full?") from error


def read(path: Path, request: ReadOptions) -> Contents:
    """Read one variable of a netCDF file."""
    xarray = extras.require("xarray", "io", "reading netCDF")

    def mask_of(name: str, part: tuple) -> Any:
        """Return netCDF4's mask. xarray applies neither the default fill value nor valid_range."""
        file[name].set_auto_maskandscale(True)
        return np.ma.getmask(file[name][part])

    with _opened(path, "r") as file:
        if file.data_model.startswith("NETCDF3"):
            # The library reads zeros past the end of a classic file, and says nothing.
            sizes = [(math.prod(v.shape), v.dtype.itemsize) for v in file.variables.values()]
            if sum(count * each for count, each in sizes) > path.stat().st_size:
                require_memory_for((max(sizes)[0],), max(sizes)[1])
                raise ValueError("it is truncated: its variables need more bytes than it has")
        whole = xarray.open_dataset(xarray.backends.NetCDF4DataStore(file), **labelled.OPEN_OPTIONS)
        return labelled.read_dataset(whole, request, mask_of)
