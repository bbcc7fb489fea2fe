"""The unconditioned field at the data. Between nodes it is drawn, given the nodes around."""

import numpy as np

from .._covariance.chains import Regression, Search, coarse_to_fine, untied
from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.program import Program, Step
from .._geometry.neighbours import distinct_rows
from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy
from ..kernels.chains import follow_chain
from .survey import Survey

_PARENTS, _PARENTS_BY_CELLS = 64, 16
_CANDIDATES = 200  # nodes about each datum, among which its parents are sought
_RIDGE = 1e-10  # keeps the weights of a smooth model from magnifying the field's rounding


def _stencil(shape: Array, metric: Array) -> Array:
    """Return the whole offsets that are shortest under a metric."""
    reach = np.sqrt(np.diag(np.linalg.inv(metric.T @ metric)))
    radius = 1 / reach.max()
    while True:
        sides = np.minimum(np.floor(radius * reach * 1.0137), shape - 1).astype(int)
        if np.prod(2 * sides + 1) > 4 * _CANDIDATES or (sides == shape - 1).all():
            break
        radius *= 1.25
    offsets = np.indices(2 * sides + 1).reshape(len(sides), -1).T - sides
    lengths = np.linalg.norm(
        (offsets - 0.0137 * np.arange(1, len(sides) + 1) ** 0.5) @ metric.T, axis=1
    )
    return offsets[np.argsort(lengths, kind="stable")[:_CANDIDATES]]


class Sampling:
    """`add_steps` gives a buffer that holds each datum's value at its entry of ``sources``."""

    def __init__(self, survey: Survey) -> None:
        self._survey, self._chain = survey, dict[str, Array]()
        self.sources, self.normal_count = np.arange(len(survey.places)), 0
        if survey.shape is None:
            self._picked = survey.size + self.sources
        elif survey.on_nodes:
            self._picked = survey.numbers(survey.places)
        else:
            self._link(np.flatnonzero(~survey.at_node))

    def _link(self, between: Array) -> None:
        survey, threads = self._survey, self._survey.job.threads
        first, sets = distinct_rows(survey.places[between])
        spots, metric = survey.places[between[first]], survey.model.main_metric(1.0)
        # Under strong anisotropy, the nearest nodes may all lie to one side.
        searches = [(metric, _PARENTS)]
        if np.linalg.cond(metric) > 3.137:
            searches.append((np.eye(len(metric)), _PARENTS_BY_CELLS))
        self._picked = self._nodes_near([each for each, _ in searches])
        order = coarse_to_fine(spots[:, np.argsort(survey.shape or ())[-3:]])
        places = np.r_[survey.nodes(self._picked), spots[order]]
        rows = np.arange(len(self._picked), len(places))
        found = [Search(self._as_seen(places, m), threads).parents(rows, n) for m, n in searches]
        parents = np.hstack(found)
        weights, variances = Regression(survey.model, places, _RIDGE, threads).solve(rows, parents)
        if not (np.isfinite(weights).all() and np.isfinite(variances).all()):
            raise ValueError(
                Message(
                    f"condition cannot find {survey.model} between these nodes; use ",
                    Remedy("snap", True),
                    ", or a finer grid",
                )
            )
        self._chain = {"rows": rows, "parents": parents, "weights": weights}
        self._chain["deviations"], self.normal_count = np.sqrt(variances), len(rows)
        self.sources = np.searchsorted(self._picked, survey.numbers(survey.places))
        self.sources[between] = rows[np.argsort(order)][sets]

    def _nodes_near(self, metrics: list[Array]) -> Array:
        survey = self._survey
        if len(survey.places) * _CANDIDATES > survey.size:
            return np.arange(survey.size)
        offsets = np.vstack([_stencil(np.array(survey.shape), metric) for metric in metrics])
        near = np.rint(survey.places)[:, None] + offsets
        return np.unique(survey.numbers(near.reshape(-1, offsets.shape[1])))

    def _as_seen(self, places: Array, metric: Array) -> Array:
        """Return places whose distances say how near they are; on a torus, across its edges too."""
        if (period := self._survey.model.period) is None:
            return untied(np.einsum("na,da->nd", places, metric))
        angles, radii = 2 * np.pi * places / period, np.linalg.norm(metric, axis=0) * period
        return untied(np.c_[radii * np.cos(angles), radii * np.sin(angles)])

    def add_steps(self, program: Program, field: Buffer, normals: Buffer) -> Buffer:
        """The last ``normal_count`` of the normals are used."""
        seen = program.scratch((len(self._picked) + self.normal_count,), float)
        steps.gather(program, field, self._picked, seen)
        if self._chain:
            program.add(Step(follow_chain, **self._chain, normals=normals, values=seen.single()))
        return seen.single()
