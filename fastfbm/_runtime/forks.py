"""Delay a fork until no other thread holds a lock that the child would need.

A child has only the thread that forked, so nobody there would release such a lock. Nor could the
child simply make a new one, since what it guards is left half changed.
"""

import _imp
import os
import sys
import threading
import time
import traceback
from contextlib import ExitStack, suppress
from pathlib import Path

from llvmlite.binding import ffi
from numba.core.compiler_lock import global_compiler_lock

_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"
_IMPORT_MACHINERY = "<frozen importlib._bootstrap>"
_LONGEST_IMPORT = 20.0  # seconds; one that takes longer may be waiting for the forking thread

_while_forking = threading.local()


def hold_across_forks(lock: threading.RLock) -> None:
    """Make each fork wait for a re-entrant lock. Locks are taken from the last one given."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )


def _calls_on_other_threads() -> list[list[str]]:
    """For each other thread that is in this package, list the files that it has called into."""
    calls = []
    for thread, innermost in sys._current_frames().items():
        files = [frame.f_code.co_filename for frame, _ in traceback.walk_stack(innermost)]
        ours = [depth for depth, file in enumerate(files) if file.startswith(_PACKAGE)]
        if ours and thread != threading.get_ident():
            calls.append(files[: ours[-1]])
    return calls


def _wait_for_compiler_and_imports() -> None:
    """Take the compiler's locks, at a moment when none of our other threads is importing.

    Slow modules are imported on first use, each under a lock that Python does not renew in a child.
    """
    deadline = time.monotonic() + _LONGEST_IMPORT
    while True:
        with ExitStack() as held:
            held.enter_context(global_compiler_lock)
            # The garbage collector enters LLVM without the compiler's lock.
            with suppress(AttributeError, TypeError):  # a private part of llvmlite
                held.enter_context(ffi.lib._lock)
            if _calls_on_other_threads():
                _imp.acquire_lock()  # so that no import begins between the check and the fork
                held.callback(_imp.release_lock)
            importing = any(_IMPORT_MACHINERY in files for files in _calls_on_other_threads())
            if not importing or time.monotonic() > deadline:
                _while_forking.held = held.pop_all()
                return
        time.sleep(0.005)


def _release() -> None:
    vars(_while_forking).pop("held", ExitStack()).close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_wait_for_compiler_and_imports, after_in_parent=_release, after_in_child=_release
    )
