"""Files as other programs and people save them give the right values, or say what is wrong."""

import json
import tracemalloc
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from processes import needs_workbooks

import fastfbm as ff
from fastfbm._cli.file_flags import rising
from fastfbm._io import read_scattered

MAP = (100 + ff.fbm((60, 40), 0.7, rng=1)).round(4)
SERIES = (50 + ff.fbm(600, 0.7, rng=2)).round(3)
DAYS = np.datetime64("2010-01-01") + np.arange(600)
X, Y = np.random.default_rng(1).uniform(0, 200, (2, 150)).round(1)
GENERATE = "generate exponential --length 5 --seed 1 --out b.npy"

pytestmark = pytest.mark.usefixtures("command")  # for its empty directory


def write(name, top, *columns, mark=","):
    rows = (mark.join(map(str, row)) for row in zip(*columns, strict=True))
    Path(name).write_text("\n".join([*top, *rows, ""]))
    return name


def noted(words, name, **choices):
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        found = ff.load(name, **choices)
    assert any(words in str(warning.message) for warning in caught)
    return found


def estimate(command, line):
    return json.loads(command(f"estimate {line} --json").out)


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_leading_column_of_ids_is_no_coordinate(command, shuffled):
    ids = np.sort(np.random.default_rng(2).choice(300, 150, replace=False))
    ids = np.random.default_rng(3).permutation(ids) if shuffled else ids
    write("a.txt", [], ids, X, Y, X / 9 + Y / 7, mark=" ")
    line = f"{GENERATE} --shape 201 201 --condition a.txt --column 3"
    for refused in line, "estimate a.txt --column 3":
        assert "--coordinates" in command(refused, fails=True).err
    assert "coordinates column 1, column 2" in command(f"{line} --coordinates 1 2").err


def test_years_and_months_are_no_surface():
    years, months = np.divmod(np.arange(600), 12)
    write(
        "a.csv",
        [],
        1950 + years,
        1 + months,
        1950 + years + months / 12,
        SERIES,
        0 * years,
        mark=";",
    )
    with pytest.raises(ValueError, match=r"column 0, column 1.*--column"):
        ff.load("a.csv")
    assert_array_equal(ff.load("a.csv", column=3).values, SERIES)


def stack(name, dims, shape, **coordinates):
    values = np.broadcast_to(MAP.T, (*shape, 40, 60)) + np.arange(shape[-1])[:, None, None]
    data = xr.Dataset({"h": (dims, values)}, coordinates)
    data.to_netcdf(name) if name.endswith(".nc") else data.to_zarr(name, consolidated=False)


def test_an_axis_of_one_node_is_kept_by_load_and_dropped_by_estimate(command):
    lon, lat = (
        ((name,), 20 + np.arange(count) / 2, {"units": f"degrees_{unit}"})
        for name, count, unit in (("lon", 60, "east"), ("lat", 40, "north"))
    )
    stack("a.nc", ("level", "lat", "lon"), (1,), lon=lon, lat=lat, level=[500])
    assert noted("degrees", "a.nc").values.shape == (60, 40, 1)
    found = estimate(command, "a.nc")
    assert (found["shape"], found["spacing"][1]) == ([60, 40], pytest.approx(55_597.5))


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_select_takes_a_slice(command, name):
    stack(name, ("time", "level", "y", "x"), (3, 2), x=np.arange(60), y=np.arange(40))
    assert ff.load(name).values.shape == (60, 40, 3, 2)
    assert_array_equal(ff.load(name, select={"TIME": -1, "level": 1}).values, MAP + 1)
    assert estimate(command, f"{name} --select time=0 level=1")["shape"] == [60, 40]
    line = f"generate nugget --sigma 1e-9 --shape 60 40 --out b.npy --mean {name}"
    assert "--select time=" in command(line, fails=True).err
    command(f"{line} --select time=2 level=0")
    assert_allclose(np.load("b.npy"), MAP)
    for wrong, words in ("day=0", "'time'"), ("time=3", "at most 2"), ("time", "time=0"):
        assert words in command(f"estimate {name} --select {wrong}", fails=True).err


@pytest.mark.parametrize("declared", [False, True])
def test_what_netcdf_masks_is_missing(declared):
    absent = np.quantile(MAP, 0.9) < MAP
    with netCDF4.Dataset("a.nc", "w") as file:
        sides = [file.createDimension(*side) for side in (("x", 60), ("y", 40))]
        height = file.createVariable("height", "i2", sides)
        height.setncatts(
            {"scale_factor": 0.01} | ({"valid_range": np.int16([0, 20_000])} if declared else {})
        )
        height.set_auto_maskandscale(False)
        height[:] = np.where(absent, 25_000 if declared else -32_767, np.rint(100 * MAP))
    assert_allclose(noted("240 of 2400", "a.nc").values, np.where(absent, np.nan, MAP), atol=0.006)


@pytest.mark.parametrize(
    ("dims", "attributes"),
    [
        (("rlat", "rlon"), ({}, {})),
        (("projection_y_coordinate", "projection_x_coordinate"), ({}, {})),
        (("a", "b"), ({"axis": "Y"}, {"axis": "X"})),
        (("a", "b"), [{"standard_name": f"projection_{a}_coordinate"} for a in "yx"]),
    ],
)
def test_cf_axes_put_x_first(dims, attributes):
    places = {d: (d, np.arange(n), a) for d, n, a in zip(dims, (40, 60), attributes, strict=True)}
    xr.Dataset({"h": (dims, MAP.T)}, places).to_netcdf("a.nc")
    assert_array_equal(ff.load("a.nc").values, MAP)


def test_our_netcdf_has_its_new_place_once_it_is_cropped():
    plan = ff.plan(ff.Nugget(1.0), (9, 8), spacing=(10, 5), origin=(431_000, 0))
    ff.save("a.nc", plan.batch(2, rng=1), plan=plan)
    with xr.open_dataset("a.nc") as whole:
        whole.isel(x=slice(3, None, 2), y=slice(2, 6)).to_netcdf("b.nc")
    found = ff.load("b.nc")
    assert (found.metadata["origin"], found.metadata["shape"]) == ([431_030, 10], [3, 4])
    assert found.spacing == (20, 5)


def test_curvilinear_coordinates_ask_for_a_spacing():
    x, y = np.indices(MAP.shape)
    places = {"lon": (("i", "j"), x / 20 + y / 90), "lat": (("i", "j"), 50 + y / 30)}
    for number, data in enumerate((xr.Dataset(coords=places), xr.Dataset(places))):
        data.assign(h=(("i", "j"), MAP)).to_netcdf(f"{number}.nc")
        assert_array_equal(noted("--spacing", f"{number}.nc").values, MAP)


def as_gdal_writes(name, driver, **options):
    place = rasterio.Affine(10, 0, -5, 0, -10, 395)
    with rasterio.open("a.tif", "w", "GTiff", 60, 40, 1, None, place, "float32") as raster:
        raster.write(MAP.T[::-1], 1)
    rasterio.shutil.copy("a.tif", name, driver, **options)
    return name


@pytest.mark.parametrize(
    ("name", "driver"),
    [("a.grd", "GSAG"), ("a.grd", "GSBG"), ("a.dat", "ZMap"), ("a.img", "HFA"), ("a.bil", "EHdr")],
)
def test_gdal_reads_other_rasters(name, driver):
    found = rising(ff.load(as_gdal_writes(name, driver)))
    assert_allclose(found.values, MAP, rtol=1e-6)
    assert found.spacing == pytest.approx((10, 10))


def test_a_grass_grid():
    top = ["north: 395", "south: -5", "east: 595", "west: -5", "rows: 40", "cols: 60"]
    cells = np.where(MAP[0, 0] == MAP, "*", MAP.astype(str))
    found = rising(noted("1 of 2400", write("a.txt", top, *cells[:, ::-1], mark=" ")))
    assert_array_equal(found.values, np.where(cells == "*", np.nan, MAP))
    assert (found.spacing, found.metadata["origin"]) == ((10, 10), [0, 0])


@pytest.mark.parametrize("version", ["WKT1_ESRI", "WKT2_2019"])
def test_a_projection_is_judged_by_rasterio(version):
    as_gdal_writes("a.asc", "AAIGrid")
    Path("a.prj").write_text(rasterio.CRS.from_epsg(32632).to_wkt(version=version))
    assert ff.load("a.asc").spacing == (10, 10)
    Path("a.prj").write_text(rasterio.CRS.from_epsg(4326).to_wkt(version=version))
    assert noted("degrees", "a.asc").spacing[1] == pytest.approx(1_111_950)


def test_a_gslib_title_may_be_the_size():
    assert_array_equal(ff.load(write("a.sgems", ["60 40 1", "1", "h"], MAP.T.ravel())).values, MAP)


def test_wrapped_rows_are_noticed():
    columns = MAP.T.reshape(-1, 10).T
    noted("wrapped", write("a.txt", [], *columns, mark=" "))
    for name in "a.grdecl", "a.inc":
        with pytest.raises(ValueError, match="GRDECL"):
            ff.load(write(name, ["PORO"], *columns, mark=" "))
    assert ff.load(write("a.txt", [], *ff.fbm((10, 240), 0.7, rng=1), mark=" ")).values.ndim == 2


def test_a_repeated_mark_is_named_and_missing_drops_it(command):
    grades = np.where(np.arange(150) % 10, -1, np.exp(ff.normal(150, rng=1)).round(3))
    grades = np.r_[grades, np.exp(ff.normal(30, rng=2)).round(3)]
    write(
        "a.dat",
        ["Grades", "3", "x", "y", "grade"],
        *np.divmod(np.arange(180), 12),
        grades,
        mark=" ",
    )
    line = f"{GENERATE} --shape 15 12 --condition a.dat --force"
    assert (
        "135 values are exactly -1; if that marks missing data, give --missing -1"
        in command(line).err
    )
    assert "135 of 180 rows" in command(f"{line} --missing -1").err
    made = np.load("b.npy").ravel()
    assert_allclose(made[grades > 0], grades[grades > 0])
    assert not np.isclose(made, -1).any()
    assert noted("135 of 180", "a.dat", missing=-1).values.shape == (15, 12)


@pytest.mark.parametrize(("mark", "given"), [("---", None), ("dry", "dry"), ("0", [0, "x"])])
def test_marks_of_missing_values(mark, given):
    cells = np.where(np.isin(np.arange(600), [200, 431]), mark, SERIES.astype(str))
    found = noted("2 of 600", write("a.csv", ["date,level"], DAYS, cells), missing=given)
    assert_array_equal(found.values, np.where(cells == mark, np.nan, SERIES))


def test_missing_serves_arrays_and_points(command):
    np.save("a.npy", np.array([3, -7, 5], np.int16))
    assert_array_equal(noted("1 of 3", "a.npy", missing=-7).values, [3, np.nan, 5])
    write("a.csv", ["x,y"], [1, -7, 3], [4, 5, 6])
    assert "1 of 3 rows" in command(f"{GENERATE} --points a.csv --missing -7").err


def test_a_commented_header_may_have_commas():
    write("a.txt", ["# x, y, head"], X, Y, SERIES[:150], mark=" ")
    assert ff.load("a.txt").metadata["reading"].startswith("value 'head'; coordinates 'x', 'y'")


def test_intervals_are_placed_at_their_middles():
    ends = np.cumsum(np.random.default_rng(1).uniform(1, 6, 51)).round(2)
    write("a.csv", ["FROM,TO,GRADE"], ends[:-1], ends[1:], SERIES[:50])
    middles = (ends[:-1] + ends[1:]) / 2
    assert_allclose(noted("uneven", "a.csv", column="grade").metadata["points"][:, 0], middles)
    assert_allclose(read_scattered("a.csv", 1, with_values=True)[0][:, 0], middles)


@needs_workbooks
def test_a_workbook_that_cannot_be_read_is_to_be_saved_again():
    Path("a.xls").write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(2000))
    with pytest.raises(ValueError, match="save it again"):
        ff.load("a.xls")


@pytest.mark.parametrize("rows", [40, 6000])
@pytest.mark.parametrize(("mark", "signs"), [(";", ".,"), ("\t", ".,"), (";", ",.")])
def test_other_columns_tell_a_separator_of_thousands(mark, signs, rows):
    depths, levels = 1000 + 10 * np.arange(rows), ff.normal(rows, rng=1).round(2)
    spelling = str.maketrans(",.", signs)
    columns = ([f"{x:,}".translate(spelling) for x in each.tolist()] for each in (depths, levels))
    found = ff.load(write("a.csv", [f"depth{mark}level"], *columns, mark=mark))
    assert_array_equal(found.values, levels)
    assert found.spacing == (10,)


def test_a_stated_pixel_size_is_the_spacing():
    found = ff.load(write("a.txt", ["pixel size=2.5e-007 m"], *MAP, mark=" "))
    assert found.spacing == pytest.approx((2.5e-7, 2.5e-7))


def test_dates_with_a_bare_t_and_as_serial_numbers():
    kept = np.r_[:100, 300:600]
    found = noted(
        "200 of 600", write("a.txt", [], [f"{d}T" for d in DAYS[kept]], SERIES[kept], mark="\t")
    )
    assert_array_equal(found.values[kept], SERIES[kept])
    serials = np.busday_offset("2010-01-04", np.arange(600)) - np.datetime64("1899-12-30")
    found = ff.load(write("a.csv", ["Date,Close"], serials.astype(int), SERIES))
    assert_array_equal(found.values, SERIES)
    assert found.metadata["time_unit"] == "trading days"


def test_the_column_picks_the_second_of_two_tables():
    top = [
        "Site,East,North,Top,Bottom",
        *["P1,1000,2000,12.5,3.5"] * 3,
        ",,,,",
        "",
        "Site,Date,Level,,",
    ]
    write("a.csv", top, ["P1"] * 600, DAYS, SERIES, [","] * 600)
    assert_array_equal(ff.load("a.csv", column="Level").values, SERIES)


@pytest.mark.filterwarnings("ignore:.*are missing")
@pytest.mark.parametrize(
    ("mark", "point", "gap"), [(",", ".", ""), (";", ",", "7,25"), ("\t", ",", "")]
)
def test_empty_cells_and_decimal_commas_need_little_memory(mark, point, gap):
    values = ff.normal(40_000, rng=1).round(6)
    cells = [f"{value:.6f}".replace(".", point) for value in values]
    cells[30_000], values[30_000] = gap, float(gap.replace(",", ".") or "nan")
    depths = [f"{1000 + i / 8:.4f}".replace(".", point) for i in range(40_000)]
    ff.load(write("a.csv", [f"depth{mark}q"], depths, cells, mark=mark))
    tracemalloc.start()
    found, peak = ff.load("a.csv"), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(found.values, values)
    assert peak < 6 * Path("a.csv").stat().st_size
