"""Kriging of many misfits, along one chain through the data and the targets from coarse to fine.

The ancestors of the data are solved for together, and every other target follows from its parents.
Only the misfits pass through the chain, so its errors reach the variance at second order.
"""

import numpy as np
from scipy import sparse

from .._covariance.chains import Regression, Search, coarseness, untied
from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.program import Program, Step
from .._geometry.neighbours import distinct_rows
from .._models import Nugget
from .._runtime.arrays import Array
from ..kernels import relaxation
from ..kernels.chains import follow_chain, mark_ancestors
from ..kernels.kriging import add_picked
from .survey import Survey

_HEAD_START = 1  # halvings of a cell's volume by which data come before targets
_PARENTS = 32, 48, 64, 96  # the choices, of which the fewest that will do is taken
_WITNESSES, _WITNESS_PARENTS = 384, 160
_MOST_EXCESS = 0.001  # of a witness's variance, over what many more parents leave
_STATED_EXCESS = 0.005  # about what an error of a tenth of a deviation in the mean comes to
_RIDGE = 1e-12
_NONE, _NO_PLACES = np.empty(0), np.empty(0, np.int64)


def _rows(matrix: sparse.csr_array) -> relaxation.Rows:
    return relaxation.Rows(
        matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data
    )


class SparseKriging:
    """It has the attributes of `DenseKriging`, with a slot for each distinct place of the data."""

    def __init__(self, survey: Survey) -> None:
        self._job, self._model, self.cautions = survey.job, survey.model.structured(), list[str]()
        self._job.require_memory(200 * (survey.size + len(survey.places)))
        places, targets = self._merge(survey)
        places, moved, ranks = self._ordered(places)
        self._size, self._data, self._targets = (
            len(places),
            ranks[: self.slot_count],
            ranks[targets],
        )
        search = Search(moved, self._job.threads)
        regression = Regression(self._model, places, _RIDGE, self._job.threads)
        most = self._enough_parents(search, regression)
        self._job.require_memory(most * (16 * len(places) + 100 * self.slot_count))
        parents, joint = search.parents(np.arange(len(places)), most), np.zeros(len(places), bool)
        joint[self._data] = True
        mark_ancestors(parents, joint)
        rows, rest = np.flatnonzero(joint), np.flatnonzero(~joint)
        together, parents = parents[rows], parents[rest]
        self._pose(rows, together, *regression.solve(rows, together))
        weights = regression.solve(rest, parents)[0]
        self._chain = {"rows": rest, "parents": parents, "weights": weights}
        self._check_settles(survey)

    def _merge(self, survey: Survey) -> tuple[Array, Array]:
        """Return the distinct places, with the data's first, and which of them each target is."""
        count, errors = len(survey.places), survey.data.error_variances
        places = np.r_[survey.places, survey.targets]
        first, sets = distinct_rows(places)
        self.used, self.slots, targets = np.arange(count), sets[:count], sets[count:]
        self.slot_count = int(self.slots.max()) + 1
        # Data at one place are weighed by their precision, and an exact one takes all.
        least = np.full(self.slot_count, np.inf)
        np.minimum.at(least, self.slots, errors)
        weights = np.divide(least[self.slots], errors, out=np.ones(count), where=errors > 0)
        totals = np.bincount(self.slots, weights)
        self.shares = weights / totals[self.slots]
        # To the structured part a nugget is more noise, but a target at a datum shares it.
        nugget = sum(term.sigma**2 for term in survey.model.terms if isinstance(term, Nugget))
        self._noise = least / totals + nugget
        self._sharing = np.flatnonzero(targets < self.slot_count) if nugget else _NO_PLACES
        self._shared = targets[self._sharing]
        self._nugget_shares = nugget / self._noise[self._shared]
        return places[first], targets

    def _ordered(self, places: Array) -> tuple[Array, Array, Array]:
        """Return the places in the chain's order, those to search among, and each one's rank."""
        gap = np.ptp(places[: self.slot_count]) / self.slot_count ** (1 / places.shape[1])
        moved = untied(np.einsum("na,da->nd", places, self._model.main_metric(gap)))
        parts = (coarseness(part, moved.max()) for part in np.split(moved, [self.slot_count]))
        sizes, codes = map(np.concatenate, zip(*parts, strict=True))
        sizes[: self.slot_count] += _HEAD_START
        order, ranks = np.lexsort((codes, -sizes)), np.empty(len(places), np.int64)
        ranks[order] = np.arange(len(places))
        return places[order], moved[order], ranks

    def _enough_parents(self, search: Search, regression: Regression) -> int:
        groups = (np.sort(ranks) for ranks in (self._data, self._targets))
        picked = [ranks[:: 1 + 2 * len(ranks) // _WITNESSES] for ranks in groups]
        witnesses = np.setdiff1d(np.concatenate(picked), [0])
        parents = search.parents(witnesses, _WITNESS_PARENTS)
        best = regression.solve(witnesses, parents)[1]
        self.variance_left = np.median(best) + np.median(self._noise)
        for most in _PARENTS:
            excess = np.mean(regression.solve(witnesses, parents[:, :most])[1] / best) - 1
            if excess <= _MOST_EXCESS:
                return most
        if excess > _STATED_EXCESS:
            self.cautions.append(
                f"{self._model} is too smooth to be kriged from neighbours: the conditional "
                f"variance may be {excess:.1%} too large. Use at most 10,000 data, or a rougher "
                "model"
            )
        return most

    def _pose(self, rows: Array, parents: Array, weights: Array, variances: Array) -> None:
        """Write the joint rows as a least-squares problem in all but the exact data."""
        slots, exact = np.full(self._size, -1), np.zeros(self._size, bool)
        slots[self._data], exact[self._data] = np.arange(self.slot_count), self._noise == 0
        self._unknown = rows[~exact[rows]]
        count = len(self._unknown)
        numbers = count + slots
        numbers[self._unknown] = np.arange(count)
        columns = numbers[np.c_[parents, rows]]
        values = np.c_[-weights, np.ones(len(rows))] / np.sqrt(variances)[:, None]
        needed = (columns < count).any(axis=1)
        columns, values = columns[needed], values[needed]
        starts = np.arange(len(columns) + 1) * columns.shape[1]
        shape = len(columns), count + self.slot_count
        matrix = sparse.csr_array((values.ravel(), columns.ravel(), starts), shape)
        owners = np.where(columns[:, -1] < count, columns[:, -1], -1)
        matrix.sum_duplicates()
        free, observed = matrix[:, :count], slots[self._unknown]
        factor = _rows(sparse.csr_array(sparse.tril(free[owners >= 0], -1) * 0.0))
        precisions = np.divide(1, self._noise[observed], out=np.zeros(count), where=observed >= 0)
        self._problem = relaxation.Problem(
            _rows(free), _rows(matrix[:, count:]), precisions, observed, factor, precisions.copy()
        )
        relaxation.factor_incompletely(self._problem.free, owners, factor, self._problem.diagonal)
        self._exact = np.flatnonzero(self._noise == 0)

    def _check_settles(self, survey: Survey) -> None:
        """Solve once, for the data themselves with noise as rough as any member's."""
        values = np.bincount(self.slots, self.shares * survey.data.values)
        values += np.sqrt(self._noise + self.variance_left) * np.sin(np.arange(len(values)) ** 2.0)
        rounds, work = np.zeros(1, np.int64), np.empty((4, len(self._unknown)))
        relaxation.relax(self._problem, values, work, rounds, 0, 1)
        self._rounds = int(rounds[0])
        if self._rounds > relaxation.MOST_ROUNDS // 2 or not np.isfinite(work[0]).all():
            raise ValueError(
                f"values cannot be honoured: some lie too close together for {self._model}. Thin "
                "them, or give their error variance as noise"
            )

    def add_steps(self, program: Program, misfits: Buffer, out: Buffer) -> None:
        def add(
            values: Buffer, sources: Array, targets: Array, to: Buffer, shares: Array = _NONE
        ) -> None:
            arguments = {"sources": sources, "shares": shares, "targets": targets}
            if len(sources):
                program.add(Step(add_picked, values=values.flat(), **arguments, out=to.flat()))

        count, kriged = len(self._unknown), program.scratch((self._size,), float)
        work = program.scratch((4, count), float).single()
        rounds = program.scratch((1,), np.int64).single()
        solve = Step(
            relaxation.relax, problem=self._problem, data=misfits, work=work, rounds=rounds
        )
        program.add(solve, work=self._rounds * len(self._problem.free.values) / 3)
        steps.clear(program, kriged)
        kriged = kriged.single()
        add(work, np.arange(count), self._unknown, kriged)
        add(misfits, self._exact, self._data[self._exact], kriged)
        follow = Step(follow_chain, **self._chain, deviations=_NONE, normals=misfits, values=kriged)
        program.add(follow, work=self._chain["parents"].size / 8)
        add(kriged, self._targets, _NO_PLACES, out)
        add(misfits, self._shared, self._sharing, out, self._nugget_shares)
        add(kriged, self._data[self._shared], self._sharing, out, -self._nugget_shares)
