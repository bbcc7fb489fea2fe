"""The unconditioned field at the data. Between nodes it is drawn, given the nodes around."""

import numpy as np

from .._covariance.chains import Regression, coarse_to_fine
from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.program import Program, Step
from .._geometry.neighbours import distinct_rows
from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy
from ..kernels.chains import follow_chain
from .chain_errors import MOST_MEASURED, Chain, estimated_error, measured_error
from .dense import VARIANCE_ERROR, DenseKriging
from .parents import ParentSets, nearest_parents, parents_at_every_scale
from .problem import CHAIN_RIDGE, KrigingProblem

_AIM = 0.003  # the error of the conditional variance above which more parents are tried
_MOST_FOR_EVERY_SCALE = 10_000  # places; more keep their nearest parents, to bound planning
# With an estimated error and an exposure below these, the whole chain need not be measured.
_SURELY_SMALL = 0.001
_ROUGH_EXPOSURE = 3.0


class FieldAtData:
    """Reads the unconditioned field at the data, and draws it at those between a grid's nodes.

    `add_steps` gives a buffer that holds each datum's value at its entry of ``sources``.
    """

    def __init__(self, problem: KrigingProblem, exact: DenseKriging | None) -> None:
        self._problem, self._exact = problem, exact
        self._chain: Chain | None = None
        self.cautions: list[str] = []
        self.sources = np.arange(len(problem.places))
        self.normal_count = 0
        if problem.shape is None:
            self._picked = problem.size + self.sources
        elif problem.on_nodes:
            self._picked = problem.node_numbers(problem.places)
        else:
            chain = self._chain = self._best_chain()
            self._picked, self.sources = chain.nodes, chain.sources
            self.normal_count = len(chain.off_grid)

    def _best_chain(self) -> Chain:
        problem = self._problem
        between = problem.places[~problem.at_node]
        first, sets = distinct_rows(between)
        longest_axes = np.argsort(problem.shape or ())[-3:]  # the ordering takes at most three
        order = coarse_to_fine(between[first][:, longest_axes])
        off_grid = between[first][order]
        ranks = np.argsort(order)[sets]
        nearest = nearest_parents(problem, off_grid)
        chain = self._regressed(nearest, off_grid, ranks)
        if len(off_grid) > _MOST_FOR_EVERY_SCALE:
            return chain
        error = self._error(chain)
        if error <= _AIM:
            return chain
        wider = self._regressed(parents_at_every_scale(problem, off_grid, nearest), off_grid, ranks)
        wider_error = self._error(wider)
        if wider_error < error:
            chain, error = wider, wider_error
        if error > VARIANCE_ERROR:
            self.cautions.append(
                Message(
                    f"no few nodes tell what {problem.model} is between them, so the conditional "
                    f"variance may be {error:.0%} out; use ",
                    Remedy("snap", True),
                    " or a finer grid, or give the nodes as ",
                    Remedy("points"),
                )
            )
        return chain

    def _regressed(self, parent_sets: ParentSets, off_grid: Array, ranks: Array) -> Chain:
        """Return the chain with these parents.

        ``ranks`` gives the row of ``off_grid`` for each datum that is between nodes.
        """
        problem = self._problem
        nodes, parents = parent_sets
        places = np.r_[problem.targets.at(nodes), off_grid]
        regression = Regression(problem.model, places, CHAIN_RIDGE, problem.job.threads)
        weights, variances = regression.solve(np.arange(len(nodes), len(places)), parents)
        if not (np.isfinite(weights).all() and np.isfinite(variances).all()):
            raise ValueError(
                Message(
                    f"condition cannot find {problem.model} between these nodes; use ",
                    Remedy("snap", True),
                    ", or a finer grid",
                )
            )
        sources = np.searchsorted(nodes, problem.node_numbers(problem.places))
        sources[~problem.at_node] = len(nodes) + ranks
        return Chain(nodes, off_grid, parents, weights, variances, sources)

    def _error(self, chain: Chain) -> float:
        problem, exact = self._problem, self._exact
        estimate = estimated_error(problem, chain)
        if exact is None or problem.size > MOST_MEASURED:
            return estimate
        if estimate < _SURELY_SMALL and exact.exposure < _ROUGH_EXPOSURE:
            return estimate
        return max(estimate, measured_error(problem, exact.system, chain))

    def add_steps(self, program: Program, field: Buffer, normals: Buffer) -> Buffer:
        """Return the field at the data, drawn with the last ``normal_count`` normals."""
        values = program.scratch((len(self._picked) + self.normal_count,), float)
        steps.gather(program, field, self._picked, values)
        chain = self._chain
        if chain is not None:
            step = Step(
                follow_chain,
                rows=np.arange(len(chain.nodes), values.size),
                parents=chain.parents,
                weights=chain.weights,
                deviations=np.sqrt(chain.variances),
                normals=normals,
                values=values.single(),
            )
            program.add(step)
        return values.single()
