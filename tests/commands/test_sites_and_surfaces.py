"""The flags for sites and surfaces are thin over `plan` and `condition`."""

import inspect
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastfbm as ff
from fastfbm._cli import flags
from fastfbm._cli.planning import plan_from_words
from fastfbm._cli.progress import planning_bars
from fastfbm._runtime.progress import current_listener

ROUGH = "self_affine --hurst 0.8 --rms 2 --rolloff 8 --cutoff 3"
SITE = "exponential --length 30 --shape 20 12 --spacing 10 --origin 431000 5712000"
WELLS = np.array([[431_052.0, 5_712_031.0], [431_148.0, 5_712_084.0]])


def write_table(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), delimiter=",", header=header, comments="")


@pytest.mark.parametrize(
    ("line", "model", "arguments"),
    [
        (
            "exponential --length 3 --nugget 0.5 --origin 7 -2e3 --mean -9 --exp",
            ff.Exponential(3) + ff.Nugget(0.5),
            {"origin": (7, -2000), "mean": -9, "exp": True},
        ),
        ("fbm --hurst 0.3 --nugget 0", ff.FBM(0.3), {}),
        ("fbm --hurst 0.3 --periodic", ff.FBM(0.3), {"periodic": True}),
        ("nugget --sigma 2", ff.Nugget(2), {}),
        (ROUGH, ff.SelfAffine(0.8, 2, rolloff=8, cutoff=3), {}),
        (
            f"{ROUGH} --periodic --fixed-amplitudes",
            ff.SelfAffine(0.8, 2, rolloff=8, cutoff=3),
            {"periodic": True, "fixed_amplitudes": True},
        ),
    ],
)
def test_the_command_and_its_words_give_the_librarys_plan(command, line, model, arguments):
    expected = ff.plan(model, (32, 24), **arguments).sample(rng=5)
    command(f"generate {line} --shape 32 24 --seed 5 --out a.npy --plot a.png")
    assert_array_equal(np.load("a.npy"), expected)
    plan, seed = plan_from_words(f"{line} --shape 32 24 --seed 5".split())
    assert_array_equal(plan.sample(rng=seed), expected)


@pytest.mark.parametrize("model", flags.MODELS)
def test_every_argument_has_a_flag_of_its_name(command, model):
    names = {
        *inspect.signature(ff.plan).parameters,
        *inspect.signature(ff.Plan.condition).parameters,
    }
    wanted = names - {"self", "model", "values", "method_options"}
    assert wanted <= set(re.findall(r"--([a-z]+)", command(f"generate {model} --help").out))


@pytest.mark.parametrize("header", ["frequency,density", "q,psd", "Density,Frequency", None])
def test_a_spectrum_comes_from_a_table(command, header):
    model = ff.TabulatedSpectrum([0.5, 1.0, 2.0], [4.0, 1.0, 0.1])
    columns, name = [model.frequency, model.density], "s.csv" if header else "s.npy"
    if header is None:
        np.save(name, np.column_stack(columns))
    else:
        write_table(name, header, *(columns[::-1] if header[0] == "D" else columns))
    command(f"generate tabulated --spectrum {name} --shape 32 32 --periodic --seed 1 --out a.npy")
    assert_array_equal(np.load("a.npy"), ff.plan(model, (32, 32), periodic=True).sample(rng=1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wavelength,density\n4,1\n8,2\n", "2 pi"),
        ("a,b,c\n1,2,3\n2,1,3\n", "two columns"),
        ("frequency,density\n2,1\n1,2\n", "increase"),
        ("frequency,density\n1,1\n2,-2\n", "negative"),
        ("frequency,density\n1,1\n2,NA\n", "density"),
    ],
)
def test_a_bad_spectrum_is_refused_by_name(command, text, message):
    Path("s.csv").write_text(text)
    error = command("generate tabulated --spectrum s.csv --shape 32 --out a.npy", fails=True).err
    assert message in error
    assert "s.csv" in error


def test_wells_in_map_coordinates_snap_unless_told_not_to(command):
    values = [2e-4, 5e-5]
    write_table("wells.csv", "x,y,k", *WELLS.T, values)
    line = f"generate {SITE} --condition wells.csv --mean -9 --exp --seed 1"
    command(f"{line} --out default.npy")
    command(f"{line} --snap --out snapped.npy")
    said = command(f"{line} --no-snap --out free.npy").err
    assert said == "wells.csv: value 'k'; coordinates 'x', 'y'\n"
    assert_allclose(np.load("default.npy")[[5, 15], [3, 8]], values, rtol=1e-9)
    assert_array_equal(np.load("snapped.npy"), np.load("default.npy"))
    where = {"spacing": 10, "origin": (431_000, 5_712_000)}
    plan = ff.plan(ff.Exponential(30), (20, 12), mean=-9, exp=True, **where)
    assert_array_equal(np.load("free.npy"), plan.condition(WELLS, values, snap=False).sample(rng=1))
    assert ff.load("free.npy").metadata["snap"] is False
    assert "origin" in command(f"{line} --origin 0 --out lost.npy", fails=True).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fbm --hurst 0.5 --no-snap", "--no-snap .*--condition"),
        ("fbm --hurst 0.5 --fixed-amplitudes", "periodic"),
        ("fbm --hurst 0.5 --nugget -1", "--nugget"),
        ("fbm --hurst 0.5 --mean nan", "mean"),
        ("fbm --hurst 0.5 --seed -1", "--seed"),
        ("fbm --hurst x", "--hurst"),
        ("flm --hurst 0.5 --alpha 1.5 --nugget 1", "Gaussian"),
        ("flm --hurst 0.5 --alpha 1.5 --periodic", "periodic"),
        (f"{ROUGH} --spacing 2", "spacing"),
        ("tabulated", "--spectrum"),
        ("granite", "self_affine"),
    ],
)
def test_a_mistake_is_one_line_or_an_exception(command, capsys, line, message):
    (said,) = command(f"generate {line} --shape 8 8 --out a.npy", fails=True).err.splitlines()
    assert re.search(message, said)
    assert not list(Path().iterdir())
    with pytest.raises((ValueError, TypeError), match=message):
        plan_from_words(f"{line} --shape 8 8".split())
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("line", ["", "--help", "nugget --sigma 1 --shape 8 --help"])
def test_words_never_print_or_exit(capsys, line):
    with pytest.raises(ValueError, match=r"required|unrecognized"):
        plan_from_words(line.split())
    assert capsys.readouterr() == ("", "")


def test_long_conditioning_shows_progress_only_on_a_terminal(command, monkeypatch):
    generator = np.random.default_rng(1)
    nodes = np.unravel_index(generator.choice(128**2, 9000, replace=False), (128, 128))
    write_table("many.csv", "x,y,v", *nodes, generator.normal(size=9000))
    line = "generate exponential --length 5 --shape 128 128 --condition many.csv"
    assert "\r" not in command(f"{line} --out a.npy").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    shown = command(f"{line} --out b.npy").err
    assert re.search(r"\[#{30}\] ([\d,]+)/\1 ", shown)
    assert shown.endswith("\n")


def test_each_stage_gets_a_line_that_never_runs_backward(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with planning_bars():
        for report in ("a", 2, 4), ("a", 1, 4), ("a", 4, 4), ("a", 3, 4), ("b", 1, 2):
            current_listener()(*report)
    lines = [re.findall(r"\d/\d \w", line) for line in capsys.readouterr().err.split("\n")]
    assert lines == [["0/4 a", "2/4 a", "4/4 a"], ["0/2 b", "1/2 b"], []]


@pytest.mark.parametrize("shape", ["64", "64 1", "32 32", "12 12 12"])
def test_compare_judges_a_spectrum_in_the_grids_dimension(command, shape):
    printed = command(f"compare {ROUGH} --shape {shape} --methods cholesky").out
    assert float(re.search(r"^cholesky +(\S+)", printed, re.M)[1]) < 1e-6


def test_compare_takes_a_table(command):
    write_table("s.csv", "frequency,density", [0.5, 2.0], [4.0, 0.1])
    printed = command("compare --spectrum s.csv --shape 64 --methods circulant").out
    assert float(re.search(r"^circulant +(\S+)", printed, re.M)[1]) < 1e-2
    assert "--spectrum" in command("compare tabulated --shape 64", fails=True).err
    assert "--spectrum" in command("compare fbm --spectrum s.csv --shape 64", fails=True).err


@pytest.mark.parametrize(
    "change",
    ["--origin 1", "--mean 2", "--exp", "--nugget 0.2", "--fixed-amplitudes", "--spectrum t.csv"],
)
def test_resume_notices_every_new_argument(command, change):
    write_table("s.csv", "frequency,density", [0.5, 1.0, 2.0], [0.4, 0.2, 0.1])
    write_table("t.csv", "frequency,density", [0.5, 1.0, 2.0], [0.4, 0.3, 0.1])
    line = "generate tabulated --spectrum s.csv --shape 64 --periodic --nugget 0.1 --mean 1"
    line += " --seed 1 --count 3 --out a.zarr --resume"
    command(line)
    command(line)
    assert "cannot resume" in command(f"{line} {change}", fails=True).err
