"""The kriging variance at every target: exactly, or tile by tile where that is too dear."""

import numpy as np

from .._runtime.arrays import Array, row_blocks
from .._runtime.messages import warn
from .._runtime.progress import current_listener
from .conditioned import Conditioned
from .dense import VARIANCE_ERROR, DenseKriging
from .neighbourhoods import Neighbourhoods

_MOST_EXACT = 2e11  # targets times the square of the data: a few seconds
_NEIGHBOURS = 24, 72, 200  # of each target, tried in turn
_MOST_NEIGHBOURS = 400  # for the witnesses of data that are too many for one system
_UNSEEN = 4  # how many times worse than any witness the worst target may be
_SPARSE_VARIANCE_ERROR = 0.06  # twice the 3% that the manual states for a deviation from many data
_SPREAD_WITNESSES = 512  # further targets from all over, where the exact variance can be had


def kriging_variances(field: Conditioned) -> Array:
    """Return the variance of the members at each target."""
    problem, kriging = field.problem, field.kriging
    is_dense = isinstance(kriging, DenseKriging)
    is_dear = problem.size * len(problem.places) ** 2 > _MOST_EXACT and problem.model.is_local
    variances = _by_tiles(field) if is_dear or not is_dense else None
    if variances is None:
        assert isinstance(kriging, DenseKriging)
        variances = np.empty(problem.size)
        listener = current_listener()
        for part in row_blocks(problem.size, len(problem.places) // 8):
            places = problem.targets.at(np.arange(part.start, part.stop))
            variances[part] = kriging.system.variances(places)
            if is_dear:
                listener("variances", part.stop, problem.size)
    variances[problem.honoured[0]] = 0
    return variances


def _by_tiles(field: Conditioned) -> Array | None:
    """Return the variances from tiles, or None if they are too rough and exact ones can be had."""
    problem, kriging = field.problem, field.kriging
    neighbourhoods = Neighbourhoods(problem)
    witnesses = problem.witnesses(np.empty(0))
    if isinstance(kriging, DenseKriging):
        spread = np.setdiff1d(problem.targets.some(_SPREAD_WITNESSES), problem.honoured[0])
        witnesses = np.union1d(witnesses, spread)
        stated = VARIANCE_ERROR
        wanted = kriging.system.variances(problem.targets.at(witnesses))
    else:
        places = problem.targets.at(witnesses)
        stated = _SPARSE_VARIANCE_ERROR
        wanted = _from_neighbours(field, neighbourhoods, places, _MOST_NEIGHBOURS)
    for count in _NEIGHBOURS:
        variances = _from_neighbours(field, neighbourhoods, problem.targets.rows, count)
        misses = np.abs(variances[witnesses] - wanted)
        error = np.max(misses[wanted > 0] / wanted[wanted > 0], initial=0)
        if error <= stated / _UNSEEN:
            return variances
    if isinstance(kriging, DenseKriging):
        return None
    if error > stated / 2:
        warn(
            f"near data screen far ones poorly under {problem.model}, so std may be {error:.0%} "
            "too large; thin the data"
        )
    return variances


def _from_neighbours(
    field: Conditioned, neighbourhoods: Neighbourhoods, places: Array, count: int
) -> Array:
    """Return the kriging variance at some places, each from about ``count`` neighbours.

    The uncertainty of a trend is not local, so it is added from all the data.
    """
    problem = field.problem
    trend = problem.polynomials.beyond_level(problem.model)
    first = len(field.kriging.trend_covariance) - len(trend.forms)
    covariance = field.kriging.trend_covariance[first:, first:]
    variances = np.empty(len(places))
    listener = current_listener()
    done = 0
    for tile, _, system in neighbourhoods.tiles(places, count):
        variances[tile] = system.variances(places[tile])
        if len(trend.forms):
            kriged = system.weights(places[tile]) @ trend.at(system.places).T
            unexplained = trend.at(places[tile]).T - kriged
            variances[tile] += np.sum(unexplained @ covariance * unexplained, axis=1)
        if len(places) == problem.size:
            done += len(tile)
            listener("variances", done, len(places))
    return variances
