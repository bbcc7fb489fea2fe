"""Which nodes, and which earlier places, a place between a grid's nodes is regressed on."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy  # which loads spatial only when it is used

from .._covariance.chains import OFF_ROUND_NUMBERS, Search, untied
from .._geometry.domain import in_metric
from .._runtime.arrays import Array, Shape, round_up
from .problem import KrigingProblem

# More parents leave less of the variance unexplained, and a regression costs their cube.
_PARENTS = 64  # the nearest in the model's metric
_PARENTS_BY_CELLS = 16  # the nearest in cells, which are added under strong anisotropy
_KEPT = 24  # of those, in the wider set of `parents_at_every_scale`
_EARLIER = 32  # earlier places in that set
_MOST_PARENTS = 252  # that the kernel has room for
_CANDIDATES = 200  # nodes about each place, among which its nearest are sought
_THINNING = 3.137  # from one scale to the next; not round, so that no stride is near a tie
_MOST_SEARCHED = 2**18  # nodes of a thinned grid; a larger one is skipped, to bound its k-d tree


class ParentSets(NamedTuple):
    """The parents of the places off a grid, and the numbers of the ``nodes`` that they draw on.

    ``parents`` has a row for each place, whose entries count those nodes and then the places.
    """

    nodes: Array
    parents: Array


@lru_cache(maxsize=16)
def _stencil(shape: Shape, entries: tuple[float, ...]) -> Array:
    """Return the whole offsets that are shortest under the metric with these entries."""
    metric = np.reshape(entries, (-1, len(shape)))
    last = np.subtract(shape, 1)
    reach = np.sqrt(np.diag(np.linalg.inv(metric.T @ metric)))
    radius = 1 / reach.max()
    while True:
        sides = np.minimum(np.floor(radius * reach * (1 + OFF_ROUND_NUMBERS)), last).astype(int)
        if np.prod(2 * sides + 1) > 4 * _CANDIDATES or (sides == last).all():
            break
        radius *= 1.25
    offsets = np.indices(2 * sides + 1).reshape(len(sides), -1).T - sides
    # From a centre that is shifted differently along each axis, no two offsets are equally long.
    centre = OFF_ROUND_NUMBERS * np.arange(1, len(sides) + 1) ** 0.5
    lengths = np.linalg.norm((offsets - centre) @ metric.T, axis=1)
    return offsets[np.argsort(lengths, kind="stable")[:_CANDIDATES]]


def _metrics(problem: KrigingProblem) -> list[Array]:
    """Return the distinct shapes of nearness: each structured term's, and that of the cells."""
    every = [*problem.model.structured().metrics, np.eye(problem.sources.ndim)]
    shapes = [(m.T @ m / np.sum(m * m)).round(9).tolist() for m in every]
    return [m for n, m in enumerate(every) if shapes[n] not in shapes[:n]]


def nodes_about(
    problem: KrigingProblem, places: Array, metrics: list[Array] | None = None
) -> Array:
    """Return the numbers of the nodes that are nearest to any place, under each metric."""
    if len(places) * _CANDIDATES > problem.size:
        return np.arange(problem.size)
    stencils = [_stencil(problem.shape, tuple(m.flat)) for m in metrics or _metrics(problem)]
    near = np.rint(places)[:, None] + np.vstack(stencils)
    return np.unique(problem.node_numbers(near.reshape(-1, places.shape[1])))


def _search_coordinates(problem: KrigingProblem, places: Array, metric: Array) -> Array:
    """Return places whose distances say how near they are; on a torus, across its edges too."""
    period = problem.model.period
    if period is None:
        return untied(in_metric(places, metric))
    angles = 2 * np.pi * places / period
    radii = np.linalg.norm(metric, axis=0) * period
    return untied(np.c_[radii * np.cos(angles), radii * np.sin(angles)])


def nearest_parents(problem: KrigingProblem, off_grid: Array) -> ParentSets:
    """Return the nearest nodes and earlier places, which are enough under most models."""
    metric = problem.model.main_metric(1.0)
    # Under strong anisotropy, the nearest nodes may all lie to one side.
    searches = [(metric, _PARENTS)]
    if np.linalg.cond(metric) > _THINNING:
        searches.append((np.eye(len(metric)), _PARENTS_BY_CELLS))
    nodes = nodes_about(problem, problem.places, [each for each, _ in searches])
    places = np.r_[problem.targets.at(nodes), off_grid]
    rows = np.arange(len(nodes), len(places))
    found = [
        Search(_search_coordinates(problem, places, each), problem.job.threads).parents(rows, count)
        for each, count in searches
    ]
    return ParentSets(nodes, np.hstack(found))


def _thinned_grids(problem: KrigingProblem, off_grid: Array, metric: Array) -> Iterator[Array]:
    """Yield the numbers of ever fewer nodes, which lie about equally far apart along each axis."""
    shape = np.array(problem.shape)
    lengths = np.linalg.norm(metric, axis=0)
    yield nodes_about(problem, off_grid, [metric])
    scale = lengths[shape > 1].min(initial=lengths.max())
    counts = shape
    while counts.max() > 3:
        scale *= _THINNING
        counts = np.minimum(shape, 2 + ((shape - 1) * lengths / scale).astype(int))
        if counts.prod() <= _MOST_SEARCHED:
            axes = [
                np.arange(c) * (n - 1) // max(c - 1, 1) for c, n in zip(counts, shape, strict=True)
            ]
            yield np.ravel_multi_index(np.ix_(*axes), problem.shape or ()).ravel()


def _nodes_at_every_scale(problem: KrigingProblem, off_grid: Array) -> Array:
    """Return a row for each place: each thinned grid's nearest node, then its second, and so on."""
    ranked = []
    for metric in _metrics(problem):
        for numbers in _thinned_grids(problem, off_grid, metric):
            both = _search_coordinates(
                problem, np.r_[problem.targets.at(numbers), off_grid], metric
            )
            nodes, places = np.split(both, [len(numbers)])
            ranks = np.arange(1, min(_MOST_PARENTS // 2, len(numbers)) + 1)
            ranked.append(numbers[scipy.spatial.cKDTree(nodes).query(places, ranks)[1]])
    turns = np.concatenate([np.arange(part.shape[1]) for part in ranked])
    return np.hstack(ranked)[:, np.argsort(turns, kind="stable")]


def parents_at_every_scale(
    problem: KrigingProblem, off_grid: Array, first: ParentSets
) -> ParentSets:
    """Add the nearest earlier places, and the nearest nodes of ever coarser grids in each metric.

    Where nodes are far closer along one axis, or terms are stretched across each other, the nearest
    ones alone screen the rest poorly.
    """
    # Places are numbered after the grid's nodes, until it is known which of those are needed.
    coordinates = _search_coordinates(problem, off_grid, problem.model.main_metric(1.0))
    among = Search(coordinates, problem.job.threads)
    earlier = among.parents(np.arange(len(off_grid)), _EARLIER) + problem.size
    own = np.r_[first.nodes, problem.size + np.arange(len(off_grid))][first.parents]
    earlier[0] = own[0, 0]  # the first has none
    candidates = np.c_[own[:, :_KEPT], earlier, _nodes_at_every_scale(problem, off_grid)]
    # `follow_chain` takes parents in fours. Spare entries repeat the nearest.
    width = min(_MOST_PARENTS, round_up(candidates.shape[1], 4))
    chosen = np.repeat(own[:, :1], width, axis=1)
    for row, listed in zip(chosen, candidates, strict=True):
        distinct = listed[np.sort(np.unique(listed, return_index=True)[1])][: len(row)]
        row[: len(distinct)] = distinct
    is_node = chosen < problem.size
    nodes = np.union1d(first.nodes, chosen[is_node])
    parents = np.where(is_node, np.searchsorted(nodes, chosen), chosen - problem.size + len(nodes))
    return ParentSets(nodes, parents.astype(np.int32))
