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
from .dense import DenseKriging
from .parents import Family, at_every_scale, nearest
from .survey import Survey

_RIDGE = 1e-10  # keeps the weights of a smooth model from magnifying the field's rounding
_AIM, _STATED = 0.003, 0.01  # errors of the conditional variance
_MOST_FOR_EVERY_SCALE = 10_000  # places
# With an estimated error and an exposure below these, the whole chain need not be measured.
_SURELY_SMALL, _ROUGH = 0.001, 3.0


class Sampling:
    """`add_steps` gives a buffer that holds each datum's value at its entry of ``sources``."""

    def __init__(self, survey: Survey, exact: DenseKriging | None) -> None:
        self._survey, self._exact, self.cautions = survey, exact, list[str]()
        self._chain: Chain | None = None
        self.sources, self.normal_count = np.arange(len(survey.places)), 0
        if survey.shape is None:
            self._picked = survey.size + self.sources
        elif survey.on_nodes:
            self._picked = survey.numbers(survey.places)
        else:
            chain = self._chain = self._best_chain()
            self._picked, self.sources = chain.nodes, chain.sources
            self.normal_count = len(chain.spots)

    def _best_chain(self) -> Chain:
        survey = self._survey
        between = survey.places[~survey.at_node]
        first, sets = distinct_rows(between)
        order = coarse_to_fine(between[first][:, np.argsort(survey.shape or ())[-3:]])
        spots, ranks = between[first][order], np.argsort(order)[sets]
        chain = self._regressed(family := nearest(survey, spots), spots, ranks)
        if len(spots) > _MOST_FOR_EVERY_SCALE or (error := self._error(chain)) <= _AIM:
            return chain
        wider = self._regressed(at_every_scale(survey, spots, family), spots, ranks)
        if (wider_error := self._error(wider)) < error:
            chain, error = wider, wider_error
        if error > _STATED:
            self.cautions.append(
                Message(
                    f"no few nodes tell what {survey.model} is between them, so the conditional "
                    f"variance may be {error:.0%} out; use ",
                    Remedy("snap", True),
                    " or a finer grid, or give the nodes as ",
                    Remedy("points"),
                )
            )
        return chain

    def _regressed(self, family: Family, spots: Array, ranks: Array) -> Chain:
        """``ranks`` gives the spot of each datum that is between nodes."""
        survey, (nodes, parents) = self._survey, family
        places = np.r_[survey.targets.at(nodes), spots]
        regression = Regression(survey.model, places, _RIDGE, survey.job.threads)
        weights, variances = regression.solve(np.arange(len(nodes), len(places)), parents)
        if not (np.isfinite(weights).all() and np.isfinite(variances).all()):
            raise ValueError(
                Message(
                    f"condition cannot find {survey.model} between these nodes; use ",
                    Remedy("snap", True),
                    ", or a finer grid",
                )
            )
        sources = np.searchsorted(nodes, survey.numbers(survey.places))
        sources[~survey.at_node] = len(nodes) + ranks
        return Chain(nodes, spots, parents, weights, variances, sources)

    def _error(self, chain: Chain) -> float:
        survey, exact = self._survey, self._exact
        estimate = estimated_error(survey, chain)
        if exact is None or survey.size > MOST_MEASURED:
            return estimate
        if estimate < _SURELY_SMALL and exact.exposure < _ROUGH:
            return estimate
        return max(estimate, measured_error(survey, exact.system, chain))

    def add_steps(self, program: Program, field: Buffer, normals: Buffer) -> Buffer:
        """The last ``normal_count`` of the normals are used."""
        seen = program.scratch((len(self._picked) + self.normal_count,), float)
        steps.gather(program, field, self._picked, seen)
        if (chain := self._chain) is not None:
            step = Step(
                follow_chain,
                rows=np.arange(len(chain.nodes), seen.size),
                parents=chain.parents,
                weights=chain.weights,
                deviations=np.sqrt(chain.variances),
                normals=normals,
                values=seen.single(),
            )
            program.add(step)
        return seen.single()
