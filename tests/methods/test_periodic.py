"""Periodic fields beside sums over periodic images, closed forms and their own spectra."""

import itertools
import math
import warnings

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from linear_map import (
    all_offsets,
    covariance,
    method_of,
    model_distance,
    pair_semivariances,
    ratios,
)
from scipy import special

import fastfbm as ff
from fastfbm._models.base import terms

TURNED, TILTED = ff.Anisotropy((1.5, 0.8), 0.5), ff.Anisotropy((1.3, 1, 0.7), (0.5, 0.3, 1.0))


def nodes_of(shape):
    return np.indices(shape).reshape(len(shape), -1).T


def wrapped_covariance(model, shape, spacing):
    """Add up the covariance with each periodic image, at every offset from the first node."""
    images = np.array(list(itertools.product(*(range(-6, 7) if n > 1 else [0] for n in shape))))
    offsets = (nodes_of(shape)[:, None] + images * shape) * spacing
    parts = [t.sigma**2 - t.semivariogram(model_distance(t, offsets)) for t in terms(model)]
    return np.sum(parts, axis=(0, 2)).reshape(shape)


def between_all_pairs(table):
    nodes = nodes_of(table.shape)
    return table[tuple(np.moveaxis((nodes[:, None] - nodes) % table.shape, -1, 0))]


@pytest.mark.parametrize(
    ("model", "shape", "spacing"),
    [
        (ff.Exponential(2.0, 3.0), (31,), 0.5),
        (ff.Matern(0.1, 1.0), (12, 9), (1, 1.5)),
        (ff.Matern(2.5, 0.5), (15, 1, 16), 1.0),
        (ff.Matern(0.7, 0.5, anisotropy=TILTED), (7, 6, 8), 1.0),
        (ff.Exponential(1.0, anisotropy=TURNED), (12, 14), 1.0),
        (ff.Exponential(1.0, anisotropy=TURNED), (1, 13), 1.0),
        (ff.Nugget(2.0), (2, 3), 1.0),
        (ff.Exponential(1.0, anisotropy=TURNED) + ff.Matern(1.0, 0.8) + ff.Nugget(1), (13, 12), 1),
    ],
    ids=str,
)
def test_the_covariance_is_the_sum_over_periodic_images(model, shape, spacing):
    plan = ff.plan(model, shape, spacing=spacing, periodic=True)
    wanted = wrapped_covariance(model, shape, spacing)
    variance, close = wanted.flat[0], {"rtol": 0, "atol": 1e-12 * wanted.flat[0]}
    np.testing.assert_allclose(covariance(plan), between_all_pairs(wanted), **close)
    offsets = all_offsets(shape)
    gamma = variance - wanted[tuple(offsets.T)]
    np.testing.assert_allclose(plan.semivariogram(offsets), gamma, **close)
    assert method_of(plan).variance == pytest.approx(variance, rel=1e-12)


def test_a_very_rough_field_keeps_its_variance_and_its_short_lags():
    plan = ff.plan(ff.Matern(0.1, 250 / 25, 1.0), (250, 250), periodic=True)
    assert method_of(plan).variance == pytest.approx(1, abs=1e-9)
    np.testing.assert_allclose(ratios(plan, [[1, 0], [1, 1], [0, 30]]), 1, rtol=1e-9)
    power = np.fft.fft2(1 - plan.semivariogram(nodes_of(plan.shape)).reshape(plan.shape)).real
    error = math.sqrt(2 * np.sum((power / power.sum()) ** 2) / 40)
    assert abs(np.mean(plan.batch(40, rng=1) ** 2) - 1) < 4 * error < 0.02


@pytest.mark.parametrize("n", [16, 33])
def test_periodic_brownian_motion_is_the_brownian_bridge(n):
    plan = ff.plan(ff.FBM(0.5, 2.0), n, spacing=0.25, periodic=True)
    t = 0.25 * np.arange(n)
    bridge = 4 * (np.minimum.outer(t, t) - np.outer(t, t) / (0.25 * n))
    np.testing.assert_allclose(covariance(plan), bridge, atol=1e-12)
    assert method_of(plan).variance == math.inf


@pytest.mark.parametrize("hurst", [0.05, 0.3, 0.7])
def test_each_mode_of_a_path_holds_all_its_aliases(hurst):
    n, model, exponent = 45, ff.FBM(hurst), 2 * hurst + 1
    part = np.arange(1, n) / n
    aliases = special.zeta(exponent, part) + special.zeta(exponent, 1 - part)
    power = 2 * np.pi / n * model.spectral_density(2 * np.pi, 1) * aliases
    gamma = (1 - np.cos(2 * np.pi * np.outer(np.arange(n), part))) @ power
    plan = ff.plan(model, n, periodic=True)
    np.testing.assert_allclose(pair_semivariances(plan)[0], gamma, rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("hurst", [0.1, 0.5, 0.8])
def test_a_surface_of_fbm_lacks_only_its_mean_slope(hurst):
    """On a square that is a quadratic, whose factor is the lattice's zeta function."""
    n, model = 512, ff.FBM(hurst)
    beta = 4**-hurst * float(mpmath.zeta(hurst, 0.25) - mpmath.zeta(hurst, 0.75))
    lattice_sum = 4 * float(mpmath.zeta(hurst, 1)) * beta
    factor = model.spectral_density(1.0, 2) * (2 * np.pi / n) ** (2 - 2 * hurst) * lattice_sum / 4
    offsets = np.array([[1, 0], [1, 1], [2, -3]])
    r = np.hypot(*offsets.T)
    made = ff.plan(model, (n, n), periodic=True).semivariogram(offsets)
    # What is left is of the order of the next term, (r / n)**(4 - 2 hurst).
    left = np.abs(made / (model.semivariogram(r) + factor * r**2) - 1)
    assert (left < 2 * (r / n) ** (4 - 2 * hurst) + 1e-12).all()


@pytest.mark.parametrize(
    ("model", "shape"),
    [
        (ff.FBM(0.2, anisotropy=TURNED), (200, 151)),
        (ff.FBM(0.2, anisotropy=TILTED), (48, 45, 40)),
        (ff.FBM(0.2, 0.5) + ff.Nugget(1.0), (45, 1, 48)),
    ],
    ids=str,
)
def test_rough_fbm_has_the_models_steps_in_every_direction(model, shape):
    steps = all_offsets(np.minimum(shape, 2))
    bound = 2 * (2 / 40) ** 1.6  # the mean slope that the shortest side lacks
    assert np.abs(ratios(ff.plan(model, shape, periodic=True), steps) - 1).max() < bound


@pytest.mark.parametrize(("hurst", "step"), [(0.2, 1), (0.8, 1), (0.3, 3), (0.7, 2.5), (0.3, 0.2)])
def test_periodic_noise_has_the_models_variance_and_short_lags(hurst, step):
    model = ff.FGN(hurst, step=step)
    plan = ff.plan(model, 4001, periodic=True)
    assert method_of(plan).variance == pytest.approx(step ** (2 * hurst), rel=1e-10)
    np.testing.assert_allclose(ratios(plan, [1, 2, 3, 7]), 1, rtol=(10 / 4001) ** (4 - 2 * hurst))


@given(
    st.lists(st.integers(1, 7), min_size=1, max_size=3).map(tuple),
    st.floats(0.05, 0.95),
    st.sampled_from([ff.FBM, ff.Exponential, lambda x: ff.Matern(3 * x, 0.5) + ff.Nugget(x)]),
    st.floats(0, 3),
)
def test_any_small_plan_makes_the_periodic_semivariogram_that_it_reports(shape, x, make, angle):
    model = make(x)
    if len(shape) > 1:
        model += ff.Exponential(1.0, anisotropy=ff.Anisotropy((2, 1, 1)[: len(shape)], angle))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # such short periods distort the model
        plan = ff.plan(model, shape, periodic=True)
    reported = plan.semivariogram(nodes_of(shape)).reshape(shape)
    np.testing.assert_allclose(
        pair_semivariances(plan), between_all_pairs(reported), atol=1e-11 * (1 + reported.max())
    )


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(
    ("shape", "anisotropy"),
    [
        *(((n,), None) for n in (50, 51, 2**17, 64 * 1031)),
        *((shape, None) for shape in [(20, 31), (31, 20), (150, 131), (131, 150), (27, 26, 28)]),
        ((24, 26), TURNED),
        ((150, 140), TURNED),
        ((26, 28, 25), TILTED),
    ],
    ids=str,
)
def test_fixed_amplitudes_give_every_member_the_ensembles_spectrum(shape, anisotropy, dtype):
    model = ff.Matern(0.3, 1.0, anisotropy=anisotropy)
    free = ff.plan(model, shape, periodic=True)
    wanted = method_of(free).variance - free.semivariogram(nodes_of(shape)).reshape(shape)
    power = np.fft.fftn(wanted, norm="forward").real
    members = ff.plan(model, shape, periodic=True, fixed_amplitudes=True, dtype=dtype).batch(
        2, rng=1
    )
    modes = [np.fft.fftn(member.astype(float), norm="forward") for member in members]
    allowed = 5000 * np.finfo(dtype).eps * power
    allowed.flat[0] += 2 * np.spacing(wanted.flat[0])  # the variance's last bit all lands here
    for own in modes:
        np.testing.assert_array_less(np.abs(np.abs(own) ** 2 - power), allowed)
    turns = modes[0] * modes[1].conj() / power
    assert abs(turns.mean()) < 4 / math.sqrt(turns.size)


@pytest.mark.parametrize(
    ("model", "shape", "words"),
    [
        (ff.Exponential(20.0), (32, 32), "rivals the period.* times its variance"),
        (ff.FBM(0.95), (32, 32), "longest waves.* 0.2.* times the model's"),
        (ff.FBM(0.8), (512, 16), "longest waves.* 2.37 times the model's"),
        (ff.FGN(0.3, step=10), 32, "step of .* rivals the period"),
    ],
    ids=str,
)
def test_a_period_that_distorts_the_model_warns(model, shape, words):
    with pytest.warns(UserWarning, match=words):
        ff.plan(model, shape, periodic=True)


@pytest.mark.parametrize(
    ("model", "arguments", "words"),
    [
        (ff.FBM(0.3), {"shape": None, "points": np.eye(3)}, "needs a grid"),
        (ff.FLM(0.3, 1.5), {}, "does not simulate FLM"),
        (ff.FGN(0.3), {}, "FGN only in 1-D"),
        (ff.FBM(0.3), {"method": "tiled"}, "needs method 'auto' or 'circulant'"),
        (ff.FBM(0.3), {"shape": (3, 3, 3, 3)}, "not in 4-D"),
        (ff.FBM(0.3), {"periodic": False, "fixed_amplitudes": True}, "needs periodic=True"),
    ],
)
def test_what_cannot_repeat_is_refused(model, arguments, words):
    with pytest.raises(ValueError, match=words):
        ff.plan(model, **{"shape": (8, 8), "periodic": True, **arguments})
