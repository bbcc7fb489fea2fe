"""A child that is forked while another thread is at work in fastfbm can do the same work."""

import os

import pytest
from processes import run_python

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")

# The other thread calls ``pause`` at the worst moment, and the main thread then forks.
HOST = """
import os, signal, sys, threading, time, warnings
import fastfbm as ff

parent, paused, forked = os.getpid(), threading.Event(), threading.Event()

def pause():
    if os.getpid() == parent and not paused.is_set():
        paused.set()
        forked.wait(0.5)  # a fork that waits for this thread must get its turn

def pause_in(name, file):
    def trace(frame, event, argument):
        if frame.f_code.co_name == name and file in frame.f_code.co_filename:
            sys.settrace(None)
            pause()
    threading.settrace(trace)

def work():
    assert ff.plan(ff.Exponential(2.0), 50, method="circulant").sample(rng=1).std() > 0

{case}

other = threading.Thread(target=work)
other.start()
assert paused.wait(200)
if (child := os.fork()) == 0:
    signal.alarm(150)
    work()
    os._exit(0)
forked.set()
other.join()
work()
print(os.waitpid(child, 0)[1])
"""
CASES = {
    "cached attribute": 'pause_in("linked", "execution")',
    "compiler": 'pause_in("load_overload", "cache")',
    "planner": """
import pyfftw
plan_transform = pyfftw.FFTW
pyfftw.FFTW = lambda *arguments, **keywords: pause() or plan_transform(*arguments, **keywords)
""",
    "llvm": """
from llvmlite import binding
first_work = work
def work():
    binding.get_host_cpu_name()
    first_work()
binding.ffi.register_lock_callback(pause, lambda: None)
""",
    "import": """
pause_in("<module>", "spatial")
def work():
    ff.plan(ff.Exponential(2.0), (6, 5), method="sequential")
""",
    "plan cache": """
pause_in("__init__", "execution")
def work():
    ff.fgn(50, 0.7, rng=1)
""",
    "native": """
from fastfbm._native import open_1
pause_in("plan_from_words", "")
filters = list(warnings.filters)
def work():
    assert warnings.filters[0] == filters[0]
    assert open_1(b"fgn --shape 50 --hurst 0.7")[0] is not None
""",
    "threading layer": """
pause_in("select_known_backend", "parallel")
def work():
    ff.normal(10**6, rng=1, threads=2)
    import numba
    numba.get_num_threads()
""",
}


@pytest.mark.parametrize("case", CASES)
def test_no_child_inherits_a_held_lock(case):
    assert run_python("-c", HOST.format(case=CASES[case])) == "0\n"


def test_a_fork_does_not_wait_for_the_hosts_own_imports(tmp_path):
    (tmp_path / "slow.py").write_text("import __main__ as m; m.begun.set(); m.forked.wait()")
    host = """
import os, threading, time, fastfbm
begun, forked, waits = threading.Event(), threading.Event(), []
time.sleep = waits.append
threading.Thread(target=__import__, args=["slow"]).start()
begun.wait()
if os.fork() == 0:
    os._exit(0)
forked.set()
print(len(waits))
"""
    assert run_python("-c", host, cwd=tmp_path) == "0\n"
