"""A file's contents as independent pieces, whatever their layout."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._analysis.grids import with_gaps
from ..._io import Contents, load, rising
from ..._runtime import checks
from ..._runtime.arrays import Array
from ..._runtime.messages import Message, Remedy, warn
from .. import flags


@dataclass(frozen=True, eq=False)
class Data:
    """Each piece is a grid on ``spacing``, or else has a value for each row of its ``points``."""

    pieces: list[Array]
    points: list[Array] | None
    spacing: tuple[float, ...]
    kind: str
    log: bool
    metadata: dict[str, Any]

    @property
    def pooled(self) -> bool:
        return len(self.pieces) > 1

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the largest piece."""
        return max(self.pieces, key=np.size).shape

    @property
    def origin(self) -> tuple[float, ...]:
        known = tuple(self.metadata.get("origin") or ())
        return known if len(known) == len(self.shape) else (0.0,) * len(self.shape)

    @property
    def mean(self) -> float:
        total = sum(float(np.nansum(piece)) for piece in self.pieces)
        return total / sum(np.count_nonzero(~np.isnan(piece)) for piece in self.pieces)


def read(arguments: Namespace) -> Data:
    choices = ("column", "coordinates", "group", "sheet")
    contents = rising(load(arguments.file, **{name: getattr(arguments, name) for name in choices}))
    metadata, values = dict(contents.metadata), with_gaps("data", contents.values)
    if arguments.log:
        values = _logarithm(values)
    elif metadata.get("exp"):
        warn(
            Message(
                f"{arguments.file} holds the exponential of a field; to fit the field, pass ",
                Remedy("log", True),
            )
        )
    pieces, points, spacing = _split(values, contents, arguments.pooled)
    if arguments.spacing is not None:
        if points is not None:
            raise ValueError(
                Message(
                    Remedy("spacing"),
                    " describes a grid, but these data have their own coordinates",
                )
            )
        spacing = checks.spacing(flags.one_or_each(arguments.spacing), pieces[0].ndim)
        metadata.pop("origin", None)  # it was in the file's units
    is_noise = str(metadata.get("model")).startswith("FGN(")
    kind = arguments.kind or ("noise" if is_noise else "path")
    return Data(pieces, points, spacing, kind, arguments.log, metadata)


def _logarithm(values: Array) -> Array:
    if count := np.count_nonzero(values <= 0):
        raise ValueError(
            Message(
                Remedy("log", True),
                f" needs positive values, but {count} are not, the least being "
                f"{np.nanmin(values):g}; mark them as missing, or leave out ",
                Remedy("log"),
            )
        )
    return np.log(values)


def _split(
    values: Array, contents: Contents, pooled: bool
) -> tuple[list[Array], list[Array] | None, tuple[float, ...]]:
    """Return the pieces, their points and their spacing."""
    metadata, spacing = contents.metadata, tuple(contents.spacing)
    points = metadata.get("points")
    if points is not None:
        points = np.reshape(points, (-1, np.shape(points)[-1]))
    if "pieces" in metadata:
        cuts = np.cumsum(metadata["pieces"])[:-1]
        return np.split(values, cuts), None if points is None else np.split(points, cuts), spacing
    if "members" in metadata:
        pieces = list(values)
    elif not pooled:
        pieces = [values]
    elif values.ndim > 1 and points is None:
        pieces, spacing = list(values), spacing[1:]
    else:
        raise ValueError(
            Message(
                Remedy("pooled", True),
                " needs an array whose first axis counts the pieces; "
                "for a table, name the column that tells them apart with ",
                Remedy("group"),
            )
        )
    if points is None:
        return pieces, None, spacing
    return [piece.ravel() for piece in pieces], [points] * len(pieces), spacing
