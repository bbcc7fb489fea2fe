"""One seed gives one field on any processor, to rounding."""

import numpy as np
import pytest
import scipy.fft
from processes import ROOT, run_python
from unlike_nodes import REQUESTS, ROUNDING, difference, field

from fastfbm._methods.split import ladder
from fastfbm._models.base import GaussianModel


def assert_same_field(found, expected):
    assert difference(found, expected) <= ROUNDING


@pytest.mark.parametrize("name", REQUESTS)
def test_the_last_bits_of_the_planning_tables_decide_nothing(name, monkeypatch):
    expected, generator = field(name), np.random.default_rng(1)

    def disturbed(function):
        def call(*arguments, **keywords):
            result = function(*arguments, **keywords)
            return result * (1 + 2.0**-52 * generator.integers(-2, 3, np.shape(result)))

        return call

    for owner, names in (
        (np, ["exp", "expm1", "log", "cos", "sin"]),
        (np.linalg, ["inv", "norm", "solve"]),
        (scipy.fft, ["irfft", "rfftn"]),
        (GaussianModel, ["semivariogram", "spectral_density"]),
    ):
        for function in names:
            monkeypatch.setattr(owner, function, disturbed(getattr(owner, function)))
    monkeypatch.setattr(ladder, "_stencil", ladder._stencil.__wrapped__)
    for _ in range(3):
        assert_same_field(field(name), expected)


def test_an_older_processor_gives_the_same_fields(tmp_path):
    names = ["small surface", "surface", "stationary tiles"]
    features = np._core._multiarray_umath.__cpu_dispatch__
    older = {"NPY_DISABLE_CPU_FEATURES": " ".join(features), "NUMBA_CPU_NAME": "generic"}
    run_python(ROOT / "tests" / "unlike_nodes.py", tmp_path / "older.npz", *names, **older)
    with np.load(tmp_path / "older.npz") as fields:
        for name in names:
            assert_same_field(fields[name], field(name))
