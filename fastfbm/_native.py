"""What ``native/fastfbm.c`` calls. Programs outlive upgrades, so `open_1` must not change."""

import os
import shlex
import threading
import warnings
from functools import cache

import numpy as np
from numba import types

from ._cli.flags import in_flags
from ._cli.planning import plan_from_words
from ._plan.plan import recipe_of
from ._runtime.compile import c_address
from ._runtime.forks import hold_across_forks
from .kernels._calls import array_at, call_for_code

_one_at_a_time = threading.RLock()  # Python records warnings for all threads at once
hold_across_forks(_one_at_a_time)


def _serve(
    handle: int,
    request: int,
    index: int,
    start: int,
    starts: int,
    out: int,
    shape: int,
    strides: int,
    ndim: int,
    itemsize: int,
) -> int:
    """Pass a request from C, whose arrays are bare addresses, to the handle's `entry.serve`."""
    words, first = array_at(handle, (3,), np.int64), array_at(start, (starts,), np.int64)
    layout = array_at(shape, (ndim,), np.int64), array_at(strides, (ndim,), np.int64)
    arguments = words[1], words[2], request, index, first, out, layout[0], layout[1], itemsize
    return call_for_code(words[0], arguments)


@cache
def _entry() -> int:
    return c_address(_serve, (types.int64,) * 10)


def _encoded(text: str) -> bytes:
    """Return a message as one line that a C string can hold."""
    return " ".join(text.replace("\0", " ").split()).encode(errors="backslashreplace")


def open_1(words: bytes) -> tuple[object, bytes, bytes]:
    """Return what keeps the plan alive, its ``Layout`` and its warnings; or None and the error."""
    with _one_at_a_time, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        try:
            plan, seed = plan_from_words(shlex.split(os.fsdecode(words)))
            handle, entry = plan.handle(rng=seed), _entry()
        except Exception as error:
            return None, b"", _encoded(in_flags(error))
    layout = entry, handle.address, plan.dtype.itemsize, recipe_of(plan).ndim, len(plan.shape)
    distinct = dict.fromkeys(f"warning: {in_flags(warning.message)}" for warning in caught)
    return (
        handle,
        np.array([*layout, *plan.shape], np.int64).tobytes(),
        _encoded(" ".join(distinct)),
    )
