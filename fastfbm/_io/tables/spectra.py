"""A table of frequencies and spectral densities."""

from ..._models import TabulatedSpectrum
from .. import names
from .table import Table

_WANTED = ("frequency", "density")


def build(table: Table) -> TabulatedSpectrum:
    """Take the columns named frequency and density, or else the only two, in that order."""
    frequency, density = (names.matches(table.names, name) for name in _WANTED)
    if len(frequency) == len(density) == 1:
        order = frequency[0], density[0]
    elif any(names.matches(table.names, name) for name in ("wavelength", "period")):
        raise ValueError("it needs angular frequencies: give 2 pi over each wavelength or period")
    elif len(table.names) != 2:
        raise ValueError(
            "it needs rows of frequency and density: two columns, or columns named frequency and "
            f"density; it has {names.listing(table.names)}"
        )
    else:
        order = (1, 0) if frequency == [1] or density == [0] else (0, 1)
    return TabulatedSpectrum(*map(table.numbers, order))
