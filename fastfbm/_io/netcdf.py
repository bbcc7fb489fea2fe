"""netCDF files."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from .._runtime import extras
from .._runtime.arrays import Array
from . import labelled
from .record import Contents, Layout, Request, require_room


def write(path: Path, layout: Layout, blocks: Iterable[Array]) -> None:
    """Write netCDF-4 a block at a time, which xarray cannot do without Dask."""
    netcdf = extras.require("netCDF4", "io", "writing netCDF")
    dimensions = labelled.dimensions(layout)
    try:
        with netcdf.Dataset(path, "w") as file:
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


def read(path: Path, request: Request) -> Contents:
    """Read one variable of a netCDF file."""
    netcdf = extras.require("netCDF4", "io", "reading netCDF")
    xarray = extras.require("xarray", "io", "reading netCDF")
    # An absolute path is never taken for an address to fetch.
    with netcdf.Dataset(path.resolve()) as file:
        if file.data_model.startswith("NETCDF3"):
            # The library reads zeros past the end of a classic file, and says nothing.
            sizes = [(math.prod(v.shape), v.dtype.itemsize) for v in file.variables.values()]
            if sum(count * each for count, each in sizes) > path.stat().st_size:
                require_room((max(sizes)[0],), max(sizes)[1])
                raise ValueError("it is truncated: its variables need more bytes than it has")
        with xarray.open_dataset(
            path.resolve(), engine="netcdf4", **labelled.OPEN_OPTIONS
        ) as whole:
            # xarray applies neither the default fill value nor valid_range.
            return labelled.read_dataset(whole, request, lambda v, at: np.ma.getmask(file[v][at]))
