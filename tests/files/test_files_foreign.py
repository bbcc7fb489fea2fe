"""Binary files from other programs, damaged files, and writes that fail."""

import os
import stat
import struct
import zlib
from contextlib import suppress

import netCDF4
import numpy as np
import pytest
import tifffile
import xarray as xr
import zarr
from numpy.testing import assert_array_equal
from PIL import Image
from scipy.io import savemat

import fastfbm as ff
from fastfbm._io import replacing

RASTER = np.arange(12, dtype=np.uint8).reshape(3, 4)


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_a_foreign_dataset_is_turned_to_x_first_and_increasing(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    dataset = xr.Dataset(
        {"Height": (("lat", "lon"), RASTER), "other": (("lat", "lon"), 0 * RASTER)},
        {"lat": [4.0, 2, 0], "lon": [0, 0.5, 1, 1.5]},
    )
    dataset.to_netcdf(path) if suffix == ".nc" else dataset.to_zarr(path, consolidated=False)
    stored = ff.load(path, column="HEIGHT")
    assert_array_equal(stored.values, RASTER[::-1].T)
    assert stored.spacing == (0.5, 2)
    with pytest.raises(ValueError, match=r"several.*'Height'"):
        ff.load(path)


def test_uneven_coordinates_and_fill_values_are_reported(tmp_path):
    series = xr.Dataset({"q": ("time", [1, np.nan, 3])}, {"time": [0, 1, 2.6]})
    series.to_netcdf(tmp_path / "a.nc", encoding={"q": {"_FillValue": -1.0}})
    with pytest.warns(UserWarning, match="uneven spacing|missing") as caught:
        stored = ff.load(tmp_path / "a.nc")
    assert len(caught) == 2
    assert (stored.metadata["missing"], stored.metadata["uneven"]) == (1, {"time": [0, 1, 2.6]})


def test_zarr_arrays_without_dimension_names(tmp_path):
    zarr.save_array(tmp_path / "a.zarr", RASTER)
    zarr.save_group(tmp_path / "b.zarr", first=0 * RASTER, second=RASTER)
    assert_array_equal(ff.load(tmp_path / "a.zarr").values, RASTER)
    assert_array_equal(ff.load(tmp_path / "b.zarr", column="second").values, RASTER)


@pytest.mark.parametrize(
    ("name", "mode", "options"),
    [
        ("a.png", "L", {}),
        ("a.png", "RGB", {}),
        ("a.tif", "F", {}),
        ("a.tiff", "L", {"compression": "tiff_lzw"}),
    ],
)
def test_an_image_has_x_along_its_width(tmp_path, name, mode, options):
    Image.fromarray(RASTER).convert(mode).save(tmp_path / name, **options)
    assert_array_equal(ff.load(tmp_path / name).values, RASTER.T)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_colour_is_refused(tmp_path, name):
    Image.new("RGB", (4, 4), "red").save(tmp_path / name)
    with pytest.raises(ValueError, match="colour"):
        ff.load(tmp_path / name)


def test_geotiff_gives_spacing_and_missing_cells(tmp_path):
    tags = [(33550, "d", 3, (30.0, 20.0, 0.0)), (42113, "s", 0, "5")]
    tifffile.imwrite(tmp_path / "a.tif", RASTER, extratags=tags)
    with pytest.warns(UserWarning, match="1 of 12"):
        stored = ff.load(tmp_path / "a.tif")
    assert stored.spacing == (30, 20)
    assert np.isnan(stored.values[1, 1])


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}], object))
    with pytest.raises(ValueError, match="pickled"):
        ff.load(tmp_path / "a.npy")


@pytest.mark.parametrize("kept", [0.0, 0.05, 0.6, 0.99])
@pytest.mark.parametrize("suffix", [".npy", ".nc", ".png", ".csv", ".tif", ".zarr"])
def test_a_truncated_file_is_refused_by_name(tmp_path, suffix, kept):
    path = tmp_path / f"cut{suffix}"
    values = np.random.default_rng(0).random((40, 40))
    tifffile.imwrite(path, values) if suffix == ".tif" else ff.save(path, values)
    file = path / "value" / "0.0" if suffix == ".zarr" else path
    os.truncate(file, int(kept * file.stat().st_size))
    with pytest.raises(ValueError, match=f"cannot read .*cut{suffix}"):
        ff.load(path)


def test_a_truncated_classic_netcdf_is_not_read_as_zeros(tmp_path):
    xr.Dataset({"q": ("n", np.ones(1000))}).to_netcdf(tmp_path / "a.nc", format="NETCDF3_CLASSIC")
    os.truncate(tmp_path / "a.nc", 4000)
    with pytest.raises(ValueError, match="truncated"):
        ff.load(tmp_path / "a.nc")


def test_a_store_that_lost_a_chunk_is_refused(tmp_path):
    ff.save(tmp_path / "a.zarr", RASTER)
    (tmp_path / "a.zarr" / "value" / "0.0").unlink()
    with pytest.raises(ValueError, match="chunks are absent"):
        ff.load(tmp_path / "a.zarr")


def declare_huge(path, side=4_000_000):
    if path.suffix == ".npy":
        with path.open("wb") as file:
            header = {"descr": "<f8", "fortran_order": False, "shape": (side, side)}
            np.lib.format.write_array_header_1_0(file, header)
    elif path.suffix == ".nc":
        with netCDF4.Dataset(path, "w") as file:
            file.createDimension("x", side * side)
            for name in ("x", "q"):
                file.createVariable(name, "f8", ("x",), chunksizes=(8,))
    elif path.suffix == ".zarr":
        zarr.create_array(path, shape=(side, side), dtype="f8")
    elif path.suffix == ".tif":
        tifffile.imwrite(path, RASTER, metadata=None)
        with tifffile.TiffFile(path, mode="r+") as file:
            for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
                file.pages[0].tags[tag].overwrite(side, dtype=4)
    else:
        Image.fromarray(RASTER).save(path)
        data = path.read_bytes()
        chunk = b"IHDR" + struct.pack(">II", side, side) + data[24:29]
        path.write_bytes(data[:12] + chunk + struct.pack(">I", zlib.crc32(chunk)) + data[33:])


@pytest.mark.parametrize("suffix", [".npy", ".nc", ".zarr", ".tif", ".png"])
def test_a_declared_size_beyond_memory_is_refused(tmp_path, suffix):
    declare_huge(tmp_path / f"a{suffix}")
    with pytest.raises(MemoryError, match=r"needs [\d,]+ bytes"):
        ff.load(tmp_path / f"a{suffix}")


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")

    def interrupted():
        with replacing(path) as temporary:
            assert temporary.suffix == ".txt"
            temporary.write_text("new")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", [".npy", ".zarr"])
def test_replacing_has_usual_permissions(tmp_path, suffix):
    real, usual = tmp_path / f"real{suffix}", tmp_path / f"usual{suffix}"
    usual.mkdir() if suffix == ".zarr" else usual.touch()
    for values in [1.0], [2.0, 3.0]:
        ff.save(real, values)
        assert stat.S_IMODE(real.stat().st_mode) == stat.S_IMODE(usual.stat().st_mode)


@pytest.mark.parametrize("suffix", [".npy", ".zarr"])
def test_replacing_follows_links(tmp_path, suffix):
    real, link = tmp_path / f"real{suffix}", tmp_path / f"link{suffix}"
    ff.save(real, [1.0])
    with suppress(OSError):
        link.symlink_to(real)
    if os.name == "nt" and not link.is_symlink():
        pytest.skip("Wine makes no symbolic links, and Windows only with a privilege")
    ff.save(link, [2.0, 3.0])
    assert ff.load(real).values.tolist() == [2, 3]
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("name", ["a.zarr", "a.npy"])
def test_another_directory_is_never_replaced(tmp_path, name):
    (tmp_path / name).mkdir()
    (tmp_path / name / "thesis.tex").touch()
    with pytest.raises(FileExistsError, match="choose another name"):
        ff.save(tmp_path / name, [1.0])
    assert (tmp_path / name / "thesis.tex").exists()


def test_netcdfs_default_fill_and_undeclared_marks_in_matlab_are_missing(tmp_path):
    heights = np.ma.masked_greater(ff.fbm((12, 9), 0.5, rng=1), 1.0)
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        sides = [file.createDimension(*side) for side in (("x", 12), ("y", 9))]
        file.createVariable("height", "f4", sides)[:] = heights
    savemat(tmp_path / "a.mat", {"height": heights.filled(-9999)})
    for name in ("a.nc", "a.mat"):
        with pytest.warns(UserWarning, match="missing .marked"):
            found = ff.load(tmp_path / name)
        np.testing.assert_allclose(found.values, heights.filled(np.nan), rtol=1e-6)
