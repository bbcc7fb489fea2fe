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
from .problem import KrigingProblem

# The quick estimate's sample. More of each would find a worse error more surely, and take longer.
_CHECKED_PLACES = 12  # off the grid
_NEIGHBOURS = 12  # data in the small kriging system about each
_FAR_NODES = 128  # from all over the grid, besides those about the place
_RESOLVED = 1e-10  # of the field's variance; rounding decides a conditional one below it
_WITNESS_NODES = 2**24  # witnesses times the grid's nodes, for a fraction of a second
_FEWEST_WITNESSES, _MOST_WITNESSES = 16, 512
MOST_MEASURED = 2**22  # nodes, on which `measured_error` is affordable: each witness costs an FFT


class Chain(NamedTuple):
    """The regressions that draw the field at places between a grid's nodes.

    Values are listed for the ``nodes``, by number, and then for the places ``off_grid``. Each of
    those is its ``weights`` times its ``parents`` in that list, plus an innovation of its variance.
    ``sources`` gives each datum's entry in the list.
    """

    nodes: Array
    off_grid: Array
    parents: Array
    weights: Array
    variances: Array
    sources: Array


def estimated_error(problem: KrigingProblem, chain: Chain) -> float:
    """Quickly estimate the conditional variance's relative error, from a few off-grid places.

    The chain takes an innovation to be independent of every node, as it is only of the parents.
    """
    model = problem.quick_model
    tree = scipy.spatial.cKDTree(problem.stretched(problem.places))
    ranks = np.arange(min(_NEIGHBOURS, tree.n)) + 1
    listed = np.r_[problem.targets.at(chain.nodes), chain.off_grid]
    worst = 0.0
    for n in Places(chain.off_grid).some(_CHECKED_PLACES):
        place = chain.off_grid[n, None]
        parents = listed[chain.parents[n]]
        numbers = np.union1d(nodes_about(problem, place), problem.targets.some(_FAR_NODES))
        nodes = problem.targets.at(numbers)
        # The covariance of the innovation with each node, which the chain takes to be zero.
        members = np.r_[place, parents]
        gamma = model.between(parents[:1], members) - model.between(nodes, members)
        ignored = gamma @ np.r_[1, -chain.weights[n]]
        # It enters the variance at a node through this datum's kriging weight there.
        near = tree.query(problem.stretched(place)[0], ranks)[1]
        errors = problem.data.error_variances[near]
        system = KrigingSystem(model, problem.places[near], errors, level_of(model))
        is_own = (system.places == place).all(axis=1)
        own_weights = system.weights(nodes)[:, is_own].sum(axis=1)
        misses = 2 * own_weights * ignored
        worst = max(worst, _worst_ratio(system, nodes, misses, system.variances(nodes)))
    return worst


def measured_error(problem: KrigingProblem, system: KrigingSystem, chain: Chain) -> float:
    """Return the worst relative error at some nodes, from the whole chain and all the data.

    A node's kriging error is traced back to a sum of nodes and innovations, of known variance.
    """
    model, grid = problem.quick_model, problem.targets
    node_count = len(chain.nodes)
    most = int(np.clip(_WITNESS_NODES // problem.size, _FEWEST_WITNESSES, _MOST_WITNESSES))
    near = problem.witnesses(np.empty(0))
    witnesses = np.union1d(near[Places(near[:, None]).some(most // 2)], grid.some(most))
    places = grid.at(witnesses)
    sums = LinearMap(
        NodeSum(model, grid, grid).add_steps, grid.size, grid.size, problem.job.threads
    )
    weights = system.weights(places)
    found = weights**2 @ problem.data.error_variances[system.used]
    for part in row_blocks(len(witnesses), grid.size // 8):
        coefficients = _traced_back(chain, chain.sources[system.used], weights[part])
        on_grid = np.zeros((coefficients.shape[1], grid.size))
        on_grid[:, chain.nodes] = coefficients[:node_count].T
        on_grid[np.arange(len(on_grid)), witnesses[part]] += 1
        level = model.sill * on_grid.sum(axis=1) ** 2 if math.isfinite(model.sill) else 0
        of_nodes = level - np.einsum("wn,wn->w", on_grid, sums(on_grid))
        found[part] += of_nodes + chain.variances @ coefficients[node_count:] ** 2
    wanted = system.variances(places)
    return _worst_ratio(system, places, found - wanted, wanted)


def _traced_back(chain: Chain, sources: Array, weights: Array) -> Array:
    """Write minus each row's weighted sum of ``sources`` as a column on nodes and innovations."""
    first = len(chain.nodes)
    coefficients = np.zeros((first + len(chain.off_grid), len(weights)))
    np.subtract.at(coefficients, sources, weights.T)
    for n in reversed(range(len(chain.off_grid))):
        passed_on = np.outer(chain.weights[n], coefficients[first + n])
        np.add.at(coefficients, chain.parents[n], passed_on)
    return coefficients


def _worst_ratio(system: KrigingSystem, nodes: Array, errors: Array, variances: Array) -> float:
    resolved = variances > _RESOLVED * system.halves(nodes)
    return float(np.max(np.abs(errors[resolved]) / variances[resolved], initial=0))
