"""Which nodes, and which earlier places, a place between a grid's nodes is regressed on."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy  # which loads spatial only when it is used

from .._covariance.chains import Search, untied
from .._runtime.arrays import Array, Shape, round_up
from .survey import Survey

_PARENTS, _PARENTS_BY_CELLS = 64, 16
_KEPT, _EARLIER = 24, 32  # of the nearest parents, and earlier places, in a wider family
_MOST_PARENTS = 252  # that the kernel has room for
_CANDIDATES = 200  # nodes about each place, among which its nearest are sought
_THINNING = 3.137  # from one scale to the next; no stride is then near a tie
_MOST_SEARCHED = 2**18  # nodes


class Family(NamedTuple):
    """``parents`` has a row for each place, which counts the ``nodes`` and then the places."""

    nodes: Array
    parents: Array


@lru_cache(maxsize=16)
def _stencil(shape: Shape, entries: tuple[float, ...]) -> Array:
    """Return the whole offsets that are shortest under the metric with these entries."""
    metric, last = np.reshape(entries, (-1, len(shape))), np.subtract(shape, 1)
    reach = np.sqrt(np.diag(np.linalg.inv(metric.T @ metric)))
    radius = 1 / reach.max()
    while True:
        sides = np.minimum(np.floor(radius * reach * 1.0137), last).astype(int)
        if np.prod(2 * sides + 1) > 4 * _CANDIDATES or (sides == last).all():
            break
        radius *= 1.25
    offsets = np.indices(2 * sides + 1).reshape(len(sides), -1).T - sides
    lengths = np.linalg.norm(
        (offsets - 0.0137 * np.arange(1, len(sides) + 1) ** 0.5) @ metric.T, axis=1
    )
    return offsets[np.argsort(lengths, kind="stable")[:_CANDIDATES]]


def _metrics(survey: Survey) -> list[Array]:
    """Return the distinct shapes of nearness: each structured term's, and that of the cells."""
    every = [*survey.model.structured().metrics, np.eye(survey.sources.ndim)]
    shapes = [(m.T @ m / np.sum(m * m)).round(9).tolist() for m in every]
    return [m for n, m in enumerate(every) if shapes[n] not in shapes[:n]]


def nodes_about(survey: Survey, places: Array, metrics: list[Array] | None = None) -> Array:
    """Return the numbers of the nodes that are nearest to any place, under each metric."""
    if len(places) * _CANDIDATES > survey.size:
        return np.arange(survey.size)
    stencils = [_stencil(survey.shape, tuple(m.flat)) for m in metrics or _metrics(survey)]
    near = np.rint(places)[:, None] + np.vstack(stencils)
    return np.unique(survey.numbers(near.reshape(-1, places.shape[1])))


def _as_seen(survey: Survey, places: Array, metric: Array) -> Array:
    """Return places whose distances say how near they are; on a torus, across its edges too."""
    if (period := survey.model.period) is None:
        return untied(np.einsum("na,da->nd", places, metric))
    angles, radii = 2 * np.pi * places / period, np.linalg.norm(metric, axis=0) * period
    return untied(np.c_[radii * np.cos(angles), radii * np.sin(angles)])


def nearest(survey: Survey, spots: Array) -> Family:
    """Return the nearest nodes and earlier places, which are enough under most models."""
    metric = survey.model.main_metric(1.0)
    # Under strong anisotropy, the nearest nodes may all lie to one side.
    searches = [(metric, _PARENTS)]
    if np.linalg.cond(metric) > _THINNING:
        searches.append((np.eye(len(metric)), _PARENTS_BY_CELLS))
    nodes = nodes_about(survey, survey.places, [each for each, _ in searches])
    places = np.r_[survey.targets.at(nodes), spots]
    rows, threads = np.arange(len(nodes), len(places)), survey.job.threads
    found = [Search(_as_seen(survey, places, m), threads).parents(rows, n) for m, n in searches]
    return Family(nodes, np.hstack(found))


def _thinned_grids(survey: Survey, spots: Array, metric: Array) -> Iterator[Array]:
    """Yield the numbers of ever fewer nodes, which lie about equally far apart along each axis."""
    shape, lengths = np.array(survey.shape), np.linalg.norm(metric, axis=0)
    yield nodes_about(survey, spots, [metric])
    scale, counts = lengths[shape > 1].min(initial=lengths.max()), shape
    while counts.max() > 3:
        scale *= _THINNING
        counts = np.minimum(shape, 2 + ((shape - 1) * lengths / scale).astype(int))
        if counts.prod() <= _MOST_SEARCHED:
            axes = [
                np.arange(c) * (n - 1) // max(c - 1, 1) for c, n in zip(counts, shape, strict=True)
            ]
            yield np.ravel_multi_index(np.ix_(*axes), survey.shape or ()).ravel()


def at_every_scale(survey: Survey, spots: Array, first: Family) -> Family:
    """Add the nearest earlier places, and the nearest nodes of ever coarser grids in each metric.

    Where nodes are far closer along one axis, or terms are stretched across each other, the nearest
    ones alone screen the rest poorly.
    """
    ranked = []
    for metric in _metrics(survey):
        for numbers in _thinned_grids(survey, spots, metric):
            seen = _as_seen(survey, np.r_[survey.targets.at(numbers), spots], metric)
            ranks = np.arange(1, min(_MOST_PARENTS // 2, len(numbers)) + 1)
            found = scipy.spatial.cKDTree(seen[: len(numbers)]).query(seen[len(numbers) :], ranks)
            ranked.append(numbers[found[1]])
    # Places are numbered after the grid's nodes, until it is known which of those are needed.
    among = Search(_as_seen(survey, spots, survey.model.main_metric(1.0)), survey.job.threads)
    earlier = among.parents(np.arange(len(spots)), _EARLIER) + survey.size
    own = np.r_[first.nodes, survey.size + np.arange(len(spots))][first.parents]
    earlier[0] = own[0, 0]  # the first has none
    turns = np.concatenate([np.arange(part.shape[1]) for part in ranked])
    candidates = np.c_[
        own[:, :_KEPT], earlier, np.hstack(ranked)[:, np.argsort(turns, kind="stable")]
    ]
    chosen = np.repeat(own[:, :1], min(_MOST_PARENTS, round_up(candidates.shape[1], 4)), axis=1)
    for row, listed in zip(chosen, candidates, strict=True):
        distinct = listed[np.sort(np.unique(listed, return_index=True)[1])][: len(row)]
        row[: len(distinct)] = distinct
    nodes = np.union1d(first.nodes, chosen[chosen < survey.size])
    places = np.where(chosen < survey.size, np.searchsorted(nodes, chosen), 0)
    places += np.where(chosen < survey.size, 0, chosen - survey.size + len(nodes))
    return Family(nodes, places.astype(np.int32))
