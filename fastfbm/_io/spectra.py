"""Read a table of frequencies and spectral densities."""

from pathlib import Path

import numpy as np

from .._models import TabulatedSpectrum
from .._runtime.arrays import Array
from . import names, npy
from .atomic import PathLike, as_path
from .formats import TEXT_SUFFIXES, known_suffix
from .reading import naming
from .text import read_table

_WANTED = ("frequency", "density")


def read_spectrum(path: PathLike) -> TabulatedSpectrum:
    """Take the columns named frequency and density, or else the only two, in that order."""
    path = as_path(path)
    suffix = known_suffix(path, (*TEXT_SUFFIXES, ".npy"), "read a spectrum from")
    with naming(path):
        return TabulatedSpectrum(*(_array_columns if suffix == ".npy" else _text_columns)(path))


def _array_columns(path: Path) -> list[Array]:
    rows = npy.read(path, None).values
    if rows.shape[1:] != (2,):
        raise ValueError(f"it needs rows of frequency and density, but has shape {rows.shape}")
    return list(rows.astype(np.float64).T)


def _text_columns(path: Path) -> list[Array]:
    table = read_table(path, None)
    frequency, density = (names.matches(table.names, name) for name in _WANTED)
    if len(frequency) == len(density) == 1:
        return [table.numbers(frequency[0]), table.numbers(density[0])]
    if any(names.matches(table.names, name) for name in ("wavelength", "period")):
        raise ValueError("it needs angular frequencies: give 2 pi over each wavelength or period")
    if len(table.names) != 2:
        raise ValueError(
            "it needs two columns, or columns named frequency and density; "
            f"it has {names.listing(table.names)}"
        )
    return [table.numbers(i) for i in ((1, 0) if frequency == [1] or density == [0] else (0, 1))]
