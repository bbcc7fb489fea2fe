"""Every plan from inside compiled code."""

import ctypes
import gc
import pickle
import threading
import weakref

import numba
import numpy as np
import psutil
import pytest
from catalogue import NAMES, build
from hypothesis import given
from hypothesis import strategies as st
from numba import types
from numpy.testing import assert_array_equal
from processes import needs_ulimit, run_python

import fastfbm as ff
from fastfbm.kernels import draw, draw_window

SURFACE = ff.plan(ff.FBM(0.3), (30, 20))


@numba.njit(parallel=True, nogil=True)
def draw_all(handle, out):
    codes = np.empty(len(out), np.int64)
    for index in numba.prange(len(out)):
        codes[index] = draw(handle, index, out[index])
    return codes


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("name", NAMES)
def test_every_plan_gives_its_samples_inside_prange(name, dtype):
    plan = build(name, dtype=dtype)
    handle, expected = plan.handle(rng=7), plan.batch(4, rng=7)
    del plan
    gc.collect()
    out = np.empty_like(expected)
    assert not draw_all(handle, out).any()
    assert_array_equal(out, expected)
    start = tuple(n // 3 for n in out.shape[1:])
    part = expected[(2, *(slice(first, 2 * first + 1) for first in start))]
    window = np.empty_like(part)
    assert draw_window(handle, 2, start, window) == 0
    assert_array_equal(window, part)


@pytest.fixture(
    scope="module",
    params=[
        ((3000,), "tiled"),
        ((70, 1, 90), "tiled"),
        ((1, 9, 30), "auto"),
        ((3, 4, 2, 5), "fourier"),
    ],
)
def whole(request):
    plan = ff.plan(ff.FBM(0.7), request.param[0], method=request.param[1])
    return plan.handle(rng=1), plan.sample(rng=1, index=2)


@given(data=st.data())
def test_any_window_into_any_strides(whole, data):
    handle, sample = whole
    ends = [sorted(data.draw(st.integers(0, n)) for _ in range(2)) for n in sample.shape]
    expected = sample[tuple(slice(*pair) for pair in ends)]
    out = np.empty(expected.shape)
    if data.draw(st.booleans()):
        out = np.empty((*expected.shape[::-1], 2)).T[0][::-1]
    assert draw_window(handle, 2, tuple(first for first, _ in ends), out) == 0
    assert_array_equal(out, expected)


def test_windows_of_a_huge_grid_inside_prange():
    plan = ff.plan(ff.FBM(0.7), (10**7, 10**7), method="tiled")

    @numba.njit(parallel=True)
    def strips(handle, out):
        for strip in numba.prange(len(out)):
            draw_window(handle, 3, (9_000_000 + 40 * np.int64(strip), 17), out[strip])

    out = np.empty((4, 40, 300))
    strips(plan.handle(rng=1), out)
    expected = plan.window(np.s_[9_000_000:9_000_160, 17:317], rng=1, index=3)
    assert_array_equal(out.reshape(160, 300), expected)


@pytest.mark.parametrize(
    ("code", "shape", "dtype"),
    [(1, (20, 30), float), (1, (600,), float), (1, (30, 21), float), (2, (30, 20), np.float32)],
)
def test_a_wrong_out_inside_prange_gets_a_code_and_nan(code, shape, dtype):
    out = np.zeros((4, *shape), dtype)
    assert draw_all(SURFACE.handle(rng=1), out).tolist() == [code] * 4
    assert np.isnan(out).all()


def test_other_mistakes_get_their_codes():
    handle, overflowing = SURFACE.handle(rng=1), ff.plan(ff.FLM(0.3, 0.005), (30, 20), method="sra")
    for code, call in (
        (3, lambda out: draw(handle, -1, out)),
        (3, lambda out: draw(handle, np.uint64(2**63), out)),
        (4, lambda out: draw_window(handle, 0, (1, 0), out)),
        (4, lambda out: draw_window(handle, 0, (-1, 0), out)),
        (4, lambda out: draw_window(handle, 0, (2**63 - 1, 0), out)),
        (4, lambda out: draw_window(handle, 0, (0,), out)),
        (6, lambda out: draw(overflowing.handle(rng=1), 0, out)),
    ):
        both = np.zeros((30, 20, 2))
        assert call(both[..., 0]) == code
        assert np.isnan(both[..., 0]).all()
        assert not both[..., 1].any()


def test_an_out_that_cannot_hold_nan_is_left_alone():
    frozen = np.zeros((30, 20))
    frozen.flags.writeable = False
    for out in frozen, np.zeros((30, 20), np.int64):
        assert draw(SURFACE.handle(rng=1), 0, out) == 2
        assert not out.any()


@needs_ulimit
def test_a_lack_of_memory_gets_a_code():
    printed = run_python(
        "-c",
        "import resource, numpy as np, psutil, fastfbm as ff\n"
        "handle = ff.plan(ff.FBM(0.7), (10**6, 10**6), method='tiled').handle(rng=1)\n"
        "out = np.zeros((4000, 4000))\n"
        "print(ff.kernels.draw_window(handle, 0, (0, 0), out[:1]))\n"
        "resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**24, -1))\n"
        "print(ff.kernels.draw_window(handle, 0, (0, 0), out), out[0, 0], out[-1, -1])",
    )
    assert printed == "0\n5 nan nan\n"


def test_it_runs_while_another_thread_holds_the_gil():
    handle, out, progress = SURFACE.handle(rng=1), np.empty((30, 20)), np.zeros(2, np.int64)

    @numba.njit(nogil=True)
    def keep_drawing(handle, out, progress):
        while not progress[1]:
            progress[0] += 1 + draw(handle, 0, out)

    @numba.njit  # which keeps the GIL
    def watch(handle, out, progress):
        first = progress[0]
        for _ in range(10**6):
            if draw(handle, 0, out) or progress[0] > first + 100:
                break
        progress[1] = 1
        return progress[0] - first

    keep_drawing(handle, out, np.ones(2, np.int64))
    worker = threading.Thread(target=keep_drawing, args=(handle, out.copy(), progress))
    worker.start()
    assert watch(handle, out, progress) > 100
    worker.join()


def test_a_cfunc_takes_a_handle_built_in_or_as_its_user_data():
    handle, pointer = SURFACE.handle(rng=7), types.CPointer(types.float64)

    @numba.cfunc(types.int64(types.int64, pointer))
    def built_in(index, values):
        return draw(handle, index, numba.carray(values, (30, 20)))

    @numba.cfunc(types.int64(types.int64, pointer, types.voidptr))
    def passed(index, values, user_data):
        return draw_window(user_data, index, (0, 0), numba.carray(values, (30, 20)))

    for function, extra in (built_in, ()), (passed, (handle.address,)):
        out = np.empty((30, 20))
        assert function.ctypes(5, out.ctypes.data_as(ctypes.POINTER(ctypes.c_double)), *extra) == 0
        assert_array_equal(out, SURFACE.sample(rng=7, index=5))


CALLER = """
import sys, warnings
import numba, numpy as np, fastfbm as ff
from fastfbm import kernels

plan = ff.plan(ff.FBM(float(sys.argv[1])), (30, 20)).condition([[3, 4]], [1.0])
HANDLE = plan.handle(rng=7)

@numba.njit(cache=True, parallel=True)
def passed(handle, out):
    for index in numba.prange(len(out)):
        kernels.draw(handle, index, out[index])

@numba.njit(cache=True)
def built_in(out):
    kernels.draw(HANDLE, 0, out)

out = np.empty((4, 30, 20))
with warnings.catch_warnings(action="error"):
    passed(HANDLE, out)
built_in(out[0])
hits = [len(function.stats.cache_hits) for function in (passed, built_in)]
print(np.array_equal(out, plan.batch(4, rng=7)), *hits)
"""


def test_a_caller_is_cached_unless_the_handle_is_built_into_it(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    printed = [run_python(tmp_path / "caller.py", hurst) for hurst in (0.3, 0.6)]
    assert printed == ["True 0 0\n", "True 1 0\n"]


def test_further_handles_compile_nothing_and_leave_memory_flat():
    out = np.empty((2, 30, 20))
    draw_all(SURFACE.handle(rng=0), out)
    draw(SURFACE.handle(rng=0), 0, out[0])
    before = psutil.Process().memory_info().rss
    with numba.core.event.install_recorder("numba:compile") as compilations:
        for seed in range(10_000):
            assert draw(SURFACE.handle(rng=seed), 0, out[0]) == 0
        draw_all(ff.plan(ff.FBM(0.4), (30, 20)).handle(rng=1), out)
    assert not compilations.buffer
    assert psutil.Process().memory_info().rss - before < 2**24


def test_a_handle_frees_its_plan_and_scratch():
    def use_one():
        handle = ff.plan(ff.FBM(0.3), (400, 400)).handle(rng=1)
        assert draw(handle, 0, np.empty((400, 400))) == 0
        return weakref.ref(handle)

    use_one()
    before = psutil.Process().memory_info().rss
    assert [use_one()() for _ in range(40)] == [None] * 40
    assert psutil.Process().memory_info().rss - before < 2**24  # the scratch alone is 2 MB each


def test_compiled_code_that_stores_a_handle_keeps_it_alive():
    stored = numba.typed.List([ff.plan(ff.FBM(0.3), (30, 20)).handle(rng=7)])
    gc.collect()
    out = np.empty((30, 20))
    assert draw(stored[0], 1, out) == 0
    assert_array_equal(out, SURFACE.sample(rng=7, index=1))


def test_a_pickled_handle_names_the_same_ensemble():
    handle, (one, other) = SURFACE.handle(), np.empty((2, 30, 20))
    draw(handle, 1, one)
    draw(pickle.loads(pickle.dumps(handle)), 1, other)
    assert_array_equal(one, other)
