"""Tiles of places, each with the data that say nearly all about it."""

from collections.abc import Iterator

import numpy as np
import scipy  # which loads spatial only when it is used

from .._covariance.chains import coarse_to_fine
from .._geometry.neighbours import kd_tree
from .._runtime.arrays import Array
from .kriging import KrigingSystem
from .polynomials import level_of
from .problem import KrigingProblem

_THINNING = 4  # from one set of the data to the next
_LARGEST_TILE = 2048  # places that share one system
_TILE_FACTOR = 6  # a tile may have this many times the neighbours of one place, or it is halved


class Neighbourhoods:
    """Moving neighbourhoods: the nearest data, and the nearest in ever thinner sets of them.

    The thin sets reach past a cluster or a borehole, which would otherwise fill the list.
    """

    def __init__(self, problem: KrigingProblem) -> None:
        self._problem = problem
        metrics = {m.tobytes(): m for m in problem.model.structured().metrics}.values()
        self._sets = []
        for metric in metrics:
            stretched = problem.places @ metric.T
            kept = coarse_to_fine(stretched)
            while len(kept) > _THINNING or len(kept) == len(stretched):
                self._sets.append((metric, kept, scipy.spatial.cKDTree(stretched[kept])))
                kept = kept[: len(kept) // _THINNING]

    def _about(self, tile: Array, count: int) -> tuple[Array, bool]:
        """Return the neighbours of a tile's places, and whether there was room for them all."""
        found = []
        is_complete = True
        for metric, kept, tree in self._sets:
            stretched = tile @ metric.T
            centre = (stretched.min(axis=0) + stretched.max(axis=0)) / 2
            own = count if len(kept) == len(self._problem.places) else count // 2
            ranks = np.arange(1, min(_TILE_FACTOR * own, len(kept)) + 1)
            distances, numbers = tree.query(centre, ranks)
            radius = np.sqrt(np.square(stretched - centre).sum(axis=1).max())
            within = distances <= distances[:own][-1] + radius
            found.append(kept[numbers[within]])
            is_small = radius < distances[0] / 4
            is_cut_short = within[-1] and len(ranks) < len(kept)
            if is_cut_short and not is_small:
                is_complete = False
        return np.unique(np.concatenate(found)), is_complete

    def tiles(self, places: Array, count: int) -> Iterator[tuple[Array, Array, KrigingSystem]]:
        """Yield the numbers of some places, those of their neighbours, and the latter's system.

        The system takes any level of fBm to be unknown, but no other trend.
        """
        problem, model = self._problem, self._problem.quick_model
        pending = [kd_tree(problem.stretched(places)).order]
        while pending:
            tile = pending.pop()
            if len(tile) <= _LARGEST_TILE:
                near, is_complete = self._about(places[tile], count)
                if is_complete or len(tile) == 1:
                    errors = problem.data.error_variances[near]
                    system = KrigingSystem(model, problem.places[near], errors, level_of(model))
                    yield tile, near[system.used], system
                    continue
            pending += tile[: len(tile) // 2], tile[len(tile) // 2 :]
