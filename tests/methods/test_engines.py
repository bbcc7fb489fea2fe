"""The blocked FFT engines serve tori too large for a whole linear map, so they are probed."""

import numpy as np
import pytest
from linear_map import model_distance
from programs import run_steps

import fastfbm as ff
from fastfbm._covariance import torus
from fastfbm._engine.fft import blocked
from fastfbm._engine.steps import crop_into

DOUBLE = np.dtype(float)


def _engine_covariance(engine, kept):
    def add_steps(program, noise, out):
        engine.add_steps(program, noise, out, crop_into(out))

    fields = run_steps(add_steps, np.eye(engine.noise_size), kept)
    rows = fields.reshape(len(fields), -1)
    return rows.T @ rows


@pytest.mark.parametrize("folded", [True, False])
@pytest.mark.parametrize(
    ("periods", "kept"), [((12, 10), (9, 7)), ((9, 7), (9, 7)), ((6, 5, 8), (5, 3, 7))]
)
def test_the_two_pass_engine_has_the_covariance_of_its_spectrum(periods, kept, folded):
    table = np.random.default_rng(1).random(periods)
    for axes in range(len(periods)) if folded else [tuple(range(len(periods)))]:
        table = table + np.roll(np.flip(table, axes), 1, axes)
    listed = torus.folded_shape(periods) if folded else (*periods[:-1], periods[-1] // 2 + 1)
    engine = blocked.LargeField(table[tuple(map(slice, listed))], periods, kept, DOUBLE)
    nodes = np.indices(kept).reshape(len(kept), -1)
    wanted = np.fft.fftn(table).real[tuple(nodes[:, None] - nodes[:, :, None])]
    np.testing.assert_allclose(_engine_covariance(engine, kept), wanted, atol=1e-11)


@pytest.mark.parametrize(("period", "nodes"), [(256, 129), (320, 320), (448, 37)])
def test_a_long_circle_has_the_covariance_of_its_spectrum(period, nodes):
    power = np.random.default_rng(1).random(period // 2 + 1)
    lags = np.arange(nodes) - np.arange(nodes)[:, None]
    found = _engine_covariance(blocked.LongField(power, period, DOUBLE), (nodes,))
    np.testing.assert_allclose(found, np.fft.irfft(power, norm="forward")[lags], atol=1e-11)


@pytest.mark.parametrize(
    ("shape", "anisotropy", "method"),
    [
        ((300_000,), None, "circulant"),
        ((300_000,), None, "multiscale"),
        ((400, 301), None, "intrinsic"),
        ((1100, 1001), None, "multiscale"),
        ((400, 301), ff.Anisotropy((3, 1), 0.6), "multiscale"),
        ((70, 61, 50), None, "multiscale"),
        ((700, 501), None, "tiled"),
    ],
)
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_large_samples_have_the_models_short_increments(shape, anisotropy, method, dtype):
    model = ff.FBM(0.3, anisotropy=anisotropy)
    fields = ff.plan(model, shape, method=method, dtype=dtype).batch(24, rng=1).astype(float)
    for axis, step in enumerate(np.eye(len(shape))):
        halves = (np.diff(fields, axis=axis + 1) ** 2).reshape(len(fields), -1).mean(axis=1) / 2
        wanted = model.semivariogram(model_distance(model, step))
        assert abs(halves.mean() - wanted) < 5 * halves.std(ddof=1) / np.sqrt(len(halves))
