"""Successive random additions give the exponents of Liu et al., and a known variogram."""

import numpy as np
import pytest
from linear_map import responses
from numpy.testing import assert_allclose
from papers import liu
from papers.ratios import ratio

import fastfbm as ff


def standard_error(sample):
    return sample.std(axis=0, ddof=1) / np.sqrt(len(sample))


def test_their_first_width_converts_to_this_scale():
    assert liu.lag_one_width(liu.PATH_HURST) == pytest.approx(0.204912, abs=5e-7)


@pytest.mark.parametrize(("variant", "missing"), [("corrected", 0), ("classical", 0.1070723)])
def test_step_7_supplies_the_missing_width_at_lag_one(variant, missing):
    widths = liu.path_widths(variant, clip=None)[:, 0]
    expected = (0.204912**liu.ALPHA - missing) ** (1 / liu.ALPHA)
    # Fama and Roll's fixed divisor reads this much too high at alpha = 1.25.
    assert abs(widths.mean() - expected * 0.8290 / 0.827) < 4 * standard_error(widths)


def test_clipping_narrows_the_increments():
    widths = liu.path_widths("corrected")[:, 0]
    assert abs(widths.mean() - 0.199) < 4 * np.sqrt(2) * standard_error(widths)


@pytest.mark.parametrize(("variant", "published"), liu.PUBLISHED_PATH_HURST.items())
def test_published_exponent_of_paths_is_a_typical_run(variant, published):
    low, high = np.quantile(liu.exponents(liu.path_widths(variant)), [0.05, 0.95])
    assert low < published < high


# Means from an independent run of the same size, hence the root of two.
@pytest.mark.parametrize(
    ("variant", "longest_lag", "mean"),
    [
        ("corrected", 8, 0.137),
        ("corrected", 128, 0.153),
        ("classical", 8, 0.417),
        ("classical", 128, 0.336),
    ],
)
def test_mean_exponent_depends_on_the_fitting_range(variant, longest_lag, mean):
    exponents = liu.exponents(liu.path_widths(variant)[:, longest_lag >= liu.LAGS])
    assert abs(exponents.mean() - mean) < 4 * np.sqrt(2) * standard_error(exponents)


def test_published_exponent_of_a_field_is_a_typical_run():
    low, high = np.quantile(liu.exponents(liu.field_widths()), [0.05, 0.95])
    assert low < liu.PUBLISHED_FIELD_HURST < high


def test_unclipped_fields_have_the_input_index_at_every_lag():
    indices = liu.indices_by_lag(None)
    assert (abs(indices.mean(axis=0) - liu.ALPHA) < 4 * standard_error(indices)).all()


def test_clipping_raises_the_index_at_lag_one():
    raised = liu.indices_by_lag()[:, 0] > liu.indices_by_lag(None)[:, 0]
    # A sign test, as the rises have heavy tails.
    assert raised.mean() > 0.5 + 4 * 0.5 / np.sqrt(len(raised))


# Each row holds 1, 4 and 16 steps, and each triple H = 0.2, 0.5 and 0.8.
@pytest.mark.parametrize(
    ("direction", "expected"),
    [
        ((1,), [(1, 1, 1), (0.84, 0.75, 0.82), (0.76, 0.70, 0.81)]),
        ((1, 0), [(0.97, 0.91, 0.79), (0.74, 0.57, 0.57), (0.61, 0.48, 0.54)]),
        ((1, 1), [(0.90, 0.77, 0.69), (0.70, 0.54, 0.55), (0.59, 0.47, 0.53)]),
        ((1, 0, 0), [(0.95, 0.84, 0.65), (0.68, 0.45, 0.40), (0.51, 0.34, 0.36)]),
        ((1, 1, 0), [(0.86, 0.69, 0.54), (0.63, 0.41, 0.38), (0.48, 0.33, 0.36)]),
        ((1, 1, 1), [(0.82, 0.63, 0.50), (0.60, 0.39, 0.37), (0.47, 0.32, 0.35)]),
    ],
)
def test_position_averaged_variogram_falls_short_of_fbm(direction, expected):
    shape = (2**liu.LEVELS + 1,) * len(direction)
    plans = [ff.plan(ff.FBM(hurst), shape, method="sra") for hurst in (0.2, 0.5, 0.8)]
    found = np.transpose([ratio(plan, [1, 4, 16], direction) for plan in plans])
    assert_allclose(found, expected, rtol=0, atol=0.005)


@pytest.mark.parametrize(("hurst", "lowest"), [(0.2, 0.62), (0.5, 0.45), (0.8, 0.53)])
def test_increments_are_not_stationary_even_with_step_7(hurst, lowest):
    lag, plan = 16, ff.plan(ff.FBM(hurst), 2**liu.LEVELS + 1, method="sra")
    rows = responses(plan)
    ratios = ((rows[:, lag:] - rows[:, :-lag]) ** 2).sum(axis=0) / lag ** (2 * hurst)
    assert_allclose(ratios[::lag], 1, rtol=1e-12)
    assert ratios.min() == pytest.approx(lowest, abs=0.005)
