"""Tiles of places, each with the data that say nearly all about it."""

from collections.abc import Iterator

import numpy as np
import scipy  # which loads spatial only when it is used

from .._covariance.chains import coarse_to_fine
from .._geometry.neighbours import arranged
from .._runtime.arrays import Array
from .kriging import KrigingSystem
from .polynomials import level_of
from .survey import Survey

_THINNING = 4  # from one set of the data to the next
_LARGEST_TILE = 2048
_ROOM = 6  # times the neighbours of one place, for those of a tile


class Neighbourhoods:
    """A place's neighbours are its nearest data, and its nearest in ever thinner sets of them.

    The thin sets reach past a cluster or a borehole, which would otherwise fill the list.
    """

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        metrics = {m.tobytes(): m for m in survey.model.structured().metrics}.values()
        self._sets = []
        for metric in metrics:
            seen = survey.places @ metric.T
            kept = coarse_to_fine(seen)
            while len(kept) > _THINNING or len(kept) == len(seen):
                self._sets.append((metric, kept, scipy.spatial.cKDTree(seen[kept])))
                kept = kept[: len(kept) // _THINNING]

    def _about(self, tile: Array, count: int) -> tuple[Array, bool]:
        """Return the neighbours of a tile's places, and whether there was room for them all."""
        found, is_whole = [], True
        for metric, kept, tree in self._sets:
            seen = tile @ metric.T
            centre = (seen.min(axis=0) + seen.max(axis=0)) / 2
            own = count if len(kept) == len(self._survey.places) else count // 2
            ranks = np.arange(1, min(_ROOM * own, len(kept)) + 1)
            distances, numbers = tree.query(centre, ranks)
            radius = np.sqrt(np.square(seen - centre).sum(axis=1).max())
            within = distances <= distances[:own][-1] + radius
            found.append(kept[numbers[within]])
            is_small = radius < distances[0] / 4
            is_whole &= not within[-1] or len(ranks) == len(kept) or is_small
        return np.unique(np.concatenate(found)), is_whole

    def tiles(self, places: Array, count: int) -> Iterator[tuple[Array, Array, KrigingSystem]]:
        """Yield the numbers of some places, those of their neighbours, and the latter's system.

        It knows any level of fBm to be unknown, but no other trend.
        """
        survey, model = self._survey, self._survey.quick_model
        tree = arranged(
            survey.seen(places), np.zeros(places.shape[1]), np.eye(places.shape[1]), np.inf
        )
        assert tree is not None
        pending = [tree.order]
        while pending:
            tile = pending.pop()
            if len(tile) <= _LARGEST_TILE:
                near, is_whole = self._about(places[tile], count)
                if is_whole or len(tile) == 1:
                    errors = survey.data.error_variances[near]
                    system = KrigingSystem(model, survey.places[near], errors, level_of(model))
                    yield tile, near[system.used], system
                    continue
            pending += tile[: len(tile) // 2], tile[len(tile) // 2 :]
