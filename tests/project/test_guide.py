"""The model and the method in the contributors' guide work as they are printed."""

import json
import sys
import textwrap
from types import ModuleType

import numpy as np
import pytest
from linear_map import worst_pair_error
from manual import DOCS

import fastfbm as ff
from fastfbm._cli import estimate
from fastfbm._methods import METHODS
from fastfbm._models.base import MODELS


def as_module(number, package, monkeypatch):
    page = (DOCS / "code.md").read_text(encoding="utf-8")
    source = textwrap.dedent(page.split("```py\n")[number].split("```")[0])
    module = ModuleType(f"{package}.from_the_guide")
    module.__package__ = package
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(source, vars(module))
    return module


@pytest.mark.filterwarnings("ignore:the data cannot pin down")
def test_the_model(command, monkeypatch):
    monkeypatch.setitem(MODELS, "cauchy", None)  # so that it is unlisted again afterwards
    kind = as_module(1, "fastfbm._models", monkeypatch).Cauchy
    assert worst_pair_error(ff.plan(kind(2.0, 3.0), (12, 9))) < 1e-6
    command("generate cauchy --decay 2 --length 3 --nugget 0.1 --shape 400 --seed 1 --out a.npy")
    monkeypatch.setattr(estimate, "FITTED_MODELS", ("cauchy",))
    found = json.loads(command("estimate a.npy --model cauchy --json").out)
    assert abs(found["decay"] - 2) < 4 * found["errors"]["decay"]
    assert (found["hurst"], found["stderr"]) == (1, None)


def test_the_method(monkeypatch):
    kind = as_module(2, "fastfbm._methods", monkeypatch).Cumulative
    monkeypatch.setitem(METHODS, "cumulative", kind)
    plan, negated = (
        ff.plan(ff.FBM(0.5, 2.0), 30, spacing=0.3, method="cumulative", negated=each)
        for each in (False, True)
    )
    assert worst_pair_error(plan) < 1e-12
    assert plan.semivariogram([[10]]) == pytest.approx(6)
    np.testing.assert_array_equal(negated.batch(3, rng=1), -plan.batch(3, rng=1))
    with pytest.raises(ValueError, match=r"only FBM with hurst=0\.5"):
        ff.plan(ff.FBM(0.3), 30, method="cumulative")
