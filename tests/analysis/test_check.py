"""The check of a fit finds each departure, its advice mends it, and clean data pass."""

import re
import runpy

import numpy as np
import pytest
from processes import ROOT
from scipy import ndimage, stats

import fastfbm as ff
from fastfbm._runtime.messages import FitCall, Message, Place, Remedy

RATES = runpy.run_path(ROOT / "scripts" / "check_rates.py")
by_slope, by_likelihood, doubts = (RATES[n] for n in ("by_slope", "by_likelihood", "doubts"))
BOTH = pytest.mark.parametrize("estimator", [by_slope, by_likelihood])
WELLS = np.array([431_000.0, 5_712_000.0]) + 100 * np.random.default_rng(1).random((300, 2))
X, Y = (WELLS - WELLS.min(axis=0)).T


def parts(message, kind):
    if isinstance(message, Message):
        return [found for part in message.parts for found in parts(part, kind)]
    return [message] if isinstance(message, kind) else []


def doubt(estimator, words, **arguments):
    (said,) = doubts(estimator, **arguments)[1]
    assert re.search(words, said.args[0]), said
    return said.args[0]


def silent(estimator, **arguments):
    found, said = doubts(estimator, **arguments)
    assert not said
    return found


def followed(estimator, words, **arguments):
    """Take the first advice of the one warning, and return the result, which must have none."""
    said = doubt(estimator, words, **arguments)
    for call in parts(said, FitCall)[:1]:
        data = np.log(arguments["data"]) if call.log else arguments["data"]
        changes = {"model": call.model, "data": np.moveaxis(data, call.first_axis, 0)}
        return silent(by_likelihood, **arguments | changes | dict(call.options))
    return silent(estimator, **arguments | dict(parts(said, Remedy)[:1]))


def assert_hurst(found, truth):
    if hasattr(found, "model"):
        assert abs(found.model.hurst - truth) < 3.5 * found.stderr["hurst"]
    else:
        assert abs(found.hurst - truth) < 3.5 * found.stderr


def at_wells(model, seed=1):
    return ff.plan(model, points=WELLS).sample(rng=seed)


@BOTH
@pytest.mark.parametrize("rows", [[700], [0], [3, 410, 900, 1500, 1999]], ids=str)
def test_outliers_in_a_series_are_placed(estimator, rows):
    path = ff.fbm(2000, 0.7, rng=1)
    path[rows] += 20
    places = parts(doubt(estimator, "outliers.*NaN", data=path), Place)
    assert sorted(place.node[0] for place in places) == rows
    path[rows] = np.nan
    assert_hurst(silent(estimator, data=path), 0.7)


@BOTH
def test_a_block_of_marks_is_named(estimator):
    surface = ff.fbm((48, 40), 0.7, rng=1)
    surface[10:20, 5:30] = -9999
    said = doubt(estimator, r"250 values are exactly -9999.*\(10, 5\).*\(19, 29\)", data=surface)
    surface[surface == dict(parts(said, Remedy))["missing"]] = np.nan
    assert_hurst(silent(estimator, data=surface), 0.7)


def test_outliers_among_wells_and_pieces_are_placed():
    values = at_wells(ff.FBM(0.6, 0.2)) + 0.5 * X
    values[[17, 230]] += 6, -8
    values[5] = np.nan
    said = doubt(by_likelihood, "outliers", data=values, points=WELLS, trend=1)
    assert sorted(parts(said, Place)) == [Place((17,)), Place((230,))]
    pieces = [[np.nan], *ff.fbm((12, 9), 0.5, count=4, rng=1)[:, :, 0], ff.fbm(200, 0.5, rng=2)]
    pieces[0] = np.array(pieces[0])
    pieces[5][31] += 15
    assert parts(doubt(by_likelihood, "outliers", data=pieces, pooled=True), Place) == [((31,), 5)]


@BOTH
@pytest.mark.parametrize(("kind", "size"), [("path", 25.0), ("noise", 1.5)])
def test_a_step_is_placed_and_measured(estimator, kind, size):
    series = (ff.fbm if kind == "path" else ff.fgn)(2000, 0.6, rng=1)
    series[1200:] += size
    said = doubt(estimator, "a step", data=series, kind=kind)
    (place,), measured = parts(said, Place), float(re.search(r"about (\S+),", said)[1])
    assert abs(place.node[0] - 1200) < 10
    series[place.node[0] :] -= measured
    assert_hurst(silent(estimator, data=series, kind=kind), 0.6)


def test_a_trend_that_passes_for_a_long_length():
    values = at_wells(ff.Exponential(5.0)) + 0.03 * X
    found = followed(by_likelihood, "trend=1", data=values, points=WELLS, model=ff.Exponential)
    assert abs(found.model.length - 5) < 3.5 * found.stderr["length"] < 5


@BOTH
def test_a_bowl(estimator):
    bowl = ff.fbm((40, 40), 0.3, rng=1) + 0.1 * np.square(np.indices((40, 40)) - 20).sum(axis=0)
    assert_hurst(followed(estimator, "trend=2", data=bowl), 0.3)


def test_a_bowl_among_wells():
    values = at_wells(ff.FBM(0.3)) + 0.02 * ((X - 50) ** 2 + (Y - 50) ** 2)
    assert_hurst(followed(by_likelihood, "trend=2", data=values, points=WELLS), 0.3)


def test_tracks_with_drifts_of_their_own():
    tracks = ff.fbm(50, 0.5, count=60, rng=1) + ff.normal((60, 1), rng=2) * np.arange(50)
    assert_hurst(followed(by_likelihood, "trend=1", data=tracks, pooled=True), 0.5)


@BOTH
def test_a_trend_in_noise(estimator):
    noise = ff.fgn(1000, 0.6, rng=1) + 0.005 * np.arange(1000)
    assert_hurst(followed(estimator, "trend=1", data=noise, kind="noise"), 0.6)


@BOTH
@pytest.mark.parametrize(("shape", "length"), [(1000, 15.0), ((48, 48), 3.0)])
def test_a_plateau(estimator, shape, length):
    data = ff.plan(ff.Exponential(length), shape).sample(rng=1)
    found = followed(estimator, "plateau", data=data)
    assert abs(found.model.length - length) < 3.5 * found.stderr["length"]


def test_a_slight_outlier_hides_no_other_departure():
    scan = ndimage.gaussian_filter(ff.fbm((200, 200), 0.6, rng=1), 0.8)[8:-8, 8:-8]
    scan[90, 70] += 5 * np.diff(scan, 2).std()
    said = doubt(by_slope, "slope changes with scale.*Also.*outliers", data=scan)
    assert parts(said, Place) == [Place((90, 70))]


def test_a_plateau_is_no_range_for_a_power_law():
    series = ff.plan(ff.Matern(1.5, 4.0), 4000).sample(rng=1)
    assert "scales" not in dict(parts(doubt(by_slope, "plateau", data=series), Remedy))


@BOTH
@pytest.mark.parametrize("hurst", [0.2, 0.5, 0.7])
def test_noise_given_as_a_path(estimator, hurst):
    assert_hurst(followed(estimator, "kind='noise'", data=ff.fgn(3000, hurst, rng=1)), hurst)


@BOTH
def test_a_path_given_as_noise(estimator):
    path = ff.fbm(1000, 0.4, rng=1)
    assert_hurst(followed(estimator, "kind='path'", data=path, kind="noise"), 0.4)


@BOTH
def test_a_stretch_that_was_not_asked_for(estimator):
    model = ff.FBM(0.4, anisotropy=ff.Anisotropy((4, 1), np.pi / 4))  # alike along both axes
    found = followed(estimator, "anisotropy", data=ff.plan(model, (36, 36)).sample(rng=1))
    assert abs(found.model.anisotropy.stretch[0] - 4) < 3.5 * found.stderr["stretch"][0]


@BOTH
def test_a_cycle(estimator):
    levels, seasons = ff.fbm(1500, 0.4, rng=1), 3 * np.sin(2 * np.pi * np.arange(1500) / 12)
    doubt(estimator, "cycle with a period of about 12", data=levels + seasons)
    silent(estimator, data=levels)


def test_noise_and_blur_are_told_apart():
    noisy = ff.fbm(2000, 0.5, rng=1) + ff.normal(2000, rng=4)
    assert_hurst(followed(by_slope, "measurement noise", data=noisy), 0.5)
    averages = ff.fbm(32_000, 0.5, rng=5).reshape(-1, 16).mean(axis=1)
    assert_hurst(followed(by_slope, "blur=1", data=averages), 0.5)


@BOTH
def test_a_batch(estimator):
    assert_hurst(followed(estimator, "batch", data=ff.fbm(30, 0.7, count=20, rng=2).T), 0.7)


@BOTH
def test_logarithms_are_advised_only_where_they_serve(estimator):
    skewed = np.exp(ff.fbm((40, 40), 0.3, rng=1))
    assert_hurst(followed(estimator, "heavy tails", data=skewed), 0.3)
    for data in -skewed, 1000 + ff.flm((40, 40), 0.3, 1.5, rng=1):
        assert "log" not in doubt(estimator, "outliers", data=data)


def test_a_smooth_surface_is_not_called_noise():
    smooth = ndimage.gaussian_filter(ff.fbm((64, 64), 0.5, rng=1), 2.0, mode="wrap")[12:-12, 12:-12]
    assert "noise" not in doubt(by_slope, "power law", data=smooth)


def test_copies_are_dropped_beside_a_true_repeat():
    values = at_wells(ff.Exponential(20.0)) + 0.5 * ff.normal(300, rng=2)
    rows = np.r_[:300, :40, 77]
    values = values[rows] + 0.6 * (np.arange(341) == 340)
    with pytest.warns(UserWarning, match="40 data repeat"):
        found = ff.fit(ff.Exponential, values, points=WELLS[rows])
    assert abs(found.noise - 0.25) < 3.5 * found.stderr["noise"] < 0.25


def test_coarsely_rounded_repeats_agree_by_chance_and_stay():
    values = np.tile(at_wells(ff.Exponential(20.0, 4.0))[:150], 2) + 0.5 * ff.normal(300, rng=2)
    points = np.tile(WELLS[:150], (2, 1))
    found = silent(by_likelihood, model=ff.Exponential, data=np.rint(values), points=points)
    assert abs(found.noise - (0.25 + 1 / 12)) < 3.5 * found.stderr["noise"]


def test_clean_data_pass_98_times_in_100():
    count = 12
    said = [each for case in RATES["CLEAN"] for each in RATES["alarms"](case, count)]
    assert len(said) <= stats.binom.isf(0.01, count * len(RATES["CLEAN"]), 0.02), said
