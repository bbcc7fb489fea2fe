"""Models that are given by their spectrum, beside quadrature of that spectrum."""

import re

import numpy as np
import pytest
from linear_map import all_offsets, covariance, model_distance, pair_semivariances
from scipy import integrate, special

import fastfbm as ff

SURFACE = ff.SelfAffine(0.8, 2.0, rolloff=12, cutoff=3)
TABLE = ff.TabulatedSpectrum([0.3, 0.9, 1.5, 2.0, 2.5], [1.0, 2.0, 0.1, 0.0, 0.05])
TURNED = ff.Anisotropy((2, 1), 0.5)
WAVES = {1: np.cos, 2: special.j0, 3: lambda x: np.sinc(x / np.pi)}


def integral(model, ndim, factor):
    """Integrate the density times a function over all frequency vectors."""
    knots = getattr(model, "frequency", None) or 2 * np.pi / np.array([model.rolloff, model.cutoff])
    sphere = {1: 2, 2: 2 * np.pi, 3: 4 * np.pi}[ndim]

    def shell(w):
        return sphere * w ** (ndim - 1) * model.spectral_density(w, ndim) * factor(w)

    return integrate.quad(
        shell, 0, knots[-1], points=knots[:-1], epsabs=0, epsrel=1e-11, limit=500
    )[0]


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_a_self_affine_density_is_flat_then_a_power_law_then_nothing(ndim):
    density = SURFACE.spectral_density(2 * np.pi / np.array([np.inf, 12, 6, 3, 2.99]), ndim)
    fall = 2 ** (-1.6 - ndim)
    np.testing.assert_allclose(density / density[0], [1, 1, fall, fall**2, 0])
    assert integral(SURFACE, ndim, lambda w: 1) == pytest.approx(4, rel=1e-10)


@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.parametrize("model", [SURFACE, TABLE], ids=["self-affine", "table"])
def test_the_semivariogram_is_the_integral_of_the_density(model, ndim):
    r = np.array([0.1, 5, 150])
    wanted = [integral(model, ndim, lambda w, r=x: 1 - WAVES[ndim](w * r)) for x in r]
    np.testing.assert_allclose(model.semivariogram(r, ndim), wanted, rtol=1e-9)
    # Many distances go through a table.
    np.testing.assert_allclose(model.semivariogram(np.tile(r, 400), ndim)[:3], wanted, rtol=1e-9)


@pytest.mark.parametrize("shape", [(61,), (1, 60), (24, 25), (12, 13, 12)])
def test_periodic_members_have_mean_zero_and_the_ensemble_has_the_rms(shape):
    plan = ff.plan(SURFACE, shape, periodic=True)
    np.testing.assert_allclose(np.diag(covariance(plan)), 4, rtol=1e-12)
    assert np.abs(plan.batch(3, rng=1).reshape(3, -1).mean(axis=1)).max() < 1e-14


@pytest.mark.parametrize("anisotropy", [None, ff.Anisotropy((2, 1)), TURNED])
def test_each_mode_has_the_tabulated_density(anisotropy):
    model = ff.TabulatedSpectrum(TABLE.frequency, TABLE.density, anisotropy=anisotropy)
    shape, spacing = (90, 61), (0.9, 0.7)
    plan = ff.plan(model, shape, spacing=spacing, periodic=True, fixed_amplitudes=True)
    wx, wy = np.ix_(
        *(2 * np.pi * np.fft.fftfreq(n, d) for n, d in zip(shape, spacing, strict=True))
    )
    stretch, angle = (2, sum(anisotropy.angles)) if anisotropy else (1, 0)
    turned = (wx + 1j * wy) * np.exp(-1j * angle)
    wanted = stretch * wx[1, 0] * wy[0, 1]
    wanted *= model.spectral_density(np.hypot(stretch * turned.real, turned.imag), 2)
    wanted[0, 0] = 0
    power = np.abs(np.fft.fft2(plan.sample(rng=1), norm="forward")) ** 2
    np.testing.assert_allclose(power, wanted, rtol=1e-9, atol=1e-20)


@pytest.mark.parametrize(
    ("model", "shape"),
    [
        (SURFACE, (100,)),
        (SURFACE, (40, 1)),
        (SURFACE, (50, 3)),
        (SURFACE, (10, 9, 8)),
        (TABLE, (30, 31)),
        (ff.SelfAffine(0.8, 1, rolloff=12, cutoff=3, anisotropy=TURNED), (30, 31)),
        (ff.SelfAffine(0.8, 1, rolloff=1000, cutoff=2), (16, 16)),
    ],
    ids=str,
)
def test_a_grid_that_does_not_repeat_is_within_its_stated_error_at_every_offset(model, shape):
    offsets, ndim = all_offsets(shape), sum(n > 1 for n in shape)
    wanted = model.semivariogram(model_distance(model, offsets), ndim)
    np.testing.assert_allclose(ff.plan(model, shape).semivariogram(offsets), wanted, rtol=1e-2)


@pytest.mark.parametrize("method", ["circulant", "cholesky"])
def test_an_axis_with_one_node_is_no_dimension_to_any_method(method):
    plan = ff.plan(SURFACE, (1, 30), method=method)
    wanted = 4 - SURFACE.semivariogram(np.arange(30), ndim=1)
    np.testing.assert_allclose(covariance(plan)[0], wanted, atol=4e-2)


@pytest.mark.parametrize("shape", [(30, 1), (4, 3, 5)])
def test_field_statistics_take_the_spectrum_in_the_grids_dimension(shape):
    wanted = pair_semivariances(ff.plan(TABLE, shape, method="cholesky")).mean()
    assert ff.field_statistics(TABLE, shape).variance == pytest.approx(wanted, rel=1e-9)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_points_are_exact(ndim):
    points = 20 * np.random.default_rng(1).random((40, ndim))
    wanted = TABLE.semivariogram(np.linalg.norm(points[:, None] - points, axis=-1), ndim)
    made = pair_semivariances(ff.plan(TABLE, points=points))
    np.testing.assert_allclose(made, wanted, atol=1e-11 * wanted.max())


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("model", [ff.SelfAffine(0.5, 1, rolloff=4, cutoff=2 / 3), TABLE], ids=str)
def test_a_cutoff_too_fine_is_refused_naming_a_spacing_that_does(model, periodic):
    with pytest.raises(ValueError, match="cannot hold the cutoff") as refusal:
        ff.plan(model, (32, 32), spacing=(0.1, 2), periodic=periodic)
    spacing = float(re.search(r"spacing of at most ([\d.]+),", str(refusal.value))[1])
    ff.plan(model, (32, 32), spacing=spacing, periodic=periodic)
    too_wide = 1.05 if model is TABLE else 1.0001  # a table may lose a negligible tail
    with pytest.raises(ValueError, match="cannot hold the cutoff"):
        ff.plan(model, (32, 32), spacing=too_wide * spacing, periodic=periodic)


def test_a_rolloff_beyond_the_period_warns_and_keeps_the_rms():
    model = ff.SelfAffine(0.8, 2.0, rolloff=200, cutoff=4)
    with pytest.warns(UserWarning, match="period is too short.* times its spectral density"):
        plan = ff.plan(model, (32, 32), periodic=True, fixed_amplitudes=True)
    assert plan.sample(rng=1).std() == pytest.approx(2)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ff.SelfAffine(0.8, 1, rolloff=2, cutoff=8), "both are wavelengths"),
        (lambda: ff.SelfAffine(1.2, 1, rolloff=8, cutoff=2), "hurst"),
        (lambda: ff.TabulatedSpectrum([2, 1], [1, 1]), "increase strictly"),
        (lambda: ff.TabulatedSpectrum([1, 2], [1, -1]), "nowhere negative"),
        (lambda: ff.TabulatedSpectrum([1, 2], [1]), "equally long"),
        (lambda: ff.plan(SURFACE, 2, periodic=True), "none of its waves fits"),
        (lambda: ff.plan(SURFACE, (8, 8), method="tiled"), "Methods that apply: 'circulant'"),
    ],
)
def test_mistakes_are_refused(make, words):
    with pytest.raises(ValueError, match=words):
        make()
