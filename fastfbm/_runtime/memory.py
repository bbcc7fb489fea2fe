"""Refuse a job that cannot fit in memory, before anything is allocated."""

import math
from collections.abc import Callable

import numpy as np

from . import checks
from .arrays import Array, Shape
from .limits import available_bytes
from .messages import Message

# Asking the system takes longer than a small job does.
_ALWAYS_FITS = 32 * 2**20


def format_bytes(nbytes: float) -> str:
    """Write a size in the largest unit that suits it."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if nbytes < 999.5:
            return f"{nbytes:.3g} {unit}"
        nbytes /= 1000
    return f"{nbytes:.3g} PB"


def require_memory(nbytes: float, job: str, points: int, advice: str = "") -> None:
    """Raise MemoryError if ``job``, which makes ``points`` values, needs too much."""
    if nbytes <= _ALWAYS_FITS:
        return
    available = available_bytes()
    if nbytes <= available:
        return
    fitting = f"; about {points * available / nbytes:.2g} points would fit" if points else ""
    problem = (
        f"{job} needs {int(nbytes):,} bytes ({format_bytes(nbytes)}) but "
        f"{format_bytes(available)} is available{fitting}"
    )
    raise MemoryError(Message(problem, ". ", advice) if advice else problem)


def allocate(shape: Shape, dtype: np.dtype, advice: str = "") -> Array:
    """Return an uninitialised array, or raise MemoryError at once."""
    points = math.prod(shape)
    nbytes = points * dtype.itemsize
    if nbytes > _ALWAYS_FITS:
        require_memory(nbytes, f"an array of shape {shape}", points, advice)
    return np.empty(shape, dtype)


def deliver(
    out: Array | None,
    shape: Shape,
    dtype: np.dtype,
    fill: Callable[[Array], None],
    advice: str = "",
) -> Array:
    """Check or allocate ``out``, and have ``fill`` write it through a C-contiguous array."""
    if out is None:
        out = allocate(shape, dtype, advice)
        fill(out)
        return out
    checks.output(out, shape, dtype)
    if out.flags.c_contiguous and out.flags.aligned:
        fill(np.asarray(out))
    else:
        out[...] = deliver(None, shape, dtype, fill)
    return out
