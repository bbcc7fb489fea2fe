"""`fit` with a trend, against the textbook's restricted likelihood and least squares."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from dense_kriging import covariances
from hypothesis import given, settings
from hypothesis import strategies as st
from processes import ROOT
from scipy import linalg, optimize, stats

import fastfbm as ff

ACCURACY = runpy.run_path(ROOT / "scripts" / "fit_accuracy.py")
CORNER = np.array([431_000.0, 5_712_000.0])
pytestmark = pytest.mark.filterwarnings("ignore:the data cannot pin down")


def monomials(points, degree):
    x = (points - points.mean(axis=0)) / np.ptp(points, axis=0)
    squares = [x[:, i] * x[:, j] for i in range(x.shape[1]) for j in range(i + 1)]
    return np.column_stack([np.ones(len(x)), *x.T, *squares * (degree == 2)])


def contrasts_of(model, noise, points, degree):
    """Return rows that ignore the polynomial, and their covariance."""
    rows = linalg.null_space(monomials(points, degree).T).T
    return rows, rows @ (covariances(model, points, points) + noise * np.eye(len(points))) @ rows.T


def likelihood(model, noise, points, values, degree):
    rows, covariance = contrasts_of(model, noise, points, degree)
    return stats.multivariate_normal.logpdf(rows @ values, cov=covariance)


def survey(model, count=200, seed=1):
    generator = np.random.default_rng(seed)
    points = CORNER + 1000 * generator.random((count, 2)) ** 1.5
    values = ff.plan(model, points=points).sample(rng=seed) + 0.3 * generator.normal(size=count)
    return points, values


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("truth", [ff.FBM(0.5, 0.1), ff.Exponential(80.0)], ids=repr)
def test_the_fit_is_the_top_of_the_likelihood_of_contrasts(truth, degree):
    points, values = survey(truth)
    values += ff.Trend(5, (0.03, -0.01), at=CORNER)(points)
    found = ff.fit(type(truth), values, points=points, trend=degree)
    top = likelihood(found.model, found.noise, points, values, degree)
    for name in found.stderr.keys() & {"hurst", "sigma", "length"}:
        for sign in (-0.2, 0.2):
            moved = {name: getattr(found.model, name) + sign * found.stderr[name]}
            assert (
                likelihood(replace(found.model, **moved), found.noise, points, values, degree) < top
            )
    basis, between = monomials(points, degree), covariances(found.model, points, points)
    system = np.block(
        [[between + found.noise * np.eye(200), basis], [basis.T, 0 * basis.T @ basis]]
    )
    wanted = basis @ np.linalg.solve(system, np.r_[values, 0 * basis[0]])[200:]
    if isinstance(truth, ff.FBM):  # which has the level of the data
        wanted += np.mean(values - wanted)
    np.testing.assert_allclose(found.mean(points), wanted, atol=1e-5)
    if degree == 1:
        errors = np.sqrt(-np.diag(np.linalg.inv(system))[201:]) / np.ptp(points, axis=0)
        np.testing.assert_allclose(found.stderr["gradient"], errors, rtol=1e-4)


def test_likelihoods_with_one_trend_compare():
    points, values = survey(ff.Exponential(80.0))
    fits = [ff.fit(kind, values, points=points, trend=1) for kind in (ff.Exponential, ff.Matern)]
    dense = [likelihood(f.model, f.noise, points, values, 1) for f in fits]
    assert np.diff([f.log_likelihood for f in fits]) == pytest.approx(np.diff(dense), abs=1e-5)


@pytest.mark.parametrize("degree", [1, 2])
def test_short_tracks_have_the_errors_of_fishers_information(degree):
    """Their drifts use up much of it."""
    count, times = 1500, np.arange(8.0)[:, None]
    tracks = ff.fbm(8, 0.6, count=count, rng=1) + ff.normal((count, 1), rng=2) * times.T
    found = ff.fit(ff.FBM, tracks, pooled=True, trend=degree, noise=0)
    here, near = (
        contrasts_of(replace(found.model, hurst=found.model.hurst + step), 0, times, degree)[1]
        for step in (0, 1e-6)
    )
    slope = np.linalg.solve(here, near - here) / 1e-6
    information = count * (np.trace(slope @ slope) - np.trace(slope) ** 2 / len(here)) / 2
    assert found.stderr["hurst"] == pytest.approx(information**-0.5, rel=4 / count**0.5)
    assert abs(found.model.hurst - 0.6) < 4 * found.stderr["hurst"]


def test_each_piece_of_fbm_has_its_own_trend_and_other_models_share_one():
    drifts, times = np.array([3.0, -2.0, 0.5]), 0.5 * np.arange(3000)
    pieces = list(ff.fbm(3000, 0.5, spacing=0.5, count=3, rng=1) + np.outer(drifts, times))
    pieces[1][:100] = np.nan
    ragged = [pieces[0], np.full(5, np.nan), pieces[1], [7.0], pieces[2]]
    found = ff.fit(ff.FBM, ragged, spacing=0.5, pooled=True, trend=1, noise=0)
    assert [trend.gradient for trend in found.mean[1::2]] == [(0.0,), (0.0,)]
    for trend, piece in zip(found.mean[::2], pieces, strict=True):
        # Brownian motion's drift is that between its ends.
        first = np.flatnonzero(~np.isnan(piece))[0]
        between_ends = (piece[-1] - piece[first]) / (times[-1] - times[first])
        assert trend.gradient[0] == pytest.approx(between_ends, abs=0.005)
        assert np.nanmean(piece - trend(times)) == pytest.approx(0, abs=1e-8)
    logs = ff.plan(ff.Exponential(5.0), 300).batch(4, rng=1) + 9 + 0.1 * np.arange(300)
    logs[0, :50] = np.nan
    shared = ff.fit(ff.Exponential, logs, pooled=True, trend=1)
    assert abs(shared.mean.gradient[0] - 0.1) < 4 * shared.stderr["gradient"][0] < 0.005
    assert abs(shared.mean([150])[0] - 24) < 4 * shared.stderr["mean"] < 0.5


@settings(max_examples=12)
@given(
    st.sampled_from([(700,), (20, 9), (6, 1, 14), (7, 6, 5)]),
    st.sampled_from([ff.FBM, ff.Exponential]),
    st.floats(0, 6),
    st.integers(0, 99),
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_polynomial_changes_only_the_trend(shape, kind, digits, seed):
    generator, spacing = np.random.default_rng(seed), (2.0, 0.5, 1.0)[: len(shape)]
    grid = ff.plan(ff.Exponential(4.0), shape, spacing=spacing).sample(rng=seed)
    grid[generator.random(shape) < 0.2] = np.nan
    slopes = 10**digits * generator.normal(size=(1 + len(shape), len(shape)))
    added = ff.Trend(3.0, slopes[0], curvature=slopes[1:] / 100)
    nodes = np.moveaxis(np.indices(shape), 0, -1) * spacing
    plain, moved = (
        ff.fit(kind, data, spacing=spacing, trend=2, noise=0)
        for data in (grid, grid + added(nodes))
    )
    assert moved.model.sigma == pytest.approx(plain.model.sigma, rel=1e-4)
    np.testing.assert_allclose(moved.mean(nodes), plain.mean(nodes) + added(nodes), 0, 1e-3)


def test_the_trend_goes_straight_into_a_plan():
    points, values = survey(ff.Exponential(30.0))
    truth = ff.Trend(12.0, (0.03, -0.01), at=CORNER)
    found = ff.fit(ff.Exponential, values + truth(points), points=points, trend=1)
    site = ff.plan(found.model, (21, 21), spacing=50.0, origin=CORNER, mean=found.mean)
    nodes = CORNER + 50.0 * np.moveaxis(np.indices((21, 21)), 0, -1)
    at_corners = found.stderr["mean"] + 500 * sum(found.stderr["gradient"])
    assert np.abs(site.moments().mean - truth(nodes)).max() < 4 * at_corners < 3


@pytest.mark.parametrize(
    "case", ["path of 500, `trend=2`", "100 tracks of 12, `trend=1`, `noise=0`"]
)
def test_coverage(case):
    errors, stderr, _ = ACCURACY["errors"](case, 30)
    assert np.sum(np.abs(errors) < 1.96 * stderr) >= stats.binom.ppf(1e-3, 30, 0.95)


def test_the_interval_of_a_loose_length_reaches_the_longest_that_is_plausible():
    """There the likelihood, at its best sigma and noise, is 1.645 standard errors down."""
    points, values = survey(ff.Exponential(80.0))
    found = ff.fit(ff.Exponential, values, points=points, trend=2)
    longest = found.model.length + 1.96 * found.stderr["length"]
    best = optimize.minimize(
        lambda x: -likelihood(ff.Exponential(longest, x[0]), x[1] ** 2, points, values, 2),
        [found.model.sigma, 0.3],
        tol=1e-3,
    )
    fall = likelihood(found.model, found.noise, points, values, 2) + best.fun
    assert np.sqrt(2 * fall) == pytest.approx(1.645, abs=0.1)


ALONG = np.random.default_rng(1).uniform(0, 1000, 30)
TURNS = 0.2 * np.arange(30)


@pytest.mark.parametrize(
    ("points", "degree", "message"),
    [
        (CORNER + np.c_[ALONG, 0.7 * ALONG].round(2), 1, "on one line"),
        (CORNER + np.c_[ALONG, 0 * ALONG], 1, "on one line"),
        (CORNER + 50 * np.c_[np.cos(TURNS), np.sin(TURNS)], 2, "one curve"),
        (CORNER + np.c_[ALONG, ALONG[::-1]][:7], 2, "too short for trend=2"),
        (ALONG, 3, "at most 2"),
    ],
)
def test_data_that_cannot_fix_the_trend_are_refused(points, degree, message):
    with pytest.raises(ValueError, match=message):
        ff.fit(ff.FBM, ff.normal(len(points), rng=1), points=points, trend=degree)


def test_a_bare_polynomial_is_refused():
    with pytest.raises(ValueError, match="nothing but its trend"):
        ff.fit(ff.FBM, 0.1 * np.arange(50.0) ** 2, trend=2)
