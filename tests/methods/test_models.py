import math
import pickle
from dataclasses import FrozenInstanceError

import mpmath
import numpy as np
import pytest
from scipy import special

import fastfbm as ff
from fastfbm._models.power_law import noise_covariance

GAUSSIAN = [
    ff.FBM(0.3, 1.5),
    ff.FBM(0.5),
    ff.FBM(0.8),
    ff.FGN(0.3),
    ff.FGN(0.5),
    ff.FGN(0.8, 0.7, step=3.0),
    ff.Exponential(2.0, 1.5),
    ff.Matern(0.3, 2.0),
    ff.Matern(2.5, 0.7),
]


def _integral(function, low, high):
    """By the trapezoid rule in the logarithm."""
    x = np.geomspace(low, high, 20_001)
    return np.trapezoid(function(x) * x, np.log(x))


@pytest.mark.parametrize("model", GAUSSIAN, ids=repr)
@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_each_density_is_the_spectrum_of_its_semivariogram(model, ndim):
    """Parseval's identity with a Gaussian, which has no oscillating integral on either side."""
    sphere = 2 * math.pi ** (ndim / 2) / math.gamma(ndim / 2)

    def in_space(r):
        weight = np.exp(-r * r / 2) / (2 * math.pi) ** (ndim / 2)
        return sphere * r ** (ndim - 1) * weight * model.semivariogram(r)

    def in_frequency(w):
        return sphere * w ** (ndim - 1) * -np.expm1(-w * w / 2) * model.spectral_density(w, ndim)

    if isinstance(model, ff.FGN):  # its density oscillates for ever, so weigh the covariance
        variance = model.sigma**2 * model.step ** (2 * model.hurst)

        def smoothed(w):
            return sphere * w ** (ndim - 1) * np.exp(-w * w / 2) * model.spectral_density(w, ndim)

        found = variance - _integral(smoothed, 1e-20, 12)
    else:
        found = _integral(in_frequency, 1e-20, 1e14)
    assert found == pytest.approx(_integral(in_space, 1e-9, 12), rel=2e-6)


@pytest.mark.parametrize("hurst", [0.001, 0.2, 0.499999, 0.8, 0.999])
def test_the_noise_autocovariance_does_not_cancel(hurst):
    lags = [0, 1, 2, 10, 99, 100, 10**9]
    with mpmath.workdps(60):
        power = 2 * mpmath.mpf(hurst)
        exact = [float(((r + 1) ** power + abs(r - 1) ** power) / 2 - r**power) for r in lags]
    np.testing.assert_allclose(noise_covariance(hurst, np.array(lags, float)), exact, rtol=1e-14)


def test_matern_matches_its_closed_forms_and_keeps_short_lags_accurate():
    x = np.geomspace(1e-9, 800, 60)
    half, three_halves = (ff.Matern(nu, 1.0).semivariogram(x) for nu in (0.5, 1.5))
    np.testing.assert_allclose(half, -np.expm1(-x), rtol=1e-10)
    np.testing.assert_allclose(three_halves, special.gammainc(2, x), rtol=1e-10)


def test_models_are_frozen_hashable_and_picklable():
    model = ff.FBM(0.3, anisotropy=ff.Anisotropy([2, 1], 0.5))
    assert {model: 1}[pickle.loads(pickle.dumps(model))] == 1
    assert model == eval(repr(model), vars(ff)) != ff.FBM(0.3)
    with pytest.raises(FrozenInstanceError):
        model.hurst = 0.5


@pytest.mark.parametrize("hurst", [0, 1, -0.1, np.nan, "0.5", None, True, [0.5]])
@pytest.mark.parametrize("make", [ff.fbm, ff.fgn, lambda n, hurst: ff.flm(n, hurst, 1.5)])
def test_a_bad_hurst_is_named(make, hurst):
    with pytest.raises((ValueError, TypeError), match="hurst"):
        make(8, hurst)


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("sigma", lambda: ff.FBM(0.5, sigma=-1)),
        ("step", lambda: ff.FGN(0.5, step=0)),
        ("length", lambda: ff.Exponential(np.inf)),
        ("nu", lambda: ff.Matern(0, 1)),
        ("alpha", lambda: ff.FLM(0.5, 2.5)),
        ("scale", lambda: ff.FLM(0.5, 1.5, scale=0)),
        ("stretch", lambda: ff.Anisotropy((1, 0))),
        ("angles", lambda: ff.Anisotropy((1, 2), (0.1, 0.2))),
        ("anisotropy", lambda: ff.FBM(0.5, anisotropy=(1, 2))),
        ("anisotropy", lambda: ff.plan(ff.FBM(0.5, anisotropy=ff.Anisotropy((1, 2))), 9)),
    ],
)
def test_a_bad_parameter_is_named(name, make):
    with pytest.raises((ValueError, TypeError), match=name):
        make()
