"""Turning bands, spectral sums, Fourier filtering and sequential simulation."""

import numpy as np
import pytest
from allocations import with_peak
from linear_map import (
    all_offsets,
    averaged_semivariances,
    covariance,
    pair_distances,
    pair_semivariances,
    ratios,
    worst_pair_error,
)

import fastfbm as ff

ROUGH, TURNED = ff.FBM(0.3), ff.FBM(0.6, anisotropy=ff.Anisotropy((3, 1), 0.6))


@pytest.mark.parametrize(
    ("model", "shape", "options"),
    [
        (ROUGH, (17,), {"method": "circulant"}),
        (ff.FGN(0.8), (17,), {"method": "circulant"}),
        (ff.Exponential(2.0), (6, 5), {"method": "circulant"}),
        (TURNED, (6, 5), {"method": "intrinsic"}),
        (TURNED, (6, 5), {"method": "cholesky"}),
        (TURNED, (6, 5), {"method": "multiscale", "tol": 1e-2}),
        (ROUGH, (40,), {"method": "tiled", "tol": 1e-2}),
        (TURNED, (6, 5), {"method": "turning_bands", "lines": 7}),
        (ROUGH, (3, 4, 2), {"method": "turning_bands", "lines": 9}),
        (ROUGH, (4, 3), {"method": "turning_bands", "lines": 4, "published": True}),
        (TURNED, (6, 5), {"method": "cylindrical", "radial": 8, "angular": 6}),
        (ff.Exponential(2.0), (3, 4, 2), {"method": "cylindrical", "radial": 8, "angular": 6}),
        (ROUGH, (6, 5), {"method": "cartesian"}),
        (ff.Exponential(2.0), (6, 5), {"method": "cartesian", "modes": 4}),
        (TURNED, (6, 5), {"method": "fourier", "pad": 1.5}),
        (ROUGH, (3, 2, 3, 4), {"method": "fourier"}),
        (ROUGH, (7, 8), {"method": "fourier", "modes": 4}),
        (ROUGH, (7, 10), {"method": "sra", "spacing": (2, 1)}),
        (ROUGH, (3, 4, 5), {"method": "sra", "variant": "classical"}),
        (ROUGH, (6, 5), {"method": "sra", "variant": "midpoint", "spacing": (1, 4)}),
        (ff.Exponential(2.0), (6, 5), {"method": "sequential", "neighbours": 4}),
    ],
    ids=repr,
)
def test_a_plan_reports_what_its_linear_map_produces(model, shape, options):
    plan, offsets = ff.plan(model, shape, **options), all_offsets(shape)
    produced = averaged_semivariances(plan, offsets)
    np.testing.assert_allclose(plan.semivariogram(offsets), produced, rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((33,), {"method": "random_phase"}),
        ((9, 8), {"method": "cartesian", "published": True}),
        ((9, 8), {"method": "cylindrical", "published": True, "radial": 9, "angular": 8}),
    ],
)
def test_random_phases_produce_what_their_plan_reports(shape, options):
    plan = ff.plan(ROUGH, shape, **options)
    fields = plan.batch(3000, rng=1)
    for lag in (1, 8):
        halves = ((fields[:, lag:] - fields[:, :-lag]) ** 2).reshape(3000, -1).mean(axis=1) / 2
        reported = plan.semivariogram([np.eye(len(shape))[0] * lag])[0]
        assert abs(halves.mean() - reported) <= 4.5 * halves.std() / np.sqrt(3000) + 1e-12


@pytest.mark.parametrize("hurst", [0.1, 0.5, 0.95])
@pytest.mark.parametrize(("shape", "bound"), [((64, 64), 0.01), ((16, 16, 16), 0.02)])
def test_turning_bands_are_within_their_error(shape, bound, hurst):
    plan = ff.plan(ff.FBM(hurst), shape, method="turning_bands")
    assert np.abs(ratios(plan, all_offsets(shape)) - 1).max() < bound


def test_turning_bands_follow_anisotropy():
    plan = ff.plan(TURNED, (40, 30), spacing=(1, 0.3), method="turning_bands")
    assert np.abs(ratios(plan, all_offsets(plan.shape)) - 1).max() < 0.01


def test_bands_are_stationary_across_the_origin():
    """Mirrored lines would make the field equal at opposite points."""
    points = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0.7, -0.7]])
    plan = ff.plan(ff.FBM(0.5), points=points, method="turning_bands", lines=20)
    assert worst_pair_error(plan) < 0.01


@pytest.mark.parametrize("shape", [(48, 48), (12, 12, 12)])
@pytest.mark.parametrize(
    "model",
    [ff.FBM(0.2), ff.FBM(0.5), ff.FBM(0.95), ff.Exponential(4.0), ff.Matern(1.5, 30.0)],
    ids=repr,
)
def test_the_graded_rule_is_within_three_percent(model, shape):
    plan = ff.plan(model, shape, method="cylindrical")
    assert np.abs(ratios(plan, all_offsets(shape)) - 1).max() < 0.03


def test_the_graded_rule_gives_a_stationary_model_its_variance():
    plan = ff.plan(ff.Exponential(500.0, sigma=2.0), (3, 3), method="cylindrical", angular=4)
    np.testing.assert_allclose(np.diag(covariance(plan)), 4, rtol=0.01)


def test_spectral_sums_at_points_are_within_their_error():
    points = np.random.default_rng(1).random((12, 2))
    assert worst_pair_error(ff.plan(TURNED, points=points, method="cylindrical")) < 0.03


@pytest.mark.parametrize("method", ["turning_bands", "cylindrical"])
def test_a_mesh_keeps_its_shape_and_repeats_in_little_memory(method):
    points = np.random.default_rng(1).random((300, 200, 2))
    points[7, 9] = points[250, 3]
    plan = ff.plan(ROUGH, points=points, method=method)
    plan.sample(rng=1)
    field, peak = with_peak(lambda: plan.sample(rng=1))
    assert (field.shape, field[7, 9], field[0, 0]) == ((300, 200), field[250, 3], 0)
    assert peak < 2**25


def test_more_fourier_modes_add_detail_to_the_same_surface():
    coarse, fine = (
        np.fft.fft2(ff.fbm((32, 32), 0.7, method="fourier", modes=modes, rng=1))
        for modes in (4, 16)
    )
    shared = np.abs(coarse) > 1e-9
    shared[0, 0] = False
    assert 0 < shared.sum() <= 24 < np.count_nonzero(np.abs(fine) > 1e-9)
    np.testing.assert_allclose(fine[shared], coarse[shared], atol=1e-9)


@pytest.mark.parametrize("method", ["cylindrical", "cartesian", "fourier"])
@pytest.mark.parametrize("ndim", [2, 3])
def test_noise_above_one_dimension_is_cut_with_a_warning_or_refused(method, ndim):
    with pytest.warns(UserWarning, match="cut at its first zero"):
        plan = ff.plan(ff.FGN(0.8, step=3.0), (8,) * ndim, method=method)
    assert np.isfinite(plan.sample(rng=1)).all()
    with pytest.raises(ValueError, match="lowest frequencies are negative"):
        ff.plan(ff.FGN(0.3), (8,) * ndim, method=method)
    with pytest.raises(ValueError, match=f"not a valid covariance.*'{method}'"):
        ff.plan(ff.FGN(0.8), (8,) * ndim)


def test_sequential_simulation_is_exact_with_every_neighbour_and_close_with_some():
    model = ff.Exponential(4.0)
    assert worst_pair_error(ff.plan(model, (6, 5), method="sequential", neighbours=30)) < 1e-9
    plan = ff.plan(model, (24, 24), method="sequential")
    errors = pair_semivariances(plan) - model.semivariogram(pair_distances(plan))
    assert 1e-4 < np.abs(errors).max() < 0.05
