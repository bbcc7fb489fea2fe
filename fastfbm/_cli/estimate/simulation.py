"""The ``generate`` command that simulates what was found."""

import math
import os
import shlex
import subprocess
import warnings
from argparse import Namespace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..._io import read_scattered
from ..._models.trend import Trend
from ..._runtime.arrays import Array
from ..._runtime.messages import Message, Remedy, message_of, warn
from .. import file_flags
from ..flags import flag_words, words_of
from .data import Measurements
from .finding import Finding
from .stand_ins import like_the_data

_MOST_CELLS = {1: 1000, 2: 200, 3: 50}  # along one axis of a grid over scattered data
_MEMBERS = 10  # of a conditioned command: enough to show their spread
_EXACT = 12  # digits that keep map coordinates
_READING = "column", "coordinates", "sheet", "missing"  # flags that --condition must repeat
_COARSE = 2.0  # times the usual distance between data
# A node is far from the data beyond so many of those distances, and this part of the extent.
_FAR = 5.0
_FAR_PART = 0.1
_MUCH_OF_A_GRID = 0.15  # the share of far nodes that earns a warning


def generate_command(data: Measurements, finding: Finding, arguments: Namespace) -> str | None:
    """Return the command, or None if no model simulates what was measured."""
    if (found := like_the_data(data, finding, arguments)) is None:
        return None
    if data.points is None:
        shape, spacing, origin = data.shape, data.spacing, data.origin
    else:
        shape, spacing, origin = _grid_over(np.concatenate(data.points))
        _warn_of_grid(data.points[data.largest], shape, spacing, origin, data)
    words = ["fastfbm", "generate", *words_of(found.model)]
    if found.trends:
        words += _trend_words(found.trend_of(data.largest), origin)
    else:
        words += flag_words("mean", found.mean, digits=8)
    if data.log:
        words.append("--exp")
    shift = _shift_to_condition(data, arguments)
    origin = origin if shift is None else tuple(origin + shift)
    words += flag_words("shape", *shape, digits=_EXACT)
    words += flag_words("spacing", *spacing, digits=_EXACT)
    if any(origin):
        words += flag_words("origin", *origin, digits=_EXACT)
    if shift is not None:
        words += _conditioning(arguments, is_on_nodes=data.points is None)
        if found.trends:
            words += flag_words("trend", 2 if found.trends[0].curvature else 1)
        if found.noise:
            words += flag_words("noise", found.noise)
        words += flag_words("count", _MEMBERS)
    elif found.noise:
        words += flag_words("nugget", math.sqrt(found.noise))
    joined = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return joined([*words, "--out", f"simulated_{arguments.file.stem}.npy"])


def _trend_words(trend: Trend, origin: tuple[float, ...]) -> list[str]:
    """Return the flags of a trend, which state it at the grid's first node."""
    curvature = np.zeros((len(origin),) * 2) if trend.curvature is None else trend.curvature
    gradient = trend.gradient + curvature @ np.subtract(origin, trend.at)
    words = flag_words("mean", trend([origin])[0], digits=8)
    words += flag_words("gradient", *gradient, digits=8)
    return words + flag_words("curvature", *np.ravel(trend.curvature or ()), digits=8)


def _shift_to_condition(data: Measurements, arguments: Namespace) -> Array | None:
    """Return how far ``--condition`` moves the data, as it does dates; None if they go without.

    Scattered data are honoured, and so are those of a table that leave gaps in their grid.
    """
    present = ~np.isnan(data.pieces[0])
    if data.pooled or (data.points is None and (present.all() or arguments.spacing)):
        return None
    if data.points is None:
        places = data.origin + np.argwhere(present) * data.spacing
    else:
        places = data.points[0][present]
    fitted = np.c_[places, data.pieces[0][present]]
    choices = file_flags.choices(arguments, *_READING)
    try:
        with warnings.catch_warnings(action="ignore"):  # the first reading has said it all
            points, values = read_scattered(
                arguments.file, places.shape[1], with_values=True, **choices
            )
            assert values is not None
            again = np.c_[points, np.log(values) if data.log else values]
    except ValueError as error:
        problem = message_of(error)
    else:
        shift = np.zeros(places.shape[1])
        if "time_unit" in data.metadata:
            shift = points.min(axis=0) - places.min(axis=0)
        again[:, :-1] -= shift
        jitter = np.multiply(data.spacing, 0.1) if data.points is None else 0 * shift
        slack = np.r_[jitter, 0] + 1e-8
        if again.shape == fitted.shape and np.allclose(
            np.sort(again, 0), np.sort(fitted, 0), 1e-9, slack
        ):
            return shift
        problem = Message(
            "it would read other rows or columns; name them with ",
            Remedy("coordinates"),
            " and ",
            Remedy("column"),
        )
    if data.points is not None:
        said = "the generate command will not honour the data, since "
        warn(Message(said, Remedy("condition"), " fails: ", problem))
    return None


def _conditioning(arguments: Namespace, is_on_nodes: bool) -> list[str]:
    """Return the flags that condition on the file, and read it as ``estimate`` did."""
    words = ["--condition", str(arguments.file)]
    if not is_on_nodes:
        words.append("--no-snap")
    for name, value in file_flags.choices(arguments, *_READING).items():
        if isinstance(value, list) and value[1:]:
            words += [f"--{name}", *value]
        elif value is not None:
            word = value[0] if isinstance(value, list) else value
            words += [f"--{name}={word}"] if word.startswith("--") else [f"--{name}", word]
    return words


def _warn_of_grid(points: Array, shape: Any, spacing: Any, origin: Any, data: Measurements) -> None:
    """Say if the grid over scattered data is coarser than they are, or reaches far from them."""
    points = np.unique(points, axis=0)
    tree = KDTree(points)
    gap = np.median(tree.query(points[:: len(points) // 10_000 + 1], 2)[0][:, 1])
    if min(spacing) > _COARSE * gap:
        warn(
            f"the command's step is {min(spacing) / gap:.2g} times the usual distance between "
            "data; for their detail, lower --spacing and raise --shape"
        )
    nodes = origin + spacing * np.random.default_rng(0).integers(shape, size=(2000, len(shape)))
    reach = max(_FAR * gap, _FAR_PART * np.ptp(points, axis=0).max())
    share = np.mean(tree.query(nodes)[0] > reach)
    if share > _MUCH_OF_A_GRID and not data.pooled:
        outcome = ", and their exponential may far exceed the data" if data.log else ""
        warn(
            f"{share:.0%} of the command's grid lies over {reach:.3g} from any datum. Values there "
            f"are extrapolated{outcome}; trim --origin and --shape, or give --points"
        )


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
