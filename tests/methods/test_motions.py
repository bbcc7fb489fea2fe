"""Riemann-Liouville and multifractional motion, against their covariances."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from linear_map import pair_distances, pair_semivariances, responses
from scipy import special

import fastfbm as ff
from fastfbm._models.paths import Multifractional, RiemannLiouville


@given(
    st.floats(0.01, 0.99) | st.sampled_from([0.01, 0.49995, 0.5, 0.5002, 0.99]),
    st.sampled_from([2, 3, 30, 300]),
)
def test_path_and_driver_have_their_joint_covariance(hurst, nodes):
    path, driver = (
        responses(ff.plan(RiemannLiouville(hurst, 2.0, driver), nodes, spacing=0.1))
        for driver in (False, True)
    )
    assert not path[:, 0].any()
    assert not driver[:, 0].any()
    path, driver, t = path[:, 1:] / 2, driver[:, 1:], 0.1 * np.arange(1, nodes)
    early, late, rise = np.minimum.outer(t, t), np.maximum.outer(t, t), hurst + 0.5
    own = early**rise * late ** (rise - 1) * special.hyp2f1(1 - rise, 1, rise + 1, early / late)
    shared = t[:, None] ** rise - (t[:, None] - early) ** rise
    np.testing.assert_allclose(path.T @ path, 2 * hurst / rise * own, rtol=1e-5)
    np.testing.assert_allclose(
        path[: len(driver)].T @ driver, np.sqrt(2 * hurst) / rise * shared, rtol=1e-5
    )
    np.testing.assert_allclose(driver.T @ driver, early, rtol=1e-12)


@pytest.mark.parametrize("hurst", [0.01, 0.7, 0.99])
def test_a_long_path_follows_its_kernel_to_the_end(hurst):
    plan, rise = ff.plan(RiemannLiouville(hurst), 10**6), hurst + 0.5
    found, t = plan.transform(np.eye(1, plan.noise_size)[0])[2:], np.arange(2.0, 10**6)
    wanted = -np.sqrt(2 * hurst) / rise * t**rise * np.expm1(rise * np.log1p(-1 / t))
    np.testing.assert_allclose(found, wanted, rtol=5e-6)


def test_one_call_gives_a_path_and_its_own_driver():
    path, driver = ff.riemann_liouville(50, 0.5, sigma=3, count=4, rng=np.random.default_rng(1))
    assert path.shape == driver.shape == (4, 50)
    np.testing.assert_allclose(path, 3 * driver, atol=1e-12)
    assert ff.riemann_liouville(1, 0.1).path.tolist() == [0]


@pytest.mark.parametrize("hurst", [0.01, 0.25, 0.6, 0.99])
@pytest.mark.parametrize("shape", [(60,), (7, 5), (2, 2, 2)])
def test_a_constant_exponent_gives_fbm(shape, hurst):
    plan = ff.plan(Multifractional(np.full(shape, hurst), 2.0), shape, spacing=0.3)
    wanted = ff.FBM(hurst, 2.0).semivariogram(pair_distances(plan))
    np.testing.assert_allclose(pair_semivariances(plan), wanted, rtol=1e-3, atol=1e-12)


@pytest.mark.parametrize("ndim", [1, 2])
def test_each_point_takes_the_fbm_of_its_own_exponent(ndim):
    places = 5e6 + 30 * np.random.default_rng(1).random((4, ndim))
    exponents = [0.05, 0.5, 0.501, 0.95]
    points, hurst = np.tile(places, (4, 1)), np.repeat(exponents, 4)
    rows = responses(ff.plan(Multifractional(hurst), points=points)).reshape(-1, 4, 4)
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    for number, exponent in enumerate(exponents):
        steps = rows[:, number, :, None] - rows[:, number, None]
        np.testing.assert_allclose((steps**2).sum(axis=0), distances ** (2 * exponent), rtol=1e-3)
    assert not rows[:, :, 0].any()
    assert np.corrcoef(rows[:, 1, 3], rows[:, 2, 3])[0, 1] > 0.9999


def test_mbm_takes_its_shape_from_hurst():
    hurst = np.linspace(0.2, 0.8, 24).reshape(4, 6)
    fields = ff.mbm(hurst, spacing=(1, 2), count=3, rng=1)
    assert fields.shape == (3, 4, 6)
    assert not fields[:, 0, 0].any()
    np.testing.assert_array_equal(ff.mbm(hurst, spacing=(1, 2), rng=1), fields[0])
    assert ff.mbm(hurst, points=np.random.default_rng(1).random((4, 6, 3))).shape == (4, 6)


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("hurst must lie", lambda: ff.riemann_liouville(9, 0.001)),
        ("sigma", lambda: ff.riemann_liouville(9, 0.1, sigma=0)),
        ("shape must be one", lambda: ff.riemann_liouville((9, 9), 0.1)),
        ("hurst must lie", lambda: ff.mbm([0.5, 1.0])),
        ("hurst must be finite", lambda: ff.mbm([0.5, np.nan])),
        ("hurst must be an array", lambda: ff.mbm(0.5)),
        ("hurst must have shape", lambda: ff.mbm([0.5, 0.5], points=np.eye(3))),
        ("4-D", lambda: ff.mbm(np.full((2, 2, 2, 2), 0.5))),
    ],
)
def test_bad_parameters_are_named(message, call):
    with pytest.raises(ValueError, match=message):
        call()
