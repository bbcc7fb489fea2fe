"""Save and load a field, in the format that the file's extension names."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._plan.plan import Plan, recipe_of
from .._runtime import checks
from .._runtime.arrays import Array
from . import store
from .atomic import PathLike, as_path, replacing
from .formats import writer_for
from .meshes import Mesh
from .readers import read_contents
from .reading import errors_naming, warn_of_notes
from .record import Contents, ReadOptions, describe


def save(path: PathLike, values: ArrayLike, *, plan: Plan | None = None) -> None:
    """Write a field, or a batch of them, to a file.

    The file is written whole or not at all: if writing fails, an existing one is left intact.

    Parameters
    ----------
    path : str or Path
        The extension picks the format: ``.npy``, ``.nc`` (netCDF), ``.zarr``, ``.csv``,
        ``.tif`` (GeoTIFF), ``.png`` (a 16-bit heightmap), or for ParaView ``.vti``, ``.vtk`` and,
        at points, ``.vtu`` or ``.xdmf``.
    values : array_like
        The field. Axis 0 is x. Masked entries are written as NaN.
    plan : Plan, optional
        The plan that made ``values``. Its coordinates, model and method are stored with them,
        and one more leading axis than it has is taken as the members of a batch.

    Examples
    --------
    >>> import tempfile
    >>> import fastfbm as ff
    >>> plan = ff.plan(ff.FBM(0.7), 64, spacing=0.5)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ff.save(f"{folder}/path.csv", plan.sample(rng=1), plan=plan)
    ...     stored = ff.load(f"{folder}/path.csv")
    >>> stored.spacing, stored.metadata["model"]
    ((0.5,), 'FBM(hurst=0.7, sigma=1.0)')
    """
    write(path, values, plan=plan, extra={})


def write(
    path: PathLike,
    values: ArrayLike,
    *,
    plan: Plan | None,
    extra: Mapping[str, Any],
    mesh: Mesh | None = None,
) -> None:
    """Write values as `save` does, with the entries of ``extra`` among the metadata."""
    path = as_path(path)
    array = _as_floats(values)
    shape = array.shape if plan is None else recipe_of(plan).shape
    if shape not in (array.shape, array.shape[1:]):
        raise ValueError(
            f"values must have the plan's shape {shape}, with or without a leading member axis; "
            f"got {array.shape}"
        )
    members = None if shape == array.shape else range(len(array))
    layout = describe(plan, shape, array.dtype, members, extra, mesh)
    writer = writer_for(path, layout)
    with replacing(path) as temporary:
        writer.write(temporary, layout, [array])
    store.discard_replacement(path)


def _as_floats(values: ArrayLike) -> Array:
    single = getattr(values, "dtype", None) == np.float32
    array = np.asarray(values) if single else checks.real_array("values", values)
    if array.ndim == 0 or array.size == 0:
        raise ValueError(f"values must have at least one axis and one entry, got {array.shape}")
    if np.ma.is_masked(values):
        return np.where(np.ma.getmask(values), np.nan, array)
    return array


def load(
    path: PathLike,
    *,
    column: str | int | None = None,
    coordinates: Sequence[str | int] | None = None,
    group: str | int | None = None,
    sheet: str | int | None = None,
    select: Mapping[str, int] | None = None,
    missing: float | str | Sequence[float | str] | None = None,
) -> Contents:
    """Read a series, a grid, scattered values or several series from a file.

    Missing values become NaN. They, and uneven spacing, are reported in a warning and in the
    metadata. Nothing is ever unpickled.

    Parameters
    ----------
    path : str or Path
        A ``.npy``, netCDF, Zarr, greyscale PNG or raster file; or a table as delimited text, LAS,
        GSLIB, USGS RDB, a workbook or ``.mat``.
    column : str or int, optional
        The column or variable to read, where there are several: its name in any letter case,
        or its position counted from 0.
    coordinates : sequence of str or int, optional
        A table's columns of time, depth or place, x first. ``"none"`` keeps the rows in order.
        For netCDF and Zarr, the axes to put last.
    group : str or int, optional
        The column that tells separate series apart, such as wells or tracks; or ``"none"``.
    sheet : str or int, optional
        The sheet of a workbook that has several.
    select : dict, optional
        An index along some axes of a netCDF or Zarr variable, such as ``{"time": 0}``.
    missing : float, str or sequence of them, optional
        Further marks of absent values.

    Returns
    -------
    Contents
        With ``values``, ``spacing`` (one step for each spatial axis) and ``metadata``.
        Scattered values have ``metadata["points"]``. Several series are joined end to end, with
        their lengths in ``"pieces"`` and their names in ``"groups"``.

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous or unfinished. The message gives the cause.
    MemoryError
        Before reading, if the size that the file declares does not fit in memory.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import fastfbm as ff
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "log.csv")
    ...     _ = path.write_text("Depth;Porosity\\n101,0;0,25\\n100,5;0,5\\n100,0;0,75\\n")
    ...     log = ff.load(path, column="porosity")
    >>> log.values, log.spacing
    (array([0.75, 0.5 , 0.25]), (0.5,))
    """
    path = as_path(path)
    request = ReadOptions(column, cast(Any, coordinates), group, sheet, select, cast(Any, missing))
    with errors_naming(path):
        contents = read_contents(path, request)
    warn_of_notes(path, contents.metadata)
    return contents
