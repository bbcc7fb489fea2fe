"""The set-ups of Bruining et al. give the variograms and statistics that they report."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from papers import bruining
from papers.ratios import ratio

import fastfbm as ff

LONG_EXPONENTIAL = bruining.EXPONENTIALS[-1]


@pytest.mark.parametrize(
    ("setup", "hurst", "expected"),
    [
        ("IFFT", 0.2, [0.357, 0.637, 0.773, 0.784, 0.698]),
        ("IFFT", 0.5, [0.691, 0.898, 0.860, 0.746, 0.508]),
        ("IFFT", 0.8, [0.755, 0.722, 0.530, 0.382, 0.195]),
        ("FT", 0.2, [0.358, 0.638, 0.789, 0.833, 0.852]),
        ("FT", 0.5, [0.697, 0.919, 0.943, 0.913, 0.842]),
        ("FT", 0.8, [0.812, 0.821, 0.702, 0.608, 0.487]),
        ("cylindrical", 0.2, [0.312, 0.624, 0.778, 0.830, 0.867]),
        ("cylindrical", 0.5, [0.648, 0.922, 0.979, 0.989, 0.993]),
        ("cylindrical", 0.8, [0.860, 0.945, 0.922, 0.898, 0.867]),
    ],
)
def test_table_3_setups_give_this_part_of_the_fbm_variogram(setup, hurst, expected):
    plan = bruining.setup_plan(setup, ff.FBM(hurst))
    assert_allclose(ratio(plan, [1, 4, 16, 32, 63]), expected, rtol=0, atol=5e-4)


@pytest.mark.parametrize(
    ("hurst", "variance", "variance_sd"),
    [(0.2, 1.9670, 0.5519), (0.5, 16.683, 9.847), (0.8, 151.93, 128.15)],
)
def test_expected_statistics_of_fbm(hurst, variance, variance_sd):
    found = ff.field_statistics(ff.FBM(hurst), bruining.SHAPE)
    assert_allclose([found.variance, found.variance_sd], [variance, variance_sd], rtol=1e-4)


def test_spread_of_the_variance_that_they_quote_as_about_a_quarter():
    found = ff.field_statistics(ff.Exponential(16), bruining.SHAPE)
    assert found.variance_sd == pytest.approx(0.244, abs=5e-4)


def scores(setup, model):
    """Return how many standard errors each sampled statistic lies above its expected value."""
    count, expected = 500, ff.field_statistics(model, bruining.SHAPE)
    fields = bruining.setup_plan(setup, model).batch(count, rng=bruining.SEED)
    means, variances = fields.mean(axis=(1, 2)), fields.var(axis=(1, 2))
    # Variances are too skewed for a sample to give its own standard error, so exact fields do.
    exact = ff.plan(model, bruining.SHAPE).batch(5000, rng=1).var(axis=(1, 2))
    squares = (exact - expected.variance) ** 2
    return bruining.Statistics(
        (means.std(ddof=1) / expected.mean_sd - 1) * np.sqrt(2 * count),
        (variances.mean() - expected.variance) / expected.variance_sd * np.sqrt(count),
        (variances.var(ddof=1) - expected.variance_sd**2) / squares.std() * np.sqrt(count),
    )


@pytest.mark.parametrize(
    ("setup", "model"),
    [
        *(("SGS", model) for model in bruining.EXPONENTIALS),
        ("FT", LONG_EXPONENTIAL),
        ("cylindrical", LONG_EXPONENTIAL),
    ],
    ids=str,
)
def test_methods_rated_good_match_the_exponential_statistics(setup, model):
    assert np.abs(scores(setup, model)).max() < 4


def test_ifft_misses_the_spread_of_the_mean_when_correlation_is_long():
    assert abs(scores("IFFT", LONG_EXPONENTIAL).mean_sd) > 4


@pytest.mark.parametrize("model", bruining.FBMS[1:], ids=str)
def test_ifft_loses_the_variance_of_fbm_and_the_cylindrical_rule_keeps_it(model):
    ifft, cylindrical = scores("IFFT", model), scores("cylindrical", model)
    assert max(ifft.variance, ifft.variance_sd) < -4
    assert max(abs(cylindrical.variance), abs(cylindrical.variance_sd)) < 4


@pytest.mark.parametrize("setup", bruining.SETUPS)
@pytest.mark.parametrize("direction", [(1, 0), (1, 1), (1, -1)])
def test_sampled_unidirectional_variograms_follow_the_plan(setup, direction):
    lags, fields = [1, 4, 32], bruining.realisations(setup, LONG_EXPONENTIAL)
    gammas = np.array([ff.variogram(field, lags, direction=direction).gamma for field in fields])
    exact = bruining.setup_plan(setup, LONG_EXPONENTIAL).semivariogram(np.outer(lags, direction))
    standard_error = gammas.std(axis=0, ddof=1) / np.sqrt(len(fields))
    assert (abs(gammas.mean(axis=0) - exact) < 4 * standard_error).all()
