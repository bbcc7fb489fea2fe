"""Estimators of H: bias, standard errors, invariances and warnings."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fastfbm as ff
from fastfbm._analysis.filters import Filter, square_covariance

SERIES_METHODS = ["whittle", "second_differences", "stein"]
AT_THE_LIMIT = pytest.mark.filterwarnings("ignore:the estimate of H stopped")


def with_holes(data, share):
    return np.where(np.random.default_rng(0).random(data.shape) < share, np.nan, data)


def check_ensemble(ensemble, hurst, sigma=None, **arguments):
    """Check the bias, the spread in units of stderr, and the coverage, each at about 1e-4."""
    fits = [ff.estimate_hurst(member, **arguments) for member in ensemble]
    errors = np.array([fit.hurst - hurst for fit in fits])
    scores = errors / [fit.stderr for fit in fits]
    assert abs(errors.mean()) < 4 * stats.sem(errors)
    assert abs(scores.std() - 1) < 4 / np.sqrt(2 * len(fits))
    assert np.sum(np.abs(scores) < 1.96) >= stats.binom.ppf(1e-4, len(fits), 0.95)
    if sigma is not None:
        logs = np.log([fit.sigma / sigma for fit in fits])
        assert abs(logs.mean()) < 4 * stats.sem(logs)
    return errors.mean()


@pytest.mark.parametrize("hurst", [0.05, 0.5, 0.95])
@pytest.mark.parametrize("shape", [4096, (128, 128)])
def test_default_is_unbiased_and_silent(shape, hurst):
    fields = ff.fbm(shape, hurst, sigma=3.0, spacing=0.5, count=40, rng=1)
    assert abs(check_ensemble(fields, hurst, 3.0, spacing=0.5)) < 0.01


@pytest.mark.parametrize("hurst", [0.2, 0.8])
@pytest.mark.parametrize(
    ("method", "missing"), [*itertools.product(SERIES_METHODS, [0]), ("auto", 0.2), ("stein", 0.2)]
)
def test_noise(method, missing, hurst):
    noise = with_holes(ff.fgn(2048, hurst, sigma=2.0, spacing=0.1, count=50, rng=2), missing)
    check_ensemble(noise + 20, hurst, 2.0, kind="noise", method=method, spacing=0.1)


@pytest.mark.parametrize(
    ("shape", "spacing", "method", "missing"),
    [
        ((48, 40), (1.0, 3.0), "stein", 0),
        ((48, 40), (1.0, 3.0), "stein_diagonal", 0.1),
        ((48, 40), (5.0, 0.5), "second_differences", 0.2),
        ((400, 3), 1.0, "auto", 0),
        ((12, 13, 14), (1.0, 1.5, 2.0), "auto", 0),
        ((12, 13, 14), (1.0, 1.5, 2.0), "stein_diagonal", 0),
    ],
)
def test_fields(shape, spacing, method, missing):
    fields = with_holes(ff.fbm(shape, 0.3, sigma=2.0, spacing=spacing, count=40, rng=3), missing)
    check_ensemble(fields, 0.3, 2.0, method=method, spacing=spacing)


def test_steins_formulas():
    n, h = 40, 1 / 256
    z = ff.fbm((n, n), 0.4, spacing=h, rng=4)
    g1, g2 = (
        (np.sum((z[k:] - z[:-k]) ** 2) + np.sum((z[:, k:] - z[:, :-k]) ** 2)) / (4 * n * (n - k))
        for k in (1, 2)
    )
    gd = np.mean((z[1:, 1:] - z[:-1, :-1]) ** 2 + (z[1:, :-1] - z[:-1, 1:]) ** 2) / 4
    alpha = np.log2(g2 / g1)
    constants = g1 / h**alpha, (g1 * gd * g2) ** (1 / 3) / (2**0.5 * h) ** alpha
    for method, c in zip(("stein", "stein_diagonal"), constants, strict=True):
        fit = ff.estimate_hurst(z, method=method, spacing=h)
        assert (fit.hurst, fit.sigma**2) == pytest.approx((alpha / 2, 2 * c), rel=1e-9)


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize("order", [1, 2])
def test_covariance_of_squares_is_the_trace_formula(order, missing):
    shape, spacing, hurst = (7, 8), np.array([1.0, 2.0]), 0.7
    nodes = np.argwhere(np.ones(shape)) * spacing
    covariance = -(np.linalg.norm(nodes[:, None] - nodes, axis=-1) ** (2 * hurst)) / 2
    filters, matrices = [], []
    for axis, lag in ((0, 1), (1, 2)):
        rows = np.eye(len(nodes)).reshape(*shape, -1).swapaxes(0, axis)
        for _ in range(order):
            rows = rows[lag:] - rows[:-lag]
        rows = rows.swapaxes(0, axis)
        valid = ~np.isnan(with_holes(rows[..., 0], missing))
        filters.append(Filter(axis, lag, order, valid.shape, valid if missing else None))
        matrices.append(rows[valid])
    exact = 2 * np.sum((matrices[0] @ covariance @ matrices[1].T) ** 2)
    assert square_covariance(*filters, hurst, spacing) == pytest.approx(exact)


@pytest.mark.parametrize("method", SERIES_METHODS)
@settings(derandomize=True, deadline=None, max_examples=4)
@given(hurst=st.floats(0.15, 0.85), factor=st.sampled_from([1e-9, -1e200, 1e-200]))
def test_same_answer_in_any_form(method, hurst, factor):
    noise = ff.fgn(1000, hurst, rng=5)
    path = np.concatenate([[0], noise.cumsum()])
    expected = ff.estimate_hurst(noise, kind="noise", method=method)
    for data, kind in ((noise, "noise"), (path, "path")):
        fit = ff.estimate_hurst((data + 20) * factor, kind=kind, method=method)
        assert fit.hurst == pytest.approx(expected.hurst, abs=1e-6)
        assert fit.sigma / abs(factor) == pytest.approx(expected.sigma, rel=1e-5)


def test_auto_follows_the_data():
    path = ff.fbm(300, 0.6, rng=6)
    plain = ff.estimate_hurst(path, spacing=2.0)
    assert plain.method == "whittle"
    padded = np.pad(path[None], 2, constant_values=np.nan)
    assert ff.estimate_hurst(padded, spacing=(9.0, 2.0)) == plain
    masked = np.ma.masked_where(np.arange(300) == 100, path)
    assert ff.estimate_hurst(masked).method == "second_differences"
    assert ff.estimate_hurst(masked) == ff.estimate_hurst(masked.filled(np.nan))
    assert ff.estimate_hurst(ff.fbm((20, 20), 0.5, rng=6)).method == "second_differences"


@AT_THE_LIMIT
def test_auto_takes_first_differences_where_second_ones_do_not_fit():
    assert ff.estimate_hurst(ff.fbm((4, 4), 0.5, rng=6)).method == "stein"


@pytest.mark.parametrize("hurst", [0.1, 0.5, 0.9])
def test_the_other_kind_is_recognised(hurst):
    noise = ff.fgn(8192, hurst, rng=7)
    with pytest.warns(UserWarning, match="look like a path"):
        ff.estimate_hurst(noise.cumsum(), kind="noise")
    with pytest.warns(UserWarning, match="look like stationary noise"):
        ff.estimate_hurst(noise)


def test_white_noise_is_not_a_surface():
    with pytest.warns(UserWarning, match="look like stationary noise"):
        ff.estimate_hurst(np.random.default_rng(8).standard_normal((128, 128)))


@pytest.mark.parametrize("kind", ["path", "noise"])
@pytest.mark.parametrize("period", [2, 5, 64, 333.3, 5000])
def test_sine_wave_is_not_a_power_law(period, kind):
    with pytest.warns(UserWarning, match="do not follow a power law"):
        ff.estimate_hurst(np.cos(2 * np.pi * np.arange(1024) / period), kind=kind)


def test_stripes_are_not_a_power_law():
    with pytest.warns(UserWarning, match="do not follow a power law"):
        ff.estimate_hurst(np.tile(np.sin(np.arange(64.0)), (64, 1)))


def test_an_estimate_at_its_limit_is_reported():
    with pytest.warns(UserWarning, match="stopped at 0.999"):
        assert ff.estimate_hurst(np.add.outer(*[np.arange(8.0) ** 2] * 2)).hurst == 0.999


WALK = np.random.default_rng(9).standard_normal(100).cumsum()


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        (np.full(100, 0.1), {}, "constant"),
        (np.zeros(100), {"kind": "noise"}, "constant"),
        (np.ones((9, 9)), {}, "constant"),
        (5 + 0.1 * np.arange(100), {}, "straight line"),
        (np.add.outer(0.1 * np.arange(9), np.arange(9)), {}, "linear along every axis"),
        (WALK[:15], {}, "too short"),
        ([np.nan, 1, np.nan], {}, "too short"),
        (np.where(np.arange(100) % 2, WALK, np.nan), {}, "too many gaps"),
        (with_holes(WALK, 0.1), {"method": "whittle"}, "without gaps"),
        (WALK.reshape(10, 10), {"method": "whittle"}, "1-D series"),
        (WALK.reshape(10, 10), {"kind": "noise"}, "1-D series"),
        (WALK, {"method": "stein_diagonal"}, "2-D or 3-D"),
        (WALK, {"method": "dfa"}, "method must be one of"),
        (WALK, {"kind": "fgn"}, "kind must be one of"),
        (WALK, {"spacing": 0}, "spacing"),
    ],
)
def test_bad_arguments(data, arguments, message):
    with pytest.raises(ValueError, match=message):
        ff.estimate_hurst(data, **arguments)


@pytest.mark.parametrize("rows", [1, 90])
def test_float32_rounding_is_not_mistaken_for_roughness(rows):
    ramp = np.linspace(0, 1, 100, dtype="f4") + np.linspace(3, 7.1, rows, dtype="f4")[:, None]
    with pytest.raises(ValueError, match="no Hurst exponent"):
        ff.estimate_hurst(ramp)
