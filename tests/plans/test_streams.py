"""Endless fGn: its covariance from its filter, and members that advance on their own."""

import pickle

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fastfbm as ff
from fastfbm._covariance.modes import endless_noise, padded_filter
from fastfbm._models.power_law import noise_covariance
from fastfbm.kernels import advance, draw, recursion
from fastfbm.reference import recursion as twin


@given(st.floats(0.001, 0.999) | st.sampled_from([0.001, 0.5, 0.5 - 1e-8, 0.5 + 1e-8, 0.999]))
def test_the_filter_starts_stationary_and_holds_at_every_lag(hurst):
    (rates, (gains,), (direct,)), start = endless_noise(hurst, 1.0)
    poles, state = 1 - rates, start.T @ start
    moved = np.outer(poles, poles) * state + np.outer(gains, gains)
    assert np.abs(moved - state).max() < 1e-13
    assert state.sum() + direct**2 == pytest.approx(1, abs=1e-12)
    lags = np.unique(np.geomspace(1, 1e9, 200).round())
    found = poles ** (lags[:, None] - 1) @ (poles * state.sum(axis=1) + gains * direct)
    assert_allclose(found, noise_covariance(hurst, lags), rtol=1e-5, atol=1e-13)


@pytest.mark.parametrize("hurst", [0.02, 0.3, 0.7, 0.98])
def test_sums_of_any_length_have_their_variance(hurst):
    (rates, (gains,), (direct,)), start = endless_noise(hurst, 1.0)
    used, ages = rates > 0, np.r_[np.arange(2000), np.geomspace(2000, 1e9, 20_000)]
    poles, reach = 1 - rates[used], gains[used] / rates[used]
    with np.errstate(divide="ignore", invalid="ignore"):
        faded = np.where(
            poles > 0, -np.expm1(ages[:, None] * np.log(poles)), 1 - poles ** ages[:, None].round()
        )
    squares = (direct + faded @ reach) ** 2
    for stop in 1, 10, 1999, 12_000, len(ages) - 1:
        tail = np.trapezoid(squares[2000 : stop + 1], ages[2000 : stop + 1])
        fresh = squares[: min(stop, 2000)].sum() + (stop > 2000) * (
            tail + (squares[min(stop, 2000)] - squares[stop]) / 2
        )
        earlier = np.square(start[:, used] @ (faded[stop] / rates[used])).sum()
        assert fresh + earlier == pytest.approx(ages[stop] ** (2 * hurst), rel=1e-5)


@pytest.mark.parametrize("hurst", [0.2, 0.9])
def test_the_first_values_have_the_covariance_of_fgn(hurst):
    values = ff.stream(hurst, sigma=2, spacing=0.1, count=40_000, rng=1).next(300)[:, [0, 1, 299]]
    wanted = 4 * 0.1 ** (2 * hurst) * noise_covariance(hurst, np.array([0.0, 1, 299]))
    assert_allclose(
        values[:, 0] @ values / 40_000, wanted, atol=4 * wanted[0] * np.sqrt(2 / 40_000)
    )


@given(st.lists(st.integers(0, 400), max_size=5))
def test_values_depend_neither_on_the_cuts_nor_on_the_count_nor_on_a_pickle(cuts):
    noise, parts = ff.stream(0.7, count=3, rng=1), [np.empty((3, 0))]
    for n in cuts:
        parts.append(noise.next(n))
        noise = pickle.loads(pickle.dumps(noise))
    assert_array_equal(np.hstack(parts), ff.stream(0.7, count=700, rng=1).next(sum(cuts))[:3])
    assert_array_equal(np.hstack(parts)[0], ff.stream(0.7, rng=1).next(sum(cuts)))


def test_members_advance_independently_inside_prange():
    @numba.njit(parallel=True)
    def unevenly(handle, out):
        codes = 0
        for member in numba.prange(len(out)):
            for first in range(0, 10 * member, 5):
                codes += advance(handle, member, out[member, first : first + 5])
        return codes

    noise, out = ff.stream(0.3, count=20, rng=1), np.zeros((20, 200))
    whole = ff.stream(0.3, count=20, rng=1).next(210)
    assert unevenly(noise.handle, out) == 0
    for member, after in enumerate(noise.next(10)):
        assert_array_equal(
            np.r_[out[member, : 10 * member], after], whole[member, : 10 * member + 10]
        )


def test_a_mistake_gets_a_code_and_moves_nothing():
    noise, plan = ff.stream(0.3, count=2, rng=1), ff.plan(ff.FGN(0.3), 4)
    for code, kernel, handle, member, out in (
        (1, advance, noise.handle, 0, np.zeros((2, 2))),
        (2, advance, noise.handle, 0, np.zeros(4, np.float32)),
        (3, advance, noise.handle, 2, np.zeros(4)),
        (8, advance, plan.handle(), 0, np.zeros(4)),
        (8, draw, noise.handle, 0, np.zeros(4)),
    ):
        assert kernel(handle, member, out) == code
        assert np.isnan(out).all()
    with pytest.raises(ValueError, match="out must have shape"):
        noise.next(4, np.zeros(4))
    assert_array_equal(noise.next(4), ff.stream(0.3, count=2, rng=1).next(4))


@pytest.mark.parametrize("arguments", [{"hurst": 1}, {"sigma": -1}, {"spacing": 0}, {"count": -1}])
def test_a_bad_argument_is_named(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        ff.stream(**{"hurst": 0.3, **arguments})


@given(st.integers(1, 20), st.integers(1, 140), st.integers(0, 1), st.integers(0, 9))
def test_the_kernel_equals_its_twin(count, steps, lead, seed):
    generator = np.random.default_rng(seed)
    modes = padded_filter(
        generator.random(count), generator.normal(size=(3, count)), generator.random(3)
    )
    noise, state = generator.normal(size=(3, steps)), generator.normal(size=len(modes.rates))
    ours, expected = np.empty(steps + lead), twin.filtered(*modes, noise, state)
    recursion.filter_paths(modes, noise.reshape(1, -1), state[None], ours[None], 0, 1)
    assert_allclose(ours, np.r_[0, expected] if lead else expected - expected[0], atol=1e-11)


@pytest.mark.parametrize("hurst", [5e-324, 1e-300, 1e-12, 1 - 1e-5, 1 - 1e-12, 1 - 2**-53])
def test_the_most_extreme_exponents_have_their_covariance(hurst):
    (rates, (gains,), (direct,)), start = endless_noise(hurst, 1.0)
    poles, state, lags = 1 - rates, start.T @ start, 10.0 ** np.arange(10)
    found = poles ** (lags[:, None] - 1) @ (poles * state.sum(axis=1) + gains * direct)
    assert_allclose(found, noise_covariance(hurst, lags), rtol=1e-5, atol=1e-13)
    values = ff.stream(hurst, count=40_000, rng=1).next(2)
    assert_allclose(values[:, 0] @ values / 40_000, [1, found[0]], atol=4 * np.sqrt(2 / 40_000))
