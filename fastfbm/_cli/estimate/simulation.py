"""The ``generate`` command that simulates what was found."""

import math
import shlex
import warnings
from argparse import Namespace

import numpy as np

from ..._analysis.whittle import HIGHEST, LOWEST
from ..._io import read_scattered
from ..._runtime.arrays import Array
from ..._runtime.messages import Message, Remedy, message_of, warn
from ..flags import flag_words, words_of
from .data import Data
from .finding import Finding

_MOST_CELLS = {1: 1000, 2: 200, 3: 50}  # along one axis of a grid over scattered data
_MEMBERS = 10
_EXACT = 12  # digits that keep map coordinates


def generate_command(data: Data, finding: Finding, arguments: Namespace) -> str | None:
    """Return the command, or None for an H at an end of its range, which is no fit."""
    at_an_end = round(finding.hurst, 6) <= LOWEST or round(finding.hurst, 6) >= HIGHEST
    if finding.is_power_law and at_an_end:
        return None
    words = ["fastfbm", "generate", *words_of(finding.model)]
    words += flag_words("mean", finding.mean, digits=8) + ["--exp"] * data.log
    if data.points is None:
        shape, spacing, origin = data.shape, data.spacing, data.origin
    else:
        shape, spacing, origin = _grid_over(np.concatenate(data.points))
    words += flag_words("shape", *shape, digits=_EXACT)
    words += flag_words("spacing", *spacing, digits=_EXACT)
    words += flag_words("origin", *origin, digits=_EXACT) if any(origin) else []
    if data.points is not None and not data.pooled and _can_condition(data, arguments):
        words += _conditioning(arguments)
        words += flag_words("noise", finding.noise) if finding.noise else []
        words += flag_words("count", _MEMBERS)
    elif finding.noise:
        words += flag_words("nugget", math.sqrt(finding.noise))
    return shlex.join([*words, "--out", f"simulated_{arguments.file.stem}.npy"])


def _can_condition(data: Data, arguments: Namespace) -> bool:
    """Return whether ``--condition`` reads the same data from the file, and warn if not."""
    assert data.points is not None
    choices = {name: getattr(arguments, name) for name in ("column", "coordinates", "sheet")}
    present = ~np.isnan(data.pieces[0])
    fitted = np.c_[data.points[0], data.pieces[0]][present]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the first reading has said it all
            points, values = read_scattered(
                arguments.file, fitted.shape[1] - 1, with_values=True, **choices
            )
            assert values is not None
            again = np.c_[points, np.log(values) if data.log else values]
    except ValueError as error:
        problem = message_of(error)
    else:
        if again.shape == fitted.shape and np.allclose(np.sort(again, 0), np.sort(fitted, 0)):
            return True
        problem = Message(
            "it would read other rows or columns; name them with ",
            Remedy("coordinates"),
            " and ",
            Remedy("column"),
        )
    warn(
        Message(
            "the generate command will not honour the data, since ",
            Remedy("condition"),
            " fails: ",
            problem,
        )
    )
    return False


def _conditioning(arguments: Namespace) -> list[str]:
    words = ["--condition", str(arguments.file), "--no-snap"]
    for name in ("column", "sheet"):
        if (value := getattr(arguments, name)) is not None:
            words += [f"--{name}", value]
    return words + (["--coordinates", *arguments.coordinates] if arguments.coordinates else [])


def _grid_over(points: Array) -> tuple[tuple[int, ...], tuple[float, ...], tuple[float, ...]]:
    """Return the shape, spacing and origin of a grid of round numbers that covers the points."""
    low, high = points.min(axis=0), points.max(axis=0)
    sides = high - low
    # Cells are square, unless an axis is so short that it would get only a few, as depth often is.
    spans = np.where((sides > 0) & (sides < sides.max() / 5), 2 * sides, sides.max())
    spacing = np.array([_round_up(span / _MOST_CELLS[len(spans)]) for span in spans])
    origin = np.where(sides > 0, np.floor(low / spacing) * spacing, low)
    shape = np.ceil((high - origin) / spacing).astype(int) + 1
    return tuple(shape.tolist()), tuple(spacing.tolist()), tuple(origin.tolist())


def _round_up(step: float) -> float:
    decade = 10.0 ** math.floor(math.log10(step))
    return next(factor * decade for factor in (1, 2, 2.5, 5, 10, 20) if factor * decade >= step)
