"""The command that ``estimate`` prints is run, and what it makes is compared with the data."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

import fastfbm as ff

CORNER = np.array([431_000.0, 5_712_000.0])


def estimate(command, line):
    return json.loads(command(f"estimate {line} --json").out)


def simulate(command, found, count=20):
    words = shlex.split(found["generate"])
    command(" ".join([*words[1:], f"--seed 1 --count {count}"]))
    return ff.load(words[-1])


def write_table(name, header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    Path(name).write_text("\n".join([header, *rows, ""]))


def semivariances(pieces, axis, lag):
    lines = np.moveaxis(pieces, axis, 1)
    return np.nanmean((lines[:, lag:] - lines[:, :-lag]).reshape(len(lines), -1) ** 2, axis=1) / 2


def assert_alike(pieces, members):
    """The rule of the manual: within a factor of 2, or else among what the members give."""
    for axis in range(1, members.ndim):
        for lag in 1, members.shape[axis] // 2:
            measured, made = (
                semivariances(pieces, axis, lag).mean(),
                semivariances(members, axis, lag),
            )
            assert 0.5 < made.mean() / measured < 2 or made.min() < measured < made.max(), (
                axis,
                lag,
            )


def spiky_logs():
    logs = ff.plan(ff.Matern(1.5, 4.0, 20.0), 400).batch(6, rng=1)
    return 70 + logs + 150 * np.exp(-(((np.arange(400) - 90) / 2.0) ** 2))


STRETCHED = ff.FBM(0.5, anisotropy=ff.Anisotropy((10, 1)))
GRIDS = {
    "path": (lambda: ff.fbm(1000, 0.7, rng=1), "", "fbm"),
    "noise": (lambda: 9 + ff.fgn(1000, 0.8, rng=1), "--kind noise", "fgn"),
    "noisy path": (lambda: ff.fbm(3000, 0.6, rng=1) + 3 * ff.normal(3000, rng=2), "", "--nugget"),
    "drifting path": (lambda: ff.fbm(800, 0.4, rng=1) + np.arange(800), "", "--gradient"),
    "levelling series": (lambda: ff.plan(ff.Matern(1.5, 3.0), 1000).sample(rng=1), "", "matern"),
    "spiky logs": (spiky_logs, "--pooled", "--length"),
    "volume": (lambda: ff.fbm((14, 12, 10), 0.4, rng=1), "", "fbm"),
    "stretched surface": (lambda: ff.plan(STRETCHED, (32, 32)).sample(rng=1), "", "--stretch"),
    "bowl": (
        lambda: (
            ff.fbm((30, 24), 0.3, rng=1) + 0.1 * np.square(np.indices((30, 24)) - 9).sum(axis=0)
        ),
        "--trend 2 --spacing 10 --plot a.png",
        "--curvature",
    ),
}


@pytest.mark.parametrize("name", GRIDS)
def test_the_command_simulates_what_was_measured(command, name):
    make, flags, word = GRIDS[name]
    np.save("a.npy", data := make())
    found = estimate(command, f"a.npy {flags}")
    assert word in found["generate"]
    assert_alike(data if "pooled" in flags else data[None], simulate(command, found, 200).values)


def test_a_stand_in_is_explained_and_the_keys_keep_to_the_fit(command):
    np.save("a.npy", GRIDS["levelling series"][0]())
    found = estimate(command, "a.npy")
    assert (found["model"], found["scales"]) == ("fbm", None)
    assert "would not simulate" in found["warnings"][-1]
    assert "--model matern, which levels off" in found["warnings"][-1]


def test_no_command_is_printed_if_none_serves(command):
    np.save("a.npy", np.sin(np.arange(1000) * 2 * np.pi / 100) + 0.01 * ff.normal(1000, rng=1))
    found = estimate(command, "a.npy")
    assert found["generate"] is None
    assert "No generate command" in found["warnings"][-1]


@pytest.mark.parametrize(
    ("dates", "unit"),
    [
        (np.datetime64("2001-01-18") + np.arange(400), "days"),
        (np.datetime64("1980-03") + np.arange(400), "months"),
        (np.busday_offset("2001-01-18", np.arange(400)), "trading days"),
    ],
)
def test_a_dated_series_with_gaps_leads_to_members_that_fill_them(command, dates, unit):
    levels, kept = 20 + ff.fbm(400, 0.6, sigma=0.1, rng=1), np.r_[:150, 180:400]
    cells = np.where(np.isin(np.arange(400), [0, 77]), "", levels.astype(str))
    write_table("a.csv", "date,level", dates[kept[::-1]], cells[kept[::-1]])
    found = estimate(command, "a.csv")
    assert found["time_unit"] == unit
    members, kept = simulate(command, found).values, np.setdiff1d(kept, [0, 77])
    assert_allclose(members[:, kept], np.tile(levels[kept], (20, 1)), rtol=1e-9)
    assert (members[:, 150:180].std(axis=0) > 0.01).all()
    assert_alike(levels[None], members)


def test_wells_with_a_trend_lead_to_conditioned_members(command):
    generator = np.random.default_rng(1)
    wells = CORNER + 10.0 * generator.permutation(np.argwhere(np.ones((101, 81))))[:250]
    trend = ff.Trend(40.0, (0.01, -0.004), at=CORNER)
    heads = ff.plan(ff.Exponential(50.0), points=wells, mean=trend).sample(rng=1)
    write_table("wells.csv", "well,east,north,head", range(250), *wells.T, heads)
    line = "wells.csv --model exponential --noise 0"
    assert "--trend 1" in estimate(command, line)["warnings"][0]
    found = estimate(command, f"{line} --trend 1 --plot a.png")
    assert not found["warnings"]
    assert "--trend 1" in found["generate"]
    members = simulate(command, found, 4)
    origin, spacing = members.metadata["origin"], members.spacing
    nodes = np.rint((wells - origin) / spacing).astype(int)
    assert_allclose(members.values[:, *nodes.T], np.tile(heads, (4, 1)), atol=1e-3)
    places = origin + np.moveaxis(np.indices(members.values.shape[1:]), 0, -1) * spacing
    assert 0.7 < np.std(members.values - trend(places)) < 1.4


def test_a_grid_that_reaches_far_from_the_data_is_announced(command):
    along, across = np.random.default_rng(1).random((2, 160))
    valley = np.c_[3000 * along + 300 * across, 3000 * along]
    values = ff.plan(ff.Exponential(300.0), points=valley, mean=5, exp=True).sample(rng=1)
    write_table("a.csv", "x,y,conc", *valley.T, values)
    said = estimate(command, "a.csv --log")["warnings"][-1]
    assert "from any datum" in said
    assert "--points" in said
    inside = valley[KDTree(valley).query(valley, 2)[1][:, 1]] / 2 + valley / 2
    np.save("inside.npy", inside)
    words = "exponential --length 300 --mean 5 --exp --condition a.csv --points inside.npy"
    command(f"generate {words} --seed 1 --out b.npy")
    assert np.load("b.npy").max() < 3 * values.max()


def test_the_unit_of_time_and_a_coarse_step_are_announced(command):
    hours = np.r_[np.sort(np.random.default_rng(1).choice(60_000, 30, False)), 60_000:61_000]
    levels = ff.plan(ff.FBM(0.5, 0.05), points=hours[:, None] / 24).sample(rng=1)
    times = np.datetime64("2005-11-23T16:00") + hours.astype("m8[h]")
    write_table("a.csv", "date,level", times, levels)
    printed = command("estimate a.csv --noise 0")
    daily = float(printed.out.split("counted in seconds; over a day, sigma is ")[1].split()[0])
    assert daily == pytest.approx(0.05, rel=0.25)  # 4 errors in H, over 24 steps
    assert "times the usual distance" in printed.err
    assert "--condition a.csv" in printed.out


@pytest.mark.parametrize("flags", ["", "--pooled", "--select time=3", "--coordinates x y"])
def test_a_stack_of_maps_leads_to_maps(command, flags):
    maps = ff.fbm((30, 24), 0.7, spacing=1000, sigma=0.01, count=8, rng=1)
    persistent = maps[0] + 0.3 * maps[1:]
    places = {"x": 1000.0 * np.arange(30), "y": 1000.0 * np.arange(24), "time": np.arange(7)}
    stack = xr.DataArray(persistent, places, ("time", "x", "y")).transpose("time", "y", "x")
    stack.to_dataset(name="t2").to_netcdf("a.nc")
    found = estimate(command, f"a.nc {flags}")
    assert abs(found["hurst"] - 0.7) < 4 * found["stderr"]
    assert ("alike" in str(found["warnings"])) == ("select" not in flags)
    members = simulate(command, found, 200)
    assert members.spacing == (1000, 1000)
    assert_alike(persistent, members.values)


def test_time_is_space_only_if_both_are_named(command):
    field = ff.fbm((20, 16), 0.5, rng=1)
    xr.DataArray(field, dims=("x", "time"), name="q").to_netcdf("a.nc")
    write_table("a.csv", "x,t,q", *np.indices((20, 16)).reshape(2, -1), field.ravel())
    for name, time in ("a.nc", "time"), ("a.csv", "t"):
        assert "--coordinates" in command(f"estimate {name}", fails=True).err
        assert estimate(command, f"{name} --coordinates x {time}")["shape"] == [20, 16]
    assert estimate(command, "a.nc --coordinates time")["shape"] == [16]


def test_an_outlier_is_placed_by_its_well_and_depth(command):
    logs = ff.fbm(100, 0.5, count=3, rng=1)
    logs[1, 40] += 20
    depths = 500 + np.tile(np.arange(100) / 2, 3)
    write_table("a.csv", "well,depth,GR", np.repeat(list("ABC"), 100), depths, logs.ravel())
    assert "index 40 of 'B' (at 520)" in estimate(command, "a.csv")["warnings"][0]
