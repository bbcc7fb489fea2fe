"""Thread control that leaves the host program as it found it.

Kernels with a ``prange`` twin spread over Numba's threads. Other steps spread over Python threads,
which hold the GIL only to start. A forked child does both serially, because GNU OpenMP kills a
child that enters a parallel region after its parent has.
"""

import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import numba
from numba.core.compiler_lock import global_compiler_lock

from . import checks
from .limits import usable_cores

_MAX_THREADS = 1024  # the most that a caller may ask for. Helpers start only as they are needed
_FORKED_WITHOUT_EXEC = 0x40  # Linux process flag


def _started_layer() -> str | None:
    """Return the name of Numba's threading layer, or None if it has not started."""
    try:
        return numba.threading_layer()
    except ValueError:
        return None


def _inherited_layer() -> bool:
    """Tell whether this package is first imported in the fork of a threaded Numba process."""
    if not _started_layer():
        return False
    try:
        flags = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[6])
    except (OSError, ValueError, IndexError):
        return False
    return bool(flags & _FORKED_WITHOUT_EXEC)


_forked = _inherited_layer()
_layer_lock = threading.Lock()
_helpers = ThreadPoolExecutor(_MAX_THREADS, thread_name_prefix="fastfbm")


def _note_fork() -> None:
    global _forked
    _forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def check_threads(threads: object) -> int | None:
    """Validate a ``threads`` argument."""
    return None if threads is None else checks.integer("threads", threads, 1, _MAX_THREADS)


def thread_count(requested: int | None) -> int:
    """Return how many threads a call may use now."""
    if _forked:
        return 1
    if requested is not None:
        return requested
    count = usable_cores()
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        limit = os.environ.get(name, "").partition(",")[0].strip()
        if limit.isdecimal() and int(limit) > 0:
            count = min(count, int(limit))
    return count


def _start_layer() -> str | None:
    """Start Numba's threading layer if need be, and return its name."""
    if _started_layer() is None:
        unset = multiprocessing.get_start_method(allow_none=True) is None
        with global_compiler_lock:  # which a fork waits for, unlike the layer's own lock
            numba.get_num_threads()
        if unset:  # starting the layer fixes the start method as a side effect
            multiprocessing.set_start_method(None, force=True)
    return _started_layer()


@contextmanager
def numba_threads(threads: int) -> Iterator[bool]:
    """Yield whether a ``parallel=True`` kernel may run now. If so, it gets this many threads."""
    threads = min(threads, numba.config.NUMBA_NUM_THREADS)
    # The workqueue layer aborts the process if two threads enter it. Whoever comes second
    # would find the cores busy on any layer, so it loses nothing by staying out.
    if threads <= 1 or _forked or not _layer_lock.acquire(blocking=False):
        yield False
        return
    try:
        on_main = threading.current_thread() is threading.main_thread()
        if _start_layer() == "workqueue" and not on_main:
            yield False  # the lock cannot see the host's own parallel kernels on other threads
            return
        previous = numba.get_num_threads()
        numba.set_num_threads(threads)
        try:
            yield True
        finally:
            numba.set_num_threads(previous)
    finally:
        _layer_lock.release()


def spread(
    work: Callable[[Iterator[int]], None],
    tasks: range,
    threads: int,
    abandoned: threading.Event | None = None,
) -> None:
    """Call ``work(pending)`` on several threads, which share one iterator over ``tasks``.

    After an error or Ctrl-C no further task begins, and ``abandoned`` is set for the long ones
    to see. It returns only when the helpers have stopped, since they write to the caller's arrays.
    """
    pending = iter(tasks)
    futures: list[Future[None]] = []
    try:
        if not _forked:
            with suppress(RuntimeError):  # no thread can start while the interpreter exits
                for _ in range(min(threads, len(tasks)) - 1):
                    futures.append(_helpers.submit(work, pending))
        work(pending)
        for future in futures:
            if not future.cancel():
                future.result()
    except BaseException:
        if abandoned is not None:
            abandoned.set()
        deque(pending, maxlen=0)  # use up the tasks, so that the helpers find none
        for future in futures:
            while not (future.cancel() or future.done()):
                with suppress(KeyboardInterrupt):  # pressed again
                    future.exception()
        raise
