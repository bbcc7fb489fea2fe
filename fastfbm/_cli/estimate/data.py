"""A file's contents as independent pieces, whatever their layout."""

from argparse import Namespace
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._analysis.grids import with_gaps
from ..._io import Contents, load
from ..._runtime import checks
from ..._runtime.arrays import Array
from ..._runtime.lazy import cached_property
from ..._runtime.messages import Advice, Message, Place, Remedy, warn
from .. import file_flags, flags
from .stacks import in_space


@dataclass(frozen=True, eq=False)
class Measurements:
    """The data to be fitted, as independent pieces.

    Each piece is a grid on ``spacing``, or else has a value for each row of its ``points``. With
    ``log`` they are the logarithms of the file's values.
    """

    pieces: list[Array]
    points: list[Array] | None
    spacing: tuple[float, ...]
    kind: str
    log: bool
    metadata: dict[str, Any]

    @property
    def pooled(self) -> bool:
        return len(self.pieces) > 1

    @cached_property
    def largest(self) -> int:
        """The number of the largest piece."""
        return int(np.argmax([piece.size for piece in self.pieces]))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the largest piece."""
        return self.pieces[self.largest].shape

    @property
    def origin(self) -> tuple[float, ...]:
        known = tuple(self.metadata.get("origin") or ())
        return known if len(known) == len(self.shape) else (0.0,) * len(self.shape)

    @property
    def mean(self) -> float:
        total = sum(float(np.nansum(piece)) for piece in self.pieces)
        return total / sum(np.count_nonzero(~np.isnan(piece)) for piece in self.pieces)

    def spelling(self, advice: Advice) -> str:
        """Spell a remedy as a flag, and a place with its coordinates in the file."""
        if not isinstance(advice, Place):
            return flags.as_flag(advice)
        piece, groups = advice.piece or 0, self.metadata.get("groups")
        said = flags.as_flag(advice._replace(piece=None) if groups else advice)
        said += f" of {groups[piece]!r}" if groups else ""
        if self.points is not None:
            position = self.points[piece][advice.node]
        elif "origin" in self.metadata or "starts" in self.metadata:
            first = self.metadata["starts"][piece] if "starts" in self.metadata else self.origin
            position = np.add(first, np.multiply(advice.node, self.spacing))
        else:
            return said
        return f"{said} (at {', '.join(f'{x:.9g}' for x in position)})"


def read(arguments: Namespace) -> Measurements:
    """Read the file of ``estimate``, as its flags say."""
    names = "column", "coordinates", "group", "sheet", "select", "missing"
    contents = file_flags.rising(load(arguments.file, **file_flags.choices(arguments, *names)))
    given = arguments.spacing
    if given is not None and len(given) == len(contents.spacing) > 1:  # one for each in the file
        contents, given = replace(contents, spacing=checks.spacing(given, len(given))), None
    contents = in_space(contents, arguments)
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
        spacing = checks.spacing(flags.one_or_each(given or list(spacing)), pieces[0].ndim)
        for key in "origin", "starts", "time_unit":  # they were in the file's units
            metadata.pop(key, None)
    is_noise = str(metadata.get("model")).startswith("FGN(")
    kind = arguments.kind or ("noise" if is_noise else "path")
    return Measurements(pieces, points, spacing, kind, arguments.log, metadata)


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
