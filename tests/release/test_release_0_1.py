"""What release 0.1 (commit 3f58d49) offered and stored. That release wrote ``stored_by_0_1``."""

import functools
import inspect
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastfbm as ff
from fastfbm import kernels
from fastfbm._plan.options import options_of

STORED = Path(__file__).with_name("stored_by_0_1")
POSITIONS = [0, 1, 2, 3, 255, 256, 16384, 99_999]


def recorded(name):
    return json.loads((STORED / f"{name}.json").read_text())


@pytest.mark.parametrize(("name", "expected"), recorded("metadata").items())
def test_a_stored_file_opens_whole(name, expected):
    found, values = ff.load(STORED / name), recorded("values")
    kind, suffix = name.split(".")
    rounding = np.ptp(values[kind]) / 65535 if suffix == "png" else 0
    assert_allclose(found.values, values[kind], rtol=0, atol=rounding)
    assert list(found.spacing) == expected["spacing"]
    assert {key: found.metadata[key] for key in expected["metadata"]} == expected["metadata"]
    if kind == "points":
        assert_array_equal(found.metadata["points"], values["coordinates"])


def test_pickled_plans_open():
    grid, points, conditioned = pickle.loads((STORED / "plans.pickle").read_bytes())
    again = ff.plan(ff.FBM(0.7, anisotropy=ff.Anisotropy((2, 1), 0.3)), (5, 4), spacing=(0.5, 2))
    assert_array_equal(grid.sample(rng=1), again.sample(rng=1))
    again = ff.plan(ff.Matern(0.8, 30.0), points=recorded("values")["coordinates"])
    assert_array_equal(points.sample(rng=1), again.sample(rng=1))
    assert conditioned.sample(rng=1)[2, 1] == pytest.approx(3.0)


@pytest.mark.parametrize(("name", "released"), recorded("signatures").items())
def test_every_released_call_still_binds(name, released):
    thing = functools.reduce(getattr, name.split("."), ff)
    if released is None:  # an attribute
        return
    now = [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(getattr(thing, "py_func", thing)).parameters.values()
    ]
    positional = [entry for entry in released if entry[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional
    assert [entry for entry in released if entry not in now] == []
    added = [entry for entry in now if entry not in released]
    assert all(default is not None or "VAR" in kind for _, kind, default in added)


def test_results_keep_their_fields():
    path = ff.fbm(400, 0.7, rng=1)
    for result, fields in (
        (ff.estimate_hurst(path), {"hurst", "method", "sigma", "stderr"}),
        (ff.variogram(path), {"counts", "gamma", "lags"}),
        (ff.estimate_stable(ff.stable(1.5, size=2000, rng=1)), {"alpha", "scale"}),
        (ff.estimate_flm(ff.flm(2049, 0.3, 1.5, rng=1)), {"alpha", "hurst", "scale"}),
    ):
        assert fields <= set(dir(result))


@pytest.mark.parametrize(("method", "released"), recorded("options").items())
def test_methods_keep_their_options(method, released):
    assert set(released) <= set(options_of(method))


@pytest.mark.parametrize(("words", "released"), recorded("flags").items())
def test_commands_keep_their_flags(command, words, released):
    assert set(released) <= set(re.findall(r"--[a-z-]+", command(f"{words} --help").out))


def test_the_normal_stream_is_unchanged():
    streams, out = recorded("streams"), np.empty(5)
    assert_allclose(ff.normal(100_000, rng=1)[POSITIONS], streams["normal"], rtol=1e-13)
    single = ff.normal(100_000, rng=2**70, dtype="float32")
    assert_allclose(single[POSITIONS], streams["normal float32"], rtol=1e-5)
    kernels.fill_normal(-7, 2**40, 2**61 + 1, out)
    assert_allclose(out, streams["fill_normal"], rtol=1e-13)


def test_the_stable_stream_is_unchanged():
    streams, out = recorded("streams"), np.empty(5)
    for alpha, beta in (1.25, 0.0), (1.0, 0.5), (0.6, -1.0), (2.0, 0.0):
        variates = ff.stable(alpha, beta, scale=2.0, loc=1.0, size=100_000, rng=1)
        assert_allclose(variates[POSITIONS], streams[f"stable {alpha} {beta}"], rtol=1e-12)
    kernels.fill_stable(-7, 2**40, 2**61 + 1, 1.5, 0.3, out)
    assert_allclose(out, streams["fill_stable"], rtol=1e-12)
