"""Circulant and intrinsic embedding, and Cholesky factoring, from their linear maps."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from linear_map import covariance, pair_distances, ratios, worst_pair_error

import fastfbm as ff

HURSTS = [0.02, 0.3, 0.5, 0.76, 0.9, 0.995]
EXACT = 1e-8
TURNED = {2: ff.Anisotropy((3, 1), 0.6), 3: ff.Anisotropy((2, 1, 0.7), (0.6, -0.3, 1.0))}


def assert_stationary_and_exact(plan, variance):
    wanted = variance - plan.model.semivariogram(pair_distances(plan))
    np.testing.assert_allclose(covariance(plan), wanted, rtol=0, atol=1e-11 * variance)
    assert worst_pair_error(plan) < EXACT


@given(st.integers(1, 300), st.floats(0.001, 0.999), st.floats(0.01, 100))
def test_paths_and_noise_are_exact_at_any_length(n, hurst, spacing):
    assert worst_pair_error(ff.plan(ff.FBM(hurst), n, spacing=spacing, method="circulant")) < EXACT
    noise = ff.plan(ff.FGN(hurst, 2.0, step=spacing), n, spacing=spacing)
    assert_stationary_and_exact(noise, 4 * spacing ** (2 * hurst))


@pytest.mark.parametrize("hurst", HURSTS)
@pytest.mark.parametrize("step", [0.3, 2.5, 100.0])
def test_noise_is_exact_when_its_step_is_not_the_spacing(hurst, step):
    assert_stationary_and_exact(ff.plan(ff.FGN(hurst, step=step), 37), step ** (2 * hurst))


@pytest.mark.parametrize(("n", "hurst"), [(8, 0.95), (4, 0.001), (4, 0.999)])
def test_lag_one_correlation_near_the_ends_of_hurst(n, hurst):
    assert covariance(ff.plan(ff.FGN(hurst), n))[0, 1] == pytest.approx(2 ** (2 * hurst - 1) - 1)


def test_scaling_follows_the_spacing_and_not_the_length():
    total_time = ff.plan(ff.FBM(0.7), 65, spacing=10 / 64)
    assert covariance(total_time)[-1, -1] == pytest.approx(25.12, abs=0.005)
    for n in (1000, 16_000):
        assert 2 * ff.plan(ff.FBM(0.5), n).semivariogram([1]) == pytest.approx(1)
    steps = ff.fgn(64, 0.7, spacing=10 / 64, rng=1)
    np.testing.assert_allclose(steps, ff.fgn(64, 0.7, rng=1) * (10 / 64) ** 0.7, atol=1e-13)


@pytest.mark.parametrize("hurst", HURSTS)
@pytest.mark.parametrize(
    ("shape", "spacing"),
    [
        ((2, 2), 1),
        ((11, 7), (0.3, 0.7)),
        ((23, 2), 1),
        ((1, 9, 4), 1),
        ((2, 2, 2), 1),
        ((5, 3, 4), (1, 2, 1.5)),
    ],
)
def test_intrinsic_is_exact_at_every_pair(shape, spacing, hurst):
    plan = ff.plan(ff.FBM(hurst, 1.7), shape, spacing=spacing, method="intrinsic")
    assert worst_pair_error(plan) < EXACT


@pytest.mark.parametrize("hurst", [0.3, 0.9])
@pytest.mark.parametrize("shape", [(9, 7), (4, 3, 3)])
def test_steins_own_torus_is_exact_but_larger(shape, hurst):
    short, long = (
        ff.plan(ff.FBM(hurst), shape, method="intrinsic", published=flag) for flag in (False, True)
    )
    assert worst_pair_error(long) < EXACT
    assert short.noise_size < long.noise_size


@pytest.mark.parametrize("method", ["intrinsic", "cholesky"])
@pytest.mark.parametrize("shape", [(8, 7), (4, 3, 3)])
@pytest.mark.parametrize("model", [ff.FBM(0.2), ff.FBM(0.9), ff.Exponential(50.0)], ids=repr)
def test_increments_are_exact_under_rotation(model, shape, method):
    plan = ff.plan(replace(model, anisotropy=TURNED[len(shape)]), shape, method=method)
    assert worst_pair_error(plan) < EXACT


def test_a_positive_angle_turns_the_long_axis_from_x_toward_y():
    model = ff.FBM(0.5, anisotropy=ff.Anisotropy((4, 1), np.pi / 4))
    along, across = ff.plan(model, (9, 9)).semivariogram([[1, 1], [1, -1]])
    assert across / along == pytest.approx(4)


def test_intrinsic_says_when_it_cannot_be_exact():
    with pytest.raises(ValueError, match="radius=1 gives negative eigenvalues"):
        ff.plan(ff.FBM(0.95), (64, 64), method="intrinsic", radius=1)
    with pytest.raises(ValueError, match=r"rounding.*multiscale"):
        ff.plan(ff.FBM(0.95), (3, 3), spacing=(1, 1e-5), method="intrinsic")


@pytest.mark.parametrize("shape", [(41,), (9, 6), (4, 3, 5)])
@pytest.mark.parametrize(
    "model",
    [ff.Exponential(0.7, 2.0), ff.Exponential(90.0, 2.0), ff.Matern(1.5, 2.0, 2.0)],
    ids=repr,
)
def test_stationary_fields_are_exact_at_short_and_long_range(model, shape):
    assert_stationary_and_exact(ff.plan(model, shape, method="circulant"), 4.0)


def test_a_rotated_stationary_field_is_exact():
    model = ff.Exponential(1.5, anisotropy=TURNED[2])
    assert_stationary_and_exact(ff.plan(model, (9, 8), method="circulant"), 1.0)


def test_a_short_range_needs_little_padding():
    assert ff.plan(ff.Exponential(2.0), (512, 512), method="circulant").noise_size < 1.6 * 512**2


@pytest.mark.parametrize("method", ["auto", "circulant"])
def test_a_length_ten_times_the_domain_and_thin_stripes(method):
    long_range = ff.plan(ff.Exponential(40_960.0), 4096, method=method)
    np.testing.assert_allclose(ratios(long_range, [1, 64, 4095]), 1, atol=1e-6)
    layered = ff.Exponential(1.0, anisotropy=ff.Anisotropy((1000, 8)))
    stripes = ff.plan(layered, (1024, 128), method=method)
    assert stripes.semivariogram([[0, 8], [1000, 0]]) == pytest.approx(1 - np.exp(-1), rel=1e-6)


@pytest.mark.parametrize("ndim", [1, 2, 3, 4])
def test_cholesky_is_exact_at_points_and_repeats_repeated_ones(ndim):
    points = np.random.default_rng(1).random((5, 8, ndim))
    points[4, 7] = points[0, 3]
    assert worst_pair_error(ff.plan(ff.FBM(0.95), points=points)) < EXACT
    plan = ff.plan(ff.Matern(0.8, 3.0), points=points)
    assert_stationary_and_exact(plan, 1.0)
    field = plan.sample(rng=1)
    assert (plan.method, field.shape, field[4, 7]) == ("cholesky", (5, 8), field[0, 3])


def test_cholesky_is_exact_for_many_points():
    points = np.random.default_rng(2).random((700, 2))
    assert_stationary_and_exact(ff.plan(ff.Exponential(0.3), points=points), 1.0)


@pytest.mark.parametrize("shape", [(100, 100), (101, 101), (10, 5, 10), (1, 64), (2,), (1009,)])
def test_any_size_has_the_same_variogram_on_every_axis_and_diagonal(shape):
    plan, last = ff.plan(ff.FBM(0.3), shape), np.subtract(shape, 1)
    field, signs = plan.sample(rng=1), np.indices((3,) * len(shape)).reshape(len(shape), -1).T - 1
    offsets = np.r_[signs * np.minimum(last, 1), signs * last]
    assert (field.shape, field.flat[0]) == (shape, 0)
    np.testing.assert_allclose(ratios(plan, offsets[offsets.any(axis=1)]), 1, atol=1e-6)
