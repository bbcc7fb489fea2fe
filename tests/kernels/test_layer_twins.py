"""Layered fields, against their plain twin on the same noise."""

import numpy as np
import pytest
from linear_map import method_of

import fastfbm as ff
from fastfbm._covariance.torus import fold
from fastfbm.kernels.layers import MODES
from fastfbm.reference.layers import layers_from


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-12), ("float32", 1e-5)])
@pytest.mark.parametrize("shape", [(3, 700), (3, 40, 70)])
def test_mixing_and_transforming(shape, dtype, tolerance):
    # So short a length has one band and no top. The layers come last, and are woven there.
    plan = ff.plan(ff.Exponential(0.7), np.roll(shape, -1), method="multiscale", dtype=dtype)
    (field,), noise = method_of(plan)._fields, plan.noise(rng=1)
    torus, factors = field._torus, field.factors()
    parts = noise.reshape(*torus[:-1], -1, 3, 2, MODES)
    modes = np.moveaxis(parts[..., 0, :] + 1j * parts[..., 1, :], -2, 0).reshape(3, *torus[:-1], -1)
    if len(torus) > 1:
        rows = sorted(range(torus[0]), key=lambda row: (fold(row, torus[0]), row))
        modes = modes[:, np.argsort(rows)]
        factors = factors[:, :, fold(np.arange(torus[0]), torus[0])]
    wanted = layers_from(factors, modes[..., : factors.shape[-1]], torus)
    wanted = np.moveaxis(wanted[tuple(map(slice, shape))], 0, -1)
    np.testing.assert_allclose(plan.sample(rng=1), wanted, atol=tolerance)
