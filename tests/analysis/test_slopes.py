"""Slopes by octave: their errors, the warning when they change, and `scales`."""

import re

import numpy as np
import pytest
from scipy import ndimage, stats

import fastfbm as ff
from fastfbm._analysis.filters import Filter, mean_square_covariance
from fastfbm._analysis.slopes import measure_slopes
from fastfbm._analysis.steadiness import changes


def offered_scales(caught):
    return tuple(map(float, re.search(r"scales=\((.+?), (.+?)\)", str(caught[0].message)).groups()))


@pytest.mark.parametrize("hurst", [0.1, 0.9])
@pytest.mark.parametrize(
    ("shape", "stencils"),
    [((200,), [(0, 16), (0, 32)]), ((24, 20), [(0, 4), (0, 4)]), ((24, 20), [(0, 2), (1, 4)])],
)
def test_covariance_of_mean_squares_is_near_the_trace_formula(shape, stencils, hurst):
    spacing = np.array([1.0, 1.5])[: len(shape)]
    nodes = np.argwhere(np.ones(shape)) * spacing
    covariance = -(np.linalg.norm(nodes[:, None] - nodes, axis=-1) ** (2 * hurst)) / 2
    filters, matrices = [], []
    for axis, lag in stencils:
        rows = np.eye(len(nodes)).reshape(*shape, -1).swapaxes(0, axis)
        rows = (rows[2 * lag :] - 2 * rows[lag:-lag] + rows[: -2 * lag]).swapaxes(0, axis)
        filters.append(Filter(axis, lag, 2, rows.shape[:-1], None))
        matrices.append(rows.reshape(-1, len(nodes)))
    exact = 2 * np.mean((matrices[0] @ covariance @ matrices[1].T) ** 2)
    # The bins are coarse: this allows 5% in a standard error.
    assert mean_square_covariance(*filters, hurst, spacing) == pytest.approx(exact, rel=0.1)


@pytest.mark.filterwarnings("ignore:.*slope changes")  # its rate has a test of its own
@pytest.mark.parametrize(
    ("shape", "spacing", "scales", "missing"),
    [(2000, 0.1, (0.3, 5), 0), (2000, 1, (4, np.inf), 0.2), ((64, 40), (1, 2.5), (2, 12), 0)],
)
def test_scales_are_unbiased_with_true_errors(shape, spacing, scales, missing):
    fields = ff.fbm(shape, 0.4, sigma=2.0, spacing=spacing, count=60, rng=1)
    fields[np.random.default_rng(0).random(fields.shape) < missing] = np.nan
    fits = [ff.estimate_hurst(field, spacing=spacing, scales=scales) for field in fields]
    errors = np.array([(fit.hurst - 0.4, np.log(fit.sigma / 2)) for fit in fits])
    assert (np.abs(errors.mean(axis=0)) < 4 * stats.sem(errors)).all()
    assert abs(np.std(errors[:, 0] / [fit.stderr for fit in fits]) - 1) < 4 / np.sqrt(2 * 60)


def test_scales_treat_both_kinds_alike_in_any_units():
    noise = ff.fgn(1000, 0.7, rng=2)
    path = ff.estimate_hurst(np.append(0, noise.cumsum()), scales=(2, 16))
    found = ff.estimate_hurst((noise + 5) * 1e-200, kind="noise", scales=(2, 16))
    assert (found.hurst, found.sigma * 1e200) == pytest.approx((path.hurst, path.sigma))


def test_clean_fbm_is_steady_99_times_in_100():
    alarms = []
    for seed, hurst in enumerate([0.05, 0.3, 0.7, 0.95]):
        for shape, missing in [(64, 0), (1000, 0), (1000, 0.3), ((32, 24), 0.1), ((12,) * 3, 0)]:
            fields = ff.fbm(shape, hurst, count=20, rng=seed)
            fields[np.random.default_rng(seed).random(fields.shape) < missing] = np.nan
            alarms += [changes(measure_slopes([f], np.ones(f.ndim), "path")) for f in fields]
    assert np.mean(alarms) <= 0.01


@pytest.mark.parametrize("size", [1.0, 3.0])
def test_measurement_noise_names_fit(size):
    with pytest.warns(UserWarning, match=r"slope changes.*noise, use fit\("):
        ff.estimate_hurst(ff.fbm(2000, 0.5, rng=1) + size * ff.normal(2000, rng=4))


def test_averaging_over_frames_names_blur():
    with pytest.warns(UserWarning, match=r"fit\(FBM, data, blur=1\)"):
        ff.estimate_hurst(ff.fbm(32_000, 0.5, rng=5).reshape(-1, 16).mean(axis=1))


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.8])
def test_the_scales_offered_for_a_fourier_surface_give_its_hurst(hurst):
    surface = ff.plan(ff.FBM(hurst), (1024, 1024), spacing=1 / 3, method="fourier").sample(rng=0)
    with pytest.warns(UserWarning, match="slope changes") as caught:
        ff.estimate_hurst(surface, spacing=1 / 3)
    found = ff.estimate_hurst(surface, spacing=1 / 3, scales=offered_scales(caught))
    assert abs(found.hurst - hurst) < 0.05


def test_a_series_that_levels_off_is_steady_at_short_lags():
    series = ff.plan(ff.Exponential(50.0), 50_000).sample(rng=6)
    with pytest.warns(UserWarning, match="Matern") as caught:
        ff.estimate_hurst(series)
    shortest, longest = offered_scales(caught)
    assert shortest == 1
    assert longest < 100


def test_scales_that_hold_a_change_still_warn():
    smooth = ndimage.gaussian_filter(ff.fbm((128, 128), 0.3, rng=7), 0.6)
    with pytest.warns(UserWarning, match="slope changes"):
        ff.estimate_hurst(smooth, scales=(1, 16))


@pytest.mark.parametrize(("count", "shape"), [(200, 20), (5, 1000), (20, (16, 16))])
def test_a_batch_names_pooled(count, shape):
    batch = ff.fbm(shape, 0.7, count=count, rng=8)
    for data in (batch, np.moveaxis(batch, 0, -1)):
        with pytest.warns(UserWarning, match="batch.*pooled=True"):
            ff.estimate_hurst(data)


def test_a_stretched_field_is_no_batch_and_has_one_slope():
    stretched = ff.FBM(0.4, anisotropy=ff.Anisotropy((8, 1)))
    for field in ff.plan(stretched, (64, 64)).batch(10, rng=6):
        with pytest.warns(UserWarning, match="anisotropy"):
            ff.estimate_hurst(field)


def test_a_batch_of_noise_names_pooled():
    batch = ff.fgn(100, 0.6, count=50, rng=9)
    with pytest.warns(UserWarning, match="pooled=True"):
        ff.estimate_hurst(batch)
    with pytest.raises(ValueError, match="pooled=True"):
        ff.estimate_hurst(batch, kind="noise")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scales": 4}, "two distances"),
        ({"scales": (8, 4)}, "shorter first"),
        ({"scales": (np.nan, 4)}, "two distances"),
        ({"scales": (2, 8), "spacing": 30}, "lags from 30 to 750"),
        ({"scales": (40, 80)}, "two lags"),
        ({"scales": (2, 8), "method": "whittle"}, "second_differences"),
    ],
)
def test_bad_scales(arguments, message):
    with pytest.raises(ValueError, match=message):
        ff.estimate_hurst(ff.fbm(100, 0.5, rng=1), **arguments)
