"""The formats of other fields: well logs, GSLIB, gauges, workbooks, MATLAB and rasters."""

import datetime

import h5py
import numpy as np
import openpyxl
import pytest
import rasterio
import scipy.io
import tifffile
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from processes import needs_workbooks

import fastfbm as ff
from fastfbm._cli.file_flags import rising

PIXELS = np.random.default_rng(1).uniform(100, 200, (6, 8)).round(2)
SERIES = PIXELS.ravel()
NORTH_UP = rasterio.Affine(5, 0, 1000, 0, -2, 500)
LAS = """# exported
~Version
VERS. {} : version
WRAP. {} : wrapping
DLM. {} : delimiter
~Well
NULL. -1.5 : absent
{}
DEPT.M : depth
GR.GAPI : gamma
TVD.M : true depth
{}
"""


@pytest.fixture
def file(tmp_path):
    def holding(text, name="a.txt"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return holding


@pytest.mark.parametrize("name", ["a.las", "a.txt"])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        (("2.0", "NO", "SPACE", "~Curve", "~A DEPT GR TVD"), "{} {} {}\n"),
        (("1.2", "YES", "SPACE", "~C", "~A"), "{}\n{} {}\n"),
        (("3.0", "NO", "COMMA", "~Log_Definition", "~Log_Data | Log_Definition"), "{},{},{}\n"),
    ],
)
def test_well_logs(file, name, header, row):
    text = LAS.format(*header) + "".join(row.format(9 - i / 4, i - 1.5, i) for i in range(4))
    with pytest.warns(UserWarning, match="1 of 4"):
        log = ff.load(file(text, name))
    assert_array_equal(log.values, [1.5, 0.5, -0.5, np.nan])
    assert (log.spacing, log.metadata["origin"]) == ((0.25,), [8.25])
    with pytest.raises(ValueError, match="2 values for 3 curves"):
        ff.load(file(text + row.format(8, 1, 2)[:-3], name))


def test_gslib_names_may_have_descriptions(file):
    header = "Wells\n4\nX m\nY from the origin\nPor percent\nResid misfit of Por\n"
    found = ff.load(file(header + "0 7 1 5\n3.3 1 2 6\n9 2.1 3 7\n", "a.out"), column="por")
    assert found.values.tolist() == [1, 2, 3]
    assert found.metadata["points"].tolist() == [[0, 7], [3.3, 1], [9, 2.1]]


def test_a_gslib_grid_has_x_fastest(file):
    rows = "value\n" + "\n".join(map(str, SERIES))
    found = ff.load(file("sgsim\n1 8 6 1 0.5 1 0 1 2 1 1\n" + rows))
    assert_array_equal(found.values, PIXELS.T)
    assert (found.spacing, found.metadata["origin"]) == ((1, 2), [0.5, 1])
    with pytest.warns(UserWarning, match="no coordinates or grid size"):
        ff.load(file("sgsim\n1\n" + rows))


def test_usgs_tables_of_two_sites_across_the_end_of_summer_time(file):
    def site(number):
        clocks = ["00:00\tEDT\t1", "01:00\tEDT\t2", "01:00\tEST\tIce", "02:00\tEST\t4"]
        header = f"#\nagency_cd\tsite_no\tdatetime\ttz_cd\t{number}_00060\t{number}_00060_cd\n"
        rows = "".join(f"USGS\t0{number}\t2020-11-01 {clock}\tA\n" for clock in clocks)
        return f"{header}5s\t15s\t20d\t6s\t14n\t10s\n{rows}"

    with pytest.warns(UserWarning, match="2 of 8"):
        found = ff.load(file(site(11) + site(12)))
    assert_array_equal(found.values, [1, 2, np.nan, 4] * 2)
    assert (found.spacing, found.metadata["groups"]) == ((3600,), ["011", "012"])


@pytest.mark.parametrize(
    "header", ["# Width: 4.00 µm\n# Height: 1500 nm", "Width = 4 um\nHeight = 1,5 um"]
)
def test_a_scan_has_its_stated_size(file, header):
    found = ff.load(file("\n".join([header, *("\t".join(map(str, row)) for row in PIXELS)])))
    assert_array_equal(found.values, PIXELS)
    assert found.spacing == pytest.approx((0.25e-6, 0.5e-6), rel=1e-12, abs=0)


@needs_workbooks
def test_workbooks(tmp_path, command):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Flow")
    for row in (["Gauge 7"], [], ["Date", "q"]):
        sheet.append(row)
    for day, value in enumerate(SERIES):
        sheet.append([datetime.date(2024, 1, 1) + datetime.timedelta(7 * day), value])
    book.save(path)
    assert_array_equal(ff.load(path).values, SERIES)
    assert ff.load(path).spacing == (7,)
    wells = book.create_sheet("Wells")
    for row in (["x", "y", "K"], [1, 2, 0.5], [3, 0, 0.25]):
        wells.append(row)
    book.save(path)
    with pytest.raises(ValueError, match="--sheet as one of 'Flow', 'Wells'"):
        ff.load(path)
    assert_array_equal(ff.load(path, sheet="flow").values, SERIES)
    command("generate fbm --hurst 0.4 --shape 4 4 --condition a.xlsx --sheet Wells --out a.npy")
    assert np.load("a.npy")[1, 2] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("variables", "values", "spacing"),
    [
        ({"level": SERIES, "fs": 2.0, "unit": "m"}, SERIES, (1,)),
        ({"run": {"t": np.arange(48) / 2, "q": SERIES}}, SERIES, (0.5,)),
        ({"data": np.c_[np.arange(48) / 2, SERIES]}, SERIES, (0.5,)),
        ({"surface": PIXELS}, PIXELS, (1, 1)),
        ({"x": 2 * np.arange(8), "y": 3 * np.arange(6), "Z": PIXELS}, PIXELS.T, (2, 3)),
    ],
)
def test_matlab(tmp_path, variables, values, spacing):
    scipy.io.savemat(tmp_path / "a.dat", variables, appendmat=False)
    found = ff.load(tmp_path / "a.dat")
    assert_array_equal(found.values, values)
    assert found.spacing == spacing


def test_matlab_7_3_and_a_choice_of_variable(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as store:
        for name, array in (("rough", PIXELS.T), ("q", SERIES[None])):
            store.create_dataset(name, data=array).attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_array_equal(ff.load(tmp_path / "a.mat", column="rough").values, PIXELS)
    assert_array_equal(ff.load(tmp_path / "a.mat", column="q").values, SERIES)
    with pytest.raises(ValueError, match="--column"):
        ff.load(tmp_path / "a.mat")


def raster(path, pixels=PIXELS, transform=NORTH_UP, **options):
    made = rasterio.open(path, "w", "GTiff", 8, 6, 1, None, transform, pixels.dtype, **options)
    made.write(pixels, 1)
    return made


@pytest.mark.parametrize(
    "options",
    [
        {"compress": "lzw", "endianness": "big"},
        {"compress": "deflate", "predictor": 3},
        {"compress": "zstd"},
        {"transform": rasterio.Affine(5, 0, 1000, 0, 2, 498)},
    ],
)
def test_geotiff_as_gdal_writes_it(tmp_path, options):
    raster(tmp_path / "a.dat", **options).close()
    found = ff.load(tmp_path / "a.dat")
    assert_array_equal(found.values, PIXELS.T)
    assert (found.spacing, found.metadata["origin"]) == ((5, 2), [1002.5, 499])
    assert found.metadata.get("descending") == (None if "transform" in options else ["y"])


def test_a_mask_scale_and_offset(tmp_path):
    with raster(tmp_path / "a.tif", np.rint(100 * PIXELS).astype(np.int16)) as made:
        made.scales, made.offsets = [0.01], [7]
        made.write_mask(PIXELS < 190)
    with pytest.warns(UserWarning, match="missing"):
        found = ff.load(tmp_path / "a.tif")
    assert_allclose(found.values.T, np.where(PIXELS < 190, PIXELS + 7, np.nan))


def test_degrees_become_metres(tmp_path, file):
    with raster(tmp_path / "a.tif", transform=rasterio.Affine(0.01, 0, 9, 0, -0.01, 60.03)) as made:
        made.crs = "EPSG:4326"
    lon, lat = 9 + np.arange(8) / 100, 59.975 + np.arange(6) / 100
    axes = {
        "lon": ("lon", lon, {"units": "degrees_east"}),
        "lat": ("lat", lat, {"units": "degrees_north"}),
    }
    xr.Dataset({"z": (("lat", "lon"), PIXELS)}, axes).to_netcdf(tmp_path / "a.nc")
    rows = "".join(f"{x},{y},1\n" for x in lon for y in lat)
    for path in (tmp_path / "a.tif", tmp_path / "a.nc", file("lon,lat,z\n" + rows)):
        with pytest.warns(UserWarning, match="degrees"):
            assert ff.load(path).spacing == pytest.approx((556, 1112), rel=1e-3)


def test_a_stack_of_pages_is_a_volume(tmp_path):
    stack = np.arange(240.0).reshape(5, 6, 8)
    tifffile.imwrite(tmp_path / "a.tif", stack)
    assert_array_equal(ff.load(tmp_path / "a.tif").values, stack.T)


def test_esri_ascii(file):
    text = (
        "ncols 3\nnrows 2\nxllcorner 10\nyllcorner 20\ncellsize 5\nNODATA_value 0\n1.1 2 3\n4 0 6\n"
    )
    with pytest.warns(UserWarning, match="1 of 6"):
        found = ff.load(file(text))
    assert_array_equal(found.values, [[1.1, 4], [2, np.nan], [3, 6]])
    assert (found.spacing, found.metadata["origin"]) == ((5, 5), [12.5, 27.5])
    assert rising(found).metadata["origin"] == [12.5, 22.5]
    assert_array_equal(rising(found).values, found.values[:, ::-1])
    for spoilt, message in ((text + "7", "7 values"), (text.replace("6", "x"), "line 8: 'x'")):
        with pytest.raises(ValueError, match=message):
            ff.load(file(spoilt))
