"""Files keep a plan's place, units and model, and GDAL puts their nodes where we do."""

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from xarray_engines import ENGINES

import fastfbm as ff

ORIGIN, SPACING = (431_000.1, 5_712_000.7), (10.0, 0.3)
TABLE = ff.TabulatedSpectrum([0.1, 0.2, 0.3], [4.0, 1.0, 1 / 3])
SUFFIXES = [".npy", ".nc", ".zarr", ".csv", ".png", ".tif"]


def site(shape=(7, 5), **arguments):
    return ff.plan(ff.Nugget(1.0), shape, **{"spacing": SPACING, "origin": ORIGIN} | arguments)


def saved(path, plan):
    values = plan.sample(rng=1)
    ff.save(path, values, plan=plan)
    return values


def assert_gdal_agrees(raster, values, origin=ORIGIN, spacing=SPACING):
    """Every node is the centre of a pixel that holds its value."""
    x, y = (origin + np.indices(values.shape).reshape(2, -1).T * spacing).T
    rows, columns = np.array(rasterio.transform.rowcol(raster.transform, x, y), int)
    assert_allclose(raster.xy(rows, columns), (x, y), rtol=0, atol=1e-8)
    assert_array_equal(raster.read(1)[rows, columns], values.ravel())


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("shape", [(7, 5), (1, 4), (4, 1), (1100, 1000)])
def test_gdal_reads_our_geotiff(tmp_path, shape, dtype):
    values = saved(tmp_path / "a.tif", site(shape, dtype=dtype))
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert raster.res == SPACING
        assert raster.dtypes == (dtype,)
        assert_gdal_agrees(raster, values)
    stored = ff.load(tmp_path / "a.tif")
    assert_array_equal(stored.values, values, strict=True)
    assert (stored.spacing, stored.metadata["origin"]) == (SPACING, list(ORIGIN))
    assert [path.name for path in tmp_path.iterdir()] == ["a.tif"]


@pytest.mark.filterwarnings("ignore:The given matrix is equal")  # rasterio fears for the last
@pytest.mark.parametrize("origin", [(0, 0), (0.5, 0.5), (0.5, -4.5)])
def test_unit_pixels_keep_their_place_even_with_a_corner_at_zero(tmp_path, origin):
    values = saved(tmp_path / "a.tif", site(spacing=1, origin=origin))
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert_gdal_agrees(raster, values, origin, (1, 1))
    assert_array_equal(ff.load(tmp_path / "a.tif").values, values)


def test_missing_values_are_masked_in_gdal(tmp_path):
    ff.save(tmp_path / "a.tiff", [[1.0, np.nan], [3.0, 4.0]])
    with rasterio.open(tmp_path / "a.tiff") as raster:
        assert raster.read(1, masked=True).tolist() == [[None, 4.0], [1.0, 3.0]]
    with pytest.warns(UserWarning, match="1 of 4"):
        ff.load(tmp_path / "a.tiff")


def test_a_copy_that_gdal_moved_and_compressed_has_its_new_place(tmp_path):
    values = saved(tmp_path / "a.tif", site())
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "b.tif", compress="lzw")
    with rasterio.open(tmp_path / "b.tif", "r+") as raster:
        raster.transform = rasterio.Affine(2, 0, 100, 0, -4, 20)
    stored = ff.load(tmp_path / "b.tif")
    assert_array_equal(stored.values, values)
    assert (stored.spacing, stored.metadata["origin"]) == ((2, 4), [101, 2])


def test_a_failed_geotiff_leaves_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(path, data):
        path.write_text("half")
        raise OSError("No space left on device")

    values = saved(tmp_path / "a.tif", site())
    monkeypatch.setattr(type(tmp_path), "write_bytes", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        ff.save(tmp_path / "a.tif", values + 1)
    assert_array_equal(ff.load(tmp_path / "a.tif").values, values)
    assert [path.name for path in tmp_path.iterdir()] == ["a.tif"]


def test_what_geotiff_cannot_hold_is_refused(tmp_path):
    at_points = ff.plan(ff.Nugget(1.0), points=np.eye(2))
    for shape, plan, lack in (
        ((3, 3, 3), None, "3-D"),
        ((2, 7, 5), site(), "ensemble"),
        (2, at_points, "points"),
    ):
        with pytest.raises(ValueError, match=lack):
            ff.save(tmp_path / "a.tif", np.zeros(shape), plan=plan)


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_coordinates_name_their_axes(tmp_path, suffix):
    plan, path = site((4, 3, 2), spacing=2, origin=(10, 20, 30)), tmp_path / f"a{suffix}"
    ff.save(path, plan.batch(2, rng=1), plan=plan)
    with xr.open_dataset(path, engine=ENGINES[suffix]) as dataset:
        assert dataset.value.dims == ("member", "x", "y", "z")
        assert [dataset[name].axis for name in "xyz"] == ["X", "Y", "Z"]
        assert dataset.x.standard_name == "projection_x_coordinate"
        assert dataset.y.values.tolist() == [20, 22, 24]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_site_keeps_its_arguments(tmp_path, suffix):
    layered = ff.Exponential(3.0, anisotropy=ff.Anisotropy((10, 1)))
    where = {"spacing": SPACING, "origin": ORIGIN}
    plan = ff.plan(layered + ff.Nugget(0.5), (7, 5), mean=-9, exp=True, **where)
    plan = plan.condition([np.add(ORIGIN, (14, 0.4))], [1e-4], snap=False)
    values, stored = saved(tmp_path / f"a{suffix}", plan), ff.load(tmp_path / f"a{suffix}")
    assert_allclose(stored.values, values, 0, np.ptp(values) / 65535 * (suffix == ".png"))
    wanted = {"origin": list(ORIGIN), "mean": -9, "exp": True, "snap": False}
    assert wanted.items() <= stored.metadata.items()
    assert stored.spacing == SPACING
    first, second = stored.metadata["terms"]
    anisotropy = ff.Anisotropy(**first["anisotropy"])
    model = ff.Exponential(**first["parameters"], anisotropy=anisotropy)
    assert model + ff.Nugget(**second["parameters"]) == plan.model


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_surface_keeps_its_spectrum(tmp_path, suffix):
    path, rough = tmp_path / f"a{suffix}", ff.SelfAffine(0.8, 2.0, rolloff=16, cutoff=4)
    saved(path, ff.plan(rough, (64, 64), periodic=True, fixed_amplitudes=True))
    metadata = ff.load(path).metadata
    assert ff.SelfAffine(**metadata["parameters"]) == rough
    assert (metadata["periodic"], metadata["options"]) == (True, {"fixed_amplitudes": True})
    saved(path, ff.plan(TABLE, (64, 64), spacing=4, periodic=True))
    metadata = ff.load(path).metadata
    assert ff.TabulatedSpectrum(**metadata["spectrum"]) == TABLE
    assert "_ndim" not in str(metadata)
