"""Stein's covariances, his thresholds and his estimator study."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from papers import stein
from papers.ratios import ratio_at

import fastfbm as ff
from fastfbm._methods.intrinsic import modified_covariance


def constants(model, radius):
    """Read c0, c2 and beta off the covariance."""
    covariance, c2 = modified_covariance(model, 1.0, radius)
    middle = (1 + radius) / 2
    at_zero, in_tail = covariance(np.array([0, middle]))
    return at_zero, c2, in_tail * middle / (radius - middle) ** 3 if radius > 1 else 0.0


def test_constants_at_a_radius_from_table_1():
    found = constants(stein.power_law(1.8), 1.087)
    assert_allclose(found, [0.1075036, 0.8928968, 0.6080090], rtol=0, atol=5e-8)


@pytest.mark.parametrize("alpha", [0.3, 1.0, 1.5, 1.8, 1.99])
def test_constants_of_his_theorems(alpha):
    model = stein.power_law(alpha)
    assert_allclose(constants(model, 1), [1 - alpha / 2, alpha / 2, 0], rtol=1e-11)
    with_tail = 1 - alpha / 6 - alpha**2 / 6, alpha * (5 + 2 * alpha) / 18, alpha * (2 - alpha) / 18
    assert_allclose(constants(model, 2), with_tail, rtol=1e-11)


def test_printed_c0_would_give_a_negative_eigenvalue():
    alpha, radius = 1.8, 2
    covariance, _ = modified_covariance(stein.power_law(alpha), 1.0, radius)
    excess = (radius - 1) * (2 * radius**2 - radius + 2) / (6 * radius**2 * (radius + 1))
    shift = 1 - alpha / 2 + alpha * (2 - alpha) * excess - covariance(np.zeros(1))[0]
    assert shift == pytest.approx(0.14 - 0.16)

    def printed(r):
        return covariance(np.minimum(r, radius)) + shift * (r <= 1)

    assert stein.smallest_eigenvalue(printed, radius) == pytest.approx(-198, abs=0.5)
    assert stein.modified_eigenvalue(stein.power_law(alpha), radius) > 0


@pytest.mark.parametrize(("alpha", "printed"), stein.TABLE_1.items())
def test_table_1_is_the_smallest_radius_rounded_up(alpha, printed):
    valid = 1.220 if alpha == 1.95 else printed  # the one entry that he rounds down
    model = stein.power_law(alpha)
    assert stein.modified_eigenvalue(model, valid - 0.001) < 0
    assert stein.modified_eigenvalue(model, valid) > 0


def test_bisection_finds_the_radius_that_he_rounds_down():
    assert stein.smallest_radius(1.95) == pytest.approx(1.2191, abs=6e-5)


@pytest.mark.parametrize(
    ("period", "alpha", "theta"), [(256, 1.628, 4.756), (1024, 1.596, stein.THETA_0)]
)
def test_thresholds(period, alpha, theta):
    assert stein.alpha_threshold(period) == pytest.approx(alpha, abs=5e-4)
    assert stein.theta_threshold(period) == pytest.approx(theta, abs=5e-4)


@pytest.mark.parametrize("theta", [0.001, 1, 6, 100])
def test_modified_exponential_embeds_on_both_sides_of_the_threshold(theta):
    model, tail = ff.Exponential(1 / theta), math.exp(-theta)
    c0, c2, _ = constants(model, 1)
    assert_allclose([c0, c2], [1 - tail * (1 + theta / 2), theta * tail / 2], rtol=1e-9)
    assert stein.modified_eigenvalue(model, 1) > 0


@pytest.mark.parametrize("alpha", [*stein.STUDY_ALPHAS, 1.8])
def test_published_embedding_is_exact_out_to_the_corners(alpha):
    offsets = [[1, 0], [0, 2], [1, -1], [90, 17], [181, 0], [181, 181], [181, -181]]
    assert_allclose(ratio_at(stein.study_plan(alpha), offsets), 1, rtol=1e-9)


def variance_error(sample):
    """Return the standard error of a sample's variance, whatever its tails."""
    return np.std((sample - sample.mean()) ** 2, ddof=1) / math.sqrt(len(sample))


# Means and standard deviations from an independent run of the same size.
@pytest.mark.parametrize(
    ("alpha", "alpha_moments", "c_moments"),
    [
        (0.5, (0.498, 0.010), (0.99, 0.058)),
        (1.0, (0.997, 0.014), (0.99, 0.085)),
        (1.5, (1.493, 0.041), (1.01, 0.34)),
    ],
)
def test_estimator_study(alpha, alpha_moments, c_moments):
    study = stein.estimator_study(alpha)
    errors_allowed = 4 * math.sqrt(2)  # both runs have sampling error
    for sample, (mean, sd) in ((study.alpha, alpha_moments), (study.c, c_moments)):
        assert abs(sample.mean() - mean) < errors_allowed * sd / math.sqrt(len(sample))
        assert abs(sample.var(ddof=1) - sd**2) < errors_allowed * variance_error(sample)
    # Undoing the fit gives the semivariogram at one step, which has no bias at all.
    one_step = study.c * stein.STUDY_SPACING ** (study.alpha - alpha)
    assert abs(one_step.mean() - 1) < 4 * one_step.std(ddof=1) / math.sqrt(len(one_step))
    assert np.corrcoef(study.alpha, study.c)[0, 1] > 0.9
    assert 0.99 < study.c_with_diagonals.var() / study.c.var() < 1
