"""Peak memory. Each job runs in a fresh process, after another has compiled its kernels."""

import subprocess
import sys
import tempfile

from .cases import SIZES

_PEAK = """
import resource, sys
def peak():
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
def turned(ndim):
    return ff.FBM(0.3, anisotropy=ff.Anisotropy((4, 1, 2)[:ndim], (0.5, 0.2, 0.1)[: 2 * ndim - 3]))
"""

# The call, then the small and the large side.
_FIELDS = {
    "auto 2-D": ("ff.fbm(({0}, {0}), 0.3, rng=1)", 2048, 8192),
    "auto 3-D": ("ff.fbm(({0}, {0}, {0}), 0.3, rng=1)", 128, 512),
    "rotated 2-D": ("ff.plan(turned(2), ({0}, {0})).sample(rng=1)", 2048, 8192),
    "rotated 3-D": ("ff.plan(turned(3), ({0}, {0}, {0})).sample(rng=1)", 128, 512),
    "thin": ("ff.fbm(({0}, {0}, 8), 0.3, rng=1)", 512, 2048),
    "stable octaves": ("ff.flm(({0}, {0}), 0.3, 1.25, rng=1)", 2049, 8193),
    "sra": ("ff.flm(({0}, {0}), 0.3, 1.25, rng=1, method='sra')", 2049, 8193),
}


def _last_number_printed(code):
    with tempfile.TemporaryDirectory() as directory:
        command = [sys.executable, "-c", _PEAK + code]
        return float(subprocess.check_output(command, cwd=directory).split()[-1])


class OneField:
    params, param_names = (list(_FIELDS), SIZES), ("case", "size")
    unit = "times the output"

    def setup(self, case, size):
        self.track_growth(case, "small")

    def track_growth(self, case, size):
        call, *sides = _FIELDS[case]
        return _last_number_printed(
            f"import fastfbm as ff; {call.format(40)}; before = peak()\n"
            f"field = {call.format(sides[SIZES.index(size)])}\n"
            "print((peak() - before) / field.nbytes)"
        )


class Ensembles:
    params, param_names = (("npy", "nc", "zarr"), SIZES), ("format", "size")
    unit = "bytes"

    def setup(self, suffix, size):
        self.track_peak("npy", "small")

    def track_peak(self, suffix, size):
        count = {"small": 100, "large": 10_000}[size]
        words = f"generate fbm --shape 128 128 --hurst 0.3 --count {count} --out members.{suffix}"
        return _last_number_printed(
            f"from fastfbm._cli import main\nassert main({words.split()}) == 0\nprint(peak())"
        )


class ManyPoints:
    params, param_names = ((2, 3), SIZES), ("ndim", "size")
    unit = "bytes a point"

    def track_growth(self, ndim, size):
        count = {"small": 10**6, "large": 10**7}[size]
        job = "ff.plan(ff.FBM(0.3), points=points[:{}]).sample(rng=1)"
        return _last_number_printed(
            "import numpy as np, fastfbm as ff\n"
            f"points = np.random.default_rng(1).random(({count}, {ndim}))\n"
            f"{job.format(3000)}; before = peak(); {job.format(count)}\n"
            f"print((peak() - before) / {count})"
        )

    setup = track_growth
