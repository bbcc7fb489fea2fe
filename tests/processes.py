"""Run code in a fresh interpreter."""

import ctypes.util
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

needs_ulimit = pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits address space")
needs_workbooks = pytest.mark.skipif(
    os.name == "nt" and not ctypes.util.find_library("bcryptprimitives"),
    reason="calamine needs a library of Windows that Wine 8 lacks",
)


def run_python(*arguments, cwd=None, **variables):
    """Return what it prints. It must succeed."""
    finished = subprocess.run(
        [sys.executable, *map(str, arguments)],
        env={**os.environ, **variables},
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert finished.returncode == 0, finished.stderr
    return finished.stdout
