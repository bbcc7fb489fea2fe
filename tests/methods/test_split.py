"""The scale split, whole and in tiles."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from linear_map import method_of, model_distance, pair_semivariances, responses, worst_pair_error

import fastfbm as ff
from fastfbm._methods.split import costs

LARGE = {
    "multiscale": [(50_000,), (600, 450), (72, 64, 50)],
    "tiled": [(10**7,), (10**7, 10**7), (10**7, 10**5, 1000)],
}


def probing_pairs(shape):
    """Neighbours at every position in a coarse cell, then pairs at all scales, then corners."""
    generator, last, ndim = np.random.default_rng(1), np.subtract(shape, 1), len(shape)
    for shift in range(16):
        start = (last // 2 + shift * np.array([1, 3, 5])[:ndim]) % np.maximum(last, 1)
        yield start, start + np.eye(ndim, dtype=int)[shift % ndim]
    for reach in np.geomspace(2, max(shape), 16):
        start = generator.integers(0, shape)
        yield start, np.clip(start + (reach * generator.uniform(-1, 1, ndim)).astype(int), 0, last)
    for corner in itertools.product((0, 1), repeat=ndim):
        yield 0 * last, last * corner
        yield last * corner, last * corner + (1 - 2 * np.array(corner)) * np.eye(ndim, dtype=int)[0]


def worst_probed_error(plan):
    increments, errors = method_of(plan).increments(), []
    for start, end in probing_pairs(plan.shape):
        if distance := model_distance(plan.model, (end - start) * plan.spacing):
            errors.append(increments.between(start, end) / plan.model.semivariogram(distance) - 1)
    return np.abs(errors).max()


@pytest.mark.parametrize(
    ("shape", "method"),
    [((700,), "multiscale"), ((37, 22), "multiscale"), ((500,), "tiled"), ((9, 6), "tiled")],
)
def test_the_probe_agrees_with_the_linear_map(shape, method, monkeypatch):
    monkeypatch.setattr(costs, "MOST_LAYERS", 0)  # across layers, it reads only the last one
    plan = ff.plan(ff.FBM(0.7), shape, method=method, tol=1e-3)
    gamma, increments = pair_semivariances(plan), method_of(plan).increments()
    for start, end in probing_pairs(shape):
        found = gamma[tuple(np.ravel_multi_index(tuple(node), shape) for node in (start, end))]
        assert increments.between(start, end) == pytest.approx(found, rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("hurst", [0.02, 0.5, 0.99])
@pytest.mark.parametrize("shape", [(1500,), (41, 30), (7, 6, 5)])
def test_every_pair_of_nodes_is_within_tol(shape, hurst):
    assert worst_pair_error(ff.plan(ff.FBM(hurst), shape, method="multiscale")) < 1e-6


@given(
    st.lists(st.integers(1, 14), min_size=1, max_size=2),
    st.floats(0.02, 0.99),
    st.floats(0.3, 3),
)
def test_any_small_grid_is_within_tol(shape, hurst, first_spacing):
    spacing = [first_spacing, 1][: len(shape)]
    assert worst_pair_error(ff.plan(ff.FBM(hurst), shape, spacing=spacing, tol=1e-6)) < 1e-6


@pytest.mark.parametrize(
    "model",
    [
        ff.FBM(0.02),
        ff.FBM(0.99),
        ff.Matern(2.5, 40.0),
        ff.Exponential(300.0, anisotropy=ff.Anisotropy((1, 0.05))),
    ],
    ids=repr,
)
@pytest.mark.parametrize("shape", [(300, 3), (2, 500)])
def test_every_pair_of_a_thin_grid_is_within_tol(model, shape):
    plan = ff.plan(model, shape, spacing=(1, 0.7), method="multiscale")
    assert method_of(plan).increments()._ladder.layered_axes
    assert worst_pair_error(plan) < 1e-6


@pytest.mark.parametrize("shape", [(2, 150, 3), (20, 2, 24), (20, 24, 2)])
def test_every_pair_of_a_thin_volume_is_within_tol(shape):
    plan = ff.plan(ff.FBM(0.8), shape, method="multiscale")
    assert method_of(plan).increments()._ladder.layered_axes
    assert worst_pair_error(plan) < 1e-6
    assert worst_probed_error(plan) < 1e-6


@pytest.mark.parametrize("hurst", [0.02, 0.99])
@pytest.mark.parametrize("shape", [(100_000, 2), (16, 4096), (256, 256, 8), (4, 5000, 4)])
def test_long_thin_grids_need_no_margin_across(shape, hurst):
    plan = ff.plan(ff.FBM(hurst), shape)
    assert plan.noise_size < 2.2 * np.prod(shape)
    assert worst_probed_error(plan) < 1e-6


@pytest.mark.parametrize(
    "model", [ff.FBM(0.02), ff.FBM(0.99), ff.Matern(4.0, 6.0), ff.Exponential(30.0)], ids=repr
)
def test_small_grids_make_their_coarse_scales_axis_by_axis(model):
    surface, volume = (ff.plan(model, s, method="multiscale") for s in ((32, 31), (32, 32, 32)))
    assert method_of(surface)._terms
    assert worst_pair_error(surface) < 1e-6
    assert volume.noise_size < 7 * 32**3
    assert worst_probed_error(volume) < 1e-6


@pytest.mark.parametrize(
    ("model", "shape", "spacing"),
    [
        (ff.Matern(1.5, 5.3), (94, 7, 2), (0.0113, 1.34, 0.021)),
        (ff.Matern(20.0, 6.7), (2, 10, 6), (0.064, 2.4, 17.0)),
        (ff.Matern(5.0, 623.0), (9, 12, 41), (2.4, 0.0055, 7.1)),
    ],
    ids=str,
)
def test_a_smooth_model_on_very_unequal_steps(model, shape, spacing):
    assert worst_probed_error(ff.plan(model, shape, spacing=spacing, method="multiscale")) < 1e-6


@pytest.mark.parametrize(
    ("ndim", "hurst"), [*itertools.product([1, 2], [0.02, 0.3, 0.7, 0.99]), (3, 0.02), (3, 0.99)]
)
@pytest.mark.parametrize("method", LARGE)
def test_grids_of_several_levels_are_within_tol(method, ndim, hurst):
    plan = ff.plan(ff.FBM(hurst), LARGE[method][ndim - 1], method=method)
    assert len(method_of(plan).increments()._ladder.bands) >= 3
    assert worst_probed_error(plan) < 1e-6


@pytest.mark.parametrize("hurst", [0.02, 0.6, 0.99])
@pytest.mark.parametrize("tol", [1e-2, 1e-4, 3e-8, 1e-9])
@pytest.mark.parametrize("shape", LARGE["multiscale"])
def test_other_tolerances_are_met(shape, tol, hurst):
    assert worst_probed_error(ff.plan(ff.FBM(hurst), shape, tol=tol)) < tol


@pytest.mark.parametrize("tol", [1e-3, 1e-9])
def test_tiles_meet_other_tolerances(tol):
    assert worst_probed_error(ff.plan(ff.FBM(0.6), (10**5, 10**5), method="tiled", tol=tol)) < tol


@pytest.mark.parametrize("method", LARGE)
@pytest.mark.parametrize("anisotropy", [None, ff.Anisotropy((100, 1)), ff.Anisotropy((4, 1), 0.6)])
@pytest.mark.parametrize(
    "model",
    [
        ff.FBM(0.8),
        ff.Exponential(3.0),
        ff.Exponential(5000.0),
        ff.Matern(0.2, 60.0),
        ff.Matern(2.5, 40.0),
    ],
    ids=repr,
)
def test_other_models_spacings_and_anisotropy_are_within_tol(model, anisotropy, method):
    model = replace(model, anisotropy=anisotropy)
    assert worst_probed_error(ff.plan(model, (500, 300), spacing=(1, 0.7), method=method)) < 1e-6


def test_a_stationary_field_has_its_variance_too():
    plan = ff.plan(ff.Matern(0.7, 300.0, sigma=2.0), 500, method="multiscale")
    np.testing.assert_allclose((responses(plan) ** 2).sum(axis=0), 4, rtol=1e-6)


@pytest.mark.parametrize("tol", [0, 1e-10, 0.5, np.nan])
@pytest.mark.parametrize("method", LARGE)
def test_a_tol_that_cannot_be_met_is_refused(method, tol):
    with pytest.raises(ValueError, match="tol must"):
        ff.plan(ff.FBM(0.5), (64, 64), method=method, tol=tol)


@pytest.mark.parametrize(
    ("model", "shape", "method"),
    [
        (ff.FGN(0.3), 10**5, "circulant"),
        (ff.FBM(0.3), 252, "circulant"),
        (ff.FBM(0.3), (8, 8), "cholesky"),
        (ff.FBM(0.3), (1024, 1024), "multiscale"),
        (ff.FBM(0.3), (64, 64, 64), "multiscale"),
        (ff.Exponential(1000.0), (256, 256), "multiscale"),
        (ff.FLM(0.3, 1.5), (9, 9), "octaves"),
        (ff.FLM(0.3, 1.5), (1, 9), "moving_average"),
    ],
)
def test_auto_follows_its_rule(model, shape, method):
    assert ff.plan(model, shape).method == method
