"""fastfbm beside its own floors. A target below 1 allows us that much of the other's speed."""

import compileall
import os
import subprocess
import sys
import tempfile
from functools import partial

import numba
import numpy as np
import pyfftw

import fastfbm as ff

from .points import jittered
from .race import Side, race

MODEL = ff.FBM(0.3)
GRIDS = {"2048^2": (2048, 2048), "256^3": (256, 256, 256)}
SMALL_SURFACE = "import fastfbm; fastfbm.fbm((64, 64), 0.7, rng=1)"


def _into_out(model, shape, count=1, **arguments):
    plan = ff.plan(model, shape, **arguments)
    out = np.empty((count, *plan.shape), plan.dtype)
    return Side(lambda: plan.batch(count, rng=1, out=out), out.size)


def _floor(shape):
    spectrum = pyfftw.empty_aligned((*shape[:-1], shape[-1] // 2 + 1), complex)
    field, axes = pyfftw.empty_aligned(shape), tuple(range(len(shape)))
    transform = pyfftw.FFTW(spectrum, field, axes, "FFTW_BACKWARD", ["FFTW_MEASURE"])
    pyfftw.forget_wisdom()

    def run():
        ff.normal(rng=1, out=spectrum.view(float), threads=1)
        transform.execute()

    return _into_out(MODEL, shape, threads=1), Side(run, field.size)


def _planning(shape):
    plan = ff.plan(MODEL, shape)
    return Side(lambda: ff.plan(MODEL, shape)), Side(lambda: plan.sample(rng=1), 1 / 3)


def _pair(first, second, model, shape, count=1, **shared):
    return tuple(_into_out(model, shape, count, **shared, **own) for own in (first, second))


_precisions = partial(_pair, {"dtype": "float32"}, {"dtype": "float64"})
_threads = partial(_pair, {"threads": 2}, {"threads": 1})

for _label, _shape in GRIDS.items():
    race(f"floor, {_label}, one thread", "normals and one FFT", 1 / 1.5)(partial(_floor, _shape))
    race(f"planning, {_label}", "three samples", 1)(partial(_planning, _shape))
    race(f"float32, {_label}", "float64", 1.5)(partial(_precisions, MODEL, _shape))
    race(f"two threads, {_label}", "one thread", 1.7)(partial(_threads, MODEL, _shape))
race("float32, fGn batch", "float64", 1.5)(partial(_precisions, ff.FGN(0.3), 1024, 4096))
race("two threads, fGn batch", "one thread", 1.7)(partial(_threads, ff.FGN(0.3), 1024, 4096))
race("two threads, spectral sum", "one thread", 1.7)(
    partial(_threads, MODEL, (512, 512), method="cylindrical")
)


@race("ten times the size, 6480^2", "2048^2", 1 / 1.5)
def larger_surface():
    return _into_out(MODEL, (6480, 6480)), _into_out(MODEL, GRIDS["2048^2"])


@race("ten times the size, 552^3", "256^3", 1 / 1.5)
def larger_volume():
    return _into_out(MODEL, (552,) * 3), _into_out(MODEL, GRIDS["256^3"])


def _thin(shape, square):
    return _into_out(MODEL, shape), _into_out(MODEL, GRIDS[square])


for _shape, _label in ((256, 256, 8), "256^3"), ((4096, 16), "2048^2"), ((100_000, 2), "2048^2"):
    race(f"thin grid, {' x '.join(map(str, _shape))}", _label, 1 / 2)(
        partial(_thin, _shape, _label)
    )


def _dearer(shape, count=1, stretch=None):
    model = ff.FBM(0.3, anisotropy=stretch and ff.Anisotropy((stretch, 1), 0.5))
    return _into_out(model, shape, count), _into_out(
        MODEL, GRIDS["2048^2" if len(shape) == 2 else "256^3"]
    )


race("small grids, 64^2", "2048^2", None)(partial(_dearer, (64, 64), 512))
race("small grids, 32^3", "256^3", None)(partial(_dearer, (32, 32, 32), 64))
for _stretch in 10, 100:
    race(f"1000^2, stretched {_stretch}:1 and turned 0.5 rad", "2048^2", None)(
        partial(_dearer, (1000, 1000), 1, _stretch)
    )


@race("fGn, paths of 16", "paths of 65,536", 1 / 1.5)
def short_paths():
    return _into_out(ff.FGN(0.3), 16, 2**18), _into_out(ff.FGN(0.3), 2**16, 64)


@race("SRA, 2049^2", "as many stable variates", 1 / 2)
def additions():
    out = np.empty((2049, 2049))
    variates = Side(lambda: ff.stable(1.25, rng=1, out=out), out.size)
    return _into_out(ff.FLM(0.3, 1.25), out.shape, method="sra"), variates


@numba.njit(parallel=True)
def _draw_all(handle, out):
    for index in numba.prange(len(out)):
        ff.kernels.draw(handle, index, out[index])


def _compiled_draw(model, shape, count, **arguments):
    plan = ff.plan(model, shape, **arguments)
    handle, out = plan.handle(rng=1), np.empty((count, *plan.shape))
    batch = Side(lambda: plan.batch(count, rng=1, out=out), out.size)
    return Side(lambda: _draw_all(handle, out), out.size), batch


for _label, _job in {
    "fGn of 1024": (ff.FGN(0.3), 1024, 4096),
    "64^2": (MODEL, (64, 64), 512),
    "32^3": (MODEL, (32, 32, 32), 32),
}.items():
    race(f"draw inside prange, {_label}", "batch", 1 / 1.2)(partial(_compiled_draw, *_job))


race("draw inside prange, 10^4 points", "batch", 1 / 1.2)(
    lambda: _compiled_draw(MODEL, None, 64, points=jittered(10**4, 2))
)


@race("conditioned 512^2, 200 data", "unconditioned", 1 / 3)
def conditioned():
    plain, generator = ff.plan(MODEL, (512, 512)), np.random.default_rng(1)
    nodes = np.column_stack(np.divmod(generator.choice(512**2, 200, replace=False), 512))
    wells = plain.condition(nodes, generator.standard_normal(200))
    return Side(lambda: wells.sample(rng=1), 512**2), Side(lambda: plain.sample(rng=1), 512**2)


def start(code, cold=False):
    with tempfile.TemporaryDirectory() as empty:
        environment = {**os.environ, "NUMBA_CACHE_DIR": empty} if cold else None
        subprocess.run([sys.executable, "-c", code], env=environment, check=True)


def _fresh_process(cold):
    compileall.compile_dir(ff.__path__[0], quiet=1)  # as pip did for the other side
    return Side(partial(start, SMALL_SURFACE, cold)), Side(partial(start, "import numba, pyfftw"))


race("fresh process, warm cache", "importing numba and pyfftw", 1 / 1.3)(
    partial(_fresh_process, False)
)
race("fresh process, cold cache", "importing numba and pyfftw", 1 / 8)(
    partial(_fresh_process, True)
)
