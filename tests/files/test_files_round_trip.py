"""What is saved loads back whole, and other programs see it the right way round."""

import json
import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from PIL import Image
from xarray_engines import ENGINES

import fastfbm as ff
from fastfbm._io import check_writable, write

EXACT = [".npy", ".nc", ".zarr", ".csv"]
MODEL = ff.Exponential(2.0)


def grid(shape, spacing=1.0, dtype="float64"):
    """Return a plan and values for it. The files do not care where values come from."""
    plan = ff.plan(MODEL, shape, spacing=spacing, dtype=dtype, method="cholesky")
    return plan, np.random.default_rng(1).standard_normal(plan.shape).astype(dtype)


@pytest.mark.parametrize("suffix", EXACT)
@pytest.mark.parametrize(
    ("shape", "spacing", "dtype"),
    [
        ((7,), (1 / 252,), "float64"),
        ((1,), (3.0,), "float64"),
        ((5, 1), (0.1, 7.0), "float32"),
        ((2, 3, 4), (10.0, 1 / 3, 1e-3), "float64"),
    ],
)
def test_values_and_spacing_come_back_exactly(tmp_path, suffix, shape, spacing, dtype):
    plan, values = grid(shape, spacing, dtype)
    values.flat[0] = -999.25
    ff.save(tmp_path / f"a{suffix}", values, plan=plan)
    stored = ff.load(tmp_path / f"a{suffix}")
    assert_array_equal(stored.values, values, strict=True)
    assert stored.spacing == spacing
    assert stored.metadata["model"] == repr(MODEL)
    assert stored.metadata["method"] == "cholesky"
    assert stored.metadata["format_version"] == 1
    assert "members" not in stored.metadata


@pytest.mark.parametrize("suffix", EXACT)
def test_masked_strided_integers_without_a_plan(tmp_path, suffix):
    values = np.ma.masked_equal(np.arange(12).reshape(3, 4).T, 5)
    ff.save(tmp_path / f"a{suffix.upper()}", values)
    with pytest.warns(UserWarning, match="1 of 12 values are missing"):
        stored = ff.load(tmp_path / f"a{suffix.upper()}")
    assert_array_equal(stored.values, values.astype(float).filled(np.nan))
    assert stored.spacing == (1.0, 1.0)


@pytest.mark.parametrize("suffix", [".npy", ".nc", ".zarr"])
def test_a_batch_keeps_its_member_axis(tmp_path, suffix):
    plan, values = grid((3, 4), (2, 5))
    ff.save(tmp_path / f"a{suffix}", [values, 2 * values], plan=plan)
    stored = ff.load(tmp_path / f"a{suffix}")
    assert_array_equal(stored.values, [values, 2 * values])
    assert (stored.spacing, stored.metadata["members"]) == ((2, 5), [0, 1])


@pytest.mark.parametrize("suffix", EXACT)
@pytest.mark.parametrize("shape", [(6,), (3, 2)])
def test_points_come_back_with_their_values(tmp_path, suffix, shape):
    points = np.random.default_rng(2).random((*shape, 3))
    ff.save(tmp_path / f"a{suffix}", points.sum(-1), plan=ff.plan(MODEL, points=points))
    stored = ff.load(tmp_path / f"a{suffix}")
    assert_array_equal(stored.values, points.sum(-1))
    assert_array_equal(stored.metadata["points"], points)


@pytest.mark.parametrize("suffix", [*EXACT, ".png"])
def test_extra_metadata_survive(tmp_path, suffix):
    plan, values = grid((3, 4))
    extra = {"seed": 2**100 + 1, "index": 3, "exp": True, "note": 'é\n1,=A1;"<b>-->\\,'}
    write(tmp_path / f"a{suffix}", values, plan=plan, extra=extra)
    assert extra.items() <= ff.load(tmp_path / f"a{suffix}").metadata.items()


def test_text_in_a_header_stays_text(tmp_path):
    plan, values = grid((3, 4))
    extra = {"seed": "a\n1,=A1;=B1 --> <b>"}
    for name in ("a.csv", "a.vti", "a.vtk"):
        write(tmp_path / name, values, plan=plan, extra=extra)
    lines = (tmp_path / "a.csv").read_text().splitlines()
    assert len(lines) == 2 + 12
    assert not re.search(r"[,;]\s*=", lines[0])
    header = (tmp_path / "a.vti").read_bytes().partition(b"<AppendedData")[0]
    assert ElementTree.fromstring(header + b"</VTKFile>").find(".//b") is None
    assert (tmp_path / "a.vtk").read_bytes().split(b"\n")[2] == b"BINARY"


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_xarray_sees_coordinates_and_attributes(tmp_path, suffix):
    plan, values = grid((2, 3, 4), (1, 2, 0.5))
    write(tmp_path / f"a{suffix}", [values], plan=plan, extra={"seed": 7})
    with xr.open_dataset(tmp_path / f"a{suffix}", engine=ENGINES[suffix]) as dataset:
        assert dataset.value.dims == ("member", "x", "y", "z")
        assert dataset.value.sel(member=0, x=1, y=4, z=1.5) == values[1, 2, 3]
        assert (dataset.attrs["model"], dataset.attrs["seed"]) == (repr(MODEL), 7)


def test_numpy_reads_our_npy(tmp_path):
    plan, values = grid((3, 4))
    ff.save(tmp_path / "a.npy", values, plan=plan)
    assert_array_equal(np.load(tmp_path / "a.npy"), values)
    assert_array_equal(np.load(tmp_path / "a.npy", mmap_mode="r"), values)


@pytest.mark.parametrize("amplitude", [100.0, 0.0])
def test_a_heightmap_keeps_its_scale(tmp_path, amplitude):
    plan, values = grid((5, 3), (30, 20))
    values = 800 + amplitude * values
    ff.save(tmp_path / "a.png", values, plan=plan)
    stored = ff.load(tmp_path / "a.png")
    assert np.abs(stored.values - values).max() <= 0.5001 * np.ptp(values) / 65535
    assert stored.spacing == (30, 20)
    with Image.open(tmp_path / "a.png") as image:
        assert (image.mode, image.size) == ("I;16", (5, 3))


def test_vti_has_x_fastest(tmp_path):
    plan, values = grid((2, 3, 4), (1, 2, 0.5))
    ff.save(tmp_path / "a.vti", values, plan=plan)
    header, _, data = (tmp_path / "a.vti").read_bytes().partition(b"<AppendedData")
    image = ElementTree.fromstring(header + b"</VTKFile>").find("ImageData")
    assert image.get("WholeExtent").split() == ["0", "1", "0", "2", "0", "3"]
    assert [float(step) for step in image.get("Spacing").split()] == [1, 2, 0.5]
    found = np.frombuffer(data, np.float64, 24, offset=data.index(b"_") + 9)
    assert_array_equal(found, values.ravel(order="F"))


def test_legacy_vtk_has_x_fastest(tmp_path):
    plan, values = grid((2, 3, 4), (1, 2, 0.5), "float32")
    ff.save(tmp_path / "a.vtk", values, plan=plan)
    header, _, data = (tmp_path / "a.vtk").read_bytes().partition(b"LOOKUP_TABLE default\n")
    assert b"DIMENSIONS 2 3 4\nORIGIN 0 0 0\nSPACING 1.0 2.0 0.5\n" in header
    assert json.loads(header.split(b"\n")[1].removeprefix(b"fastfbm"))["format_version"] == 1
    assert_array_equal(np.frombuffer(data, ">f4", 24), values.ravel(order="F"))


def test_legacy_vtk_holds_points(tmp_path):
    points = np.array([[0.0, 1], [2, 3], [5, 8]])
    ff.save(tmp_path / "a.vtk", [7, 8, 9], plan=ff.plan(MODEL, points=points))
    data = (tmp_path / "a.vtk").read_bytes().partition(b"POINTS 3 double\n")[2]
    assert_array_equal(np.frombuffer(data, ">f8", 9), [0, 1, 0, 2, 3, 0, 5, 8, 0])
    assert_array_equal(np.frombuffer(data[-25:-1], ">f8"), [7, 8, 9])


@pytest.mark.parametrize(
    ("name", "shape", "count", "error", "message"),
    [
        ("a.xlsx", (4,), None, ValueError, r"one of \.npy, \.nc, \.zarr"),
        ("absent/a.npy", (4,), None, FileNotFoundError, "create the directory"),
        ("a.png", (2, 2, 2), None, ValueError, "cannot hold a 3-D field"),
        ("a.csv", (4,), 2, ValueError, r"an ensemble; use one of \.npy, \.nc, \.zarr$"),
    ],
)
def test_an_impossible_output_is_refused_in_advance(tmp_path, name, shape, count, error, message):
    with pytest.raises(error, match=message):
        check_writable(tmp_path / name, grid(shape)[0], count=count)


def test_a_missing_extra_names_itself(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(ImportError, match=r"fastfbm\[io\]"):
        check_writable(tmp_path / "a.nc", grid(4)[0])


def test_bad_values_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"plan's shape \(4,\)"):
        ff.save(tmp_path / "a.npy", np.zeros(5), plan=grid(4)[0])
    with pytest.raises(TypeError, match="real numbers"):
        ff.save(tmp_path / "a.npy", [1j])
    with pytest.raises(ValueError, match="cannot hold NaN"):
        ff.save(tmp_path / "a.png", [[0, np.nan]])
    assert not list(tmp_path.iterdir())


def test_npy_and_text_need_no_extra(tmp_path):
    script = """
import sys
sys.modules.update(dict.fromkeys("xarray netCDF4 zarr PIL tifffile pyevtk pandas".split()))
import fastfbm as ff
for name in ("a.npy", "a.csv"):
    ff.save(f"{sys.argv[1]}/{name}", [1, 2])
    assert ff.load(f"{sys.argv[1]}/{name}").values.tolist() == [1, 2]
"""
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
