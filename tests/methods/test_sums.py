"""Nuggets and sums of models have the covariance of independent terms, by every way in."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from linear_map import covariance, model_distance, pair_semivariances
from numpy.testing import assert_allclose, assert_array_equal

import fastfbm as ff
from fastfbm import kernels
from fastfbm._models.base import terms
from fastfbm._runtime.seeds import key_from
from fastfbm.reference import noise as plain_noise
from fastfbm.reference import white as plain_white

LAYERED = ff.Exponential(2.0, 1.5, anisotropy=ff.Anisotropy((3, 1), 0.4))
SITE = ff.FBM(0.3) + ff.Nugget(0.7) + LAYERED
TWINS = ff.Nugget(0.5) + ff.Exponential(3.0) + ff.Exponential(3.0) + ff.Nugget(0.5)
POINTS = 6 * np.random.default_rng(0).random((12, 2))
POINTS[7] = POINTS[2]
GRID = {"shape": (5, 4), "spacing": (1.0, 0.5)}

CASES = {
    "nugget": (ff.Nugget(2.0), GRID, 1e-14),
    "nugget at points": (ff.Nugget(2.0), {"points": POINTS}, 1e-14),
    "grid": (SITE, GRID, 1e-10),
    "own methods": (SITE, {"shape": (19, 1), "method": "cholesky+circulant"}, 1e-10),
    "large grid": (SITE, {"shape": (17, 16)}, 1e-6),
    "tiled": (TWINS, {"shape": 9, "method": "tiled"}, 1e-6),
    "points": (SITE, {"points": POINTS, "origin": (-3, 1)}, 1e-10),
    "octaves": (SITE, {"points": POINTS, "tol": 1e-3, "origin": (-3, 1)}, 1e-3),
    "twin octaves": (TWINS, {"points": POINTS[:, :1], "method": "octaves"}, 1e-3),
    "mixed noise": (SITE, {"points": POINTS, "method": "octaves+cholesky"}, 1e-3),
    "scales": (TWINS, {"shape": 9, "scales": (0.5, 10)}, 1e-3),
}


def worst_error(plan, where):
    x = where.get("points")
    if x is None:
        x = np.indices(plan.shape).reshape(len(plan.shape), -1).T * plan.spacing
    wanted = sum(t.semivariogram(model_distance(t, x[:, None] - x)) for t in terms(plan.model))
    made = pair_semivariances(plan)
    assert np.abs(made[wanted == 0]).max() < 1e-13
    return np.abs(made[wanted > 0] / wanted[wanted > 0] - 1).max(initial=0)


@pytest.mark.parametrize(("model", "where", "bound"), CASES.values(), ids=CASES)
def test_every_pair_has_the_sum_of_the_semivariances(model, where, bound):
    plan = ff.plan(model, **where)
    assert worst_error(plan, where) < bound
    batch, field = plan.batch(5, rng=1), np.empty(plan.shape)
    assert_array_equal(pickle.loads(pickle.dumps(plan)).sample(rng=1, index=3), batch[3])
    assert_allclose(plan.transform(plan.noise(rng=1, index=3)), batch[3], atol=1e-12)
    assert kernels.draw(plan.handle(rng=1), 3, field) == 0
    assert_array_equal(field, batch[3])
    noise = plan.noise(rng=1)
    assert len(np.unique(noise)) == len(noise)  # no term repeats another's
    again = ff.plan(model, **where | {"method": plan.method})
    assert_array_equal(again.sample(rng=1), batch[0])


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.sampled_from([ff.FBM(0.8), ff.Nugget(0.3), LAYERED]), min_size=2, max_size=4),
    st.tuples(st.integers(1, 6), st.integers(2, 6)),
    st.floats(0.1, 10),
)
def test_any_sum_on_any_grid(models, shape, spacing):
    plan = ff.plan(sum(models[1:], models[0]), shape, spacing=spacing)
    assert worst_error(plan, {}) < 1e-6
    wanted = sum(t.semivariogram(model_distance(t, [0, spacing])) for t in models)
    assert_allclose(plan.semivariogram([[0, 0], [0, 1]]), [0, wanted], rtol=1e-6, atol=1e-14)


def test_equal_terms_double_the_variance():
    assert_allclose(np.diag(covariance(ff.plan(TWINS, 30))), 2.5)


def test_a_nugget_leaves_the_first_term_as_it_was():
    plain, rough = (ff.plan(m, (300, 200)) for m in (ff.FBM(0.3), ff.FBM(0.3) + ff.Nugget(2.0)))
    assert (rough.sample(rng=1) - plain.sample(rng=1)).std() == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_windows_of_a_sum_have_its_mean_and_exponential(dtype):
    arguments = {"shape": (70, 90), "method": "tiled", "dtype": dtype}
    model = ff.FBM(0.3, 0.5) + ff.Nugget(0.7) + ff.Exponential(4.0)
    plan = ff.plan(model, mean=-2, exp=True, **arguments)
    whole, part = plan.sample(rng=1), np.empty((11, 33), dtype)
    assert_allclose(whole, np.exp(ff.plan(model, **arguments).sample(rng=1) - 2), rtol=1e-5)
    assert_array_equal(plan.window(np.s_[50:61, 7:40], rng=1), whole[50:61, 7:40])
    assert kernels.draw_window(plan.handle(rng=1), 0, (50, 7), part) == 0
    assert_array_equal(part, whole[50:61, 7:40])
    lazy = ff.to_dask(plan, rng=1, count=2, chunks=(2, 40, 50))
    assert_array_equal(lazy.compute(), plan.batch(2, rng=1))


def test_a_nugget_does_not_repeat_on_a_huge_grid():
    plan = ff.plan(ff.Nugget(1.0), (10**7,) * 3, method="tiled")
    turn = 2**60 // 10**14
    parts = [plan.window(np.s_[x : x + 2, :3, :50], rng=1) for x in (0, turn - 1, 10**7 - 2)]
    assert len(np.unique(parts)) == 900
    assert_array_equal(plan.window(np.s_[turn : turn + 1, :3, :50], rng=1)[0], parts[1][1])


def test_with_scales_a_value_depends_on_its_own_position_alone():
    arguments = {"scales": (0.01, 50), "mean": 1.0, "exp": True}
    plan = ff.plan(SITE, (30, 20), spacing=0.1, **arguments)
    whole, out = plan.sample(rng=1), np.empty(2)
    places = np.array([[0.3, 0.7], [-0.0, 1.9]])  # the first is not 3 * 0.1 and 7 * 0.1
    assert_allclose(plan.at(places, rng=1), whole[[3, 0], [7, 19]], rtol=1e-10)
    assert kernels.evaluate(plan.handle(rng=1), 0, places, out) == 0
    assert_array_equal(out, plan.at(places, rng=1))
    assert_array_equal(out, ff.plan(SITE, points=places, **arguments).sample(rng=1))
    assert_array_equal(ff.to_dask(plan, rng=1, chunks=16).compute(), whole)
    alone = ff.plan(ff.Nugget(1.0), points=places, scales=(0.01, 50))
    assert kernels.evaluate(alone.handle(rng=1), 0, places * np.nan, out) != 0


def test_the_order_of_points_changes_no_value():
    first, second = (ff.plan(TWINS, points=p).sample(rng=1) for p in (POINTS, POINTS[::-1]))
    assert_allclose(first, second[::-1], atol=1e-12)
    assert first[2] == first[7]


def test_the_kernels_match_their_twins():
    key, normals, box = key_from(1), np.empty(6 * 5 * 7), np.empty((2, 3, 4))
    plain_noise.fill_normal(key, 0, 0, normals)
    plain_white.white_on_grid(normals, 2.0, (6, 5, 7), (3, 1, 2), box)
    assert_allclose(ff.plan(ff.Nugget(2.0), (6, 5, 7)).window(np.s_[3:5, 1:4, 2:6], rng=1), box)
    wanted = plain_white.white_at_points(
        lambda counter: plain_noise.normals_at_counter(key, 0, counter), 2.0, POINTS, 2**-20, 0
    )
    assert_allclose(ff.plan(ff.Nugget(2.0), points=POINTS, scales=(1, 9)).sample(rng=1), wanted)


def test_what_cannot_be_summed_is_refused():
    for a, b in (ff.FLM(0.3, 1.5), ff.Nugget(1.0)), (ff.FBM(0.3), ff.FLM(0.3, 1.5)):
        with pytest.raises(TypeError, match=r"only Gaussian.*FLM"):
            a + b
    with pytest.raises(ValueError, match="does not simulate Exponential"):
        ff.plan(SITE, (9, 9), method="turning_bands")
    with pytest.raises(ValueError, match="one for each term"):
        ff.plan(SITE, (9, 9), method="tiled+tiled+tiled")
    with pytest.raises(ValueError, match="stretch factor"):
        ff.plan(SITE, 9)


def test_noise_whose_step_is_not_the_spacing_warns():
    with pytest.warns(UserWarning, match="step="):
        ff.plan(ff.FGN(0.1), 252, spacing=1 / 252)
    ff.plan(ff.FGN(0.1, step=1 / 252), 252, spacing=1 / 252)


def test_shortcuts_pass_mean_exp_and_origin_on():
    for make in ff.fbm, ff.fgn, lambda *given, **more: ff.flm(*given, 1.9, **more):
        wanted = np.exp(make(20, 0.3, rng=1) + 2)
        assert_allclose(make(20, 0.3, rng=1, mean=2, exp=True, origin=5), wanted)


def test_shortcuts_tell_apart_origins_that_print_alike():
    for northing in 5_712_000.001, 5_712_000.002:
        arguments = {"origin": np.array([1.0, northing]), "scales": (0.5, 50)}
        wanted = ff.plan(ff.FBM(0.3), (4, 4), **arguments).sample(rng=1)
        assert (ff.fbm((4, 4), 0.3, rng=1, **arguments) == wanted).all()
