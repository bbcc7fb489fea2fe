"""`power_spectrum` returns a model's own density from its samples."""

import re

import numpy as np
import pytest

import fastfbm as ff


@pytest.mark.parametrize("n", [64, 65])
def test_the_density_of_a_periodic_profile_adds_up_to_its_variance(n):
    profile = 5 + ff.normal(n, rng=1)
    found = ff.power_spectrum(profile[:, None], spacing=(0.1, 7), periodic=True)
    assert found.counts.sum() == n - 1
    assert found.density @ found.counts * 2 * np.pi / (0.1 * n) == pytest.approx(profile.var())


@pytest.mark.parametrize(
    ("shape", "spacing"),
    [((1000,), 0.5), ((128, 128), 0.5), ((200, 75), (0.25, 0.5)), ((40, 41, 42), 0.5)],
)
def test_fixed_amplitudes_return_their_table_and_the_table_returns_them(shape, spacing):
    exponent = 1.6 + len(shape)
    model = ff.TabulatedSpectrum([1.0, 2 * np.pi], [3.0, 3.0 * (2 * np.pi) ** -exponent])
    arguments = {"spacing": spacing, "periodic": True}
    field = ff.plan(model, shape, fixed_amplitudes=True, **arguments).sample(rng=1)
    found = ff.power_spectrum(field, **arguments)
    # A ring spans at most a tenth of its frequency, and the bend at the roll-off matters most.
    wanted, bend = model.spectral_density(found.frequency, len(shape)), exponent * 0.1 / 4
    np.testing.assert_allclose(found.density, wanted, rtol=bend)
    away = np.abs(np.log(found.frequency)) > 0.1
    curvature = exponent * (exponent + 1) * 0.1**2 / 8
    np.testing.assert_allclose(found.density[away], wanted[away], rtol=curvature)
    again = ff.TabulatedSpectrum(found.frequency, found.density)
    twin = ff.plan(again, shape, fixed_amplitudes=True, **arguments).sample(rng=2)
    assert twin.var() == pytest.approx(field.var(), rel=curvature)


@pytest.mark.parametrize(
    ("model", "shape", "count"),
    [
        (ff.FBM(0.9), (1024,), 300),
        (ff.FBM(0.9), (128, 160), 40),
        (ff.Matern(2.5, 60.0), (128, 128), 40),
        (ff.SelfAffine(0.8, 1.0, rolloff=6, cutoff=2), (48, 48, 48), 4),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*too long to measure")
def test_a_steep_spectrum_does_not_leak_from_data_that_do_not_repeat(model, shape, count):
    ndim, fields = len(shape), ff.plan(model, shape).batch(count, rng=1)
    spectra = [ff.power_spectrum(field) for field in fields]
    frequency, counts = spectra[0].frequency, spectra[0].counts
    ratio = np.mean([s.density for s in spectra], axis=0) / model.spectral_density(frequency, ndim)
    waves = frequency * min(shape) / (2 * np.pi)
    for low, high in (12, 20), (20, min(shape) / 4):  # higher up, fBm has aliases
        band = (low <= waves) & (waves < high)
        if band.any():
            # The window leaves a mode in 2.31 independent along each axis, and blurs by 0.45.
            error = np.sqrt(2 * 2.31**ndim / (count * counts[band].sum()))
            blur = 0.45 / 2 * 7 * 7 / low**2
            assert abs(np.average(ratio[band], weights=counts[band]) - 1) < 4 * error + blur < 0.25


def test_waves_too_long_to_measure_are_announced():
    surface, nodes = ff.fbm((256, 256), 0.8, rng=1), np.indices((256, 256)).reshape(2, -1)
    with pytest.warns(UserWarning, match="too long to measure") as caught:
        found = ff.power_spectrum(surface)
    said = re.search(r"about (\S+), for the data's (\S+)\. ", str(caught[0].message)).groups()
    again = ff.plan(ff.TabulatedSpectrum(found.frequency, found.density), (256, 256), periodic=True)
    left = np.linalg.lstsq(np.c_[nodes.T, np.ones(2**16)], surface.ravel())[1][0] / 2**16
    assert float(said[1]) == pytest.approx(left**0.5, rel=0.005)
    assert again.batch(8, rng=1).std() == pytest.approx(float(said[0]), rel=0.25)


def test_a_tilt_changes_nothing():
    field, (x, y) = ff.normal((40, 33), rng=1), np.indices((40, 33))
    tilted = ff.power_spectrum(field + 1e3 + 50 * x - 20 * y)
    np.testing.assert_allclose(tilted.density, ff.power_spectrum(field).density, rtol=1e-9)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ([1.0, np.nan] * 20, "20 missing values"),
        (np.ones((64, 5)), "too short"),
        (np.ones((9, 9, 9, 9)), "1, 2 or 3 axes"),
    ],
)
def test_unusable_data_are_refused(data, words):
    with pytest.raises(ValueError, match=words):
        ff.power_spectrum(data)
