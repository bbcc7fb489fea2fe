"""With one seed, near parameters give near fields."""

import itertools

import numpy as np
import pytest

import fastfbm as ff

POINTS = 100 * np.random.default_rng(1).random((300, 2))
HURSTS = np.arange(0.03, 0.98, 0.04)
LENGTHS = 4 * 1.04 ** np.arange(45)
MIXTURES = {
    "exponential": (ff.Exponential, LENGTHS),
    "smooth matern": (lambda length: ff.Matern(2.5, length / 2), LENGTHS),
    "matern's nu": (lambda nu: ff.Matern(nu, 3), 0.3 * 1.1 ** np.arange(35)),
    "gaussian": (ff.Gaussian, 6 * 1.005 ** np.arange(80)),
    "power": (lambda power: ff.PoweredExponential(power, 8), np.arange(0.3, 1.8, 0.05)),
    "truncated": (lambda longest: ff.TruncatedFBM(0.4, longest=longest), LENGTHS),
}


def least_correlation(plans):
    """Between the members of neighbouring plans, and between their increments."""
    members = [plan.batch(8, rng=1).reshape(8, -1) for plan in plans]
    return min(
        np.corrcoef(view(a).ravel(), view(b).ravel())[0, 1]
        for a, b in itertools.pairwise(members)
        for view in (np.asarray, np.diff)
    )


@pytest.mark.parametrize(
    ("shape", "anisotropy"),
    [
        (1000, None),
        (100_000, None),
        ((12, 12), None),
        ((20, 20), None),
        ((50, 40), None),
        ((200, 150), None),
        ((2000, 9), None),
        ((20, 19, 18), None),
        ((70, 60, 6), ff.Anisotropy((10, 10, 1))),
        ((110, 100), ff.Anisotropy((14, 1), 0.6)),
    ],
)
def test_fbm_on_a_grid_has_one_method_and_one_noise_for_every_hurst(shape, anisotropy):
    plans = [ff.plan(ff.FBM(hurst, anisotropy=anisotropy), shape) for hurst in HURSTS]
    assert len({(plan.method, plan.noise_size) for plan in plans}) == 1
    assert least_correlation(plans) > 0.8


@pytest.mark.parametrize("name", [*MIXTURES, "spherical", "stretch"])
def test_any_model_by_cholesky(name):
    others = {
        "spherical": (ff.Spherical, 3 * LENGTHS),
        "stretch": (lambda s: ff.FBM(0.6, anisotropy=ff.Anisotropy((s, 1), s)), LENGTHS / 4),
    }
    make, values = (MIXTURES | others)[name]
    plans = [ff.plan(make(value), points=POINTS) for value in values[:25]]
    assert {plan.method for plan in plans} == {"cholesky"}
    assert len({plan.noise_size for plan in plans}) == 1
    assert least_correlation(plans) > 0.95


@pytest.mark.parametrize("options", [{"method": "tiled"}, {"scales": (1, 200)}], ids=str)
@pytest.mark.parametrize("name", [*MIXTURES, "fbm"])
def test_a_mixture_in_tiles_or_with_scales(name, options):
    make, values = (MIXTURES | {"fbm": (ff.FBM, HURSTS)})[name]
    site = (431_000, 5_712_000)
    plans = [ff.plan(make(value), (120, 90), origin=site, **options) for value in values]
    assert least_correlation(plans) > 0.8
