"""Data of any layout as values at places, in units near 1."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._geometry.domain import Points, bounding_box
from ..._geometry.neighbours import distinct_rows
from ..._runtime import checks
from ..._runtime.arrays import Array
from ..._runtime.memory import require_memory
from ..._runtime.messages import Message, Remedy, warn
from ..grids import with_gaps

FEWEST_VALUES = 3  # in all, beyond one for each piece
_BYTES_A_VALUE = 200
_DITHER_SEED = 0x5EED_D17E  # any that is unlikely to have made the data
_CLOSEST = 0.01  # the least unit, in steps of as many points spread along a line


@dataclass(frozen=True, eq=False)
class Observations:
    """Pieces joined end to end. ``places`` has the ``axes``, of ``ndim``, along which any varies.

    A place counts steps of ``unit``, the usual distance between neighbours. A value is the datum
    less ``centre``, over ``scale``, plus any noise of variance ``dither`` that was added to it.
    """

    places: Array
    values: Array
    starts: Array
    axes: Array
    ndim: int
    unit: float
    centre: float
    scale: float
    on_grid: bool
    dither: float = 0.0

    @property
    def is_series(self) -> bool:
        return self.on_grid and len(self.axes) == 1

    @property
    def lengths(self) -> Array:
        return np.diff(self.starts, append=len(self.values))

    @property
    def pieces(self) -> list[slice]:
        return [slice(a, a + n) for a, n in zip(self.starts, self.lengths, strict=True)]

    def dithered(self, variance: float) -> "Observations":
        """Return them with noise of this variance added, which is the same at every call."""
        noise = variance**0.5 * np.random.default_rng(_DITHER_SEED).normal(size=len(self.values))
        return replace(self, values=self.values + noise, dither=variance)

    def first(self, count: int) -> "Observations":
        """Return at most this many of the values."""
        starts = self.starts[self.starts < count]
        return replace(self, places=self.places[:count], values=self.values[:count], starts=starts)


def _pieces(name: str, value: Any) -> list[Any]:
    if not isinstance(value, list | tuple) and np.ndim(value) < 2:
        raise ValueError(
            Message(
                "with ",
                Remedy("pooled", True),
                f", {name} must be a list of pieces, or an array whose first axis "
                f"counts them; got shape {np.shape(value)}",
            )
        )
    return list(value if isinstance(value, list | tuple) else np.asanyarray(value))


def _is_ragged(data: Any) -> bool:
    return isinstance(data, list | tuple) and len({np.shape(piece) for piece in data[:99]}) > 1


def _scattered(values: Array, points: Any) -> tuple[Array, Array]:
    places = checks.finite_array("points", points)
    places = places[..., None] if places.shape == values.shape else places
    if values.shape == (*places.shape[:-1], 1):  # a table's one column
        values = values[..., 0]
    if places.shape[:-1] != values.shape or not 1 <= places.shape[-1] <= 3:
        raise ValueError(
            f"points must have a row of 1 to 3 coordinates for each value, such as "
            f"{(*values.shape, 2)}; got shape {places.shape}"
        )
    present = ~np.isnan(values)
    return places[present], values[present]


def _without_copies(pieces: list[tuple[Array, Array]]) -> list[tuple[Array, Array]]:
    """Drop rows that were entered twice, which would prove that there is no noise.

    If any repeated place has differing values, the others agree by chance, and stay.
    """
    places = [distinct_rows(where)[0] for where, _ in pieces]
    copies = sum(len(values) for _, values in pieces) - sum(map(len, places))
    if not copies or any(
        len(distinct_rows(np.c_[piece])[0]) > len(rows)
        for piece, rows in zip(pieces, places, strict=True)
    ):
        return pieces
    warn(f"{copies} data repeat the place and value of an earlier one, and are dropped")
    return [
        (where[rows], values[rows]) for (where, values), rows in zip(pieces, places, strict=True)
    ]


def _gridded(values: Array) -> tuple[Array, Array]:
    if not 1 <= values.ndim <= 3:
        raise ValueError(f"data must have 1, 2 or 3 axes, got shape {values.shape}")
    require_memory(_BYTES_A_VALUE * values.size, "fitting these data", values.size)
    present = ~np.isnan(values)
    return np.argwhere(present).astype(float), values[present]


def _located(data: Any, points: Any, pooled: bool) -> list[tuple[Array, Array]]:
    """Return the places and values of each piece that has any. On a grid, places count nodes."""
    if not pooled and _is_ragged(data):
        raise ValueError(
            Message("data holds pieces of different lengths; pass ", Remedy("pooled", True))
        )
    pieces = [with_gaps("data", p, pooled) for p in (_pieces("data", data) if pooled else [data])]
    if points is None:
        found = list(map(_gridded, pieces))
    else:
        shared = not pooled or (
            not _is_ragged(points)
            and len(shapes := {piece.shape for piece in pieces}) == 1
            and np.shape(points)[: 1 + pieces[0].ndim] != (len(pieces), *shapes.pop())
        )
        each = [points] * len(pieces) if shared else _pieces("points", points)
        if len(each) != len(pieces):
            raise ValueError(f"data has {len(pieces)} pieces, but points has {len(each)}")
        found = _without_copies(list(map(_scattered, pieces, each)))
    if len({places.shape[1] for places, _ in found}) > 1:
        raise ValueError("the pieces of data must all have the same number of axes")
    return [piece for piece in found if len(piece[1])]


def observe(data: Any, points: Any, spacing: Any, pooled: bool) -> Observations:
    """Validate these arguments of `fit`."""
    pieces = _located(data, points, pooled)
    lengths = np.array([len(values) for _, values in pieces], np.int64)
    if (lengths - 1).sum() < FEWEST_VALUES or lengths.max() < 3:
        raise ValueError(
            f"data is too short: it needs at least {FEWEST_VALUES + 1} values, and 3 in one piece; "
            f"got {lengths.sum()} in {len(lengths)}"
        )
    places, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
    starts, ndim = np.cumsum(lengths) - lengths, places.shape[1]
    # Subtracting a place of its own keeps the precision of each piece's map coordinates.
    places -= np.repeat(places[starts], lengths, axis=0)
    low, high = bounding_box(places)
    axes = np.flatnonzero(high > low)
    if not len(axes):
        raise ValueError("points all lie at one place")
    places, steps = places[:, axes], np.array(checks.spacing(spacing, ndim))[axes]
    if points is None:
        unit = steps.min()
        places *= steps / unit
    elif (steps != 1).any():
        raise ValueError(Message("give points or ", Remedy("spacing"), ", not both"))
    else:
        longest = lengths.argmax()
        gaps = Points(places[starts[longest] :][: lengths[longest]]).gaps
        unit = np.median(gaps) if np.isfinite(gaps).all() else (high - low).max()
        # Twin samples may be far closer than any distance at which the model shows.
        unit = max(unit, _CLOSEST * (high - low).max() / lengths[longest])
        places /= unit
    if (values == np.repeat(values[starts], lengths)).all():
        raise ValueError("data is constant, so no model fits it")
    centre = (values / len(values)).sum()
    scale = np.abs(values - centre).max()
    frame = float(unit), float(centre), float(scale)
    return Observations(
        places, (values - centre) / scale, starts, axes, ndim, *frame, points is None
    )
