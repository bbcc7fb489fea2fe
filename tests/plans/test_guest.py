"""Living inside other programs: processes, threads, global settings and the compile cache."""

import inspect
import shutil
from pathlib import Path

import pytest
from numba import types
from numba.core import codegen
from processes import run_python

import fastfbm as ff
from fastfbm._runtime.compile import c_address, compiled, kernel
from fastfbm._runtime.threads import thread_count

HOST = """
import multiprocessing
from concurrent.futures import ThreadPoolExecutor
import numba, numpy as np

def work(plans):
    return np.concatenate([plan.sample(rng=1).ravel() for plan in plans])

if __name__ == "__main__":
    import fastfbm as ff

    def plans(threads):
        levy = ff.plan(ff.FLM(0.3, 1.5), (300, 300), method="sra", threads=threads)
        return levy, ff.plan(ff.FBM(0.3), (300, 300), threads=threads)

    expected, threaded = work(plans(1)), plans(2)
    results = [work(threaded)]
    print(numba.threading_layer(), multiprocessing.get_start_method(allow_none=True))
    numba.set_num_threads(1)
    results.append(work(threaded))
    assert numba.get_num_threads() == 1
    with ThreadPoolExecutor(4) as pool:
        results += pool.map(work, [threaded] * 16)
    for start in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context(start).Pool(1) as pool:
            results += pool.map_async(work, [threaded]).get(200)
    assert all(np.array_equal(result, expected) for result in results)
"""
DRAW = "import fastfbm as ff; print(ff.normal(3, rng=1).tolist())"


@pytest.mark.parametrize("layer", ["omp", "workqueue"])
def test_threads_and_every_kind_of_pool_equal_serial(layer, tmp_path):
    (tmp_path / "host.py").write_text(HOST)
    printed = run_python(tmp_path / "host.py", NUMBA_THREADING_LAYER=layer, NUMBA_NUM_THREADS="2")
    assert printed.split() == [layer, "None"]


def test_importing_compiles_nothing_and_loads_no_extra():
    printed = run_python(
        "-c",
        "import sys, gc, numba, pyfftw\n"
        "theirs = set(sys.modules)\n"  # pyFFTW imports Dask, and an older Dask xarray
        "import fastfbm\n"
        "kernels = [o for o in gc.get_objects() if type(o) is numba.core.registry.CPUDispatcher]\n"
        "print(len(kernels) > 20, any(k.signatures for k in kernels),\n"
        "      numba.np.ufunc.parallel._is_initialized,\n"
        "      {'matplotlib', 'xarray', 'zarr', 'PIL'} & set(sys.modules) - theirs)",
    )
    assert printed == "True False False set()\n"


@pytest.mark.parametrize("name", ["NUMBA_NUM_THREADS", "OMP_NUM_THREADS"])
def test_the_default_thread_count_follows_the_environment(name, monkeypatch):
    monkeypatch.setenv(name, "1")
    assert (thread_count(None), thread_count(3)) == (1, 3)


@pytest.fixture
def installed(tmp_path):
    """A private copy of the package, which is imported when running in its parent."""
    package = tmp_path / "fastfbm"
    shutil.copytree(Path(ff.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    return package


def test_it_runs_with_no_writable_cache(installed):
    # Files in the way stop even an administrator from making the directories.
    blocked = installed / "kernels" / "__pycache__"
    blocked.touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    printed = run_python("-c", DRAW, cwd=installed.parent, **places)
    assert printed == f"{ff.normal(3, rng=1).tolist()}\n"
    assert not list(installed.rglob("*.nbc"))


def test_the_cache_survives_damage_and_notices_an_edit_to_a_callee(installed):
    def draw():
        return run_python("-c", DRAW, cwd=installed.parent, NUMBA_CACHE_DIR="")

    first = draw()
    (stored,) = installed.rglob("*normal_rows*.nbc")
    written = stored.stat().st_mtime_ns
    assert (draw(), stored.stat().st_mtime_ns) == (first, written)
    stored.write_bytes(stored.read_bytes()[:-99])
    assert draw() == first
    callee = installed / "kernels" / "_philox.py"
    callee.write_text(callee.read_text().replace("range(10)", "range(9)"))
    assert draw() != first


def test_two_numba_versions_keep_their_own_kernels(tmp_path):
    def stored_after(code):
        run_python("-c", code + DRAW, NUMBA_CACHE_DIR=str(tmp_path))
        return set(tmp_path.rglob("*.nbc"))

    ours = stored_after("")
    assert ours < stored_after("import numba; numba.__version__ += '.1'; ")


def test_it_runs_uncached_without_numbas_private_classes(tmp_path):
    code = "import numba.experimental.function_type; del numba.core.caching.FunctionCache; " + DRAW
    printed = run_python("-c", code, NUMBA_CACHE_DIR=str(tmp_path))
    assert printed == f"{ff.normal(3, rng=1).tolist()}\n"
    assert not list(tmp_path.rglob("*.nbc"))


RENAMED_CACHE_FILE = """
import inspect, numba.core.caching as caching
source = inspect.getsource(caching).replace("._cache_file", "._renamed")
exec(compile(source, caching.__file__, "exec"), vars(caching))

import fastfbm as ff
plan = ff.plan(ff.Nugget(1.0), 3)
plan.handle(rng=1)
print(plan.sample(rng=1).tolist())
"""


def test_it_runs_uncached_if_numbas_cache_keeps_its_files_elsewhere(tmp_path):
    printed = run_python("-c", RENAMED_CACHE_FILE, NUMBA_CACHE_DIR=str(tmp_path))
    assert printed == f"{ff.plan(ff.Nugget(1.0), 3).sample(rng=1).tolist()}\n"
    assert not list(tmp_path.rglob("*.nb?"))


def _successor(number):
    return number + 1


@pytest.mark.parametrize(
    "address_of",
    [c_address, lambda function, kinds: compiled(kernel(function), kinds)],
    ids=["for C", "for kernels"],
)
def test_a_null_address_is_an_error(address_of, monkeypatch):
    def unknown_to_us(library, name):
        asker = inspect.currentframe().f_back.f_globals["__name__"]
        return 0 if asker.startswith("fastfbm") else look_up(library, name)

    look_up = codegen.JITCodeLibrary.get_pointer_to_function
    monkeypatch.setattr(codegen.JITCodeLibrary, "get_pointer_to_function", unknown_to_us)
    with pytest.raises(RuntimeError, match="no address for the kernel _successor"):
        address_of(_successor, (types.int64,))


DISABLED = """
import sys, numba, numpy as np, fastfbm as ff
from fastfbm._cli import main

for call in (
    lambda: ff.fgn(9, 0.7),
    lambda: ff.fbm((40, 40), 0.7),
    lambda: ff.normal(3),
    lambda: ff.stable(1.5),
    lambda: ff.plan(ff.FGN(0.7), 9).sampler(),
    lambda: ff.kernels.fill_normal(0, 0, 0, np.empty(3)),
):
    try:
        call()
    except RuntimeError as error:
        print(error)
sys.stderr = sys.stdout
main("generate fbm --shape 9 9 --hurst 0.7 --out a.npy".split())
print(numba.njit(lambda x: x + 1)(1))
"""


def test_a_disabled_compiler_is_named_in_one_line(tmp_path):
    *errors, own = run_python("-c", DISABLED, cwd=tmp_path, NUMBA_DISABLE_JIT="1").splitlines()
    assert ["NUMBA_DISABLE_JIT" in line for line in errors] == [True] * 7
    assert own == "2"
