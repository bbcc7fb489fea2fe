"""What the data say at each distance, before any model: variograms and slopes."""

import math
from typing import NamedTuple

import numpy as np

from ..._analysis import variogram
from ..._analysis.semivariance import Variogram
from ..._analysis.slopes import measure_slopes
from ..._runtime.arrays import Array, ceil_div
from .data import Measurements

# These curves are only shown, so a part of very many data serves.
_MOST_POINTS = 20_000  # of a piece
_MOST_PAIRS = 4e8
_MOST_VALUES = 2**22

_FEWEST_PAIRS = 10  # in a bin that is worth showing


class Octave(NamedTuple):
    """The H that the distances from ``shortest`` to ``longest`` would give alone."""

    shortest: float
    longest: float
    hurst: float
    stderr: float | None


def octaves_of(data: Measurements) -> list[Octave]:
    """Return the slope of the data's roughness in each octave of distance."""
    if data.points is not None:
        curve = scattered_variogram(data, np.eye(data.points[0].shape[1]), 1)
        slopes = np.diff(np.log(curve.gamma)) / np.diff(np.log(curve.lags)) / 2
        rows = np.c_[curve.lags[:-1], curve.lags[1:], slopes].tolist()
        return [Octave(shortest, longest, hurst, None) for shortest, longest, hurst in rows]
    pieces = some_pieces(data)
    # Any unit of the values gives the same slopes, and this one keeps their squares in range.
    unit = max(np.nanmax(np.abs(piece)) for piece in pieces)
    long = np.array(data.shape) > 1
    pieces = [p.reshape(np.array(p.shape)[long]) / unit for p in pieces]
    found = measure_slopes(pieces, np.array(data.spacing)[long], data.kind)
    if found is None:
        return []
    return [Octave(*row) for row in np.c_[found.ends, found.hurst, found.stderr].tolist()]


def some_pieces(data: Measurements) -> list[Array]:
    """Return the pieces that hold a difference, or an even share of them if they are huge."""
    pieces = [piece for piece in data.pieces if np.count_nonzero(~np.isnan(piece)) > 1]
    return pieces[:: ceil_div(sum(piece.size for piece in pieces), _MOST_VALUES)]


def scattered_variogram(data: Measurements, metric: Array, bins_an_octave: int) -> Variogram:
    """Return the variogram within pieces, against the distance that ``metric`` measures."""
    assert data.points is not None
    rng = np.random.default_rng(0)
    parts, pairs = [], 0
    for values, points in zip(data.pieces, data.points, strict=True):
        kept = rng.permutation(np.flatnonzero(~np.isnan(values)))[:_MOST_POINTS]
        if len(kept) > 1 and pairs < _MOST_PAIRS:
            parts.append((values[kept], (points[kept] - points[0]) @ metric.T))
            pairs += len(kept) ** 2
    reach = max(np.ptp(points, axis=0).max() for _, points in parts) / 2
    edges = reach * 2.0 ** (np.arange(-16 * bins_an_octave, 1) / bins_an_octave)
    curves = [variogram(values, edges, points=points) for values, points in parts]
    return merged(curves, _FEWEST_PAIRS)


def merged(curves: list[Variogram], fewest: int = 1) -> Variogram:
    """Pool variograms that begin with the same bins, and keep the bins that log axes can show."""
    totals = np.zeros((3, max(len(curve.lags) for curve in curves)))
    for curve in curves:
        rows = [curve.lags, np.nan_to_num(curve.gamma), np.ones(len(curve.lags))]
        totals[:, : len(curve.lags)] += curve.counts * np.array(rows)
    lags, gamma, counts = totals[:, (totals[2] >= fewest) & (totals[1] > 0)]
    return Variogram(lags / counts, gamma / counts, counts)


def axis_variogram(pieces: list[Array], spacing: tuple[float, ...], axis: int) -> Variogram:
    """Return the variogram within pieces along one axis, at three lags an octave."""
    longest = max(max(piece.shape[axis] for piece in pieces) // 2, 1)
    lags = np.unique(np.rint(np.geomspace(1, longest, 3 * math.ceil(math.log2(longest)) + 1)))
    return merged(
        [
            variogram(piece, lags[lags < piece.shape[axis]], spacing=spacing, direction=axis)
            for piece in pieces
            if piece.shape[axis] > 1
        ]
    )
