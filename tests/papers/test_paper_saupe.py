"""Saupe's Fourier filter: its spectrum, its refinement sequence and what it lacks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from papers import saupe
from papers.ratios import ratio

import fastfbm as ff

HURSTS = (0.2, 0.5, 0.8)


@pytest.mark.parametrize(
    ("shape", "at_lag_one", "at_half_the_side"),
    [
        ((1024,), [0.455, 0.773, 0.867], [0.767, 0.500, 0.187]),
        ((256, 256), [0.358, 0.695, 0.792], [0.722, 0.503, 0.190]),
        ((64, 64, 64), [0.312, 0.642, 0.691], [0.646, 0.500, 0.194]),
    ],
)
def test_filter_gives_this_part_of_the_variogram(shape, at_lag_one, at_half_the_side):
    plans = [ff.plan(ff.FBM(hurst), shape, method="fourier") for hurst in HURSTS]
    found = np.transpose([ratio(plan, [1, shape[0] // 2]) for plan in plans])
    assert_allclose(found, [at_lag_one, at_half_the_side], rtol=0, atol=5e-4)


def test_short_lags_look_too_smooth():
    plans = [ff.plan(ff.FBM(hurst), (256, 256), method="fourier") for hurst in HURSTS]
    implied = [saupe.short_lag_hurst(plan) for plan in plans]
    assert_allclose(implied, [0.479, 0.647, 0.824], rtol=0, atol=5e-4)


def test_each_surface_is_the_low_frequencies_of_the_last():
    spectra = saupe.coefficients(np.array(saupe.refinement_sequence()))
    numbers = np.abs(np.fft.fftfreq(saupe.SIDE, 1 / saupe.SIDE))
    highest = np.maximum(numbers[:, None], numbers)
    assert (abs(spectra[-1][highest > 0]) > 1e-9).all()
    for modes, spectrum in zip(saupe.MODES, spectra, strict=True):
        assert_allclose(spectrum, spectra[-1] * (highest <= modes // 2), rtol=0, atol=1e-12)


def test_power_falls_with_his_exponent():
    slopes = saupe.spectral_exponents()
    assert abs(slopes.mean() + 2 * saupe.HURST + 2) < 4 * slopes.std(ddof=1) / np.sqrt(len(slopes))
