"""Strong rotated anisotropy, clustered points, and lengths that dwarf the grid."""

import numpy as np
import pytest
from linear_map import covariance, model_distance, ratios, responses

import fastfbm as ff


@pytest.mark.parametrize(
    ("method", "model", "bound"),
    [
        ("multiscale", ff.Matern(2.5, 40.0, anisotropy=ff.Anisotropy((30, 1), np.pi / 4)), 1e-6),
        ("cylindrical", ff.FBM(0.3, anisotropy=ff.Anisotropy((1000, 1), 0.7)), 0.03),
    ],
)
def test_the_small_increments_along_a_rotated_stretch_are_right(method, model, bound):
    offsets = np.array([[1, 0], [1, 1], [2, 2], [6, 5], [19, 16]])
    produced = ff.plan(model, (64, 64), method=method).semivariogram(offsets)
    assert np.abs(produced / model.semivariogram(model_distance(model, offsets)) - 1).max() < bound


def test_a_torus_widened_by_rotation_is_avoided_or_explained():
    model = ff.FBM(0.5, anisotropy=ff.Anisotropy((2000, 2000, 1), (0.5, 0.3, 0.2)))
    assert ff.plan(model, (7, 7, 7)).method == "cholesky"
    for method in "multiscale", "tiled":
        with pytest.raises((MemoryError, ValueError), match=r"rotated anisotropy.*'octaves'"):
            ff.plan(model, (64, 64, 64), method=method)


@pytest.mark.parametrize(
    ("stretch", "shape"), [((1000, 1), (200, 200)), ((100, 1, 1), (30, 30, 30))]
)
def test_auto_takes_octaves_where_rotation_makes_the_split_unaffordable(stretch, shape):
    model = ff.FBM(0.3, anisotropy=ff.Anisotropy(stretch, (0.5, 0.3)[: len(shape) - 1]))
    with pytest.warns(UserWarning, match=r"'octaves', which is within 0\.001"):
        plan = ff.plan(model, shape)
    offsets = np.array([[1, 0, 0], [1, 1, 0], [2, 1, 1], [11, 6, 4]])[:, : len(shape)]
    assert np.abs(ratios(plan, offsets) - 1).max() < 1e-3
    assert ff.plan(model, shape, tol=1e-4).method == "octaves"


@pytest.mark.parametrize("method", ["cylindrical", "turning_bands"])
def test_sums_of_waves_and_lines_warn_of_a_refined_patch(method):
    points = np.r_[100 * np.argwhere(np.ones((140, 140))), 7020 + np.argwhere(np.ones((12, 12)))]
    with pytest.warns(UserWarning, match=r"as close as 1;.*'octaves'"):
        ff.plan(ff.FBM(0.25), points=points, method=method)


def test_turning_bands_warn_of_points_closer_than_their_bands():
    points = [[0, 0], [0.01, 0], [1e4, 1e4]]
    with pytest.warns(UserWarning, match=r"as close as 0.01.*'cylindrical'"):
        ff.plan(ff.FBM(0.3), points=points, method="turning_bands", lines=4)


def test_a_spectral_sum_takes_points_on_a_line():
    times = np.cumsum(np.random.default_rng(1).uniform(0.5, 1.5, 20_000))
    assert ff.plan(ff.FBM(0.3), points=times[:, None], radial=200).method == "cylindrical"
    rows = responses(ff.plan(ff.FBM(0.3), points=times[:8, None], method="cylindrical"))
    np.testing.assert_allclose((rows**2).sum(axis=0), (times[:8] - times[0]) ** 0.6, rtol=0.03)


@pytest.mark.parametrize("method", ["fourier", "cartesian"])
def test_a_long_length_does_not_inflate_the_variance(method):
    plan = ff.plan(ff.Exponential(100.0, sigma=2.0), (8, 7), method=method)
    np.testing.assert_allclose(np.diag(covariance(plan)), 4.0)


def test_increments_far_below_the_variance_are_right_or_refused():
    model = ff.Exponential(1e14)
    assert ff.plan(model, (20, 19)).semivariogram([[1, 0]]) * 1e14 == pytest.approx(1, rel=1e-6)
    with pytest.raises(ValueError, match="rounding"):
        ff.plan(model, (20, 19), method="sequential")
