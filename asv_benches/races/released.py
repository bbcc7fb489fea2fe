"""The present code beside release 0.2, on one thread. Each runs in a process of its own."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from .race import Side, race

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "39f4e4b"
# A source archive or a shallow clone has no release to race.
_HAS_HISTORY = shutil.which("git") and not subprocess.call(
    ["git", "cat-file", "-e", RELEASE], cwd=ROOT, stderr=subprocess.DEVNULL
)

_SERVER = """
import sys
import numpy as np
import fastfbm as ff
plan = ff.plan(ff.FBM(0.3), {where}, threads=1)
out = np.empty(({count}, *{shape}))
for _ in sys.stdin:
    {call}
    print(out.size, flush=True)
"""
_BATCH = "plan.batch(len(out), rng=1, out=out)"


def _released_source():
    """Unpack the release from git once, so that its compiled kernels are kept between races."""
    folder = Path(tempfile.gettempdir()) / f"fastfbm-{RELEASE}"
    if not (folder / "fastfbm").exists():
        folder.mkdir(exist_ok=True)
        archive = subprocess.check_output(["git", "archive", RELEASE, "fastfbm"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def _served(folder, code):
    """Return the side that has a process, which imports from a folder, do its job once."""
    code = Path(__file__).with_name("points.py").read_text() + code
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = {**os.environ, "PYTHONPATH": str(folder)}
    server = subprocess.Popen([sys.executable, "-c", code], cwd=folder, env=environment, **pipes)
    atexit.register(server.communicate)

    def run():
        print(file=server.stdin, flush=True)
        return int(server.stdout.readline())

    return Side(run, run())


def _beside_release(where, count, shape="plan.shape", call=_BATCH):
    code = _SERVER.format(where=where, count=count, shape=shape, call=call)
    return _served(ROOT, code), _served(_released_source(), code)


def _against_release(name, target, *job, **details):
    if _HAS_HISTORY:
        race(f"release: {name}", "0.2", target)(partial(_beside_release, *job, **details))


_against_release("fBm, 2048^2", 1.4, (2048, 2048), 1)
_against_release("fBm, 256^3", 1.3, (256, 256, 256), 1)
_against_release("batch of 64^3", 1.4, (64, 64, 64), 8)
_against_release("batch of 100 x 100 x 20", 1.4, (100, 100, 20), 8)
_against_release(
    "128^3 window of a tiled 4096^3",
    3,
    "(4096,) * 3, method='tiled'",
    1,
    shape=(128, 128, 128),
    call="plan.window(np.s_[1000:1128, 2000:2128, 3000:3128], rng=1, out=out[0])",
)
for _kind in "jittered", "scattered":
    for _ndim in 2, 3:
        _points = f"points={_kind}(10**5, {_ndim})"
        _against_release(f"batch at 10^5 {_kind} points, {_ndim}-D", 3, _points, 8)
        _against_release(f"one member at 10^5 {_kind} points, {_ndim}-D", 2, _points, 1)
