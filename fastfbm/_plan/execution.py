"""Share the members of a batch, or the work of one member, among threads."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._methods.common.method import Method
from .._methods.common.source import Noise
from .._runtime import checks
from .._runtime.arrays import Array, Shape, ceil_div
from .._runtime.memory import allocate
from .._runtime.threads import spread, thread_count

_GROUP_VALUES = 2**17  # small members are made this many values at a time
_PARALLEL_FROM = 2**15  # values; below it, waking a thread costs more than it saves
_LARGEST_PER_THREAD = 2**26  # bytes of working memory that each thread may have to itself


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


def make_members(method: Method, noise: Noise, out: Array, threads: int | None) -> None:
    """Fill ``out``, whose first axis counts members."""
    count, work = len(out), max(method.noise_size, math.prod(out.shape[1:]), method.work)
    if count * work < _PARALLEL_FROM:
        if count:
            method.fill(noise, out, 1)
        return
    threads = thread_count(threads)
    group = max(1, min(_GROUP_VALUES // work, ceil_div(count, threads)))
    groups = range(0, count, group)
    # Whole members need no waiting between threads, but must come out about even.
    by_member = method.nbytes <= _LARGEST_PER_THREAD and (
        len(groups) % threads == 0 or len(groups) > 4 * threads or group > 1
    )

    def make(pending: Iterator[int]) -> None:
        for first in pending:
            method.fill(noise.part(first), out[first : first + group], 1 if by_member else threads)

    spread(make, groups, threads if by_member else 1)
