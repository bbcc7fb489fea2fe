"""Many points get their coarse levels from lattices, and their fine ones from a sparse factor."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from linear_map import method_of, model_distance, responses
from scipy.spatial import KDTree
from test_octaves import MAP, cloud

import fastfbm as ff
from fastfbm._methods.octaves import cascade, fine_factor
from fastfbm._methods.octaves.bumps import BUMPS
from fastfbm._methods.octaves.levels import tabulated

COUNT = 9_500


def worst_error(plan, points):
    """Over the closest points and some others, each with near and far partners."""
    generator, tree = np.random.default_rng(2), KDTree(points - points[0])
    closest = np.argsort(tree.query(tree.data, k=[2])[0][:, 0])[:15]
    some = np.r_[closest, generator.integers(0, len(points), 35)]
    near = tree.query(tree.data[some], k=[2, 3, 5, 9, 15, 30, 200])[1]
    starts, ends = some.repeat(8), np.c_[near, generator.integers(0, len(points), 50)].ravel()
    distances = model_distance(plan.model, points[ends] - points[starts])
    found, apart = method_of(plan).between(starts, ends), distances > 0
    assert not found[~apart].any()
    return np.abs(found[apart] / plan.model.semivariogram(distances[apart]) - 1).max()


@pytest.fixture
def few_points_suffice(monkeypatch):
    for module in cascade, fine_factor:
        monkeypatch.setattr(module, "LEAST_POINTS", 2)
    monkeypatch.setattr(cascade, "_CELLS_A_POINT", {1: 1, 2: 8})


@pytest.mark.parametrize(
    ("model", "ndim", "kind", "tol", "has_factor"),
    [
        (ff.FBM(0.01), 1, "map", 1e-3, True),
        (ff.FBM(0.3), 2, "even", 1e-3, True),
        (ff.FBM(0.3), 3, "map", 1e-2, True),
        (ff.FBM(0.7, anisotropy=ff.Anisotropy((9, 3, 1), (0.5, 1, 2))), 3, "random", 1e-3, True),
        (ff.FBM(0.99), 1, "random", 1e-5, False),
        (ff.FBM(0.99), 2, "random", 1e-4, True),
        (ff.Exponential(1e7), 2, "map", 1e-5, True),
        (ff.Matern(2.5, 3.0), 2, "random", 1e-3, False),
        (ff.Gaussian(10.0), 2, "map", 1e-3, False),
        (ff.PoweredExponential(1.5, 20.0), 2, "random", 1e-3, True),
    ],
    ids=str,
)
def test_every_pair_is_within_tol(model, ndim, kind, tol, has_factor):
    points = cloud(kind, COUNT, ndim)
    plan = ff.plan(model, points=points, tol=tol, method="octaves")
    method = method_of(plan)
    assert (method._cascade is not None, method._factor is not None) == (True, has_factor)
    assert worst_error(plan, points) < tol


@pytest.mark.usefixtures("few_points_suffice")
@pytest.mark.parametrize("model", [ff.FBM(0.4), ff.Exponential(40.0, 2.0)], ids=repr)
@pytest.mark.parametrize("ndim", [1, 2])
def test_the_linear_map_has_every_pair_right_and_agrees_with_the_probe(ndim, model):
    points = cloud("random", 40, ndim) + MAP[:ndim]
    points = np.r_[points, points[:3]]
    plan = ff.plan(model, points=points, method="octaves")
    assert method_of(plan)._cascade
    assert method_of(plan)._factor
    rows, (starts, ends) = responses(plan), np.triu_indices(len(points), 1)
    squares = rows.T @ rows
    gamma = (squares[starts, starts] + squares[ends, ends]) / 2 - squares[starts, ends]
    wanted = model.semivariogram(model_distance(model, points[starts] - points[ends]))
    np.testing.assert_allclose(gamma, wanted, rtol=1e-3, atol=1e-12)
    np.testing.assert_allclose(method_of(plan).between(starts, ends), gamma, rtol=1e-8, atol=1e-12)
    if isinstance(model, ff.Exponential):
        np.testing.assert_allclose(np.diag(squares), 4, rtol=1e-3)


@pytest.mark.parametrize("bump", BUMPS, ids=lambda bump: str(bump.taps))
@pytest.mark.parametrize("step", [0.06, 0.3, 0.55, 0.9, 6.0])
def test_no_level_of_a_cascade_errs_more_than_its_bump_may(bump, step):
    """The choice of levels counts on that. The last has weight; the others only carry it."""
    generator = np.random.default_rng(1)
    for count in 1, 2, 3, 7:
        numbers, ones = np.arange(count), np.ones(count + 1)
        scale, weights = np.exp(step * (count - 1)), np.eye(count + 1)[-2]
        cells = np.exp(step * numbers) / bump.cells
        levels = tabulated(bump, numbers, cells, weights, ones, ones, np.eye(1))
        starts, lags = 20 * generator.random(400), np.geomspace(1e-3, min(4 * scale, 500), 400)
        found = cascade.Cascade(levels, levels.table[:-1], np.r_[starts, starts + lags][None])
        if scale < 1e8:  # beyond that, these increments are lost in rounding
            gamma = found.semivariances(np.arange(400), 400 + np.arange(400))
            errors = gamma / -np.expm1(-((lags / scale) ** 2)) - 1
            assert np.abs(errors).max() < bump.largest_error(1)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_a_member_is_the_same_from_its_noise_on_any_threads_and_in_any_order(ndim):
    points = cloud("random", COUNT, ndim)
    points = np.r_[points, points[:50]]
    plan, model = ff.plan(ff.FBM(0.3), points=points, threads=2), ff.FBM(0.3)
    field = plan.sample(rng=1, index=4)
    assert field[0] == 0
    np.testing.assert_array_equal(field[:50], field[-50:])
    np.testing.assert_array_equal(plan.transform(plan.noise(rng=1, index=4)), field)
    order = np.r_[0, 1 + np.random.default_rng(1).permutation(len(points) - 1)]
    shuffled = ff.plan(model, points=points[order], threads=1).sample(rng=1, index=4)
    np.testing.assert_array_equal(shuffled, field[order])


@pytest.mark.parametrize("ndim", [2, 3])
def test_sampled_increments_have_their_variance_at_each_distance(ndim):
    points = cloud("random", COUNT, ndim)
    fields = ff.plan(ff.FBM(0.3), points=points).batch(96, rng=1)
    distances, partners = KDTree(points).query(points, k=[2, 6, 60])
    moments = ((fields[:, :, None] - fields[:, partners]) ** 2 / distances**0.6).mean(axis=1)
    assert (np.abs(moments.mean(axis=0) - 1) < 4 * moments.std(axis=0) / np.sqrt(96)).all()


def in_lanes():
    surface, line = cloud("random", COUNT, 2) + MAP[:2], cloud("random", 2500, 1)
    both = ff.FBM(0.3) + ff.Exponential(5.0) + ff.Nugget(0.1)
    yield ff.plan(ff.FBM(0.3), points=surface, dtype="float32")
    yield ff.plan(ff.Exponential(9.0), points=line, mean=1.0, exp=True)
    yield ff.plan(both, points=surface).condition(surface[:30] + 0.01, np.sin(np.arange(30)))
    yield ff.plan(ff.FBM(0.6), points=surface[:300], scales=(0.01, 300), origin=MAP[:2])
    yield ff.plan(ff.Spherical(30.0), points=surface)
    yield ff.plan(ff.FBM(0.3), (40, 30), scales=(1, 100), threads=2)


def test_members_in_lanes_have_the_bits_of_those_made_alone():
    for plan in in_lanes():
        alone = [plan.sample(rng=2, index=index) for index in range(3, 29)]
        for count in 8, 16, 26:
            np.testing.assert_array_equal(plan.batch(count, rng=2, start=3), alone[:count])
        assert plan._in_lanes is not None


def test_two_points_that_nearly_coincide_are_still_right():
    points = cloud("random", COUNT, 2)
    points[1] = points[0] + 1e-7
    plan = ff.plan(ff.FBM(0.8), points=points)
    assert method_of(plan)._factor is None
    assert worst_error(plan, points) < 1e-3


@given(st.floats(0.02, 0.98), st.floats(1, 300), st.floats(0, 1), st.integers(0, 9))
def test_any_hurst_on_a_long_thin_or_flat_cloud(hurst, aspect, rounding, seed):
    points = np.random.default_rng(seed).random((8200, 2)) * [aspect, 1]
    points[:, 1] = points[:, 1].round(int(4 * rounding))
    assert worst_error(ff.plan(ff.FBM(hurst), points=points), points) < 1e-3
