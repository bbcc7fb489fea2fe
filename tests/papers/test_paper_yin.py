"""Yin's methods give the covariance and the line errors that his formulas predict."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from papers import yin
from papers.ratios import ratio

import fastfbm as ff
from fastfbm._geometry.directions import even_directions

N = yin.LENGTH


@pytest.mark.parametrize(
    ("hurst", "at_1_and_10"),
    [(0.2, [-0.3402460446, -0.00302477123]), (0.8, [0.5157165665, 0.1911808615])],
)
def test_noise_is_exact_through_half_its_length_and_mirrored_beyond(hurst, at_1_and_10):
    lags = np.arange(N)
    covariance = 1 - ff.plan(ff.FGN(hurst), N, method="random_phase").semivariogram(lags)
    assert_allclose(covariance[[1, 10]], at_1_and_10, rtol=0, atol=1e-10)
    mirrored = yin.autocovariance(hurst, np.minimum(lags, N - lags))
    assert_allclose(covariance, mirrored, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("hurst", "beyond"), [(0.2, [0.985, 0.606]), (0.5, [1, 1]), (0.8, [1.009, 1.056])]
)
def test_path_departs_from_fbm_only_beyond_half_its_length(hurst, beyond):
    plan = ff.plan(ff.FBM(hurst), N + 1, method="random_phase")
    assert_allclose(ratio(plan, [1, 10, N // 4, N // 2]), 1, rtol=1e-9)
    assert_allclose(ratio(plan, [3 * N // 4, N]), beyond, rtol=0, atol=5e-4)


def test_end_of_a_path_is_one_cosine_of_a_uniform_phase():
    count, amplitude = 400, np.sqrt(2 * N * 155.209375)  # from the spectrum at frequency zero
    plan = ff.plan(ff.FBM(0.8), N + 1, method="random_phase")
    largest = np.abs(plan.batch(count, rng=1)[:, -1]).max() / amplitude
    # All the phases miss 0 and pi by this margin with a chance of exp(-10).
    assert np.cos(np.pi / 2 * 10 / count) < largest < 1 + 1e-8


@pytest.mark.parametrize("hurst", yin.HURSTS)
def test_averages_along_realisations_centre_on_the_autocovariance(hurst):
    lags = np.array([0, 1, 2, 10])
    averages = np.array([yin.sample_autocovariance(hurst, lags, index) for index in range(200)])
    standard_error = averages.std(axis=0, ddof=1) / np.sqrt(len(averages))
    assert (abs(averages.mean(axis=0) - yin.autocovariance(hurst, lags)) < 4 * standard_error).all()


# Twenty lines round the full circle, as he prints them, are ten directions.
@pytest.mark.parametrize(
    ("lines", "hurst", "lowest", "highest", "last_digit"),
    [
        (20, 0.2, -1.48, 0.36, 0.01),
        (20, 0.5, -0.21, 0.10, 0.01),
        (20, 0.8, -0.018, 0.012, 0.001),
        (10, 0.2, -3.90, 0.95, 0.01),
        (10, 0.5, -0.82, 0.41, 0.01),
        (10, 0.8, -0.107, 0.072, 0.001),
    ],
)
def test_range_of_the_error_over_directions(lines, hurst, lowest, highest, last_digit):
    angles, errors = yin.errors_by_direction(hurst, lines)
    extremes = 100 * errors.min(), 100 * errors.max()
    assert_allclose(extremes, [lowest, highest], rtol=0, atol=last_digit)
    assert 100 * yin.printed_line_error(hurst, lines) == pytest.approx(lowest, abs=last_digit / 2)
    assert angles[errors.argmax()] == pytest.approx(90 / lines, abs=angles[1])


@pytest.mark.parametrize(("hurst", "lines"), [(0.2, 27), (0.5, 10), (0.8, 5)])
def test_lines_needed_for_one_per_cent(hurst, lines):
    assert yin.fewest_lines(hurst, 0.01) == lines


@pytest.mark.parametrize(
    ("hurst", "lowest", "highest"), [(0.2, -9.0, 4.6), (0.5, -5.3, 5.4), (0.8, -5.3, 5.3)]
)
def test_twenty_lines_in_three_dimensions_err_by_several_per_cent(hurst, lowest, highest):
    lines = even_directions(yin.LINES, 3, 0.5)
    # The error has cusps at right angles to two lines at once, which no sweep would meet.
    cusps = np.array([np.cross(u, v) for u, v in itertools.combinations(lines, 2)])
    units = np.r_[cusps / np.linalg.norm(cusps, axis=1)[:, None], even_directions(20_000, 3, 0.5)]
    sums = (abs(units @ lines.T) ** (2 * hurst)).sum(axis=1)
    for unit, expected in ((units[sums.argmin()], lowest), (units[sums.argmax()], highest)):
        # This spacing lays a diagonal of the grid along the direction.
        options = {"spacing": abs(unit), "method": "turning_bands", "published": True}
        plan = ff.plan(ff.FBM(hurst), (33, 33, 33), **options)
        error = ratio(plan, [32], np.sign(unit).astype(int))[0] - 1
        assert 100 * error == pytest.approx(expected, abs=0.1)
