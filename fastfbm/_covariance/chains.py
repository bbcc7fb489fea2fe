"""Sparse regressions of each place on a few earlier ones (Vecchia 1988; Guinness 2018)."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
import scipy  # which loads ndimage only when it is used

from .._geometry.domain import bounding_box
from .._geometry.neighbours import arranged
from .._runtime.arrays import Array, ceil_div, round_up
from .._runtime.progress import current_listener
from .._runtime.threads import spread
from ..kernels import chains
from ..kernels.chains import LANES
from .dependence import Dependence

_JITTER = 1e-7  # of the extent: far above rounding, so that no tie is broken by a last bit
_PLACES_A_SEARCH = 2**13
_TABLE_VALUES = 2**17
_CELL_BITS = {1: 50, 2: 26, 3: 17}  # along each axis; a float64 holds them all
_CROWD, _LIFT = 8, 4
_OFF_ROUND_NUMBERS = 0.0137


def untied(places: Array) -> Array:
    """Return places that start at zero and are moved a very little, each its own way."""
    low, high = bounding_box(places)
    # Fractions of a quadratic sequence, which unlike a linear one leave no offsets equal.
    numbers = np.arange(1, places.size + 1, dtype=np.uint64).reshape(places.shape)
    fractions = (numbers * numbers * numbers * np.uint64(0x9E3779B97F4A7C15)) * 2.0**-64
    return places - low + _JITTER * ((high - low).max() or 1.0) * fractions


@cache
def _spaced_bits(ndim: int) -> Array:
    """Return each number of ten bits, with those bits ``ndim`` places apart."""
    return np.sum([(np.arange(2**10) >> bit & 1) << bit * ndim for bit in range(10)], axis=0)


def coarseness(places: Array, extent: float) -> tuple[Array, Array]:
    """Return how large a cell each `untied` place is the first in, and its place along a Z curve.

    The size of a cell counts halvings of its volume. Places in order of falling size are spread
    about evenly at every stage.
    """
    ndim = places.shape[1]
    bits, codes = _CELL_BITS[ndim], np.zeros(len(places), np.int64)
    spaced = _spaced_bits(ndim)
    for axis, column in enumerate(places.T):
        cells = ((column / extent + _OFF_ROUND_NUMBERS) * 0.97 * 2.0**bits).astype(np.int64)
        for low in range(0, bits, 10):
            codes |= np.take(spaced, cells >> low & 1023) << low * ndim + axis
    order, sizes = np.argsort(codes, kind="stable"), np.empty(len(places), np.int64)
    sizes[order] = np.r_[54, np.frexp(codes[order[1:]] ^ codes[order[:-1]])[1]][: len(places)]
    if len(places) > _CROWD:
        # A place that is close to another by chance need not wait for a much finer stage.
        crowds = np.frexp(codes[order[_CROWD:]] ^ codes[order[:-_CROWD]])[1]
        least = scipy.ndimage.minimum_filter1d(np.pad(crowds, _CROWD // 2, "edge"), _CROWD + 1)
        sizes[order] = np.maximum(sizes[order], least - _LIFT)
    return sizes, codes


def coarse_to_fine(places: Array) -> Array:
    """Return an order in which places are spread about evenly at every stage."""
    moved = untied(places)
    sizes, codes = coarseness(moved, moved.max())
    return np.lexsort((codes, -sizes))


def _in_parts(
    stage: str, work: Callable[[slice], None], count: int, part: int, threads: int
) -> None:
    listener = current_listener()

    def take(pending: Iterator[int]) -> None:
        for first in pending:
            work(slice(first, first + part))
            if count > _PLACES_A_SEARCH:
                listener(stage, min(first + part, count), count)

    spread(take, range(0, count, part), threads)


class Search:
    """Finds parents among `untied` places, which are in the chain's order."""

    def __init__(self, places: Array, threads: int) -> None:
        tree = arranged(places, np.zeros(places.shape[1]), np.eye(places.shape[1]), np.inf)
        assert tree is not None
        boxes, self._threads = tree.boxes(), threads
        leaves = len(boxes) // 2
        levels = [np.minimum.reduceat(tree.order, len(places) * np.arange(leaves) // leaves)]
        while len(levels[0]) > 1:
            levels.insert(0, np.minimum(levels[0][::2], levels[0][1::2]))
        self._tree = tree.places, boxes, np.concatenate([[0], *levels]), tree.order
        self._in_tree = np.empty_like(tree.order)
        self._in_tree[tree.order] = np.arange(len(places))

    def parents(self, rows: Array, most: int) -> Array:
        """Return the nearest earlier places of some. The very first is its own parent."""
        parents, points = np.empty((len(rows), most), np.int32), self._in_tree[rows]

        def find(part: slice) -> None:
            chains.find_parents(*self._tree, points[part], parents[part])

        _in_parts("neighbours", find, len(rows), _PLACES_A_SEARCH, self._threads)
        return parents


class Regression:
    """Regresses rows of ``places`` on one another under a model."""

    def __init__(self, model: Dependence, places: Array, ridge: float, threads: int) -> None:
        self._model, self._places, self._ridge, self._threads = model, places, ridge, threads
        self._curves = model.curves(places) if model.has_curves else None
        self._is_noisy = bool(np.any(model.noise))

    def _semivariances(self, members: Array) -> Array:
        later, earlier = np.tril_indices(members.shape[1], -1) if not self._curves else ((), ())
        if not self._curves:
            near = [column[members] for column in self._places.T]
            gamma = self._model.at([x[:, later] - x[:, earlier] for x in near])
            return np.ascontiguousarray(gamma.reshape(len(members), -1))
        tables = np.zeros((len(members), members.shape[1] * (members.shape[1] - 1) // 2 * LANES))
        for curve in self._curves:
            chains.add_semivariances(*curve, members, tables)
        if self._is_noisy:
            noises = np.broadcast_to(self._model.noise, len(self._places))[members]
            chains.add_noise(noises, members, tables)
        return tables

    def solve(self, rows: Array, parents: Array) -> tuple[Array, Array]:
        """Return the weights of each row's parents, and the variance that they leave."""
        most = parents.shape[1]
        weights, variances = np.empty(parents.shape), np.empty(len(rows))

        def regress(part: slice) -> None:
            count = len(rows[part])
            members = np.zeros((round_up(count, LANES), most + 1), np.int32)
            members[:count, :-1], members[:count, -1] = parents[part], rows[part]
            members = np.ascontiguousarray(members.reshape(-1, LANES, most + 1).swapaxes(1, 2))
            found, left = np.empty((len(members), most, LANES)), np.empty((len(members), LANES))
            chains.regress(self._semivariances(members), self._model.sill, self._ridge, found, left)
            weights[part] = found.swapaxes(1, 2).reshape(-1, most)[:count]
            variances[part] = left.ravel()[:count]

        together = LANES * ceil_div(2 * _TABLE_VALUES, LANES * most**2)
        _in_parts("weights", regress, len(rows), together, self._threads)
        weights[rows == 0], variances[rows == 0] = 0, self._model.sill
        return weights, variances
