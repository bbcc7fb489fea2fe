"""The unconditioned field at the data. Between nodes it is drawn, given the nodes around."""

import numpy as np
import scipy  # which loads spatial only when it is used

from .._covariance.chains import Regression, coarse_to_fine
from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.program import Program, Step
from .._geometry.neighbours import distinct_rows
from .._geometry.places import Places
from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy
from ..kernels.chains import follow_chain
from .kriging import KrigingSystem
from .parents import Family, at_every_scale, nearest, nodes_about
from .polynomials import level_of
from .survey import Survey

_RIDGE = 1e-10  # keeps the weights of a smooth model from magnifying the field's rounding
_AIM, _STATED = 0.003, 0.01  # errors of the conditional variance
_MOST_FOR_EVERY_SCALE = 10_000  # places
_WITNESSES, _RIVALS, _FAR_NODES = 12, 12, 128
_RESOLVED = 1e-10  # of the field's variance; rounding decides a conditional one below it


class Sampling:
    """`add_steps` gives a buffer that holds each datum's value at its entry of ``sources``."""

    def __init__(self, survey: Survey) -> None:
        self._survey, self._chain, self.cautions = survey, dict[str, Array](), list[str]()
        self.sources, self.normal_count = np.arange(len(survey.places)), 0
        if survey.shape is None:
            self._picked = survey.size + self.sources
        elif survey.on_nodes:
            self._picked = survey.numbers(survey.places)
        else:
            self._link(np.flatnonzero(~survey.at_node))

    def _link(self, between: Array) -> None:
        survey = self._survey
        first, sets = distinct_rows(survey.places[between])
        spots = survey.places[between[first]]
        order = coarse_to_fine(spots[:, np.argsort(survey.shape or ())[-3:]])
        spots = spots[order]
        error = self._regress(family := nearest(survey, spots), spots)
        if error > _AIM and len(spots) <= _MOST_FOR_EVERY_SCALE:
            error = self._regress(at_every_scale(survey, spots, family), spots)
        if error > _STATED and len(spots) <= _MOST_FOR_EVERY_SCALE:
            self.cautions.append(
                Message(
                    f"no few nodes tell what {survey.model} is between them, so the conditional "
                    f"variance may be {error:.0%} out near the data; use ",
                    Remedy("snap", True),
                    ", or give the nodes as ",
                    Remedy("points"),
                )
            )
        self.normal_count = len(spots)
        self.sources = np.searchsorted(self._picked, survey.numbers(survey.places))
        self.sources[between] = self._chain["rows"][np.argsort(order)][sets]

    def _regress(self, family: Family, spots: Array) -> float:
        """Make the chain of these parents, and return the error of variance that it leads to."""
        survey, (self._picked, parents) = self._survey, family
        places = np.r_[survey.targets.at(self._picked), spots]
        rows = np.arange(len(self._picked), len(places))
        regression = Regression(survey.model, places, _RIDGE, survey.job.threads)
        weights, variances = regression.solve(rows, parents)
        if not (np.isfinite(weights).all() and np.isfinite(variances).all()):
            raise ValueError(
                Message(
                    f"condition cannot find {survey.model} between these nodes; use ",
                    Remedy("snap", True),
                    ", or a finer grid",
                )
            )
        self._chain = {"rows": rows, "parents": parents, "weights": weights}
        self._chain["deviations"] = np.sqrt(variances)
        tree, witnesses = scipy.spatial.cKDTree(survey.seen(survey.places)), Places(spots)
        return max(
            self._error(np.r_[spots[n, None], places[parents[n]]], np.r_[1, -weights[n]], tree)
            for n in witnesses.some(_WITNESSES)
        )

    def _error(self, members: Array, shock: Array, data: "scipy.spatial.cKDTree") -> float:
        """Return the worst relative error of a node's conditional variance that one place causes.

        The place is the first of ``members``, and its shock is their sum under these weights. The
        chain takes that to be independent of every node, as it is only of the parents.
        """
        survey, model = self._survey, self._survey.quick_model
        numbers = np.union1d(nodes_about(survey, members[:1]), survey.targets.some(_FAR_NODES))
        nodes = survey.targets.at(numbers)
        ignored = (model.between(members[1:2], members) - model.between(nodes, members)) @ shock
        rivals = np.atleast_1d(data.query(survey.seen(members[:1])[0], min(_RIVALS, data.n))[1])
        errors = survey.data.error_variances[rivals]
        system = KrigingSystem(model, survey.places[rivals], errors, level_of(model))
        own = system.weights(nodes)[:, (system.places == members[0]).all(axis=1)].sum(axis=1)
        variances = system.variances(nodes)
        resolved = variances > _RESOLVED * system.halves(nodes)
        return np.max(np.abs(2 * own * ignored)[resolved] / variances[resolved], initial=0)

    def add_steps(self, program: Program, field: Buffer, normals: Buffer) -> Buffer:
        """The last ``normal_count`` of the normals are used."""
        seen = program.scratch((len(self._picked) + self.normal_count,), float)
        steps.gather(program, field, self._picked, seen)
        if self._chain:
            program.add(Step(follow_chain, **self._chain, normals=normals, values=seen.single()))
        return seen.single()
