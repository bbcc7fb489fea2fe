"""Real programs, built against an installed wheel, give the values that Python gives."""

import re
import shutil
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from processes import ROOT

import fastfbm as ff
from fastfbm import _native

HERE = Path(__file__).parent
MANUAL = (ROOT / "docs" / "compiled.md").read_text(encoding="utf-8")
RELEASES = sorted((ROOT / "tests" / "release").glob("stored_by_*/native"))
MODEL, SURFACE = ff.FBM(0.3), "fbm --shape 40 30 --hurst 0.3 --seed 1"


def listing(language):
    return re.search(rf"^```{language}\n(.*?)^```", MANUAL, re.M | re.S)[1]


def written(site, name, dtype=float):
    return np.fromfile(site.folder / name, dtype)


def surfaces():
    return ff.plan(MODEL, (40, 30)).batch(8, rng=1).ravel()


# A program outlives an upgrade: it holds the sources of the release that it was built with.
any_release = pytest.mark.parametrize(
    "release", [None, *RELEASES], ids=["current", *(folder.parent.name for folder in RELEASES)]
)


def test_programs_get_the_variables_that_pick_kernels_and_none_that_find_code(site, monkeypatch):
    picking = {"OPENBLAS_CORETYPE", "NPY_DISABLE_CPU_FEATURES", "NUMBA_CPU_NAME", "GLIBC_TUNABLES"}
    finding = {"PATH", "PYTHONPATH", "PYTHONHOME", "LD_LIBRARY_PATH"}
    printer = shutil.which("env")
    for name in picking | finding:
        monkeypatch.setenv(name, "any")
    given = set(re.findall(r"^(\w+)=", site.run([printer]), re.M))
    assert given & (picking | finding) == picking


@any_release
def test_c_threads_share_plans_of_several_kinds(site, release):
    (site.folder / "my wells.csv").write_text("x,y,k\n3.2,4,2.5\n20,20,0.5\n")
    wells = f"{SURFACE} --exp --condition 'my wells.csv'"
    noise = "fgn --shape 16 --hurst 0.3 --seed 1 --dtype float32"
    program = site.build("gcc", "members.c", "-std=c99 -fopenmp", release)
    told = site.run([program, "a", SURFACE, "b", wells, "c", noise], PYTHONHOME="/nowhere")
    assert re.fullmatch(r"\nwarning: .*--no-snap.*\n\n", told)
    np.testing.assert_array_equal(written(site, "a"), surfaces())
    plan = ff.plan(MODEL, (40, 30), exp=True).condition([[3, 4], [20, 20]], [2.5, 0.5])
    np.testing.assert_array_equal(written(site, "b"), plan.batch(8, rng=1).ravel())
    wanted = ff.fgn(16, 0.3, count=8, rng=1, dtype="float32")
    np.testing.assert_array_equal(written(site, "c", np.float32), wanted.ravel())


def test_cpp(site):
    site.run([site.build("g++", "members.c", "-std=c++11 -fopenmp"), "d", SURFACE])
    np.testing.assert_array_equal(written(site, "d"), surfaces())


def test_mistakes_give_a_status_and_print_nothing(site):
    assert site.run([site.build("gcc", "mistakes.c", "-fopenmp")]) == ""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_the_host_keeps_its_settings_and_its_memory(site):
    program = site.build("gcc", "guest.c", "-fopenmp")
    grown = int(site.run([program], OMP_PROC_BIND="true", LC_ALL="C.UTF-8"))
    assert grown < 2000  # kB; one plan's scratch is more than 20
    np.testing.assert_array_equal(written(site, "guest.bin"), surfaces().reshape(8, -1)[5])


@any_release
def test_fortran_has_x_along_its_first_index(site, release):
    flags = "-std=f2018 -fopenmp -fcheck=bounds -ffpe-trap=invalid,zero,overflow"
    assert site.run([site.build("gfortran", "fields.f90", flags, release)]) == ""
    plan = ff.plan(MODEL, (11, 5, 4), method="octaves", scales=(1, 100))
    members = plan.batch(4, rng=1)
    wanted = (
        *(member.ravel(order="F") for member in (*members, members[2, 1:10, 3:5, 0:3])),
        plan.at([[0.5, 1.5, 2.5], [7, 0.25, 1]], rng=1, index=2),
        ff.fgn(16, 0.3, count=2, rng=1, dtype="float32")[1],
    )
    np.testing.assert_array_equal(written(site, "fields.bin"), np.concatenate(wanted))


@pytest.mark.parametrize(
    ("language", "source", "compiler"),
    [("fortran", "surface.f90", "gfortran"), ("c", "surface.c", "cc")],
)
def test_the_manuals_programs(site, language, source, compiler):
    site.needs(compiler)
    (site.folder / source).write_text(listing(language))
    site.shell(re.search(rf"^{compiler} .*{source}.*", MANUAL, re.M)[0])
    printed = np.loadtxt(site.run(["./surface"]).splitlines())
    np.testing.assert_allclose(
        printed[:, 1], ff.fbm((200, 100), 0.3, count=3, rng=1)[:, 199, 0], 1e-5
    )


def test_the_manuals_cmake_project(site):
    site.needs("cmake", "make", "cc")
    (site.folder / "CMakeLists.txt").write_text(listing("cmake"))
    shutil.copy(HERE / "members.c", site.folder / "surface.c")
    shutil.copy(HERE / "check.h", site.folder)
    site.shell("cmake -B build -DCMAKE_C_FLAGS='-Wall -Werror -fopenmp' && cmake --build build")
    site.run(["build/surface", "e", SURFACE])
    np.testing.assert_array_equal(written(site, "e"), surfaces())


def test_four_mpi_ranks_find_no_seam(site):
    site.needs("mpiexec")
    grid = "fbm --shape 10000 10000 --hurst 0.3 --seed 1 --method tiled"
    mesh = f"{SURFACE} --method octaves --scales 0.5 200"
    local = "--mca btl self,vader --mca pml ob1 --mca plm isolated --mca oob_tcp_if_include lo"
    launch = f"mpiexec --allow-run-as-root --oversubscribe {local} --mca if ^linux_ipv6"
    program = site.build("mpicc", "ranks.c")
    warm_up = f"from fastfbm._native import open_1; open_1(b'{grid}'); open_1(b'{mesh}')"
    site.run([site.bin / "python", "-c", warm_up])  # or else each rank compiles the kernels
    site.shell(f"{launch} -n 4 {program} '{grid}' '{mesh}' 2>&1", HOME=site.folder)
    world = ff.plan(MODEL, (10_000, 10_000), method="tiled")
    wanted = world.window(np.s_[5000:5080, 700:730], rng=1, index=3)
    np.testing.assert_array_equal(written(site, "world.bin"), wanted.ravel())
    anywhere, n = ff.plan(MODEL, (40, 30), method="octaves", scales=(0.5, 200)), np.arange(200)
    wanted = anywhere.at(np.c_[0.75 * n, n % 7], rng=1, index=3)
    np.testing.assert_array_equal(written(site, "mesh.bin"), wanted)


IN_PYTHON = """
import ctypes, sys
import numpy as np
import fastfbm as ff

keeping, releasing = ctypes.PyDLL(sys.argv[1]), ctypes.CDLL(sys.argv[1])
for library in keeping, releasing:
    library.fastfbm_open.restype = ctypes.c_void_p
    plan, out = ctypes.c_void_p(library.fastfbm_open(sys.argv[2].encode())), np.empty((40, 30))
    # This waits, holding the GIL or not, for a thread of its own that draws.
    assert library.draw_elsewhere(plan, ctypes.c_void_p(out.ctypes.data)) == 0
    assert np.array_equal(out, ff.fbm((40, 30), 0.3, rng=1))
    library.fastfbm_close(plan)
"""


def test_a_plugin_in_python_draws_without_the_gil_and_one_in_c_starts_python(site):
    plugin = site.build("gcc", "plugin.c", "-shared -fPIC")
    site.run([site.bin / "python", "-c", IN_PYTHON, plugin, SURFACE])
    site.shell(f"gcc {HERE / 'loader.c'} $(fastfbm config --cflags) -ldl -o loader")
    site.run(["./loader", plugin, SURFACE])


def test_a_python_that_is_gone_is_an_error(site):
    site.needs("gcc")
    site.shell(f"cp -a {site.bin.parent} gone")
    config = "gone/bin/python -m fastfbm config --cflags --sources --libs"
    site.shell(f"gcc {HERE / 'members.c'} $({config}) -o orphan; rm -r gone")
    assert "is gone; rebuild" in site.shell(f"./orphan f '{SURFACE}' || true")


@pytest.mark.skipif(sys.platform == "win32", reason="the C interface needs POSIX")
def test_config_refuses_a_python_with_no_shared_library(command, monkeypatch, tmp_path):
    assert "needs --cflags" in command("config", fails=True).err
    (tmp_path / "libpython.a").touch()
    static = {"INSTSONAME": "libpython.a", "LIBDIR": str(tmp_path), "LDVERSION": "3"}
    monkeypatch.setattr(sysconfig, "get_config_var", static.get)
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    refusal = command("config --libs", fails=True)
    assert not refusal.out
    assert "no shared library" in refusal.err


def test_the_headers_codes_are_the_engines():
    header = (Path(_native.__file__).parent / "native" / "fastfbm.h").read_text()
    codes = dict(re.findall(r"FASTFBM_(\w+) = (\d)", header.replace("_OK", "_DONE")))
    assert codes.pop("NULL_POINTER") == "9"
    assert codes == {name: str(getattr(ff.kernels._calls, name)) for name in codes}
