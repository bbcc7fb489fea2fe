import re
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from processes import run_python

import fastfbm as ff
from fastfbm._cli import flags
from fastfbm._methods import METHODS
from fastfbm._plan.options import options_of


@pytest.mark.parametrize(
    ("line", "model", "shape", "arguments"),
    [
        ("fbm --shape 40 30 --hurst 0.7 --sigma 2", ff.FBM(0.7, 2), (40, 30), {}),
        ("fgn --n 99 --hurst 0.2 --spacing 0.1", ff.FGN(0.2, step=0.1), 99, {"spacing": 0.1}),
        ("fbm --shape 30000 --hurst 0.2", ff.FBM(0.2), 30_000, {}),
        ("flm --shape 33 33 --hurst 0.2 --alpha 1 --clip 9", ff.FLM(0.2, 1), (33, 33), {"clip": 9}),
        (
            "exponential --shape 9 8 7 --length 3 --method fourier --modes 4 4 2 --dtype float32",
            ff.Exponential(3),
            (9, 8, 7),
            {"method": "fourier", "modes": (4, 4, 2), "dtype": "float32"},
        ),
        (
            "matern --shape 9 1 --nu 1 --length 3 --stretch 2 1 --angles -0.5",
            ff.Matern(1, 3, anisotropy=ff.Anisotropy((2, 1), -0.5)),
            (9, 1),
            {},
        ),
    ],
)
def test_the_file_holds_the_librarys_sample(command, line, model, shape, arguments):
    plan = ff.plan(model, shape, **arguments)
    printed = command(f"generate {line} --seed 5 --out field.npy --plot field.png")
    assert f"method {plan.method}, seed 5" in printed.out
    np.testing.assert_array_equal(np.load("field.npy"), plan.sample(rng=5))
    with Image.open("field.png") as picture:
        assert len(picture.getcolors(2**24)) > 50


@pytest.mark.parametrize("suffix", ["npy", "nc", "zarr", "csv", "png"])
def test_the_printed_seed_is_stored_and_repeats_the_run(command, suffix):
    printed = command(f"generate fbm --shape 12 9 --hurst 0.7 --spacing 2 3 --out a.{suffix}")
    seed, stored = int(re.search(r"seed (\d+)", printed.out)[1]), ff.load(f"a.{suffix}")
    expected = ff.fbm((12, 9), 0.7, spacing=(2, 3), rng=seed)
    assert (stored.metadata["seed"], stored.spacing) == (seed, (2, 3))
    np.testing.assert_allclose(stored.values, expected, atol=np.ptp(expected) / 65535)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_points_come_from_a_table(command, ndim):
    points = np.random.default_rng(1).random((30, ndim))
    np.savetxt("mesh.csv", points, delimiter=",", header=",".join("XYZ"[:ndim]), comments="")
    command("generate fbm --points mesh.csv --hurst 0.4 --seed 1 --out a.npy --plot a.png")
    expected = ff.plan(ff.FBM(0.4), points=points).sample(rng=1)
    np.testing.assert_array_equal(np.load("a.npy"), expected)


def test_log_normal_permeability_honours_its_wells(command):
    Path("wells.csv").write_text("Wells\nX;Y;K\n10;4;1,5e-12\n30;16;3,0e-13\n", encoding="utf-16")
    line = "generate exponential --shape 20 10 --spacing 2 --length 9 --condition wells.csv --exp"
    assert "set --mean" in command(f"{line} --out a.npy").err
    said = command(f"{line} --mean -28 --out b.npy --plot b.png").err
    assert said == "wells.csv: value 'K'; coordinates 'X', 'Y'\n"
    np.testing.assert_allclose(np.load("b.npy")[[5, 15], [2, 8]], [1.5e-12, 3e-13], rtol=1e-9)
    Path("wells.csv").write_text("x,y,k\n10,4,-27.2\n")
    assert "must be positive" in command(f"{line} --out c.npy", fails=True).err


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ("--hurst 1.5 --out a.npy", "hurst must lie in (0, 1), got 1.5"),
        ("--hurst x --out a.npy", "--hurst"),
        ("--out a.npy", "--hurst"),
        ("--hurst 0.5", "--out"),
        ("--hurst 0.5 --out a.xlsx", "extension"),
        ("--hurst 0.5 --out a.npy --plot a.doc", "extension"),
        ("--hurst 0.5 --out absent/a.npy", "directory"),
        ("--hurst 0.5 --out a.png --plot a.png", "two files"),
        ("--hurst 0.5 --out a.csv --count 3", "ensemble"),
        ("--hurst 0.5 --out a.npy --count 0", "--count"),
        ("--hurst 0.5 --out a.npy --count 3 --resume", ".zarr"),
        ("--hurst 0.5 --out a.npy --seed -1", "--seed"),
        ("--hurst 0.5 --out a.npy --lines 5", "turning_bands"),
        ("--hurst 0.5 --out a.npy --angles 1", "--stretch"),
        ("--hurst 0.5 --out a.npy --noise 1", "--condition"),
        ("--hurst 0.5 --out a.npy --condition absent.csv", "absent.csv"),
        ("--hurst 0.5 --out a.npy --sigma 1e9 --exp", "--exp"),
        ("--hurst 0.5 --out a.npy --shape 9999999 9999999", "bytes"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(command, mistake, message):
    (line,) = command(f"generate fbm --shape 8 8 {mistake}", fails=True).err.splitlines()
    assert message in line
    assert not list(Path().iterdir())


def test_existing_output_is_replaced_only_with_force(command):
    Path("a.npy").write_text("precious")
    line = "generate fgn --shape 8 --hurst 0.5 --out a.npy"
    assert "--force" in command(line, fails=True).err
    assert Path("a.npy").read_text() == "precious"
    command(f"{line} --force")
    assert np.load("a.npy").shape == (8,)


@pytest.mark.parametrize(
    ("module", "flag", "extra"),
    [("matplotlib.figure", "--plot a.png", "plot"), ("zarr", "--out a.zarr", "io")],
)
def test_a_missing_extra_names_itself(command, monkeypatch, module, flag, extra):
    monkeypatch.setitem(sys.modules, module, None)
    printed = command(f"generate fbm --shape 8 --hurst 0.5 {flag}", fails=True)
    assert f"fastfbm[{extra}]" in printed.err


def test_help_lists_every_option_of_every_method():
    printed = run_python("-m", "fastfbm", "generate", "fbm", "--help")
    options = {option for name in METHODS for option in options_of(name)}
    assert options == set(flags._OPTIONS)
    assert all(f"--{option.replace('_', '-')}" in printed for option in options)


def test_a_negative_number_may_have_an_exponent(command):
    command("generate fbm --shape 8 --hurst 0.5 --mean -2.5e1 --out path.npy")
    assert np.load("path.npy")[0] == -25


def test_a_riemann_liouville_path_and_its_driver(command):
    line = "generate riemann_liouville --shape 30 --hurst 0.1 --spacing 0.5 --seed 1 --count 3"
    command(f"{line} --out path.nc --plot path.png")
    command(f"{line} --driver --out driver.npy")
    expected = ff.riemann_liouville(30, 0.1, spacing=0.5, count=3, rng=1)
    np.testing.assert_array_equal(ff.load("path.nc").values, expected.path)
    np.testing.assert_array_equal(ff.load("driver.npy").values, expected.driver)


def test_mbm_takes_hurst_from_a_file_or_spreads_it_along_x(command):
    hurst = np.linspace(0.2, 0.8, 7)[:, None] * np.ones(5)
    np.save("h.npy", hurst)
    command("generate mbm --hurst h.npy --sigma 2 --seed 1 --out a.csv --plot a.png")
    command("generate mbm --hurst 0.2 0.8 --shape 7 5 --sigma 2 --seed 1 --out b.zarr")
    for name in "a.csv", "b.zarr":
        np.testing.assert_allclose(ff.load(name).values, ff.mbm(hurst, sigma=2, rng=1), atol=1e-12)
    assert "--shape" in command("generate mbm --hurst 0.5 --out c.npy", fails=True).err
    assert (
        "shape (9,)" in command("generate mbm --hurst h.npy --shape 9 --out c.npy", fails=True).err
    )
