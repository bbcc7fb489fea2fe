"""Likelihood fits, against the textbook's likelihood and against the truth."""

import re
import runpy
import warnings
from dataclasses import replace

import numpy as np
import pytest
from dense_kriging import covariances
from hypothesis import given, settings
from hypothesis import strategies as st
from processes import ROOT
from scipy import stats

import fastfbm as ff
from fastfbm._analysis.fitting import innovations, search
from fastfbm._models.anisotropy import from_metric, metric

ACCURACY = runpy.run_path(ROOT / "scripts" / "fit_accuracy.py")
CORNER = np.array([431_000.0, 5_712_000.0, -40.0])
quietly = pytest.mark.filterwarnings("ignore:the data cannot pin down")


def density_of_differences(covariance, values):
    contrasts = np.diff(np.eye(len(values)), axis=0)
    return stats.multivariate_normal.logpdf(
        np.diff(values), cov=contrasts @ covariance @ contrasts.T
    )


def likelihood(model, noise, points, values):
    covariance = covariances(model, points, points) + noise * np.eye(len(values))
    return density_of_differences(covariance, values)


def survey(model, count, ndim=2, deviation=0.0, seed=1):
    generator = np.random.default_rng(seed)
    points = CORNER[:ndim] + 1000 * generator.random((count, ndim)) ** 1.5
    values = ff.plan(model, points=points).sample(rng=seed)
    return points, values + deviation * generator.normal(size=count)


def assert_near(found, truth, *names):
    for name in names:
        error = getattr(found.model, name) - getattr(truth, name)
        assert abs(error) < 4 * found.stderr[name], name


@quietly
@pytest.mark.parametrize(
    "truth",
    [
        ff.FBM(0.6, 0.1),
        ff.FBM(0.4, 0.3, anisotropy=ff.Anisotropy((4, 1), -1.0)),
        ff.Exponential(100.0, 2.0),
        ff.Matern(1.5, 60.0, 2.0),
    ],
    ids=repr,
)
def test_the_fit_is_the_top_of_the_textbooks_likelihood(truth):
    points, values = survey(truth, 250, deviation=0.6)
    found = ff.fit(type(truth), 50 + values, points=points, anisotropy=bool(truth.anisotropy))
    top = likelihood(found.model, found.noise, points, values)
    assert found.method == "exact"
    assert found.log_likelihood == pytest.approx(top, abs=1e-6)
    for sign in (-0.2, 0.2):
        for name in found.stderr.keys() & {"hurst", "sigma", "length", "nu"}:
            moved = {name: getattr(found.model, name) + sign * found.stderr[name]}
            assert likelihood(replace(found.model, **moved), found.noise, points, values) < top
        noise = found.noise + sign * found.stderr["noise"]
        assert likelihood(found.model, noise, points, values) < top
    if not isinstance(truth, ff.FBM):
        covariance = covariances(found.model, points, points) + found.noise * np.eye(250)
        weights = np.linalg.solve(covariance, np.ones(250))
        assert found.mean == pytest.approx(50 + weights @ values / weights.sum())
        assert found.stderr["mean"] == pytest.approx(weights.sum() ** -0.5)


@quietly
def test_short_pieces_with_gaps_and_repeats_have_their_exact_likelihood():
    generator = np.random.default_rng(1)
    times = [generator.integers(12, size=(3 + n % 9, 1)) * 0.5 for n in range(60)]
    plans = (ff.plan(ff.FBM(0.7), points=t) for t in times)
    pieces = [p.sample(rng=n) + 0.3 * generator.normal(size=p.shape) for n, p in enumerate(plans)]
    found = ff.fit(ff.FBM, pieces, points=times, pooled=True)
    each = map(lambda t, y: likelihood(found.model, found.noise, t, y), times, pieces)
    assert found.method == "exact"
    assert found.log_likelihood == pytest.approx(sum(each), abs=1e-6)
    assert abs(found.noise - 0.09) < 4 * found.stderr["noise"]


@quietly
def test_the_likelihoods_of_noise_and_of_blur():
    times, noise = 0.5 * np.arange(200.0)[:, None], 3 + ff.fgn(200, 0.2, spacing=0.5, rng=1)
    found = ff.fit(ff.FBM, noise, spacing=0.5, kind="noise")
    assert (type(found.model), found.model.step, found.noise) == (ff.FGN, 0.5, 0)
    assert found.log_likelihood == pytest.approx(likelihood(found.model, 0, times, noise), abs=1e-6)
    path = ff.fbm(6400, 0.3, spacing=1 / 32, rng=1).reshape(200, 32).mean(axis=1)
    found, lags = ff.fit(ff.FBM, path, blur=1, noise=0), np.abs(2 * times - 2 * times.T)
    power = 2 * found.model.hurst + 2
    second = (lags + 1) ** power - 2 * lags**power + np.abs(lags - 1) ** power
    covariance = -(found.model.sigma**2) / 2 * second / (power * (power - 1))
    assert found.log_likelihood == pytest.approx(density_of_differences(covariance, path), abs=1e-3)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_the_chain_agrees_with_the_exact_fit(ndim, monkeypatch):
    points, values = survey(ff.FBM(0.4, 0.2), 700, ndim, deviation=0.3)
    chained = ff.fit(ff.FBM, values, points=points)
    monkeypatch.setattr(innovations, "_MOST_DENSE_WORK", np.inf)
    exact = ff.fit(ff.FBM, values, points=points)
    assert (chained.method, exact.method) == ("vecchia", "exact")
    assert abs(chained.model.hurst - exact.model.hurst) < exact.stderr["hurst"] / 2
    assert chained.stderr["hurst"] == pytest.approx(exact.stderr["hurst"], rel=0.1)


@pytest.mark.parametrize(
    ("case", "count"),
    [
        ("path of 2,000, noise as large as a step", 60),
        ("1,000 noisy points", 200),  # a missed noise gives its errors a long tail
        ("fGn of 2,000", 60),
    ],
)
def test_bias_and_coverage(case, count):
    errors, stderr, warned = ACCURACY["errors"](case, count)
    assert abs(errors.mean()) < 0.02 + 3 * errors.std() / count**0.5
    assert np.mean((errors / stderr) ** 2) == pytest.approx(1, abs=3 * (2 / count) ** 0.5)
    assert warned.sum() <= 2


@pytest.mark.parametrize("case", ACCURACY["CASES"])
def test_every_kind_of_data(case):
    error, stderr, warned = ACCURACY["errors"](case, 1)
    assert abs(error) < 4 * stderr
    assert warned == (case == "250 clean points, Gaussian")  # which is too smooth for float64


def test_a_large_grid_uses_a_share_of_its_terms(monkeypatch):
    truth = ff.FBM(0.7, 3.0)
    grid = np.ma.masked_array(ff.plan(truth, (150, 130), spacing=(5, 2)).sample(rng=1))
    grid[20:50, 30:90] = np.ma.masked
    whole = ff.fit(ff.FBM, grid, spacing=(5, 2), noise=0)
    monkeypatch.setattr(search, "_TERMS_A_ROUND", 15_000)
    part = ff.fit(ff.FBM, grid, spacing=(5, 2), noise=0)
    assert "of 17,700 terms" in part.method
    assert_near(whole, truth, "hurst", "sigma")
    assert_near(part, truth, "hurst", "sigma")
    assert part.log_likelihood == pytest.approx(whole.log_likelihood, abs=4 * 17_700 / 8000**0.5)


def test_layers_in_three_dimensions():
    truth = ff.Exponential(30.0, anisotropy=ff.Anisotropy((12, 5, 1), (0.5, 0.1, -0.2)))
    points, values = survey(truth, 2500, 3)
    found = ff.fit(ff.Exponential, values, points=points, anisotropy=True, noise=0)
    assert_near(found, truth, "length", "sigma")
    for name in ("stretch", "angles"):
        errors = np.subtract(getattr(found.model.anisotropy, name), getattr(truth.anisotropy, name))
        assert (np.abs(errors) <= 4 * np.array(found.stderr[name])).all()


@given(st.integers(2, 3), st.integers(0, 10**6))
def test_any_metric_is_an_anisotropy(ndim, seed):
    matrix = np.random.default_rng(seed).normal(size=(ndim, ndim))
    found = metric(from_metric(matrix), ndim) * np.linalg.norm(matrix, 2)
    np.testing.assert_allclose(found.T @ found, matrix.T @ matrix, atol=1e-10)


def test_a_fit_goes_straight_into_a_plan():
    points, values = survey(ff.Exponential(80.0), 300, deviation=0.4)
    found = ff.fit(ff.Exponential, values - 9, points=points)
    site = ff.plan(found.model, (51, 51), spacing=20.0, origin=CORNER[:2], mean=found.mean)
    members = site.condition(points, values - 9, noise=found.noise, snap=False).batch(20, rng=1)
    assert abs(members.mean() + 9) < 4 * found.stderr["mean"]


def test_units_and_position_change_nothing():
    points, values = survey(ff.FBM(0.4), 150, deviation=2.0)
    plain = ff.fit(ff.FBM, values, points=points - CORNER[:2], noise=4)
    moved = ff.fit(ff.FBM, 1e-30 * (values + 1e4), points=1e6 * points, noise=4e-60)
    assert moved.model.hurst == pytest.approx(plain.model.hurst, abs=1e-5)
    assert moved.model.sigma == pytest.approx(
        1e-30 * plain.model.sigma / 1e6**plain.model.hurst, 1e-3
    )


@pytest.mark.parametrize(
    ("model", "data", "arguments", "message"),
    [
        (ff.Exponential, ff.fbm(300, 0.7, rng=1), {}, "pin down length"),
        (ff.FBM, ff.fbm(12, 0.5, rng=1), {}, "pin down"),
        (ff.FBM, ff.fbm(3, 0.7, count=500, rng=1), {"pooled": True}, "pin down noise"),
        (ff.FBM, ff.fbm(900, 0.7, rng=1).cumsum(), {}, "smoother than fBm"),
        (ff.FBM, np.exp(ff.fbm((40, 40), 0.3, rng=1)), {}, "heavy tails"),
        (ff.FBM, ff.plan(ff.Exponential(10.0), 9000).sample(rng=1), {}, "does not suit"),
        (ff.FBM, ff.fbm(30, 0.7, count=20, rng=2), {}, "pooled=True"),
        (ff.FBM, ff.fbm(400, 0.3, rng=1) + 0.2 * np.arange(400), {}, "trend.*about 0.[23]"),
        (ff.FBM, ff.fbm(20, 0.5, count=300, rng=1) + np.arange(20), {"pooled": True}, "trend"),
    ],
    ids=range(9),
)
def test_warnings(model, data, arguments, message):
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        ff.fit(model, data, **arguments)
    assert any(re.search(message, str(warning.message)) for warning in caught)


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        (np.ones(50), {}, "constant"),
        ([1.0, 2.0, np.nan, 0.0], {}, "too short"),
        ([[1, 2, 4], [1, 5, 2, 7]], {}, "pooled=True"),
        ([1, 2, np.inf, 3, 4], {}, "inf"),
        (np.arange(9.0), {"points": np.zeros((8, 2))}, "for each value"),
        (np.arange(9.0), {"points": np.zeros((9, 2))}, "one place"),
        (np.arange(9.0), {"points": np.arange(9) // 2, "noise": 0}, "twice"),
        (np.arange(9.0), {"points": np.arange(9), "spacing": 2}, "not both"),
        (np.arange(9.0), {"anisotropy": True}, "two or three axes"),
        (np.arange(9.0), {"pooled": True}, "first axis"),
        (np.arange(9.0), {"blur": 2}, "blur"),
        (np.arange(9.0), {"noise": -1}, "noise"),
        (np.eye(9), {"kind": "noise"}, "series"),
    ],
)
def test_bad_input(data, arguments, message):
    with pytest.raises(ValueError, match=message):
        ff.fit(ff.FBM, data, **arguments)


def test_the_model_is_a_class():
    with pytest.raises(TypeError, match="the class FBM"):
        ff.fit(ff.FBM(0.5), np.arange(9.0))


@settings(max_examples=40)
@given(
    st.sampled_from([ff.FBM, ff.Exponential, ff.Matern]),
    st.lists(st.integers(1, 7), min_size=1, max_size=3).filter(lambda s: 4 < np.prod(s) < 120),
    st.floats(0.05, 0.95),
    st.sampled_from([None, 0.0, 0.5]),
)
def test_any_small_grid_gives_a_model_and_its_likelihood(model, shape, hurst, noise):
    values = ff.fbm(shape, hurst, rng=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        found = ff.fit(model, values, noise=noise)
    nodes = np.argwhere(np.ones(shape))
    if not isinstance(found.model, ff.Matern) or found.model.nu < 2:  # else the oracle cancels
        wanted = likelihood(found.model, found.noise, nodes, values.ravel())
        assert found.log_likelihood == pytest.approx(wanted, abs=1e-3)


@quietly
def test_rows_entered_twice_do_not_prove_that_there_is_no_noise():
    points, values = survey(ff.FBM(0.4), 150, deviation=3.0)
    rows = np.r_[:150, :8]
    with pytest.warns(UserWarning, match="8 data repeat"):
        twice = ff.fit(ff.FBM, values[rows, None], points=points[rows])
    assert twice == ff.fit(ff.FBM, values, points=points)


def test_twin_samples_a_hair_apart_are_as_good_as_at_one_place():
    points, values = survey(ff.FBM(0.4), 100)
    values = np.tile(values, 2) + ff.normal(200, rng=2)
    same, near = (ff.fit(ff.FBM, values, points=np.r_[points, points + gap]) for gap in (0, 1e-8))
    assert near.model.hurst == pytest.approx(same.model.hurst, abs=0.005)
    assert near.noise == pytest.approx(same.noise, rel=0.01)


def test_whole_numbers_are_no_misfit():
    found = ff.fit(ff.FBM, np.rint(3 * ff.fbm(400, 0.3, rng=1)).astype(np.int16))
    assert found.model.hurst == pytest.approx(0.3, abs=0.1)


def test_square_grids_of_points_may_be_shared_by_as_many_pieces():
    pieces, points = ff.fbm((8, 8), 0.5, count=8, rng=2), np.stack(np.indices((8, 8)), axis=-1)
    shared, grid = (ff.fit(ff.FBM, pieces, pooled=True, points=p) for p in (points, None))
    assert shared.model.hurst == pytest.approx(grid.model.hurst, abs=1e-4)
