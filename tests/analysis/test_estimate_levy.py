"""Quantile estimators against SciPy's stable law and exactly self-similar motions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fastfbm as ff
from fastfbm._analysis.levy import lag_widths
from fastfbm._analysis.stable_quantiles import log_quantile


def assert_unbiased(estimates, truth):
    """Allow five standard errors, which Student's law passes once in 10,000 with 20 values."""
    assert (np.abs(np.mean(estimates, axis=0) - truth) < 5 * stats.sem(estimates)).all()


@pytest.mark.parametrize("alpha", [0.1, 0.3, 0.5, 0.9, 1.0, 1.25, 1.75, 1.95, 2.0])
@pytest.mark.parametrize("probability", [0.72, 0.96])
def test_quantiles_invert_the_distribution(alpha, probability):
    quantile = np.exp(log_quantile(probability, alpha))
    # This is the sampling error of a probability among a hundred million values.
    assert stats.levy_stable.cdf(quantile, alpha, 0) == pytest.approx(probability, abs=2e-5)


@pytest.mark.parametrize(
    ("law", "alpha", "scale"), [(stats.cauchy(7, 3), 1, 3), (stats.norm(-2, 2**0.5), 2, 1)]
)
def test_laws_in_closed_form(law, alpha, scale):
    fit = ff.estimate_stable(law.ppf((np.arange(100_000) + 0.5) / 100_000))
    assert (fit.alpha, fit.scale) == pytest.approx((alpha, scale), rel=1e-3)


@pytest.mark.parametrize("alpha", [0.3, 0.5, 1.0, 1.25, 1.8])
def test_stable_samples(alpha):
    fits = map(ff.estimate_stable, ff.stable(alpha, scale=3.0, size=(20, 20_000), rng=1))
    assert_unbiased([(fit.alpha, fit.scale) for fit in fits], (alpha, 3.0))


def test_light_tails_give_alpha_two():
    assert ff.estimate_stable(np.linspace(0, 1, 100)).alpha == 2


@settings(derandomize=True, deadline=None, max_examples=20)
@given(power=st.integers(-100, 100), shift=st.floats(-100, 100))
def test_stable_fit_follows_units_and_skips_gaps(power, shift):
    sample = np.random.default_rng(2).standard_cauchy(500)
    plain = ff.estimate_stable(sample)
    moved = ff.estimate_stable(np.append((shift - sample) * 10.0**power, np.nan))
    assert (moved.alpha, moved.scale / 10.0**power) == pytest.approx((plain.alpha, plain.scale))


@pytest.mark.parametrize("alpha", [1.25, 1.7])
def test_levy_flight_has_hurst_one_over_alpha(alpha):
    paths = ff.stable(alpha, scale=2.0, size=(20, 20_000), rng=3).cumsum(axis=1)
    paths[:, ::50] = np.nan
    fits = [ff.estimate_flm(path, lags=[1, 2, 4, 8], spacing=0.5) for path in paths]
    estimates = [(fit.hurst, fit.alpha, fit.scale) for fit in fits]
    assert_unbiased(estimates, (1 / alpha, alpha, 2.0 / 0.5 ** (1 / alpha)))


@pytest.mark.parametrize(("shape", "spacing"), [((64, 48), (2.0, 0.5)), ((20, 1, 60), 3.0)])
def test_gaussian_fields(shape, spacing):
    fields = ff.fbm(shape, 0.3, sigma=2**0.5, spacing=spacing, count=20, rng=4)
    fits = [ff.estimate_flm(field, spacing=spacing) for field in fields]
    # Fama and Roll's constant is 0.3% off at alpha = 2, which the scale must not inherit.
    assert_unbiased([(fit.hurst, fit.scale) for fit in fits], (0.3, 1.0))


def test_a_volume_of_independent_values_has_the_same_width_at_every_lag():
    fits = map(ff.estimate_flm, ff.stable(0.8, size=(20, 24, 20, 22), rng=5))
    assert_unbiased([(fit.hurst, fit.alpha, fit.scale) for fit in fits], (0, 0.8, 2 ** (1 / 0.8)))


def test_recovers_the_law_of_flm():
    # On 2**n + 1 points, every increment over one step has exactly the model's law.
    fits = map(ff.estimate_flm, ff.flm(8193, 0.2, 1.25, scale=3.0, count=20, rng=6))
    assert_unbiased([(fit.alpha, fit.scale) for fit in fits], (1.25, 3.0))


def test_widths_pool_fields():
    ramps = [np.cumsum(np.linspace(0, 1, 5001)), np.cumsum(np.linspace(1, 2, 5001))]
    widths = lag_widths(ramps, [1, 5000])
    assert widths[0] == pytest.approx(2 * 0.44 / 1.654, rel=1e-3)
    assert np.isnan(widths[1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ff.estimate_stable(np.arange(10)), "at least 25"),
        (lambda: ff.estimate_stable(np.ones(100)), "constant"),
        (lambda: ff.estimate_stable([np.inf] * 30), "sample holds inf"),
        (lambda: ff.estimate_stable(np.append(np.arange(50.0), [1e30] * 9)), "heavier"),
        (lambda: ff.estimate_flm(np.ones((20, 20))), "constant"),
        (lambda: ff.estimate_flm(np.arange(20.0) ** 2), "too short"),
        (lambda: ff.estimate_flm(np.arange(99.0) ** 2, lags=[2, 2]), "two different lags"),
        (lambda: ff.estimate_flm(np.arange(99.0) ** 2, lags=[1, 99]), "between 1 and 98"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(("alpha", "beta", "side"), [(0.8, 1, "upper"), (1.5, -0.7, "lower")])
def test_a_skewed_sample_warns(alpha, beta, side):
    with pytest.warns(UserWarning, match=f"skewed, with a longer {side} tail"):
        ff.estimate_stable(stats.levy_stable.rvs(alpha, beta, size=2000, random_state=1))


@pytest.mark.parametrize("size", [50, 500, 50_000])
def test_symmetric_samples_are_not_called_skewed_even_if_rounded(size):
    for sample in ff.stable(1.2, scale=2.0, size=(10, size), rng=7):
        ff.estimate_stable(np.rint(sample + 0.4))


@pytest.mark.parametrize("lags", [np.arange(200, 301), [200, 300], [10, 11]])
def test_lags_that_cannot_give_a_slope_warn(lags):
    with pytest.warns(UserWarning, match="H is uncertain"):
        ff.estimate_flm(ff.flm(1643, 0.3, 1.5, rng=8), lags=lags)
