"""A spectrum of thousands of entries gives its semivariogram with work in proportion."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastfbm as ff
from fastfbm._models import piecewise

FREQUENCY = np.geomspace(0.01, 30, 4000)
_SCATTER = np.random.default_rng(1).random((2, 4000))
DENSITIES = {
    "rough": FREQUENCY**-3.5 * (0.1 + _SCATTER[0]),
    "steep": FREQUENCY**-8.0,
    "flat with gaps": _SCATTER[0] * (_SCATTER[1] > 0.2),
}


@pytest.fixture
def waves(monkeypatch):
    """Counts the waves that are evaluated, and the points that are transformed."""
    counts = []

    def count(owner, name):
        def counting(values, *arguments, **keywords):
            counts.append(values.size)
            return function(values, *arguments, **keywords)

        function = getattr(owner, name)
        monkeypatch.setattr(owner, name, counting)

    count(piecewise, "_one_minus_wave")
    count(piecewise.scipy.fft, "ifft")
    return counts


@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.parametrize("name", DENSITIES)
def test_merged_and_transformed_sums_equal_the_plain_quadrature(name, ndim, monkeypatch):
    distances = np.geomspace(1e-6, 60, 25)
    spectrum = piecewise.Piecewise(FREQUENCY, DENSITIES[name])
    merged = spectrum.semivariogram(distances, ndim)
    transformed = spectrum.semivariogram(np.tile(distances, 40), ndim)[:25]
    monkeypatch.setattr(piecewise, "_MANY_PIECES", np.inf)
    plain = piecewise.Piecewise(FREQUENCY, DENSITIES[name]).semivariogram(distances, ndim)
    assert_allclose(merged, plain, rtol=1e-12)
    assert_allclose(transformed, plain, rtol=1e-12)


@pytest.mark.parametrize("count", [1000, 2000, 8000])
def test_a_distance_costs_fewer_waves_than_the_table_has_nodes(waves, count):
    model = ff.TabulatedSpectrum(FREQUENCY, count * DENSITIES["rough"])  # not yet in any cache
    model.semivariogram(np.linspace(0, 400, count), ndim=3)
    assert 0 < sum(waves) < count * 12 * len(FREQUENCY)


@pytest.mark.filterwarnings("ignore:the data contradict")  # the values are arbitrary
def test_conditioning_on_three_data_takes_few_waves(waves):
    model = ff.TabulatedSpectrum(FREQUENCY / 10, DENSITIES["rough"])
    plan = ff.plan(model, points=30 * np.random.default_rng(1).random((50, 3)) ** 2)
    waves.clear()
    plan.condition([[1, 2, 3], [9, 9, 9], [20, 5, 1]], [1.0, 0.0, -1.0])
    assert 0 < sum(waves) < 153 * len(FREQUENCY)
