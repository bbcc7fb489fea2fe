"""The finest band of a grid, as a moving average along axis 0."""

from dataclasses import replace

import numpy as np
import pytest
from linear_map import method_of, worst_pair_error
from test_split import worst_probed_error

import fastfbm as ff
from fastfbm._engine.fft import rolling
from fastfbm._methods.split import costs, rolled

TURNED = ff.Anisotropy((3, 1), 1.3)


def rolled_plan(*job, **options):
    plan = ff.plan(*job, method="multiscale", **options)
    assert isinstance(method_of(plan)._fields[0], rolling.RollingField)
    return plan


@pytest.mark.parametrize(
    "model",
    [ff.FBM(0.02), ff.FBM(0.99), ff.FBM(0.4, anisotropy=TURNED), ff.Matern(1.5, 4.0)],
    ids=repr,
)
def test_the_linear_map_has_every_pair_right(model, monkeypatch):
    monkeypatch.setattr(rolled, "_LEAST_POINTS", 0)
    monkeypatch.setattr(costs, "MOST_LAYERS", 0)
    monkeypatch.setattr(costs, "separable_ladder", lambda _grid, _accuracy, ladder: ladder)
    assert worst_pair_error(rolled_plan(model, (21, 18))) < 1e-6


@pytest.mark.parametrize("anisotropy", [None, ff.Anisotropy((1, 30)), TURNED])
@pytest.mark.parametrize(
    "model",
    [
        ff.FBM(0.6),
        ff.Exponential(0.4),
        ff.Matern(2.5, 20.0),
        ff.Gaussian(1.2),
        ff.PoweredExponential(1.5, 30.0),
    ],
    ids=repr,
)
def test_every_mixture_is_within_tol(model, anisotropy):
    # So smooth a model, on cells so unequal, needs more taps than a second pass costs.
    has_few_taps = not isinstance(model, ff.Gaussian) or anisotropy in (None, TURNED)
    plan = ff.plan(replace(model, anisotropy=anisotropy), (400, 330), method="multiscale")
    assert isinstance(method_of(plan)._fields[0], rolling.RollingField) == has_few_taps
    assert worst_probed_error(plan) < 1e-6


@pytest.mark.parametrize(
    ("model", "shape"),
    [
        (ff.FBM(0.02), (130, 120, 110)),
        (ff.FBM(0.99), (130, 120, 110)),
        (ff.FBM(0.3, anisotropy=ff.Anisotropy((1, 2, 1.5), (0.3, 0.2, 0.1))), (50, 60, 40)),
        (ff.FBM(0.9), (2048, 2048)),
    ],
    ids=str,
)
def test_large_grids_are_within_tol(model, shape):
    assert worst_probed_error(rolled_plan(model, shape)) < 1e-6


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("shape", [(701, 333), (70, 66, 67)])
def test_strips_threads_and_a_second_pass_change_no_bit(shape, dtype, monkeypatch):
    def field(threads):
        return rolled_plan(ff.FBM(0.3), shape, dtype=dtype, threads=threads).batch(3, rng=1)

    plan, alone = rolled_plan(ff.FBM(0.3), shape, dtype=dtype), field(1)
    np.testing.assert_array_equal(field(2), alone)
    np.testing.assert_array_equal(plan.transform(plan.noise(rng=1, index=2)), alone[2])
    monkeypatch.setattr(rolling, "_MOST_STATE", 0)
    np.testing.assert_array_equal(field(2), alone)
