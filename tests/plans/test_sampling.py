"""What every plan promises, whatever its method."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from catalogue import NAMES, REQUESTS, build
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fastfbm as ff
from fastfbm._methods import METHODS
from fastfbm._plan.arguments import checked_recipe
from fastfbm._plan.jobs import whole_job


@pytest.fixture(scope="module", params=NAMES)
def case(request):
    """A name, its plan on two threads, and five members made on one."""
    serial = build(request.param, threads=1).batch(5, rng=7, start=3)
    return request.param, build(request.param, threads=2), serial


def test_the_catalogue_covers_every_method():
    assert {build(name).method for name in REQUESTS} == set(METHODS)


def test_threads_and_batch_splits_give_the_same_bits(case):
    _, plan, expected = case
    assert_array_equal(plan.batch(5, rng=7, start=3), expected)
    assert_array_equal(plan.batch(2, rng=7, start=4), expected[1:3])
    assert_array_equal(plan.sample(rng=7, index=7), expected[4])
    assert not np.array_equal(expected[0], expected[1])
    assert not np.array_equal(expected[0], plan.sample(rng=8, index=3))


def test_a_pickled_plan_gives_the_same_bits(case):
    _, plan, expected = case
    assert_array_equal(pickle.loads(pickle.dumps(plan)).sample(rng=7, index=3), expected[0])


def test_python_threads_can_share_a_plan(case):
    _, plan, expected = case
    with ThreadPoolExecutor(4) as pool:
        members = list(pool.map(lambda index: plan.sample(rng=7, index=index), range(3, 8)))
    assert_array_equal(members, expected)


def test_a_sample_is_the_transform_of_its_noise(case):
    _, plan, expected = case
    found = plan.transform(plan.noise(rng=7, index=3))
    assert_allclose(found, expected[0], rtol=0, atol=1e-13 * np.abs(found).max())


def test_float32_is_the_same_field_to_its_precision(case):
    name, _, expected = case
    single = build(name, dtype="float32").sample(rng=7, index=3)
    assert single.dtype == np.float32
    assert_allclose(single, expected[0], rtol=0, atol=1e-4 * np.abs(single).max())


def test_a_strided_out_full_of_nan_is_filled(case):
    _, plan, expected = case
    out = np.full((*plan.shape[::-1], 2), np.nan).T[0]
    assert plan.sample(rng=7, index=3, out=out) is out
    assert_array_equal(out, expected[0])
    assert_array_equal(plan.sample(rng=7, index=3, out=np.full(plan.shape, np.nan)), expected[0])


@pytest.mark.parametrize("method", METHODS)
@given(shape=st.lists(st.sampled_from([1, 1, 2, 3, 7]), min_size=1, max_size=3))
def test_tiny_and_flat_grids_work_or_are_refused_with_alternatives(method, shape):
    model = ff.Exponential(2.0) if method in ("sequential", "circulant") else ff.FBM(0.6)
    if METHODS[method].objection(whole_job(checked_recipe(model, shape))):
        with pytest.raises(ValueError, match=r"Methods that apply: .*'multiscale'"):
            ff.plan(model, shape, method=method)
        return
    fields = ff.plan(model, shape, method=method).batch(2, rng=1)
    assert fields.shape == (2, *shape)
    assert np.isfinite(fields).all()


@given(st.integers(1, 40), st.integers(0, 3000), st.integers(1, 3000))
def test_any_split_of_many_short_paths_gives_the_same_bits(n, start, count):
    plan = ff.plan(ff.FBM(0.3), n)
    assert_array_equal(
        plan.batch(count, rng=1, start=start), plan.batch(start + count, rng=1)[start:]
    )


@pytest.mark.parametrize("seed", [0, 2**63, np.uint64(5), [1, 2], np.random.SeedSequence(5)])
def test_seeds_repeat_and_leave_numpys_global_stream_alone(seed):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    ten = ff.fgn(50, 0.7, count=10, rng=seed)
    assert_array_equal(ff.fgn(50, 0.7, count=5, rng=seed), ten[:5])
    assert_array_equal(ff.fgn(50, 0.7, count=1, rng=seed), ten[:1])
    assert_array_equal(ff.fgn(50, 0.7, rng=seed), ten[0])
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_a_generator_is_advanced_once_a_call():
    one, other = np.random.default_rng(3), np.random.default_rng(3)
    first = ff.fbm(50, 0.7, rng=one)
    assert_array_equal(ff.fbm(50, 0.7, count=9, rng=other)[0], first)
    assert one.bit_generator.state == other.bit_generator.state
    assert not np.array_equal(ff.fbm(50, 0.7, rng=one), first)
    assert not np.array_equal(ff.fbm(50, 0.7), ff.fbm(50, 0.7))


def test_no_state_goes_stale_between_sizes():
    first = ff.fbm(1000, 0.7, rng=1)
    kept = first.copy()
    ff.fbm(100, 0.7, rng=1)
    ff.fbm(1000, 0.7, rng=2)
    assert_array_equal(first, kept)
    assert_array_equal(ff.fbm(1000, 0.7, rng=1), kept)
