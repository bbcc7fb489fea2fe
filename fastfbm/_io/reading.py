"""What every way of reading a file shares: errors and warnings that name it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .record import Metadata


@contextmanager
def errors_naming(path: Path) -> Iterator[None]:
    """Turn any failure to make sense of a file into an error that names it."""
    if not path.exists():
        raise FileNotFoundError(f"cannot read {path}: there is no such file")
    try:
        with np.errstate(all="ignore"):  # Absurd numbers overflow, and then fit nothing.
            yield
    except (ImportError, PermissionError, Warning):
        raise
    except MemoryError as error:
        raise MemoryError(f"cannot read {path}: {error}") from None
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from error
    except Exception as error:  # Each library has its own exceptions for a damaged file.
        raise ValueError(
            f"cannot read {path}: it is damaged or is not a {path.suffix} file ({error})"
        ) from error


def warn_of_notes(path: Path, metadata: Metadata) -> None:
    """Warn the caller's caller of everything that was noted while reading."""
    for message in metadata.get("warnings", ()):
        warnings.warn(f"{path}: {message}", stacklevel=3)
