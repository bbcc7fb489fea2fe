"""Sparse regressions of each place on a few earlier ones (Vecchia 1988; Guinness 2018)."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
import scipy  # which loads ndimage only when it is used

from .._geometry.domain import bounding_box
from .._geometry.neighbours import kd_tree
from .._runtime.arrays import Array, ceil_div, round_up
from .._runtime.progress import current_listener
from .._runtime.threads import spread
from ..kernels import chains
from ..kernels.chains import LANES
from .dependence import Dependence

_JITTER = 1e-7  # of the extent: far above rounding, so that no tie is broken by a last bit
_GOLDEN_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
_PLACES_A_SEARCH = 2**13  # in one task. No progress is reported for fewer
_TABLE_VALUES = 2**17  # semivariances in one task of regressions: a megabyte
_CELL_BITS = {1: 50, 2: 26, 3: 17}  # along each axis; a float64 holds them all
_WHOLE_BOX = 54  # a cell size above any that those bits give, for the curve's first place
_INSIDE_BOX = 0.97  # shrinks the shifted places back into the unit box
# No place waits more than _LIFT halvings past the cell that holds a crowd of its neighbours.
_CROWD = 8
_LIFT = 4

# An arbitrary small shift. Users' coordinates and ratios are often round numbers, which would
# otherwise fall on a cell's edge or tie with each other, and leave a last bit to decide.
OFF_ROUND_NUMBERS = 0.0137


def untied(places: Array) -> Array:
    """Return places that start at zero and are moved a very little, each its own way."""
    low, high = bounding_box(places)
    # Fractions of a cubic sequence, which unlike a linear one leave no offsets equal.
    numbers = np.arange(1, places.size + 1, dtype=np.uint64).reshape(places.shape)
    fractions = (numbers * numbers * numbers * _GOLDEN_MULTIPLIER) * 2.0**-64
    return places - low + _JITTER * ((high - low).max() or 1.0) * fractions


@cache
def _spaced_bits(ndim: int) -> Array:
    """Return each number of ten bits, with those bits ``ndim`` places apart."""
    return np.sum([((np.arange(2**10) >> bit) & 1) << (bit * ndim) for bit in range(10)], axis=0)


def _morton_codes(places: Array, extent: float) -> Array:
    """Return each place's position along a Z curve through a box from zero to ``extent``."""
    ndim = places.shape[1]
    bits = _CELL_BITS[ndim]
    spaced = _spaced_bits(ndim)
    codes = np.zeros(len(places), np.int64)
    for axis, column in enumerate(places.T):
        cells = ((column / extent + OFF_ROUND_NUMBERS) * _INSIDE_BOX * 2.0**bits).astype(np.int64)
        for low in range(0, bits, 10):
            codes |= np.take(spaced, (cells >> low) & 1023) << (low * ndim + axis)
    return codes


def _shared_cell_sizes(codes: Array, lag: int) -> Array:
    """Return the size of the least cell that holds each sorted code and the one ``lag`` later."""
    return np.frexp(codes[lag:] ^ codes[:-lag])[1]


def coarseness(places: Array, extent: float) -> tuple[Array, Array]:
    """Return how large a cell each `untied` place is the first in, and its place along a Z curve.

    The size of a cell counts halvings of its volume. Places in order of falling size are spread
    about evenly at every stage.
    """
    codes = _morton_codes(places, extent)
    order = np.argsort(codes, kind="stable")
    sorted_codes = codes[order]
    sizes = np.empty(len(places), np.int64)
    sizes[order] = np.r_[_WHOLE_BOX, _shared_cell_sizes(sorted_codes, 1)][: len(places)]
    if len(places) > _CROWD:
        # A place that is close to another by chance need not wait for a much finer stage.
        crowds = _shared_cell_sizes(sorted_codes, _CROWD)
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
    """Share slices of ``count`` rows among threads, and report the progress of the ``stage``."""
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
        tree = kd_tree(places)
        boxes = tree.boxes()
        # The earliest place under each node of the tree, level by level from the leaves up.
        leaves = len(boxes) // 2
        levels = [np.minimum.reduceat(tree.order, len(places) * np.arange(leaves) // leaves)]
        while len(levels[0]) > 1:
            levels.insert(0, np.minimum(levels[0][::2], levels[0][1::2]))
        earliest = np.concatenate([[0], *levels])
        self._tree = tree.places, boxes, earliest, tree.order
        self._threads = threads
        self._in_tree = np.empty_like(tree.order)
        self._in_tree[tree.order] = np.arange(len(places))

    def parents(self, rows: Array, most: int) -> Array:
        """Return the ``most`` nearest earlier places of each row. The first is its own parent."""
        parents = np.empty((len(rows), most), np.int32)
        points = self._in_tree[rows]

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
        """Return each group's table of pairs, as `kernels.chains` lays it out."""
        if not self._curves:
            later, earlier = np.tril_indices(members.shape[1], -1)
            near = [column[members] for column in self._places.T]
            gamma = self._model.at([x[:, later] - x[:, earlier] for x in near])
            return np.ascontiguousarray(gamma.reshape(len(members), -1))
        pairs = members.shape[1] * (members.shape[1] - 1) // 2
        tables = np.zeros((len(members), pairs * LANES))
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
            members[:count, :-1] = parents[part]
            members[:count, -1] = rows[part]
            members = np.ascontiguousarray(members.reshape(-1, LANES, most + 1).swapaxes(1, 2))
            lane_weights = np.empty((len(members), most, LANES))
            lane_variances = np.empty((len(members), LANES))
            chains.regress(
                self._semivariances(members),
                self._model.sill,
                self._ridge,
                lane_weights,
                lane_variances,
            )
            weights[part] = lane_weights.swapaxes(1, 2).reshape(-1, most)[:count]
            variances[part] = lane_variances.ravel()[:count]

        together = LANES * ceil_div(2 * _TABLE_VALUES, LANES * most**2)
        _in_parts("weights", regress, len(rows), together, self._threads)
        is_first = rows == 0  # it has no parents but itself
        weights[is_first] = 0
        variances[is_first] = self._model.sill
        return weights, variances
