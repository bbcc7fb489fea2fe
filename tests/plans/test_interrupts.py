"""Ctrl-C stops a long member, and the short calls that allow it change no value."""

import _thread
import signal
import threading
import time

import catalogue
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastfbm as ff
from fastfbm import _streams
from fastfbm._engine import execution
from fastfbm._runtime.threads import spread

POINTS = 100 * np.random.default_rng(1).random((400_000, 3))


@pytest.fixture(autouse=True)
def _ctrl_c_raises():
    """A shell starts its background jobs with the signal ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def calls(monkeypatch):
    """Lists the calls into compiled code, after each of which ``calls.then`` is run."""

    class Calls(list):
        def then(self):
            pass

    made, run = Calls(), execution.run

    def recording(steps, words, request):
        code = run(steps, words, request)
        made.append(steps)
        made.then()
        return code

    monkeypatch.setattr(execution, "run", recording)
    return made


@pytest.fixture
def all_is_long(monkeypatch):
    def patch():
        monkeypatch.setattr(execution, "_PARALLEL_FROM", 2**9)
        monkeypatch.setattr(execution, "_WORK_A_CALL", 2**6)
        monkeypatch.setattr(execution, "_LONG_FROM", 2**10)
        monkeypatch.setattr(execution, "_FIRST_SLICE", 2**8)

    return patch


@pytest.mark.parametrize("name", catalogue.NAMES)
def test_slices_change_no_bit(name, all_is_long):
    plans = [catalogue.build(name, threads=threads) for threads in (1, 2)]
    whole = plans[0].batch(4, rng=1)
    all_is_long()
    for plan in plans:
        assert_array_equal(plan.sample(rng=1, index=2), whole[2])
        assert_array_equal(plan.batch(4, rng=1), whole)


def test_slices_change_no_bit_of_a_window_or_at_other_points(all_is_long):
    tiled, anywhere = catalogue.build("tiled"), catalogue.build("octaves on a grid")
    wanted = tiled.window(np.s_[7:290, 30:200], rng=1), anywhere.at(POINTS[:3000] / 5, rng=1)
    all_is_long()
    assert_array_equal(tiled.window(np.s_[7:290, 30:200], rng=1), wanted[0])
    assert_array_equal(anywhere.at(POINTS[:3000] / 5, rng=1), wanted[1])


def interrupted_batch(calls, plan, count, has_begun):
    """Return what a batch leaves in ``out``, if Ctrl-C comes once ``has_begun(out)``."""
    out, once, pressed = np.full((count, len(POINTS)), np.nan), threading.Lock(), threading.Event()

    def press():
        if not has_begun(out):
            return
        if threading.current_thread() is not threading.main_thread():
            pressed.wait(60)  # or a busy machine might let the helper finish first
        elif once.acquire(blocking=False):
            pressed.set()
            _thread.interrupt_main()

    calls.clear()
    calls.then = press
    with pytest.raises(KeyboardInterrupt):
        plan.batch(count, rng=1, out=out)
    return out


def last_task(calls):
    return max(steps["stop_task"].max() for steps in calls)


@pytest.mark.parametrize(("threads", "count"), [(1, 1), (2, 1), (2, 2)])
def test_ctrl_c_leaves_most_of_a_long_member_unmade(calls, threads, count):
    options = {"method": "cylindrical", "radial": 100, "angular": 100, "threads": threads}
    plan = ff.plan(ff.Exponential(10.0), points=POINTS, **options)
    out = interrupted_batch(calls, plan, count, lambda out: not np.isnan(out).all())
    assert (np.isnan(out).mean(axis=1) > 0.5).all()


@pytest.mark.parametrize(("threads", "count"), [(1, 1), (2, 1), (2, 2)])
def test_ctrl_c_leaves_most_of_the_octaves_unsummed(calls, threads, count):
    """They reach ``out`` only in a last short step, so the tasks show how far they got."""
    plan = ff.plan(ff.Exponential(10.0), points=POINTS, method="octaves", threads=threads)
    plan.batch(count, rng=1)
    sums = calls[0]["kernel"][0]

    def of_sums():
        return [steps for steps in calls if steps["kernel"][0] == sums]

    tasks = last_task(of_sums())
    assert np.isnan(interrupted_batch(calls, plan, count, lambda _: True)).all()
    assert last_task(of_sums()) < tasks / 2


def test_a_plan_is_sound_after_ctrl_c(calls, all_is_long):
    plan = catalogue.build("intrinsic", threads=1)
    wanted = plan.sample(rng=1)
    all_is_long()
    calls.clear()
    calls.then = lambda: len(calls) == 2 and _thread.interrupt_main()
    with pytest.raises(KeyboardInterrupt):
        plan.sample(rng=2)
    assert_array_equal(plan.sample(rng=1), wanted)


def test_equal_shares_are_cut_finer_as_they_grow(calls):
    plan = ff.plan(ff.FBM(0.3), (2, 2, 2), spacing=50, scales=(10, 200), threads=1)
    shares = []
    for count in 100_000, 400_000:
        calls.clear()
        plan.at(POINTS[:count], rng=1)
        shares.append(last_task(calls))
    assert shares[1] > 2 * shares[0]


def test_an_ordinary_member_takes_one_call(calls):
    ff.plan(ff.FBM(0.3), (512, 512), threads=1).sample(rng=1)
    assert len(calls) == 1


@pytest.mark.parametrize("count", [None, 3])
def test_a_stream_goes_in_short_calls(calls, monkeypatch, count):
    whole, noise = ff.stream(0.7, count=count, rng=1).next(1000), ff.stream(0.7, count=count, rng=1)
    monkeypatch.setattr(_streams, "_STEPS_A_CALL", 300)
    calls.clear()
    assert_array_equal(noise.next(1000), whole)
    assert len(calls) == 4


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="no signal can be sent to a thread")
def test_no_helper_outlives_a_ctrl_c_that_comes_while_it_is_waited_for():
    begun, abandoned, ended = threading.Event(), threading.Event(), []

    def work(pending):
        if threading.current_thread() is threading.main_thread():
            begun.wait(60)
            return
        begun.set()
        for _ in "once", "again":
            time.sleep(0.2)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.2)
        ended.append(abandoned.wait(60))

    with pytest.raises(KeyboardInterrupt):
        spread(work, range(2), 2, abandoned)
    assert ended == [True]
