import gc

import numba
import numpy as np
import pytest
from processes import run_python

import fastfbm as ff


@pytest.mark.parametrize(
    ("model", "shape", "options"),
    [
        (ff.FGN(0.7), 252, {"dtype": "float32"}),
        (ff.FBM(0.3), 1009, {"method": "circulant"}),
        (ff.FBM(0.3), 100_000, {}),
        (ff.FLM(0.3, 1.5), (17, 30), {"clip": 9.0}),
    ],
)
def test_draw_is_safe_inside_prange_and_outlives_its_plan(model, shape, options):
    plan = ff.plan(model, shape, **options)
    draw, expected = plan.sampler(rng=7), plan.batch(16, rng=7)
    del plan
    gc.collect()

    @numba.njit(parallel=True, nogil=True)
    def fill(out):
        for index in numba.prange(len(out)):
            draw(index, out[index])

    out = np.empty_like(expected)
    fill(out)
    np.testing.assert_array_equal(out, expected)


@pytest.mark.parametrize(
    ("model", "shape", "options"),
    [
        (ff.FBM(0.3), 1, {}),
        (ff.FGN(0.3), 70_000, {}),
        (ff.Exponential(1e4), (1, 300), {"method": "multiscale"}),
        (ff.Exponential(4.0), 3000, {"method": "multiscale"}),
        (ff.FBM(0.3), (5, 4, 9), {"method": "sra", "variant": "midpoint"}),
        (ff.FBM(0.3), (30, 20), {}),
    ],
)
def test_draw_equals_sample_from_compiled_code(model, shape, options):
    plan = ff.plan(model, shape, **options)
    draw, out = plan.sampler(rng=7), np.empty((*plan.shape, 2))[..., 0]
    numba.njit(lambda out: draw(5, out))(out)
    np.testing.assert_array_equal(out, plan.sample(rng=7, index=5))


def test_draw_refuses_a_wrong_out_or_index():
    draw = ff.plan(ff.FGN(0.7), 10).sampler(rng=7)
    for out in (np.ones(9), np.ones(10, np.float32)):
        with pytest.raises(ValueError, match="out must"):
            draw(0, out)
        assert (out == 1).all()
    with pytest.raises(ValueError, match="index"):
        draw(-1, np.ones(10))


def test_a_caller_that_asks_for_caching_is_not_left_with_dead_addresses(tmp_path):
    script = tmp_path / "caller.py"
    script.write_text(
        "import numba, numpy as np, fastfbm as ff\n"
        "plan = ff.plan(ff.FGN(0.7), 10)\n"
        "draw, out = plan.sampler(rng=7), np.empty(10)\n"
        "@numba.njit(cache=True)\n"
        "def fill(out):\n"
        "    draw(0, out)\n"
        "fill(out)\n"
        "print(np.allclose(out, plan.sample(rng=7)))\n"
    )
    assert [run_python(script) for _ in range(2)] == ["True\n"] * 2


def test_draw_reports_an_overflow_as_sample_does():
    plan = ff.plan(ff.FLM(0.3, 0.005), 4097)
    with pytest.raises(OverflowError, match="raise alpha"):
        plan.sampler(rng=1)(0, np.empty(4097))
