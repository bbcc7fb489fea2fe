"""A disk cache of kernels that is never stale. It rests on private parts of Numba."""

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

from .lazy import cached_property

_PACKAGE = Path(__file__).parents[1]
_CHECKSUM_BYTES = 32  # a file begins with the SHA-256 of the rest


@cache
def _source_digest(own_folder: Path) -> str:
    """Fingerprint every kernel file: Numba alone misses an edit to a callee in another file."""
    digest = hashlib.sha256((_PACKAGE / "_runtime" / "compile.py").read_bytes())
    for path in sorted({*own_folder.glob("*.py"), *(_PACKAGE / "kernels").glob("*.py")}):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


class _CacheFiles:
    """One file for each compiled signature, so concurrent processes share no index to race on.

    Saving removes the files of an earlier source, but leaves those of another Numba.
    """

    def __init__(self, directory: str, function: Callable[..., Any], variant: str) -> None:
        self._directory, self._variant = Path(directory), variant
        self._name = f"{function.__module__}.{function.__name__}-numba{numba.__version__}"
        self._stem = f"{self._name}-{_source_digest(Path(function.__code__.co_filename).parent)}"

    def _path(self, key: Any) -> Path:
        settings = (key, self._variant, numba.config.BOUNDSCHECK, numba.config.PYVERSION)
        signature = hashlib.sha256(repr(settings).encode()).hexdigest()[:24]
        return self._directory / f"{self._stem}-{signature}.nbc"

    def load(self, key: Any) -> Any:
        stored = self._path(key).read_bytes()
        checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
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

    def flush(self, keep: str | None = None) -> None:
        """Remove this kernel's files, but for those whose names begin with ``keep``."""
        for path in self._directory.glob(f"{self._name}-*.nbc"):
            if keep is None or not path.name.startswith(keep):
                path.unlink(missing_ok=True)


class _TriesOnce:
    """Makes one of Numba's locators test its directory with a single write.

    Numba would use tempfile, which on Windows retries a refusal without end.
    """

    get_cache_path: Callable[[], str]

    def ensure_cache_path(self) -> None:
        directory = Path(self.get_cache_path())
        directory.mkdir(parents=True, exist_ok=True)
        probe = directory / f"{uuid.uuid4().hex}.tmp"
        probe.touch()
        probe.unlink()


class _CacheImplTryingOnce(caching.CompileResultCacheImpl):
    _locator_classes = tuple(
        type(locator.__name__, (_TriesOnce, locator), {})
        for locator in caching.CompileResultCacheImpl._locator_classes
    )


class OptionalCache(caching.FunctionCache):
    """A cache whose every failure means only that the kernel is compiled again.

    ``variant`` names the compiler's options, which Numba leaves out of its key.
    """

    _impl_class = _CacheImplTryingOnce

    def __init__(self, function: Callable[..., Any], variant: str) -> None:
        super().__init__(function)
        # Were Numba to use its own files, it would load one variant of a kernel for another, and
        # call a wrapper that is not there.
        if not hasattr(self, "_cache_file"):
            raise NotImplementedError("this Numba's cache has no files to replace")
        self._cache_file = _CacheFiles(self.cache_path, function, variant)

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


class LazyCache:
    """An `OptionalCache` that is set up only when its kernel is compiled, which most never are."""

    def __init__(self, function: Callable[..., Any], variant: str) -> None:
        self._arguments = function, variant

    @cached_property
    def _found(self) -> Any:
        with suppress(Exception):  # no directory is writable, or Numba has changed
            return OptionalCache(*self._arguments)
        return caching.NullCache()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._found, name)
