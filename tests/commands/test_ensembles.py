import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import fastfbm as ff
from fastfbm._io import store

SMALL = "generate fgn --shape 50 --hurst 0.7 --seed 3"


@pytest.mark.parametrize("suffix", ["npy", "nc", "zarr"])
def test_the_parts_from_start_equal_the_whole(command, suffix):
    command(f"{SMALL} --count 4 --out a.{suffix}")
    command(f"{SMALL} --count 6 --start 4 --out b.{suffix} --plot b.png")
    first, second = ff.load(f"a.{suffix}"), ff.load(f"b.{suffix}")
    expected = ff.fgn(50, 0.7, count=10, rng=3)
    np.testing.assert_array_equal(np.r_[first.values, second.values], expected)
    assert list(second.metadata["members"]) == list(range(4, 10))


@pytest.mark.parametrize("blow", ["SIGKILL", "SIGINT", "SIGTERM"])
def test_a_killed_job_resumes_to_the_same_values(command, blow):
    if os.name == "nt" and blow != "SIGTERM":
        pytest.skip("Windows can only terminate another process")
    # A shell may ignore Ctrl-C.
    hearing = None if os.name == "nt" else lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    line, path = "generate fgn --shape 4096 --hurst 0.7 --count 8192 --out a.zarr", Path("a.zarr")
    arguments = [sys.executable, "-m", "fastfbm", *line.split(), "--seed", "3"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, preexec_fn=hearing) as job:
        while job.poll() is None and not (path.exists() and store.members_done(path)):
            time.sleep(0.002)
        job.send_signal(getattr(signal, blow))
        assert b"Traceback" not in job.communicate()[1]
    assert 0 < store.members_done(path) < 8192
    with pytest.raises(ValueError, match="resume"):
        ff.load(path)
    assert "--resume" in command(line, fails=True).err
    assert "hurst=0.6" in command(f"{line} --resume --hurst 0.6", fails=True).err
    assert "seed" in command(f"{line} --resume --seed 4", fails=True).err
    assert "seed 3" in command(f"{line} --resume").out
    assert np.array_equal(ff.load(path).values, ff.fgn(4096, 0.7, count=8192, rng=3))


def test_resume_starts_a_store_that_is_not_there_and_leaves_a_whole_one(command):
    for _ in range(2):
        command(f"{SMALL} --count 4 --out a.zarr --resume")
        np.testing.assert_array_equal(ff.load("a.zarr").values, ff.fgn(50, 0.7, count=4, rng=3))


def test_progress_shows_only_on_a_terminal(command, monkeypatch):
    assert not command(f"{SMALL} --count 4 --out a.npy").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "4/4 members" in command(f"{SMALL} --count 4 --out b.npy").err
