"""An OpenMP loop in C, beside `batch`. It is loaded into this process, so that both take turns."""

import ctypes
import shlex
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import fastfbm as ff

from .points import jittered
from .race import Side, race

LOOP = """
#include <fastfbm.h>
int draw_all(fastfbm_plan *plan, int count, double *out)
{
    int status = 0;
#pragma omp parallel for reduction(| : status) schedule(dynamic)
    for (int index = 0; index < count; index++)
        status |= fastfbm_draw(plan, index, out + index * fastfbm_size(plan));
    return status;
}
"""


def _from_c(shape, count):
    with tempfile.TemporaryDirectory() as name:
        folder, config = Path(name), ["-m", "fastfbm", "config", "--cflags", "--sources", "--libs"]
        flags = shlex.split(subprocess.check_output([sys.executable, *config], text=True))
        (folder / "loop.c").write_text(LOOP)
        build = ["cc", "-O2", "-fopenmp", "-shared", "-fPIC", "loop.c", *flags, "-o", "loop.so"]
        subprocess.run(build, cwd=folder, check=True)
        library, points = ctypes.CDLL(str(folder / "loop.so")), None
        if shape:
            where = f"--shape {' '.join(map(str, shape))}"
        else:
            np.save(folder / "points.npy", points := jittered(10**4, 2))
            where = f"--points {shlex.quote(str(folder / 'points.npy'))}"
        library.fastfbm_open.restype = ctypes.c_void_p
        opened = ctypes.c_void_p(library.fastfbm_open(f"fbm --hurst 0.3 --seed 1 {where}".encode()))
    plan = ff.plan(ff.FBM(0.3), shape, points=points)
    out = np.empty((count, *plan.shape))
    from_c = partial(library.draw_all, opened, count, ctypes.c_void_p(out.ctypes.data))
    assert from_c() == 0
    assert np.array_equal(out, plan.batch(count, rng=1))
    return Side(from_c, out.size), Side(lambda: plan.batch(count, rng=1, out=out), out.size)


_JOBS = {"64^2": ((64, 64), 512), "32^3": ((32, 32, 32), 32), "10^4 points": (None, 64)}
for _label, _job in _JOBS.items() if shutil.which("cc") else ():
    race(f"draw from C, {_label}", "batch", 1 / 1.2)(partial(_from_c, *_job))
