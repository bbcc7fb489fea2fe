"""Every pair of points is right, and with scales no point depends on another."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from linear_map import method_of, model_distance, pair_semivariances, responses, worst_pair_error
from scipy.spatial import KDTree

import fastfbm as ff
from fastfbm._methods.octaves.gaussian import gaussian_levels
from fastfbm._models.mixture import PowerLaw

MAP = np.array([431_000.0, 5_712_000.0, 80.0])
MODELS = [
    ff.FBM(0.01),
    ff.FBM(0.3, 2.0),
    ff.FBM(0.7),
    ff.FBM(0.99),
    ff.Exponential(1e-4),
    ff.Exponential(30.0, 0.5),
    ff.Exponential(1e7),
    ff.Matern(0.05, 10.0),
    ff.Matern(1.0, 10.0),
    ff.Matern(2.5, 3.0),
    ff.Matern(30.0, 1.0),
]


def cloud(kind, count, ndim):
    """Points about 100 across. Graded ones have gaps from 1e-4 up."""
    generator = np.random.default_rng(1)
    if kind == "even":
        side = round(count ** (1 / ndim))
        return 100 / side * np.argwhere(np.ones((side,) * ndim))
    if kind == "random":
        return 100 * generator.random((count, ndim))
    shells = generator.normal(size=(count, ndim))
    shells *= np.geomspace(1e-4, 60, count)[:, None] / np.linalg.norm(shells, axis=1)[:, None]
    return np.r_[shells, shells[::7]] + (MAP[:ndim] if kind == "map" else 17)


def worst_probed_error(plan, points):
    """Over each point and its nearest, and over random pairs, from the weights alone."""
    generator, stretched = np.random.default_rng(2), points - points[0]
    near = KDTree(stretched).query(stretched, k=[2, 3])[1]
    ends = np.c_[near, generator.integers(0, len(points), (len(points), 2))].ravel()
    starts = np.arange(len(points)).repeat(4)
    distances = model_distance(plan.model, points[ends] - points[starts])
    found, apart = method_of(plan).between(starts, ends), distances > 0
    return np.abs(found[apart] / plan.model.semivariogram(distances[apart]) - 1).max()


@pytest.mark.parametrize("scales", [None, (1e-5, 200)])
@pytest.mark.parametrize(("ndim", "count"), [(1, 40), (2, 8)])
@pytest.mark.parametrize("kind", ["even", "random", "graded", "map"])
def test_the_linear_map_is_within_tol_and_agrees_with_the_probe(kind, ndim, count, scales):
    points, model = cloud(kind, count, ndim), ff.FBM(0.3)
    origin = points[0] if scales else None
    plan = ff.plan(model, points=points, method="octaves", scales=scales, origin=origin)
    rows = responses(plan)
    starts, ends = np.triu_indices(len(points), 1)
    gamma = ((rows[:, starts] - rows[:, ends]) ** 2).sum(axis=0) / 2
    wanted = model.semivariogram(model_distance(model, points[starts] - points[ends]))
    np.testing.assert_allclose(gamma, wanted, rtol=1e-3)
    np.testing.assert_allclose(method_of(plan).between(starts, ends), gamma, rtol=1e-4)
    assert not rows[:, 0].any()


@pytest.mark.parametrize(
    ("model", "ndim", "tol"),
    [
        (ff.FBM(0.7, anisotropy=ff.Anisotropy((9, 3, 1), (0.5, 1, 2))), 3, 1e-3),
        (ff.Matern(1.5, 40.0, anisotropy=ff.Anisotropy((9, 1), 0.5)), 2, 1e-5),
        (ff.FBM(0.9), 2, 1e-2),
        (ff.Exponential(50.0), 1, 1e-4),
    ],
)
def test_so_it_is_for_other_bumps_and_with_anisotropy(model, ndim, tol):
    plan = ff.plan(model, points=cloud("random", 4, ndim), tol=tol)
    assert worst_pair_error(plan) < tol
    starts, ends = np.triu_indices(4, 1)
    gamma = pair_semivariances(plan)[starts, ends]
    np.testing.assert_allclose(method_of(plan).between(starts, ends), gamma, rtol=1e-9)


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.parametrize("kind", ["even", "random", "map"])
def test_every_model_is_within_tol(kind, ndim, model):
    points = cloud(kind, 300, ndim)
    assert worst_probed_error(ff.plan(model, points=points, method="octaves"), points) < 1e-3


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-5])
@pytest.mark.parametrize("scales", [None, (1e-5, 200)])
def test_other_tolerances_are_met(scales, tol, model):
    points = cloud("graded", 150, 3)
    assert worst_probed_error(ff.plan(model, points=points, tol=tol, scales=scales), points) < tol


@given(st.floats(0.01, 0.99), st.integers(1, 3), st.floats(-5, -2), st.floats(1, 1000))
def test_any_hurst_tol_and_stretch(hurst, ndim, digits, stretch):
    anisotropy = ff.Anisotropy((stretch, 1, 2)[:ndim], [0.6] * (ndim > 1))
    points, tol = cloud("random", 60, ndim), max(1e-5, 10**digits)
    plan = ff.plan(ff.FBM(hurst, anisotropy=anisotropy), points=points, tol=tol)
    assert worst_probed_error(plan, points) < tol


@pytest.mark.parametrize("scales", [None, (0.5, 200)])
@pytest.mark.parametrize("model", [ff.Exponential(1e-3, 2), ff.Matern(2.5, 1e4, 2)], ids=repr)
def test_a_stationary_field_has_its_variance_too(model, scales):
    plan = ff.plan(model, points=cloud("random", 5, 2), method="octaves", scales=scales)
    np.testing.assert_allclose((responses(plan) ** 2).sum(axis=0), 4, rtol=1e-3)


@pytest.mark.parametrize("model", [ff.Exponential(500.0), ff.FBM(0.25)], ids=repr)
def test_a_refined_patch_has_its_semivariance(model):
    points = np.r_[100 * np.argwhere(np.ones((140, 140))), 7020 + np.argwhere(np.ones((12, 12)))]
    plan = ff.plan(model, points=points)
    patches = plan.batch(200, rng=1)[:, -144:].reshape(-1, 12, 12)
    halves = (np.diff(patches) ** 2).mean(axis=(1, 2)) / 2
    assert abs(halves.mean() - model.semivariogram(1)) < 4 * halves.std() / np.sqrt(200)
    starts = len(points) - 144 + np.arange(11)
    np.testing.assert_allclose(
        method_of(plan).between(starts, starts + 1), model.semivariogram(1), 1e-3
    )


def test_the_closest_of_many_random_times_are_right():
    times = np.random.default_rng(1).random((5000, 1))
    assert worst_probed_error(ff.plan(ff.FBM(0.3), points=times), times) < 1e-3


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_sampled_increments_are_uncorrelated_with_other_members_and_have_their_variance(ndim):
    points = cloud("random", 3000, ndim)
    fields = ff.plan(ff.FBM(0.3), points=points).batch(100, rng=1)
    distances, nearest = KDTree(points).query(points, k=[2])
    steps = (fields - fields[:, nearest[:, 0]]) / distances[:, 0] ** 0.3
    for moments, wanted in ((steps**2).mean(axis=1), 1), ((steps[1:] * steps[:-1]).mean(axis=1), 0):
        assert abs(moments.mean() - wanted) < 4 * moments.std() / np.sqrt(len(moments))


@pytest.mark.parametrize("points", [[[3.0, 4.0]], [[3.0, 4.0]] * 5000])
def test_one_place_is_enough(points):
    assert not ff.plan(ff.FBM(0.3), points=points, method="octaves").sample(rng=1).any()
    plan = ff.plan(ff.Exponential(2.0), points=points, method="octaves")
    assert len(set(plan.sample(rng=1))) == 1
    np.testing.assert_allclose((responses(plan)[:, 0] ** 2).sum(), 1, rtol=1e-3)


def test_points_closer_than_float_precision_get_a_warning():
    with pytest.warns(UserWarning, match="2 points lie within .* float precision"):
        ff.plan(ff.FBM(0.3), points=[[0.0], [0.3], [0.1 + 0.2], [1.0]], method="octaves")


def test_the_extent_does_not_make_the_levels_of_fbm_closer():
    for longest in np.geomspace(100, 200, 12):
        cells = gaussian_levels(ff.FBM(0.3), PowerLaw(0.3, 1), 2, 0.4, longest, 1e-3, False).table[
            "cells_a_unit"
        ]
        assert cells[0] / cells[1] > 2
