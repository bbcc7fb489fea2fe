"""Reading a table, beside NumPy's parser, which leaves the rows as they are."""

import tempfile
from pathlib import Path

import numpy as np

import fastfbm as ff

from .race import Side, race

SIDE = 1000


@race("large clean table", "numpy.loadtxt", 1 / 1.5)
def large_clean_table():
    """A million rows of x, y and a value, which we also put on their grid."""
    folder = tempfile.TemporaryDirectory()  # It lasts as long as the two sides do.

    def path():
        return Path(folder.name, "table.csv")

    nodes = 431_000 + 2.5 * np.indices((SIDE, SIDE)).reshape(2, -1).T
    rows = np.column_stack([nodes, ff.normal(SIDE**2, rng=1)])
    np.savetxt(path(), rows, "%.2f,%.2f,%.6f", header="x,y,value", comments="")
    return (
        Side(lambda: ff.load(path()), rows.size),
        Side(lambda: np.loadtxt(path(), delimiter=",", skiprows=1), rows.size),
    )
