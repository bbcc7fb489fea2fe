"""Each format that we write opens in the reader that its users have, small and large."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from vtkmodules import vtkIOLegacy, vtkIOXdmf2, vtkIOXML
from vtkmodules.util.numpy_support import vtk_to_numpy
from xarray_engines import ENGINES

import fastfbm as ff

ORIGIN, SPACING = (431_000.5, 5_712_000.25, -40.0), (10.0, 2.5, 0.5)
READERS = {
    ".vti": vtkIOXML.vtkXMLImageDataReader,
    ".vtu": vtkIOXML.vtkXMLUnstructuredGridReader,
    ".vtk": vtkIOLegacy.vtkDataSetReader,
    ".xdmf": vtkIOXdmf2.vtkXdmfReader,
}
MAPS = pytest.mark.parametrize("shape", [(7, 5), (1100, 1000)], ids=str)


def saved_grid(path, shape, count=None, dtype="float64"):
    """Return the values, and the coordinates along each axis."""
    where = {"origin": ORIGIN[: len(shape)], "spacing": SPACING[: len(shape)]}
    plan = ff.plan(ff.Nugget(1.0), shape, dtype=dtype, **where)
    ff.save(path, values := plan.batch(count, rng=1) if count else plan.sample(rng=1), plan=plan)
    return values, [ORIGIN[a] + SPACING[a] * np.arange(n) for a, n in enumerate(shape)]


def in_vtk(path):
    reader = READERS[path.suffix]()
    reader.SetFileName(str(path))
    reader.Update()
    data = reader.GetOutputDataObject(0)
    return data, vtk_to_numpy(data.GetPointData().GetArray("value"))


@pytest.mark.parametrize("suffix", [".vti", ".vtk"])
@pytest.mark.parametrize(
    ("shape", "dtype"), [((9,), "float64"), ((7, 5), "float32"), ((130, 120, 110), "float64")]
)
def test_vtk_reads_a_grid(tmp_path, suffix, shape, dtype):
    values, _ = saved_grid(tmp_path / f"a{suffix}", shape, dtype=dtype)
    image, found = in_vtk(tmp_path / f"a{suffix}")
    assert image.GetDimensions() == (*shape, 1, 1)[:3]
    assert image.GetOrigin()[: len(shape)] == ORIGIN[: len(shape)]
    assert image.GetSpacing()[: len(shape)] == SPACING[: len(shape)]
    assert_array_equal(found.reshape(shape, order="F"), values, strict=True)


@pytest.mark.parametrize("suffix", [".vtk", ".vtu", ".xdmf"])
@pytest.mark.parametrize(("count", "ndim"), [(6, 2), (87_000, 3), (200_000, 3)])
def test_vtk_reads_points_and_so_do_we(command, tmp_path, suffix, count, ndim):
    points = ORIGIN[:ndim] + 100 * np.random.default_rng(1).random((count, ndim))
    plan = ff.plan(ff.Nugget(1.0), points=points)
    ff.save(f"a{suffix}", values := plan.sample(rng=1), plan=plan)
    cloud, found = in_vtk(tmp_path / f"a{suffix}")
    assert cloud.GetNumberOfCells() == count
    assert_array_equal(found, values)
    assert_array_equal(vtk_to_numpy(cloud.GetPoints().GetData())[:, :ndim], points)
    command(f"generate nugget --sigma 1 --points a{suffix} --out b.npy")
    assert_array_equal(ff.load("b.npy").metadata["points"], points)


def assert_gdal_reads(path, members, along):
    with rasterio.open(path) as raster:
        assert raster.res == pytest.approx(SPACING[:2])
        assert_allclose(raster.xy(len(along[1]) - 1, 0), ORIGIN[:2], rtol=0, atol=1e-6)
        assert_array_equal(raster.read()[:, ::-1].swapaxes(1, 2), members)


@MAPS
def test_gdal_reads_geotiff(tmp_path, shape):
    values, along = saved_grid(tmp_path / "a.tif", shape)
    assert_gdal_reads(tmp_path / "a.tif", [values], along)


@MAPS
def test_gdal_reads_netcdf_that_is_turned_as_the_manual_says(tmp_path, shape):
    members, along = saved_grid(tmp_path / "a.nc", shape, count=2)
    xr.load_dataset(tmp_path / "a.nc").transpose(..., "y", "x").to_netcdf(tmp_path / "b.nc")
    assert_gdal_reads(tmp_path / "b.nc", members, along)
    assert_array_equal(ff.load(tmp_path / "b.nc").values, members)


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
@pytest.mark.parametrize("shape", [(7, 5), (130, 120, 110)], ids=str)
def test_xarray_reads_an_ensemble(tmp_path, suffix, shape):
    members, along = saved_grid(tmp_path / f"a{suffix}", shape, count=2)
    found = xr.load_dataset(tmp_path / f"a{suffix}", engine=ENGINES[suffix]).value
    assert found.dims == ("member", *"xyz"[: len(shape)])
    assert_array_equal(found, members)
    for name, coordinates in zip("xyz", along, strict=False):
        assert_array_equal(found[name], coordinates)


@pytest.mark.parametrize("shape", [(7, 5), (500, 400)], ids=str)
def test_pandas_reads_csv(tmp_path, shape):
    values, along = saved_grid(tmp_path / "a.csv", shape)
    table = pd.read_csv(tmp_path / "a.csv", comment="#")
    found = table.pivot(index="x", columns="y", values="value")
    for ours, theirs in zip((values, *along), (found, found.index, found.columns), strict=True):
        assert_allclose(theirs, ours, rtol=1e-14, atol=1e-15)  # its default parser may round


@MAPS
def test_numpy_and_pillow_read_theirs(tmp_path, shape):
    values, _ = saved_grid(tmp_path / "a.npy", shape)
    assert_array_equal(np.load(tmp_path / "a.npy"), values)
    saved_grid(tmp_path / "a.png", shape)
    with Image.open(tmp_path / "a.png") as image:
        heights = values.min() + np.ptp(values) * np.asarray(image).T / 65535
    assert_allclose(heights, values, rtol=0, atol=np.ptp(values) / 65535)
