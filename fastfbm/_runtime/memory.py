"""Refuse a job that cannot fit in memory, before anything is allocated."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

from .arrays import Array, Shape

# Asking the system takes longer than a small job does.
_ALWAYS_FITS = 64 * 2**20
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> int:
    """Return the memory this process may still take, as far as the system tells."""
    limits = [sys.maxsize]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError, IndexError):
        after_label = Path("/proc/meminfo").read_text().split("MemAvailable:")[1]
        limits.append(1024 * int(after_label.split()[0]))
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def format_bytes(nbytes: float) -> str:
    """Write a size in the largest unit that suits it."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if nbytes < 999.5:
            return f"{nbytes:.3g} {unit}"
        nbytes /= 1000
    return f"{nbytes:.3g} PB"


def require_memory(nbytes: float, job: str, points: int, advice: str = "") -> None:
    """Raise MemoryError if ``job``, which makes ``points`` values, needs too much."""
    if nbytes <= _ALWAYS_FITS or nbytes <= (available := available_bytes()):
        return
    fitting = f"; about {points * available / nbytes:.2g} points would fit" if points else ""
    raise MemoryError(
        f"{job} needs {int(nbytes):,} bytes ({format_bytes(nbytes)}) but "
        f"{format_bytes(available)} is available{fitting}{'. ' + advice if advice else ''}"
    )


def allocate(shape: Shape, dtype: np.dtype, advice: str = "") -> Array:
    """Return an uninitialised array, or raise MemoryError at once."""
    points = math.prod(shape)
    if (nbytes := points * dtype.itemsize) > _ALWAYS_FITS:
        require_memory(nbytes, f"an array of shape {shape}", points, advice)
    return np.empty(shape, dtype)
