"""Data of any layout as values at places, in units near 1."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._geometry.directions import GOLDEN
from ..._geometry.domain import Points, bounding_box
from ..._geometry.neighbours import distinct_rows
from ..._runtime import checks
from ..._runtime.arrays import Array, Shape
from ..._runtime.lazy import cached_property
from ..._runtime.memory import require_memory
from ..._runtime.messages import Message, Place, Remedy, warn
from ..grids import with_gaps

FEWEST_VALUES = 3  # in all, beyond one for each piece
_BYTES_A_VALUE = 200  # the peak of a fit: places, orders and their copies
_DITHER_SEED = 0x5EED_D17E  # any that is unlikely to have made the data
_CLOSEST = 0.01  # the least unit, in steps of as many points spread along a line
_LEAST_OF_A_PIECE = 512  # values that thinning leaves to it
_COARSE = 5  # repeats that differ by fewer last digits than this often agree by chance


@dataclass(frozen=True, eq=False)
class Observations:
    """Pieces joined end to end. ``places`` has the ``axes``, of ``ndim``, along which any varies.

    A place counts steps of ``unit``, the usual distance between neighbours. A value is the datum
    less ``centre`` or a first fit of the ``regressors``, over ``scale``, plus any noise of variance
    ``dither`` that was added to it. With ``own_levels``, pieces share no mean and no trend.

    ``sources`` has each datum's piece and flat index there. ``shapes`` and ``corners``, from which
    places count, are for each piece that the caller gave, even an empty one.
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
    pooled: bool
    data: Array
    sources: Array
    shapes: list[Shape]
    corners: Array
    regressors: Array
    own_levels: bool = False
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

    @cached_property
    def piece_numbers(self) -> Array:
        return np.repeat(np.arange(len(self.starts)), self.lengths)

    @cached_property
    def groups(self) -> Array:
        """For each value, the number of the mean or trend that it has."""
        return self.piece_numbers * self.own_levels

    def positions(self) -> Array:
        """Return the caller's coordinates. A grid's first node is at zero."""
        positions = self.corners[self.sources[:, 0]]
        positions[:, self.axes] += self.places * self.unit
        return positions

    def place_of(self, row: int) -> Place:
        """Return where a row lies in the caller's data."""
        piece, flat = self.sources[row].tolist()
        index = tuple(map(int, np.unravel_index(flat, self.shapes[piece])))
        return Place(index, piece if self.pooled else None)

    def dithered(self, variance: float) -> "Observations":
        """Return the observations with added noise of this variance, the same at every call."""
        noise = variance**0.5 * np.random.default_rng(_DITHER_SEED).normal(size=len(self.values))
        return replace(self, values=self.values + noise, dither=variance)

    def thinned(self, most: int) -> "Observations":
        """Return about this many of the values, or all of them, with every scale among them."""
        if len(self.values) <= most:
            return self
        each = max(most // len(self.starts), _LEAST_OF_A_PIECE)
        parts, count = [], 0
        for piece in self.pieces:
            if count < most:
                parts.append(piece.start + _ever_sparser(self.places[piece], each))
                count += len(parts[-1])
        kept, lengths = np.concatenate(parts), np.array([len(part) for part in parts])
        by_row = ("places", "values", "data", "sources", "regressors")
        rows: dict[str, Any] = {name: getattr(self, name)[kept] for name in by_row}
        return replace(self, starts=np.cumsum(lengths) - lengths, **rows)


def _ever_sparser(places: Array, count: int) -> Array:
    """Return the rows near the middle, and as many again at each further octave of distance."""
    if len(places) <= count:
        return np.arange(len(places))
    offsets = places - places.mean(axis=0)
    outward = np.einsum("na,na->n", offsets, offsets).argsort()
    ranks = np.arange(len(places))
    # The nearest ``dense`` are all kept, and a later one with the chance dense / rank.
    dense = count / (1 + 1.3 * math.log(len(places) / count))
    return np.sort(outward[ranks * GOLDEN % 1 * ranks < dense])


class _Piece(NamedTuple):
    """The data that are present, and their flat ``indices`` in an array of some ``shape``."""

    places: Array
    values: Array
    indices: Array
    shape: Shape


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


def _scattered(values: Array, points: Any) -> _Piece:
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
    return _Piece(places[present], values[present], np.flatnonzero(present), values.shape)


def _without_copies(pieces: list[_Piece]) -> list[_Piece]:
    """Drop rows that were entered twice, which would prove that there is no noise.

    They stay if the values are so coarsely rounded that true repeats would often agree.
    """
    kept, changes = [], []
    for piece in pieces:
        rows = np.arange(len(piece.values))
        if len(distinct_rows(piece.places)[0]) < len(rows):
            table = np.c_[piece.places, piece.values]
            rows = distinct_rows(table)[0]
            steps = np.diff(table[rows][np.lexsort(table[rows].T[::-1])], axis=0)
            changes += steps[~steps[:, :-1].any(axis=1), -1].tolist()
        kept.append(
            _Piece(piece.places[rows], piece.values[rows], piece.indices[rows], piece.shape)
        )
    copies = sum(len(p.values) - len(k.values) for p, k in zip(pieces, kept, strict=True))
    if not copies:
        return pieces
    if 4 * len(changes) >= copies:
        last_digit = np.diff(np.unique(np.concatenate([p.values for p in pieces]))).min()
        if np.median(changes) < _COARSE * last_digit:
            return pieces
    warn(f"{copies} data repeat the place and value of an earlier one, and are dropped")
    return kept


def _gridded(values: Array) -> _Piece:
    if not 1 <= values.ndim <= 3:
        raise ValueError(f"data must have 1, 2 or 3 axes, got shape {values.shape}")
    require_memory(_BYTES_A_VALUE * values.size, "fitting these data", values.size)
    present = ~np.isnan(values)
    nodes = np.argwhere(present).astype(float)
    return _Piece(nodes, values[present], np.flatnonzero(present), values.shape)


def _are_shared(points: Any, pieces: list[Array]) -> bool:
    """Tell whether one set of points serves all the pieces, or each has its own."""
    if _is_ragged(points) or len({piece.shape for piece in pieces}) != 1:
        return False
    return np.shape(points)[: 1 + pieces[0].ndim] != (len(pieces), *pieces[0].shape)


def _located(data: Any, points: Any, pooled: bool) -> list[_Piece]:
    """Return the places and values of each piece. On a grid, places count nodes."""
    if not pooled and _is_ragged(data):
        raise ValueError(
            Message("data holds pieces of different lengths; pass ", Remedy("pooled", True))
        )
    pieces = [with_gaps("data", p, pooled) for p in (_pieces("data", data) if pooled else [data])]
    if points is None:
        found = list(map(_gridded, pieces))
    else:
        shared = not pooled or _are_shared(points, pieces)
        each = [points] * len(pieces) if shared else _pieces("points", points)
        if len(each) != len(pieces):
            raise ValueError(f"data has {len(pieces)} pieces, but points has {len(each)}")
        found = _without_copies(list(map(_scattered, pieces, each)))
    if len({piece.places.shape[1] for piece in found}) > 1:
        raise ValueError("the pieces of data must all have the same number of axes")
    return found


def observe(data: Any, points: Any, spacing: Any, pooled: bool) -> Observations:
    """Check the data of `fit`, and return them as observations."""
    pieces = _located(data, points, pooled)
    numbers = np.flatnonzero([len(piece.values) for piece in pieces])
    lengths = np.array([len(pieces[number].values) for number in numbers], np.int64)
    if (lengths - 1).sum() < FEWEST_VALUES or lengths.max() < 3:
        raise ValueError(
            f"data is too short: it needs at least {FEWEST_VALUES + 1} values, and 3 in one piece; "
            f"got {lengths.sum()} in {len(lengths)}"
        )
    places, values, indices = (np.concatenate([p[part] for p in pieces]) for part in range(3))
    starts, ndim = np.cumsum(lengths) - lengths, places.shape[1]
    corners = np.zeros((len(pieces), ndim))
    corners[numbers] = places[starts] * checks.spacing(spacing, ndim)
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
    return Observations(
        places,
        (values - centre) / scale,
        starts,
        axes,
        ndim,
        unit=float(unit),
        centre=float(centre),
        scale=float(scale),
        on_grid=points is None,
        pooled=pooled,
        data=values,
        sources=np.c_[np.repeat(numbers, lengths), indices],
        shapes=[piece.shape for piece in pieces],
        corners=corners,
        regressors=np.empty((len(values), 0)),
    )
