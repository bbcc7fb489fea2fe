"""Would fields of a model vary as the data do, at the shortest lag and across half the extent?"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._analysis.grids import along, differences
from ..._geometry.neighbours import nearest_others
from ..._models.anisotropy import metric
from ..._runtime.arrays import Array, ceil_div
from .data import Measurements
from .finding import Finding

_FACTOR = 2.0  # by which a model's semivariance may differ from the data's in any case
_CHANCE = 0.0025  # beyond that, the share of its fields, on each side, that are too unlike
_DRAWS = 4000  # of the semivariance, so that ten fall in each of those tails
# These bound the time.
_MOST_PAIRS = 2**18
_MOST_PIECES = 400
_PAIRS_FOR_CHANCE = 256

_LAGS_TRIED = 8  # gaps may leave a lag with no pair, and then the next one serves
_ABOUT_HALF = 0.4, 0.6  # of the extent


class _Pairs(NamedTuple):
    """The places of both ends of each pair, the difference of their values, and their piece."""

    starts: Array
    ends: Array
    rises: Array
    pieces: Array


class Mismatch(NamedTuple):
    """The model's semivariance is ``ratio`` times the data's, at a ``distance``."""

    distance: float
    ratio: float
    is_shortest: bool

    def __str__(self) -> str:
        return f"its semivariance at {self.distance:.3g} is {self.ratio:.2g} times the data's"


def _on_grid(data: Measurements, number: int, axis: int, lag: int, most: int) -> _Pairs:
    values, offset = data.pieces[number], np.array(along(axis, lag, len(data.shape)))
    rises = differences(values, offset)
    flat = np.flatnonzero(~np.isnan(rises))
    nodes = np.unravel_index(flat[:: ceil_div(len(flat), most) | 1], rises.shape)
    starts = data.origin + np.transpose(nodes) * data.spacing
    return _Pairs(
        starts, starts + offset * data.spacing, rises[nodes], np.full(len(starts), number)
    )


def _scattered(data: Measurements, number: int, extent: float | None, most: int) -> _Pairs:
    """Pair each datum with its nearest, or with others at about half of some ``extent``."""
    assert data.points is not None
    present = ~np.isnan(data.pieces[number])
    values, points = data.pieces[number][present], data.points[number][present]
    if len(values) < 2:
        first = second = np.empty(0, int)
    elif extent is None:
        first = np.arange(0, len(values), len(values) // most + 1)
        second = nearest_others(points, first, 1)[:, 0]
    else:
        draws = 2, min(most, 4 * len(values) ** 2)
        first, second = np.random.default_rng(number).integers(len(values), size=draws)
        apart = np.linalg.norm(points[first] - points[second], axis=1)
        kept = (apart > _ABOUT_HALF[0] * extent) & (apart < _ABOUT_HALF[1] * extent)
        first, second = first[kept], second[kept]
    rises = values[second] - values[first]
    return _Pairs(points[first], points[second], rises, np.full(len(first), number))


def _from_all_pieces(data: Measurements, pairs_of: Callable[..., _Pairs], **where: Any) -> _Pairs:
    """Join the pairs of the pieces, or of an even share of very many, with the largest."""
    stride = ceil_div(len(data.pieces), _MOST_PIECES)
    numbers = sorted({*range(0, len(data.pieces), stride), data.largest})
    parts = [pairs_of(data, n, most=_MOST_PAIRS // len(numbers), **where) for n in numbers]
    return _Pairs(*map(np.concatenate, zip(*parts, strict=True)))


def _lags(data: Measurements) -> Iterator[tuple[bool, _Pairs]]:
    """Yield whether each lag to be compared is the shortest, and its pairs."""
    if data.points is not None:
        extent = np.ptp(data.points[data.largest], axis=0).max()
        yield True, _from_all_pieces(data, _scattered, extent=None)
        yield False, _from_all_pieces(data, _scattered, extent=extent)
        return
    for axis, nodes in enumerate(data.shape):
        for wanted in {1, max(nodes // 2, 1)}:
            for lag in range(wanted, min(wanted + _LAGS_TRIED, nodes)):
                pairs = _from_all_pieces(data, _on_grid, axis=axis, lag=lag)
                if len(pairs.rises):
                    yield wanted == 1, pairs
                    break


def _semivariances(finding: Finding, offsets: Array) -> Array:
    stretch = metric(finding.model.anisotropy, offsets.shape[-1])
    distances = np.linalg.norm(offsets @ stretch.T, axis=-1)
    return replace(finding.model, anisotropy=None).semivariogram(distances)


def _of_trend(finding: Finding, pairs: _Pairs) -> Array:
    rises = np.zeros(len(pairs.rises))
    for number in np.unique(pairs.pieces) if finding.trends else ():
        own, trend = pairs.pieces == number, finding.trend_of(number)
        rises[own] = trend(pairs.ends[own]) - trend(pairs.starts[own])
    return rises


def _is_chance(finding: Finding, pairs: _Pairs, measured: float) -> bool:
    """Simulate the semivariance of some of the pairs, and see whether the data's is among them."""
    some = np.random.default_rng(0).permutation(len(pairs.rises))[:_PAIRS_FOR_CHANCE]
    pairs = _Pairs(*(array[some] for array in pairs))

    def gamma(these: Array, those: Array) -> Array:
        offsets = these[:, None] - those
        return _semivariances(finding, offsets) + finding.noise * offsets.any(axis=-1)

    across = gamma(pairs.starts, pairs.ends)
    covariance = (
        across + across.T - gamma(pairs.starts, pairs.starts) - gamma(pairs.ends, pairs.ends)
    )
    covariance *= pairs.pieces[:, None] == pairs.pieces
    covariance += 2 * finding.noise * np.diag((pairs.starts == pairs.ends).all(axis=1))
    sizes, vectors = np.linalg.eigh(covariance)
    noise = np.random.default_rng(1).normal(size=(_DRAWS, len(some)))
    rises = noise @ (vectors * np.sqrt(sizes.clip(0))).T + _of_trend(finding, pairs)
    low, high = np.quantile(np.mean(rises**2, axis=1) / 2, [_CHANCE, 1 - _CHANCE])
    return bool(low <= measured <= high)


def mismatches(data: Measurements, finding: Finding) -> list[Mismatch]:
    """Return the lags at which a simulation would not be like the data, the worst first."""
    found = []
    for is_shortest, pairs in _lags(data):
        if not len(pairs.rises):
            continue
        offsets, measured = pairs.ends - pairs.starts, float(np.mean(pairs.rises**2)) / 2
        expected = _semivariances(finding, offsets) + _of_trend(finding, pairs) ** 2 / 2
        ratio = float(expected.mean() + finding.noise) / (measured or 1e-300)
        if not 1 / _FACTOR <= ratio <= _FACTOR and not _is_chance(finding, pairs, measured):
            found.append(Mismatch(np.linalg.norm(offsets, axis=1).mean(), ratio, is_shortest))
    return sorted(found, key=lambda mismatch: -abs(math.log(mismatch.ratio or 1e-300)))
