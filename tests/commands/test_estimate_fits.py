"""``estimate`` on each kind of data, and the ``generate`` command that it prints."""

import json
import shlex

import numpy as np
import pytest
from scipy import ndimage

import fastfbm as ff


def write_table(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), "%.12g", ",", header=header, comments="")


def estimate(command, line):
    return json.loads(command(f"estimate {line} --json").out)


def simulate(command, found):
    words = shlex.split(found["generate"])
    command(" ".join([*words[1:], "--seed 1"]))
    return ff.load(words[-1])


@pytest.mark.filterwarnings("ignore:the data cannot pin down length")
def test_wells_lead_to_a_conditioned_ensemble(command):
    rng = np.random.default_rng(1)
    cells = rng.permutation(np.argwhere(np.ones((40, 20))))[:150]
    wells = 25.0 * cells + (431_000, 5_712_000)
    logs = ff.plan(ff.Exponential(100.0), points=wells, mean=-9).sample(rng=1)
    write_table("wells.csv", "a,b,K,other", *wells.T, np.exp(logs), rng.random(150))
    line = "wells.csv --coordinates a b --column K --log --model exponential --noise 0"
    found = estimate(command, f"{line} --plot a.png")
    fit = ff.fit(ff.Exponential, logs, points=wells, noise=0)
    expected = 0.5, fit.model.length, fit.model.sigma, fit.mean
    assert [found[k] for k in ("hurst", "length", "sigma", "mean")] == pytest.approx(expected, 1e-3)
    members = simulate(command, found)
    nodes = np.rint((wells - members.metadata["origin"]) / members.spacing).astype(int)
    assert np.log(members.values[:, *nodes.T]) == pytest.approx(np.tile(logs, (10, 1)), abs=1e-3)
    assert members.values.std(axis=0).max() > 0


def test_points_that_condition_cannot_read_are_simulated_without_it(command):
    plan = ff.plan(ff.FBM(0.4), points=np.random.default_rng(2).random((150, 3)) * (90, 50, 2))
    ff.save("a.nc", plan.sample(rng=1), plan=plan)
    found = estimate(command, "a.nc --plot a.png")
    assert "will not honour" in found["warnings"][-1]
    assert simulate(command, found).values.ndim == 3


def test_a_noisy_series_is_simulated_with_its_noise(command):
    np.save("a.npy", ff.fbm(2000, 0.7, spacing=0.5, rng=1) + 0.5 * ff.normal(2000, rng=4))
    found = estimate(command, "a.npy --model fbm --spacing 0.5 --plot a.png")
    for name, truth in {"hurst": 0.7, "sigma": 1.0, "noise": 0.25}.items():
        assert abs(found[name] - truth) < 4 * found["errors"][name]
    twin = simulate(command, found)
    power_law, nugget = (term["parameters"] for term in twin.metadata["terms"])
    assert power_law == pytest.approx({key: found[key] for key in ("hurst", "sigma")}, rel=1e-5)
    assert nugget["sigma"] ** 2 == pytest.approx(found["noise"], rel=1e-4)
    assert (twin.values.shape, twin.spacing) == ((2000,), (0.5,))


def test_blur_is_fitted(command):
    np.save("a.npy", ff.fbm(32_000, 0.5, rng=5).reshape(-1, 16).mean(axis=1))
    assert "--blur 1" in estimate(command, "a.npy")["warnings"][0]
    found = estimate(command, "a.npy --blur 1 --plot a.png")
    assert abs(found["hurst"] - 0.5) < 4 * found["stderr"]


def test_anisotropy_is_noticed_fitted_and_simulated(command):
    np.save("a.npy", ff.plan(ff.FBM(0.4, anisotropy=ff.Anisotropy((8, 1))), (32, 32)).sample(rng=6))
    assert "--anisotropy" in estimate(command, "a.npy")["note"]
    found = estimate(command, "a.npy --anisotropy --noise 0 --plot a.png")
    assert abs(found["stretch"][0] - 8) < 4 * found["errors"]["stretch"][0]
    stored = simulate(command, found).metadata["anisotropy"]
    assert stored["stretch"] + stored["angles"] == pytest.approx(
        found["stretch"] + found["angles"], rel=1e-5
    )


def test_a_smooth_surface_is_fitted_where_its_slope_is_steady(command):
    surface = ndimage.gaussian_filter(ff.fbm((256, 256), 0.6, spacing=30, rng=7), 1.0)
    np.save("a.npy", surface)
    found = estimate(command, "a.npy --spacing 30 --plot a.png")
    assert "--scales {:g} {:g}".format(*found["scales"]) in found["warnings"][0]
    assert found["octaves"][0]["hurst"] > 1
    assert abs(found["hurst"] - 0.6) < 4 * found["stderr"]
    # The power law of that range is far too rough between neighbours.
    assert "its semivariance at 30 is" in found["warnings"][-1]
    assert found["generate"] is None
    assert estimate(command, "a.npy --method second_differences")["generate"] is None


@pytest.mark.parametrize("flags", ["", "--scales 1 8", "--method whittle"])
def test_short_paths_are_pooled(command, flags):
    np.save("a.npy", ff.fbm(20, 0.7, count=200, rng=8))
    found = estimate(command, f"a.npy --pooled {flags}")
    assert (found["members"], found["shape"]) == (200, [20])
    assert abs(found["hurst"] - 0.7) < 4 * found["stderr"]
    assert abs(found["sigma"] - 1) < 0.12  # four standard errors of the least precise


def test_a_batch_names_the_flag(command):
    np.save("a.npy", ff.fbm(20, 0.7, count=200, rng=8))
    assert "use --pooled" in command("estimate a.npy").err


@pytest.mark.parametrize("jitter", [0.0, 0.4])
def test_groups_of_any_length_are_pooled(command, jitter):
    rng, rows = np.random.default_rng(9), []
    for k, length in enumerate([1, 3, 150, 200, 90]):
        depth = np.arange(length) / 2 + jitter * rng.random(length)
        log = ff.plan(ff.FBM(0.6, 2.0), points=depth[:, None]).sample(rng=k) + 100 * k
        rows.append(np.c_[np.full(length, k), depth, log])
    write_table("a.csv", "hole,depth,GR", np.concatenate(rows))
    found = estimate(command, "a.csv --group hole --plot a.png")
    assert abs(found["hurst"] - 0.6) < 4 * found["stderr"]
    assert abs(found["sigma"] - 2) < 4 * found["errors"]["sigma"]
    assert found["octaves"]
    assert simulate(command, found).values.ndim == 1


def test_a_rough_path_is_also_read_as_noise(command):
    np.save("a.npy", levels := 1000 + ff.fgn(600, 0.84, rng=10))
    as_noise = ff.estimate_hurst(levels, kind="noise")
    printed = command("estimate a.npy").out
    assert f"as noise, H is {as_noise.hurst:.3f}" in printed
    assert "slope at each octave" in printed
    assert "as noise" in estimate(command, "a.npy --model fbm")["note"]
    assert estimate(command, "a.npy --kind path")["note"] is None
    twin = simulate(command, estimate(command, "a.npy --kind noise --spacing 2")).metadata
    assert (twin["parameters"]["step"], twin["mean"]) == pytest.approx((2, levels.mean()))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a.npy --log", "positive"),
        ("a.npy --pooled", "--group"),
        ("a.npy --scales 2 8 --model fbm", "only one"),
        ("a.npy --scales 8 2", "shorter first"),
        ("a.npy --anisotropy", "two or three axes"),
        ("a.csv --scales 2 8", "scattered"),
        ("a.csv --spacing 2", "own coordinates"),
    ],
)
def test_a_mistake_gets_one_line(command, line, message):
    np.save("a.npy", ff.fgn(100, 0.5, rng=1))
    write_table("a.csv", "x,y,value", np.random.default_rng(1).random((30, 3)))
    (printed,) = command(f"estimate {line}", fails=True).err.splitlines()
    assert message in printed
