"""The flags of the models whose parameters are not all numbers."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _io
from .._runtime import checks
from .._runtime.arrays import Array
from .._runtime.memory import require_memory


def add_spectrum_flag(group: Any, required: bool) -> None:
    """Add ``--spectrum``, the file of a tabulated model."""
    group.add_argument(
        "--spectrum",
        type=Path,
        required=required,
        metavar="FILE",
        help="two columns: angular frequency (2 pi over the wavelength), and density",
    )


def add_flags(name: str, group: Any) -> None:
    """Add the flags that only the model of this name has."""
    if name == "tabulated":
        add_spectrum_flag(group, required=True)
    if name == "riemann_liouville":
        group.add_argument(
            "--driver", action="store_true", help="write the Brownian motion that drives the path"
        )
    if name == "mbm":
        group.add_argument(
            "--hurst",
            dest="exponents",
            nargs="+",
            required=True,
            metavar="H",
            help="a file with a value for each node or point; or values spread evenly along x",
        )


def sheet_of(path: Path, arguments: Namespace) -> str | None:
    """Return ``--sheet``, which is meant for whichever of the files is a workbook."""
    sheet = getattr(arguments, "sheet", None)
    return sheet if sheet is not None and _io.is_workbook(path) else None


def parameters(arguments: Namespace, points: Array | None) -> dict[str, Any]:
    """Return the model's further parameters. A file of H also gives the grid its shape."""
    if arguments.model == "tabulated":
        table = _io.read_spectrum(arguments.spectrum, sheet_of(arguments.spectrum, arguments))
        return {"frequency": table.frequency, "density": table.density}
    if arguments.model == "riemann_liouville":
        return {"driver": arguments.driver}
    if arguments.model != "mbm":
        return {}
    try:
        knots = [float(word) for word in arguments.exponents]
    except ValueError:
        if len(arguments.exponents) > 1:
            raise ValueError("--hurst takes one file, or else numbers") from None
        exponents = _io.load(arguments.exponents[0]).values
        if points is None and arguments.shape is None:
            arguments.shape = list(exponents.shape)
        return {"exponents": exponents}
    if points is not None:
        x, shape = points[:, 0], points.shape[:1]
    elif arguments.shape is not None:
        shape = checks.grid_shape(arguments.shape)
        require_memory(8 * np.prod(shape, dtype=float), f"hurst on shape {shape}", 0)
        x = np.arange(shape[0]).reshape(-1, *[1] * (len(shape) - 1))
    else:
        raise ValueError("with numbers as --hurst, give --shape or --points")
    along_x = np.interp(x, np.linspace(x.min(), x.max(), len(knots)), knots)
    return {"exponents": np.broadcast_to(along_x, shape)}
