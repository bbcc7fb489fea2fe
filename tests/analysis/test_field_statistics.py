"""Finite-field statistics against the exact moments of a Gaussian quadratic form."""

import numpy as np
import pytest

import fastfbm as ff
from fastfbm._models.anisotropy import metric

TILTED = ff.Anisotropy((4, 1), 0.5)


@pytest.mark.parametrize(
    ("model", "shape", "spacing"),
    [
        (ff.FBM(0.3, 2.0), (50,), 0.1),
        (ff.FBM(0.8, anisotropy=TILTED), (7, 12), (1.0, 0.5)),
        (ff.FBM(0.5), (1, 9), 1.0),
        (ff.FGN(0.9, step=0.5), (40,), 0.5),
        (ff.FGN(0.1), (40, 1), 1.0),
        (ff.Exponential(3.0, 2.0, anisotropy=TILTED), (9, 8), 1.0),
        (ff.Matern(1.5, 2.0, anisotropy=ff.Anisotropy((3, 2, 1), (1, 2, 3))), (4, 5, 3), (1, 2, 3)),
    ],
)
def test_matches_the_quadratic_form(model, shape, spacing):
    nodes = np.argwhere(np.ones(shape)) * spacing @ metric(model.anisotropy, len(shape)).T
    gamma = model.semivariogram(np.linalg.norm(nodes[:, None] - nodes, axis=-1))
    if isinstance(model, ff.FBM):
        covariance = gamma[0] + gamma[:, :1] - gamma
    elif isinstance(model, ff.FGN):
        covariance = model.step ** (2 * model.hurst) - gamma
    else:
        covariance = model.sigma**2 - gamma
    form = (np.eye(len(nodes)) - 1 / len(nodes)) @ covariance / len(nodes)
    result = ff.field_statistics(model, shape, spacing=spacing)
    assert result.mean_sd**2 == pytest.approx(covariance.mean(), rel=1e-10)
    assert result.variance == pytest.approx(np.trace(form), rel=1e-10)
    assert result.variance_sd**2 == pytest.approx(2 * np.trace(form @ form), rel=1e-10)


@pytest.mark.parametrize(
    ("hurst", "variance", "sd"),
    [(0.2, 1.9670, 0.5519), (0.5, 16.683, 9.847), (0.8, 151.93, 128.15)],
)
def test_values_for_a_64_by_64_surface(hurst, variance, sd):
    result = ff.field_statistics(ff.FBM(hurst), (64, 64))
    assert (result.variance, result.variance_sd) == pytest.approx((variance, sd), rel=1e-4)


@pytest.mark.parametrize("shape", [1, 2, 300_000, (400, 300)])
@pytest.mark.parametrize("sigma", [1.0, 1e90])
def test_white_noise_gives_the_chi_squared_law(shape, sigma):
    n = np.prod(shape)
    result = ff.field_statistics(ff.Exponential(1e-3, sigma), shape)
    expected = sigma / n**0.5, sigma**2 * (n - 1) / n, sigma**2 * (2 * (n - 1)) ** 0.5 / n
    assert (result.mean_sd, result.variance, result.variance_sd) == pytest.approx(expected)


def test_describes_what_fbm_makes():
    count = 4000
    fields = ff.fbm((9, 12), 0.4, count=count, rng=1).reshape(count, -1)
    result = ff.field_statistics(ff.FBM(0.4), (9, 12))
    assert abs(fields.var(axis=1).mean() - result.variance) < 4 * result.variance_sd / count**0.5
    assert fields.mean(axis=1).std() == pytest.approx(result.mean_sd, rel=4 / (2 * count) ** 0.5)


@pytest.mark.parametrize(
    ("model", "shape", "error", "message"),
    [
        (ff.FLM(0.3, 1.5), 8, TypeError, "model must be Gaussian"),
        (ff.FGN(0.7), (8, 8), ValueError, "not a valid covariance"),
        (ff.FBM(0.3, anisotropy=TILTED), 8, ValueError, "anisotropy"),
        (ff.FBM(0.3), (8, 0), ValueError, "shape"),
        (ff.FBM(0.3), (10**6,) * 3, MemoryError, "bytes"),
    ],
)
def test_bad_arguments(model, shape, error, message):
    with pytest.raises(error, match=message):
        ff.field_statistics(model, shape)


def test_each_term_of_a_sum_keeps_its_own_anisotropy():
    parts = ff.FBM(0.3, anisotropy=ff.Anisotropy((5, 1))), ff.Exponential(3.0)
    apart = sum(ff.field_statistics(part, (20, 9)).variance for part in parts)
    assert ff.field_statistics(parts[0] + parts[1], (20, 9)).variance == pytest.approx(apart)
