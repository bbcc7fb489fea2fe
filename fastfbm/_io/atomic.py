"""Put a file or a Zarr store in place whole, or not at all."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PathLike = str | os.PathLike[str]

_PAUSES = 0.001, 0.003, 0.01, 0.03, 0.1, 0.3  # seconds


def as_path(path: PathLike) -> Path:
    """Return a local path, with ``~`` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a Path, got {type(path).__name__}")
    return Path(path).expanduser()


def is_store(path: Path) -> bool:
    """Tell whether a path is the directory of a Zarr group or array."""
    return any((path / name).is_file() for name in (".zgroup", ".zarray", "zarr.json"))


def check_target(path: Path) -> None:
    """Refuse a path that cannot be written, or that holds something we must not replace."""
    folder = path.resolve().parent
    if not folder.is_dir():
        raise FileNotFoundError(f"cannot write {path}: create the directory {folder} first")
    if not _is_writable(folder) or (path.exists() and not os.access(path, os.W_OK)):
        raise PermissionError(f"cannot write {path}: permission denied; choose another path")
    if not path.exists():
        return
    if path.suffix.lower() != ".zarr":
        if not path.is_file():
            raise FileExistsError(f"{path} exists and is not a file; choose another name")
    elif not (path.is_dir() and (is_store(path) or not any(path.iterdir()))):
        raise FileExistsError(f"{path} exists and is not a Zarr store; choose another name")


def _is_writable(folder: Path) -> bool:
    if os.name != "nt":
        return os.access(folder, os.W_OK)
    with suppress(PermissionError), _scratch(folder):  # Windows tells only those who try
        return True
    return False


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, and rename it to ``path`` on success.

    Files that are written beside it go into place first, under their own names.
    """
    path = as_path(path)
    check_target(path)
    target = path.resolve()
    with _scratch(target.parent) as folder:
        temporary = folder / path.name
        yield temporary
        for written in folder.rglob("*"):
            flush(written)
        for companion in set(folder.iterdir()) - {temporary}:
            os.replace(companion, target.with_name(companion.name))
        try:
            move_into_place(temporary, target)
        except PermissionError as error:  # Windows replaces no file that is open
            kept = target.with_stem(f"{target.stem}-{uuid.uuid4().hex[:6]}")
            os.replace(temporary, kept)
            raise PermissionError(
                f"cannot replace {path}, which another program may have open; the result is "
                f"kept as {kept.name}"
            ) from error


def move_into_place(source: Path, target: Path) -> None:
    """Rename a finished file or store over whatever it replaces."""
    check_target(target)
    if target.is_dir():
        # A directory cannot be renamed over another, so the old one steps aside first.
        with _scratch(target.parent) as folder:
            old = folder / target.name
            try:
                os.replace(target, old)
                os.replace(source, target)
            finally:
                if not target.exists():
                    os.replace(old, target)
    else:
        if target.exists():
            with suppress(OSError):  # Some file systems have no permissions to keep.
                shutil.copymode(target, source)
        _replace_patiently(source, target)
    flush(target.parent)


def _replace_patiently(source: Path, target: Path) -> None:
    """Rename, with a few more tries: on Windows even a virus scanner's brief read forbids it."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            os.replace(source, target)
            return
        time.sleep(pause)
    os.replace(source, target)


def flush(path: Path) -> None:
    """Wait until a file, or the list of a directory's entries, is on the disk."""
    if path.is_dir():
        with suppress(OSError):  # Not every system can do this for a directory.
            _sync(path, os.O_RDONLY)
    else:
        _sync(path, os.O_RDWR)


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def _scratch(parent: Path) -> Iterator[Path]:
    # What is made under one of tempfile's names would keep its private permissions.
    folder = parent / f".fastfbm-{uuid.uuid4().hex[:8]}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
