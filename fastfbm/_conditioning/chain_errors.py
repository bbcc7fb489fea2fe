"""How far a chain through the places between nodes puts the conditional variance out."""

import math
from typing import NamedTuple

import numpy as np
import scipy  # which loads spatial only when it is used

from .._engine.linear import LinearMap
from .._geometry.places import Places
from .._runtime.arrays import Array, row_blocks
from .._summation.convolution import NodeSum
from .kriging import KrigingSystem
from .parents import nodes_about
from .polynomials import level_of
from .survey import Survey

_SPOTS, _RIVALS, _FAR_NODES = 12, 12, 128
_RESOLVED = 1e-10  # of the field's variance; rounding decides a conditional one below it
_WITNESS_NODES = 2**24  # witnesses times the grid's nodes, for a fraction of a second
_FEWEST_WITNESSES, _MOST_WITNESSES = 16, 512
MOST_MEASURED = 2**22  # nodes


class Chain(NamedTuple):
    """Values are listed for the grid's ``nodes``, by number, and then for the ``spots`` between.

    Each spot is its ``weights`` times its ``parents`` in that list, plus a shock of its variance.
    ``sources`` gives each datum's entry in the list.
    """

    nodes: Array
    spots: Array
    parents: Array
    weights: Array
    variances: Array
    sources: Array


def estimated_error(survey: Survey, chain: Chain) -> float:
    """Return the worst relative error that any one of a few spots causes. It is quick.

    The chain takes a shock to be independent of every node, as it is only of the parents.
    """
    model, worst = survey.quick_model, 0.0
    data = scipy.spatial.cKDTree(survey.seen(survey.places))
    listed = np.r_[survey.targets.at(chain.nodes), chain.spots]
    for n in Places(chain.spots).some(_SPOTS):
        spot, parents = chain.spots[n, None], listed[chain.parents[n]]
        numbers = np.union1d(nodes_about(survey, spot), survey.targets.some(_FAR_NODES))
        nodes, members = survey.targets.at(numbers), np.r_[spot, parents]
        gamma = model.between(parents[:1], members) - model.between(nodes, members)
        ignored = gamma @ np.r_[1, -chain.weights[n]]
        rivals = data.query(survey.seen(spot)[0], np.arange(min(_RIVALS, data.n)) + 1)[1]
        errors = survey.data.error_variances[rivals]
        system = KrigingSystem(model, survey.places[rivals], errors, level_of(model))
        own = system.weights(nodes)[:, (system.places == spot).all(axis=1)].sum(axis=1)
        worst = max(worst, _worst(system, nodes, 2 * own * ignored, system.variances(nodes)))
    return worst


def measured_error(survey: Survey, system: KrigingSystem, chain: Chain) -> float:
    """Return the worst relative error at some nodes, from the whole chain and all the data.

    A node's kriging error is traced back to a sum of nodes and shocks, whose variance is known.
    """
    model, grid, count = survey.quick_model, survey.targets, len(chain.nodes)
    most = int(np.clip(_WITNESS_NODES // survey.size, _FEWEST_WITNESSES, _MOST_WITNESSES))
    near = survey.witnesses(np.empty(0))
    witnesses = np.union1d(near[Places(near[:, None]).some(most // 2)], grid.some(most))
    places = grid.at(witnesses)
    sums = LinearMap(NodeSum(model, grid, grid).add_steps, grid.size, grid.size, survey.job.threads)
    weights = system.weights(places)
    found = weights**2 @ survey.data.error_variances[system.used]
    for part in row_blocks(len(witnesses), grid.size // 8):
        amounts = np.zeros((count + len(chain.spots), part.stop - part.start))
        np.subtract.at(amounts, chain.sources[system.used], weights[part].T)
        for n in reversed(range(len(chain.spots))):
            np.add.at(amounts, chain.parents[n], np.outer(chain.weights[n], amounts[count + n]))
        on_grid = np.zeros((amounts.shape[1], grid.size))
        on_grid[:, chain.nodes] = amounts[:count].T
        on_grid[np.arange(len(on_grid)), witnesses[part]] += 1
        level = model.sill * on_grid.sum(axis=1) ** 2 if math.isfinite(model.sill) else 0
        of_nodes = level - np.einsum("wn,wn->w", on_grid, sums(on_grid))
        found[part] += of_nodes + chain.variances @ amounts[count:] ** 2
    wanted = system.variances(places)
    return _worst(system, places, found - wanted, wanted)


def _worst(system: KrigingSystem, nodes: Array, errors: Array, variances: Array) -> float:
    resolved = variances > _RESOLVED * system.halves(nodes)
    return float(np.max(np.abs(errors[resolved]) / variances[resolved], initial=0))
