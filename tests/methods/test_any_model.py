"""The two routes that serve any model: a mixture of Gaussian scales, and a measured embedding."""

import math
import re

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
    worst_pair_error,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special
from scipy.spatial import KDTree

import fastfbm as ff

SITE = 431_000.0
MIXTURES = {
    "gaussian": ff.Gaussian,
    "rough": lambda length: ff.PoweredExponential(0.4, length),
    "nearly gaussian": lambda length: ff.PoweredExponential(1.98, length),
    "truncated": lambda length: ff.TruncatedFBM(0.3, longest=length),
    "band": lambda length: ff.TruncatedFBM(0.8, longest=length, shortest=length / 4),
    "logarithm": lambda length: ff.Custom(lambda r: np.log1p(r / length)),
    "power": lambda length: ff.Custom(lambda r: (r / length) ** 1.7),
}


def damped_wave(length):
    return ff.Custom(lambda r: 1 - np.exp(-2 * r / length) * np.cos(r / length), variance=1)


def slow_hole(length):
    return ff.Custom(lambda r: 1 - np.sinc(r / length), variance=1)


OTHERS = {
    "spherical": ff.Spherical,
    "damped wave": damped_wave,
    "self-affine": lambda length: ff.SelfAffine(0.7, 1.0, rolloff=length, cutoff=length / 4),
    "pinned spherical": lambda length: ff.Custom(ff.Spherical(length).semivariogram),
}


def test_the_formulas():
    r = np.array([0, 1e-6, 0.5, 2, 3, 40])
    x = np.minimum(r / 3, 1)
    assert_allclose(ff.Gaussian(3, 2).semivariogram(r), -4 * np.expm1(-((r / 3) ** 2)))
    assert_allclose(ff.Spherical(3, 2).semivariogram(r), 4 * (1.5 * x - 0.5 * x**3))
    assert_allclose(
        ff.PoweredExponential(1, 3).semivariogram(r), ff.Exponential(3).semivariogram(r)
    )
    assert_allclose(ff.PoweredExponential(2, 3).semivariogram(r), ff.Gaussian(3).semivariogram(r))


@pytest.mark.parametrize("hurst", [0.05, 0.5, 0.95])
@pytest.mark.parametrize("shortest", [0, 0.2, 4.9])
def test_truncated_fbm_is_the_integral_over_its_scales(hurst, shortest):
    model = ff.TruncatedFBM(hurst, 2, longest=5, shortest=shortest)
    for r in 1e-5, 0.1, 3, 1e4:

        def integrand(log_scale, r=r):
            return -math.expm1(-((r / math.exp(log_scale)) ** 2)) * math.exp(2 * hurst * log_scale)

        ends = math.log(shortest) if shortest else -300, math.log(5)
        knots = np.clip(math.log(r) + np.array([-3, 0, 3]), *ends)
        total = integrate.quad(integrand, *ends, points=knots, epsabs=0, epsrel=1e-11, limit=200)[0]
        assert model.semivariogram(r) == pytest.approx(
            4 * hurst / math.gamma(1 - hurst) * total, 1e-9
        )
    wide = ff.TruncatedFBM(hurst, 2, longest=1e90)
    assert wide.semivariogram(3) == pytest.approx(ff.FBM(hurst, 2).semivariogram(3), 1e-8)


@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.parametrize(
    "model",
    [
        ff.Gaussian(2, 3),
        ff.Spherical(2, 3),
        ff.PoweredExponential(0.8, 0.5, 3),
        ff.PoweredExponential(1.9, 2, 3),
        ff.TruncatedFBM(0.3, 3, longest=2, shortest=0.1),
    ],
    ids=repr,
)
def test_the_spectral_density_is_the_transform_of_the_covariance(model, ndim):
    edges = np.r_[0, np.geomspace(1e-6, 0.1, 30), np.arange(0.2, 50, 0.1)]
    nodes, weights = special.roots_sh_legendre(12)
    r = (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel()
    shell = r ** (ndim - 1) * np.outer(np.diff(edges), weights).ravel()
    covariances = model.semivariogram(1e9) - model.semivariogram(r)
    w = np.array([0, 0.3, 2, 14, 16, 45])
    phases = np.outer(w, r)
    waves = {1: np.cos(phases), 2: special.j0(phases) / 2, 3: np.sinc(phases / np.pi) / (2 * np.pi)}
    wanted = waves[ndim] @ (covariances * shell) / np.pi
    assert_allclose(model.spectral_density(w, ndim), wanted, 1e-6, 1e-12)


@pytest.mark.parametrize(
    ("message", "make"),
    [
        ("power", lambda: ff.PoweredExponential(2.1, 1)),
        ("power", lambda: ff.PoweredExponential(0, 1)),
        ("length", lambda: ff.Spherical(-1)),
        ("longest must be", lambda: ff.TruncatedFBM(0.5, longest=1, shortest=2)),
        ("shortest", lambda: ff.TruncatedFBM(0.5, longest=1, shortest=-1)),
        ("above 3-D", lambda: ff.plan(ff.Spherical(2), (2, 2, 2, 2))),
        ("mixture", lambda: ff.plan(OTHERS["self-affine"](8), points=[[0.0]], scales=(1, 9))),
    ],
)
def test_a_bad_model_is_named(message, make):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("shape", [(700,), (21, 17), (7, 7, 6), (90, 3)])
@pytest.mark.parametrize("length", [0.1, 1, 3.5, 7, "grid", "ten grids"])
def test_a_gaussian_of_any_length_is_right(shape, length):
    length = {"grid": max(shape), "ten grids": 10 * max(shape)}.get(length, length)
    plan = ff.plan(ff.Gaussian(length, 2), shape)
    assert worst_pair_error(plan) < 1e-6
    assert_allclose(np.diag(covariance(plan)), 4, 1e-6)


@pytest.mark.parametrize("method", ["multiscale", "tiled"])
@pytest.mark.parametrize("shape", [(3000,), (300, 260), (90, 80, 70)])
def test_one_scale_is_within_tol_at_every_place_in_a_coarse_cell(method, shape):
    """A scale just above a cut is the hardest to interpolate, and no others dilute its error."""
    generator, ndim = np.random.default_rng(1), len(shape)
    lags = np.r_[np.eye(ndim, dtype=int), [[1] * ndim, [2] * ndim, [9] * ndim]].repeat(40, axis=0)
    starts = generator.integers(0, np.subtract(shape, 9), lags.shape)
    for length in (7.2, 8.8, 17.6, 35.1, 70.1)[: 2 if ndim == 3 else 5]:
        model = ff.Gaussian(length)
        increments = method_of(ff.plan(model, shape, method=method)).increments()
        gamma = list(map(increments.between, starts, starts + lags))
        assert_allclose(gamma, model.semivariogram(np.linalg.norm(lags, axis=1)), 1e-6)


@given(
    name=st.sampled_from([*MIXTURES, "spherical", "pinned spherical"]),
    shape=st.lists(st.integers(1, 40), min_size=1, max_size=3),
    log_length=st.floats(-1, 3),
    stretch=st.sampled_from([1, 3]),
    angle=st.sampled_from([0, 0.7]),
)
def test_any_of_them_is_right_on_any_grid(name, shape, log_length, stretch, angle):
    model = (MIXTURES | OTHERS)[name](10**log_length)
    turned = ff.Anisotropy([stretch, 1, 1][: len(shape)], angle if len(shape) > 1 else ())
    vars(model)["anisotropy"] = turned
    plan, offsets = ff.plan(model, shape), all_offsets(shape)
    some = offsets[:: 1 + len(offsets) // 20]
    assert np.abs(ratios(plan, some) - 1).max(initial=0) < 1e-6


@pytest.mark.parametrize("length", [4, 30, 3000])
@pytest.mark.parametrize("name", ["spherical", "damped wave"])
def test_a_model_that_is_no_mixture_is_right_on_a_grid(name, length):
    assert worst_pair_error(ff.plan(OTHERS[name](length), (19, 15))) < 1e-6


def test_a_nested_function_with_no_sill_is_exact():
    model = ff.Custom(lambda r: r / 50 + ff.Spherical(9).semivariogram(r))
    plan = ff.plan(model, (120, 100))
    assert np.abs(ratios(plan, all_offsets(plan.shape)[::7]) - 1).max() < 1e-9
    assert plan.sample(rng=1)[0, 0] == 0


def test_a_tol_does_not_send_the_spherical_to_a_method_that_cannot_meet_it():
    plan = ff.plan(ff.Spherical(20), (130, 100), tol=1e-3)
    assert np.abs(ratios(plan, all_offsets(plan.shape)[::7]) - 1).max() < 1e-9


@pytest.mark.parametrize(
    ("model", "method"),
    [(slow_hole(9), "auto"), (ff.Spherical(30), "multiscale"), (ff.Spherical(30), "tiled")],
)
def test_a_warning_states_the_error_that_was_reached(model, method):
    with pytest.warns(UserWarning, match="is up to .* out") as caught:
        plan = ff.plan(model, (110, 100), method=method)
    stated = float(re.search(r"up to (\S+) out", str(caught[0].message))[1])
    offsets = all_offsets(plan.shape)[:: 1 if method == "auto" else 29]
    assert np.abs(ratios(plan, offsets) - 1).max() == pytest.approx(stated, rel=0.3)


def cloud(kind, count, ndim):
    generator = np.random.default_rng(2)
    if kind == "even":
        return SITE + 100 * generator.random((count, ndim))
    directions = generator.normal(size=(count, ndim))
    radii = 50 * 10 ** (-5 * generator.random((count, 1)))
    return SITE + radii * directions / np.linalg.norm(directions, axis=1)[:, None]


def between(field, starts, ends):
    if hasattr(field, "parts"):
        return sum(between(part, starts, ends) for part in field.parts)
    return field.between(starts, ends)


def in_space(model, ndim):
    return (
        (lambda r: model.semivariogram(r, ndim)) if hasattr(model, "rms") else model.semivariogram
    )


def errors_at_many_points(model, points, length, **options):
    """Of neighbours, of pairs up to twice the length apart, and of any."""
    generator, tree = np.random.default_rng(3), KDTree(points)
    starts = generator.integers(0, len(points), 600)
    offsets = generator.normal(size=(600, points.shape[1])) * length * generator.random((600, 1))
    ends = tree.query(points[starts] + offsets)[1]
    ends[:150], ends[150:250] = tree.query(points[starts[:150]], 2)[1][:, 1], starts[:100]
    starts, ends = starts[starts != ends], ends[starts != ends]
    found = between(method_of(ff.plan(model, points=points, **options)), starts, ends)
    distances = np.linalg.norm(points[starts] - points[ends], axis=1)
    return np.abs(found / in_space(model, points.shape[1])(distances) - 1)


@pytest.mark.parametrize("kind", ["even", "graded"])
@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("name", MIXTURES)
def test_a_mixture_is_right_at_many_points(name, ndim, kind):
    for length in 0.3, 10, 1000:
        errors = errors_at_many_points(MIXTURES[name](length), cloud(kind, 11_000, ndim), length)
        assert errors.max() < 1e-3


@pytest.mark.parametrize("kind", ["even", "graded"])
@pytest.mark.parametrize(("ndim", "tol"), [(1, 1e-3), (2, None), (2, 1e-3), (3, None)])
@pytest.mark.parametrize("name", OTHERS)
def test_any_other_model_is_right_at_many_points(name, ndim, tol, kind):
    points, options = cloud(kind, 11_000 if ndim > 1 else 300, ndim), {"tol": tol} if tol else {}
    options |= {"method": "octaves"} if ndim == 1 else {}
    length = 25 * ndim
    assert errors_at_many_points(OTHERS[name](length), points, length, **options).max() < (
        tol or 1e-2
    )


@pytest.mark.parametrize("name", OTHERS)
def test_points_too_sparse_for_a_lattice_take_a_chain(name):
    model, points = OTHERS[name](1.0), cloud("even", 11_000, 3)
    assert ff.plan(model, points=points).method == "sequential"
    assert errors_at_many_points(model, points, 1.0).max() < 1e-2


@pytest.mark.parametrize("kind", ["even", "graded"])
@pytest.mark.parametrize("method", ["octaves", "sequential"])
@pytest.mark.parametrize("name", OTHERS)
def test_the_probes_agree_with_the_linear_map(name, method, kind):
    model, points = OTHERS[name](60), cloud(kind, 24, 2)
    points[7] = points[2]
    plan = ff.plan(model, points=points, method=method)
    gamma, (starts, ends) = pair_semivariances(plan), np.triu_indices(24, 1)
    assert_allclose(between(method_of(plan), starts, ends), gamma[starts, ends], 1e-3, 1e-13)
    wanted = in_space(model, 2)(model_distance(model, points[starts] - points[ends]))
    assert_allclose(gamma[starts, ends], wanted, 1e-2, 1e-13)
    member = plan.sample(rng=1)
    assert member[7] == member[2]
    if name == "pinned spherical":
        assert member[0] == 0
    else:
        assert_allclose(np.diag(covariance(plan)), 1, 1e-2)


@pytest.mark.parametrize("name", MIXTURES)
def test_with_scales_a_mixture_is_one_field_on_every_mesh(name):
    model, points = MIXTURES[name](8.0), SITE + 3.0 * np.argwhere(np.ones((5, 4)))
    settings = {"scales": (0.5, 40), "origin": (SITE, SITE)}
    plan = ff.plan(model, points=points, **settings)
    assert worst_pair_error(plan) < 1e-3
    part = ff.plan(model, points=points[11:], **settings).sample(rng=1)
    assert_array_equal(part, plan.sample(rng=1)[11:])
    assert_array_equal(plan.at(points[11:], rng=1), part)


@pytest.mark.filterwarnings("ignore:the method's error may change the variance of Custom")
def test_data_between_many_points_are_honoured_under_a_kink_and_a_cutoff():
    """So many pairs are read from curves, whose pieces must follow such models."""
    points, values = cloud("even", 30_000, 2), np.sin(np.arange(40.0))
    for model in ff.Spherical(33), OTHERS["self-affine"](9), damped_wave(7), slow_hole(3):
        member = ff.plan(model, points=points).condition(points[:40], values).sample(rng=1)
        assert_allclose(member[:40], values, atol=1e-8)


def test_a_negligible_tail_past_the_grid_is_accepted():
    frequency = np.geomspace(0.1, 30, 60)
    model = ff.TabulatedSpectrum(frequency, np.exp(-((frequency / 0.8) ** 2)) + 1e-15)
    assert np.abs(ratios(ff.plan(model, (60, 50)), all_offsets((60, 50))[::9]) - 1).max() < 1e-2
    assert np.isfinite(ff.plan(model, (128, 128), periodic=True).sample(rng=1)).all()
    assert errors_at_many_points(model, cloud("even", 11_000, 2), 3).max() < 1e-2
    with pytest.raises(ValueError, match="cannot hold"):
        ff.plan(model, (60, 50), spacing=3)


def test_the_poles_of_a_globe_count_as_one_point_each():
    latitude, longitude = np.radians(np.mgrid[-90:91:15, 0:360:15])
    ring = np.cos(latitude)
    globe = 6371 * np.stack(
        [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], -1
    )
    member = ff.plan(ff.Exponential(2000.0), points=globe, scales=(100, 15_000)).sample(rng=1)
    assert np.ptp(member[0]) < 1e-9 < np.ptp(member[1])
    with pytest.warns(UserWarning, match=r"lower the shortest 2\.3\d times"):
        ff.plan(ff.Exponential(2000.0), points=globe, scales=(1000, 15_000))


@pytest.mark.parametrize("tol", [1e-2, 1e-3, 1e-4, 1e-5])
def test_with_scales_every_mixture_meets_every_tol(tol):
    points = SITE + np.array([[0, 0], [0.01, 0], [0.02, 0.03], [1, 2], [90, 100]])
    models = [ff.Matern(nu, length) for nu in (0.2, 0.5, 1.5, 9) for length in (1e-3, 10, 1e4)]
    for model in [*models, *(make(10.0) for make in MIXTURES.values())]:
        plan = ff.plan(model, points=points - SITE, scales=(0.01, 200), tol=tol)
        starts, ends = np.triu_indices(len(points), 1)
        wanted = model.semivariogram(np.linalg.norm(points[starts] - points[ends], axis=1))
        assert_allclose(method_of(plan).between(starts, ends), wanted, tol)


def test_an_outlier_and_a_second_cluster_leave_the_lattice_small():
    points = cloud("even", 11_000, 2)
    points[0] += 1e5
    points[6000:, 0] -= 3e4
    assert ff.plan(ff.Spherical(20), points=points).method == "octaves"
    assert errors_at_many_points(ff.Spherical(20), points, 20).max() < 1e-2


@pytest.mark.parametrize(
    ("options", "advice"),
    [({"scales": (1, 99)}, "leave out scales"), ({"method": "tiled"}, "method='auto'")],
)
def test_the_advice_for_a_model_that_is_no_mixture_works(options, advice):
    with pytest.warns(UserWarning, match=advice):
        ff.plan(ff.Spherical(9), (30, 30), **options)
    assert np.abs(ratios(ff.plan(ff.Spherical(9), (30, 30)), [[1, 0], [7, 7]]) - 1).max() < 1e-9


def test_a_tol_that_was_asked_for_is_the_one_that_a_shortfall_names():
    """Kriging a smooth model lowers the default to the same number, but only as an aim."""
    cubic = ff.Custom(lambda r: 1 - np.maximum(1 - r / 9, 0) ** 4 * (1 + 4 * r / 9), variance=1)
    with pytest.warns(UserWarning, match="cannot reach") as caught:
        ff.plan(cubic, (12, 12), scales=(1, 20), tol=1e-5).condition([[3, 4]], [0.5], noise=0.1)
    assert all("cannot reach 1e-05" in str(warning.message) for warning in caught)
