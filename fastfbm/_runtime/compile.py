"""Numba decorators, with a disk cache that is never stale and never required."""

import hashlib
import os
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, runtime, serialize

Kernel = Callable[..., Any]

# NumPy's error model drops the zero test before each division, which would stop vectorisation.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def inline(function: Kernel) -> Kernel:
    """Compile a helper that LLVM merges into its caller's loop."""
    return numba.njit(forceinline=True, _nrt=False, **_OPTIONS)(function)


def kernel(function: Kernel) -> Kernel:
    """Compile a serial kernel that allocates nothing.

    Without Numba's allocator, array views carry no atomic reference count for threads to
    fight over.
    """
    return _cached(numba.njit(_nrt=False, **_OPTIONS)(function))


def allocating_kernel(function: Kernel) -> Kernel:
    """Compile a serial kernel that makes its own scratch arrays."""
    return _cached(numba.njit(_nrt=True, **_OPTIONS)(function))


def closure(function: Kernel) -> Kernel:
    """Compile a function with one plan's tables built in, which therefore cannot be cached."""
    return numba.njit(nogil=True, error_model="numpy", _nrt=True)(function)


def parallel_kernel(function: Kernel) -> Kernel:
    """Compile a ``prange`` loop. Call it through `threads.run_kernel` only."""
    return _cached(numba.njit(parallel=True, **_OPTIONS)(function))


@cache
def _source_digest(own_file: str) -> str:
    """Fingerprint every kernel file: Numba alone misses an edit to a callee in another file."""
    digest = hashlib.sha256(numba.__version__.encode())
    this_file = Path(__file__)
    for path in [
        this_file,
        Path(own_file),
        *sorted((this_file.parents[1] / "kernels").glob("*.py")),
    ]:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


class _CacheFiles:
    """One file for each compiled signature, so concurrent processes share no index to race on."""

    def __init__(self, directory: str, function: Kernel) -> None:
        self._directory = Path(directory)
        self._name = f"{function.__module__}.{function.__name__}"
        self._stem = f"{self._name}-{_source_digest(function.__code__.co_filename)}"

    def _path(self, key: Any) -> Path:
        settings = (key, numba.config.BOUNDSCHECK, numba.config.PYVERSION)
        signature = hashlib.sha256(repr(settings).encode()).hexdigest()[:24]
        return self._directory / f"{self._stem}-{signature}.nbc"

    def load(self, key: Any) -> Any:
        stored = self._path(key).read_bytes()
        checksum, payload = stored[:32], stored[32:]
        return pickle.loads(payload) if hashlib.sha256(payload).digest() == checksum else None

    def save(self, key: Any, data: Any) -> None:
        payload = serialize.dumps(data)
        partial = self._directory / f"{uuid.uuid4().hex}.tmp"
        try:
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            os.replace(partial, self._path(key))
        finally:
            partial.unlink(missing_ok=True)
        self.flush(keep=self._stem)

    def flush(self, keep: str = "\0") -> None:
        for path in self._directory.glob(f"{self._name}-*.nbc"):
            if not path.name.startswith(keep):
                path.unlink(missing_ok=True)


class _OptionalCache(caching.FunctionCache):
    """A cache whose every failure means only that the kernel is compiled again."""

    def __init__(self, function: Kernel) -> None:
        super().__init__(function)
        self._cache_file = _CacheFiles(self.cache_path, function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            # Numba would first import its whole compiler library, which takes longer than
            # everything else in a warm start. Loaded code needs only the allocator.
            runtime.rtsys.initialize(context)
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def _cached(dispatcher: Any) -> Kernel:
    # Raises when no cache directory is writable.
    with suppress(Exception):
        dispatcher._cache = _OptionalCache(dispatcher.py_func)
    return dispatcher
