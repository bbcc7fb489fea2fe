"""The variance of increments that a ladder really produces, computed from its weights.

An increment is split into steps along one axis at a time. Each step is a separable combination
of coarse nodes, so its moments follow from small tables for each axis. Differencing the weights
before they meet a band's covariance avoids subtracting variances that dwarf the answer.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._engine.dense import Kronecker
from ..._geometry.directions import GOLDEN
from ..._runtime.arrays import Array
from .ladder import Ladder
from .top import Top

# A covariance at integer offsets. It may come as parts along a leading axis, which add up.
Covariance = Callable[[Sequence[Array]], Array]

# Position changes a variance by less than the tolerance, so this many stand for any number.
_POSITIONS = 512
# What an axis gives to a step: its weights at the pair's start, their change, or those at the end.
_START, _CHANGE, _END = range(3)


class _Moments(NamedTuple):
    """Mean products of the (start, change, end) weights along one axis."""

    of_bands: list[tuple[Array, Array]]  # for each band: lags, and the moments at each
    of_top: Array | None  # between the top's nodes
    of_terms: list[Array]  # for each separable term


def _positions(count: int) -> Array:
    if count <= _POSITIONS:
        return np.arange(count)
    return (np.arange(_POSITIONS) * GOLDEN % 1 * count).astype(np.int64)


def _coarsen(first: Array, weights: Array, stencil: Array) -> tuple[Array, Array]:
    """Rewrite rows of weights on consecutive nodes, from ``first`` on, in the next grid's nodes."""
    step, taps = stencil.shape
    rows = np.arange(len(first))[:, None]
    coarse = np.zeros((len(first), (weights.shape[1] + step - 2) // step + taps))
    for j, column in enumerate(weights.T):
        shift = (first + j) // step - first // step
        coarse[rows, shift[:, None] + np.arange(taps)] += (
            column[:, None] * stencil[(first + j) % step]
        )
    return first // step, coarse


def _lag_moments(first: Array, weights: Array) -> tuple[Array, Array]:
    """Return node lags, and the mean product of (start, change, end) weights at each.

    The first half of the rows are the pairs' starts and the second half their ends.
    """
    pairs, width = len(first) // 2, weights.shape[1]
    shifts = first[pairs:] - first[:pairs]
    lags, products = [], []
    for shift in np.unique(shifts):
        chosen = np.flatnonzero(shifts == shift)
        nodes = np.union1d(np.arange(width), shift + np.arange(width))
        parts = np.zeros((3, len(nodes), len(chosen)))
        parts[_START, np.searchsorted(nodes, np.arange(width))] = weights[chosen].T
        parts[_END, np.searchsorted(nodes, shift + np.arange(width))] = weights[pairs + chosen].T
        parts[_CHANGE] = parts[_END] - parts[_START]
        flat = parts.reshape(-1, len(chosen))
        gram = (flat @ flat.T).reshape(3, len(nodes), 3, len(nodes))
        products.append(gram.transpose(1, 3, 0, 2).reshape(-1, 3, 3))
        lags.append((nodes - nodes[:, None]).ravel())
    distinct, where = np.unique(np.concatenate(lags), return_inverse=True)
    moments = np.zeros((len(distinct), 3, 3))
    np.add.at(moments, where, np.concatenate(products) / pairs)
    used = moments.any(axis=(1, 2))
    return distinct[used], moments[used].transpose(1, 2, 0)


def _role(moving_axis: int, axis: int) -> int:
    """Return what an axis gives to the step along another. Earlier axes have moved already."""
    if axis == moving_axis:
        return _CHANGE
    return _END if axis < moving_axis else _START


class Increments:
    """Second moments of the field made from a ladder's bands and its top.

    ``order`` says which of the grid's axes each of the ladder's is, if they differ.
    """

    def __init__(
        self,
        ladder: Ladder,
        covariances: list[Covariance],
        top: Top | None,
        order: Sequence[int] = (),
        terms: Sequence[Kronecker] = (),
    ) -> None:
        self._ladder = ladder
        self._covariances = covariances
        self._top = top
        self._order = list(order) or slice(None)
        self._terms = terms
        self._shape = ladder.bands[0].grid.shape
        if top is not None:
            loadings = top.field.loadings()
            self._loadings = (loadings - loadings[:, :1]).reshape(-1, *top.shape)

    def _along_axis(self, axis: int, starts: Array, ends: Array) -> _Moments:
        first = np.r_[starts, ends]
        weights = np.ones((2 * len(starts), 1))
        by_band = []
        of_top = None
        for level in range(len(self._ladder.bands)):
            if level:
                first, weights = _coarsen(first, weights, self._ladder.stencils[level - 1][axis])
            by_band.append(_lag_moments(first, weights))
            if self._top is not None and level == self._top.level:
                stencil = self._top.stencils[axis]
                nodes = np.minimum(first[:, None] + np.arange(weights.shape[1]), len(stencil) - 1)
                start, end = np.split(np.einsum("pw,pwk->pk", weights, stencil[nodes]), 2)
                parts = np.stack([start, end - start, end])
                of_top = np.einsum("tpk,upl->tukl", parts, parts) / len(starts)
        of_terms = []
        for term in self._terms:
            start, end = term.matrices[axis].T[[starts, ends]]
            parts = np.stack([start, end - start, end])
            of_terms.append(np.einsum("tpk,upk->tu", parts, parts) / len(starts))
        return _Moments(by_band, of_top, of_terms)

    def _semivariance(self, axes: Sequence[_Moments], moving: list[int]) -> float:
        total = 0.0
        roles = [
            [(_role(a, axis), _role(b, axis)) for axis in range(len(axes))]
            for a, b in itertools.product(moving, repeat=2)
        ]
        for level, covariance in enumerate(self._covariances):
            lags, moments = zip(*(axis.of_bands[level] for axis in axes), strict=True)
            table = covariance(np.ix_(*lags))
            for role in roles:
                reduced = table
                for moment, pair in zip(moments[::-1], role[::-1], strict=True):
                    reduced = reduced @ moment[pair]
                total += float(np.sum(reduced))
        if self._top is not None:
            for role in roles:
                mixed = self._loadings
                for along, pair in zip(axes, role, strict=True):
                    assert along.of_top is not None
                    mixed = np.tensordot(mixed, along.of_top[pair], (1, 0))
                total += float(np.vdot(mixed, self._loadings))
        for role, term in itertools.product(roles, range(len(self._terms))):
            total += math.prod(
                along.of_terms[term][pair] for along, pair in zip(axes, role, strict=True)
            )
        return total / 2

    def between(self, start: Sequence[int], end: Sequence[int]) -> float:
        """Return half the variance of the difference between two nodes."""
        ends = np.array([start, end])[:, self._order]
        pairs = enumerate(ends.T[..., None])
        axes = [self._along_axis(axis, *pair) for axis, pair in pairs]
        return self._semivariance(axes, np.flatnonzero(ends[1] - ends[0]).tolist())

    def averaged(self, offsets: Array) -> Array:
        """Return the semivariogram at rows of offsets, averaged over position."""

        @cache
        def along_axis(axis: int, offset: int) -> _Moments:
            starts = _positions(self._shape[axis] - abs(offset)) + max(0, -offset)
            return self._along_axis(axis, starts, starts + offset)

        gamma = np.empty(len(offsets))
        for row, offset in enumerate(offsets[:, self._order].tolist()):
            axes = [along_axis(axis, lag) for axis, lag in enumerate(offset)]
            gamma[row] = self._semivariance(axes, np.flatnonzero(offset).tolist())
        return gamma
