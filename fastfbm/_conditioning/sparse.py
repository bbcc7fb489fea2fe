"""Kriging of many misfits, along one chain through the data and the targets from coarse to fine.

The ancestors of the data are solved for together, and every other target follows from its parents.
Only the misfits pass through the chain, so its errors reach the variance at second order.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._covariance.chains import Regression, Search, coarseness, untied
from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.program import Program, Step
from .._geometry.domain import Points, in_metric
from .._geometry.neighbours import distinct_rows
from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy
from .._runtime.progress import current_listener
from ..kernels import relaxation
from ..kernels.chains import follow_chain, mark_ancestors
from ..kernels.kriging import add_picked, project
from ..kernels.relaxation import Rows
from .problem import KrigingProblem, mean_spacing
from .sparse_trend import solved_along_a_chain, trend_projection

_PARENTS = 32, 48, 64, 96  # the choices, of which the fewest that will do is taken
_MANY_PARENTS = 160  # for the coarse places, and as the yardstick of those choices
_WITNESSES = 384  # about so many places, half of them data, at which the choices are tried
_COARSE = 2048  # places that get many, since errors here reach across the gaps in the data
_MOST_EXCESS = 0.001  # of a witness's variance, over what many more parents leave
_STATED_EXCESS = 0.005  # about what an error of a tenth of a deviation in the mean comes to
_RIDGE = 1e-12  # keeps a smooth model's regressions positive definite under rounding
_OVERSTATED = 10  # the method's errors are smooth, and mostly cancel between neighbours
# Parts of a datum's variance given its neighbours.
_LEAST_NOISE = 1e-8  # a noise that can be divided by
_FAINT_NOISE = 0.1  # one that does not hinder screening
_FEW_NOISY = 0.05  # the share of the data that may have more than that
_POLYNOMIAL_SIZE = 1e4  # deviations, to which each is scaled, as the solver's tolerance is absolute
_ROWS_TOGETHER = 2**13  # regressed at a time, which bounds the dense temporary arrays
# Empty arrays, by which a kernel is told that it has no such argument.
_NO_VALUES = np.empty(0)
_NO_PLACES = np.empty(0, np.int64)

Tier = tuple[Array, Array]  # some rows of the chain, and the parents of each


def _equations(
    regression: Regression, rows: Array, parents: Array, numbers: Array, unknowns: int
) -> tuple[Rows, Rows, Rows, Array]:
    """Return some rows of `Problem.free`, ``fixed`` and ``factor``, and the unknown that owns each.

    ``numbers`` counts the unknowns first, and then the exact data.
    """
    columns = numbers[np.c_[parents, rows]]
    needed = (columns < unknowns).any(axis=1)
    weights, variances = regression.solve(rows[needed], parents[needed])
    values = np.c_[-weights, np.ones(len(weights))] / np.sqrt(variances)[:, None]
    columns = columns[needed]
    # The first places have too few parents, and list one of them again.
    for row in np.flatnonzero(rows[needed] < parents.shape[1]):
        _, first, sets = np.unique(columns[row, ::-1], return_index=True, return_inverse=True)
        totals = np.bincount(sets, values[row, ::-1])
        values[row] = 0
        values[row, -1 - first] = totals
    free = (columns < unknowns) & (values != 0)
    fixed = columns >= unknowns
    owners = np.where(columns[:, -1] < unknowns, columns[:, -1], -1)
    below = free[owners >= 0, :-1]
    return (
        Rows.of(free, columns, values),
        Rows.of(fixed, columns - unknowns, values),
        Rows.of(below, columns[owners >= 0, :-1], np.zeros(below.shape)),
        owners,
    )


def _split_chain(search: Search, size: int, data: Array, most: int) -> tuple[list[Tier], Tier]:
    """Return the tiers of places that are solved for together, and the rest, which follow them.

    The first are the coarse places, with many parents, and then the data and their ancestors.
    """
    parents = search.parents(np.arange(size), most)
    coarse = np.arange(min(size, _COARSE))
    is_joint = np.zeros(size, bool)
    is_joint[data] = is_joint[coarse] = True
    mark_ancestors(parents, is_joint)
    fine = np.flatnonzero(is_joint)[len(coarse) :]
    rest = np.flatnonzero(~is_joint)
    tiers = [(coarse, search.parents(coarse, _MANY_PARENTS)), (fine, parents[fine])]
    return tiers, (rest, parents[rest])


class SparseKriging:
    """Kriging from neighbours, by Vecchia's approximation.

    It has the attributes of `DenseKriging`, with a slot for each distinct place of the data.
    """

    def __init__(self, problem: KrigingProblem) -> None:
        job = problem.job
        self._problem = problem
        self._model = problem.model.structured()
        self.cautions: list[str] = []
        job.require_memory(200 * (problem.size + len(problem.places)))

        places, targets = self._merge_places(problem)
        places, moved, ranks = self._ordered(places)
        self._size = len(places)
        self._data = ranks[: self.slot_count]
        self._targets = ranks[targets]

        search = Search(moved, job.threads)
        regression = Regression(self._model, places, _RIDGE, job.threads)
        most = self._enough_parents(search, regression)
        job.require_memory(50 * most * len(places))
        tiers, (rest, parents) = _split_chain(search, self._size, self._data, most)
        self._pose_least_squares(regression, tiers)
        weights = regression.solve(rest, parents)[0]
        self._chain = {"rows": rest, "parents": parents, "weights": weights}
        self._check_converges(problem)

        self._trend = None
        self.trend_covariance = np.empty((0, 0))
        trend = problem.polynomials.beyond_level(problem.model)
        if len(trend.forms):
            basis = trend.at(places[self._data])
            solved = self._solved(places[self._data], basis)
            self._trend, self.trend_covariance = trend_projection(basis, solved, trend.forms)
        self._measure_exposure(problem)

    def _solved(self, places: Array, basis: Array) -> Array:
        """Return the inverse of the data's covariance times each row of values at their places."""
        if self._noise.min() > _LEAST_NOISE * self._variance_left:
            # That is what the kriged field leaves of a value, over its noise.
            size = _POLYNOMIAL_SIZE * np.sqrt(self._variance_left)
            observed = self._least_squares.observed
            work = np.empty((4, len(observed)))
            solved = np.empty(basis.shape)
            for values, row in zip(size * basis, solved, strict=True):
                relaxation.relax(self._least_squares, values, work, np.zeros(1, np.int64), 0, 1)
                row[observed[observed >= 0]] = work[0, observed >= 0]
                row[:] = (values - row) / (size * self._noise)
            return solved
        if np.mean(self._noise > _FAINT_NOISE * self._variance_left) > _FEW_NOISY:
            self.cautions.append(
                Message(
                    "some of these many data are exact and others noisy, so their trend is found "
                    "less precisely than it could be, and its doubt may be a tenth too small; give "
                    "every datum a little ",
                    Remedy("noise"),
                )
            )
        return solved_along_a_chain(self._problem, places, self._noise, basis)

    def _measure_exposure(self, problem: KrigingProblem) -> None:
        """Set the exposures from the usual distance between data, for want of kriging weights."""
        places = problem.places
        usual = 0.0
        for term, metric in zip(problem.model.terms, problem.model.metrics, strict=True):
            stretched = Points(in_metric(places, metric))
            usual += float(term.semivariogram(np.median(stretched.gaps)))
        self.exposure = self.smooth_exposure = usual / self._variance_left / _OVERSTATED
        widest = problem.model.between(places[:1], places).max()
        self.value_exposure = widest / self._variance_left

    def trend_at_data(self) -> Array:
        """Return the fitted trend at each datum, without any level of fBm."""
        if self._trend is None:
            return np.zeros(len(self.slots))
        values = np.bincount(self.slots, self.shares * self._problem.data.values)
        return (self._trend.readers @ values @ self._trend.writers)[self.slots]

    def _merge_places(self, problem: KrigingProblem) -> tuple[Array, Array]:
        """Return the distinct places, with the data's first, and which of them each target is."""
        count = len(problem.places)
        errors = problem.data.error_variances
        places = np.r_[problem.places, problem.targets.rows]
        first, sets = distinct_rows(places)
        self.used = np.arange(count)
        self.slots, targets = sets[:count], sets[count:]
        self.slot_count = int(self.slots.max()) + 1
        # Data at one place are weighed by their precision, and an exact one takes all.
        least = np.full(self.slot_count, np.inf)
        np.minimum.at(least, self.slots, errors)
        weights = np.divide(least[self.slots], errors, out=np.ones(count), where=errors > 0)
        totals = np.bincount(self.slots, weights)
        self.shares = weights / totals[self.slots]
        # To the structured part a nugget is more noise, but a target at a datum shares it.
        nugget = problem.model.nugget
        self._noise = least / totals + nugget
        self._sharing = np.flatnonzero(targets < self.slot_count) if nugget else _NO_PLACES
        self._shared = targets[self._sharing]
        self._nugget_shares = nugget / self._noise[self._shared]
        return places[first], targets

    def _ordered(self, places: Array) -> tuple[Array, Array, Array]:
        """Return the places in the chain's order, those to search among, and each one's rank."""
        metric = self._model.main_metric(mean_spacing(places[: self.slot_count]))
        moved = untied(in_metric(places, metric))
        # Data and targets are ranked apart, so that each are spread evenly at every stage.
        parts = (coarseness(part, moved.max()) for part in np.split(moved, [self.slot_count]))
        sizes, codes = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort((codes, -sizes))
        ranks = np.empty(len(places), np.int64)
        ranks[order] = np.arange(len(places))
        return places[order], moved[order], ranks

    def _enough_parents(self, search: Search, regression: Regression) -> int:
        """Return the fewest parents that will do, and note the usual variance that many leave."""
        groups = (np.sort(ranks) for ranks in (self._data, self._targets))
        picked = [ranks[:: 1 + 2 * len(ranks) // _WITNESSES] for ranks in groups]
        witnesses = np.setdiff1d(np.concatenate(picked), [0])
        parents = search.parents(witnesses, _MANY_PARENTS)
        best = regression.solve(witnesses, parents)[1]
        self._variance_left = np.median(best) + np.median(self._noise)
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

    def _pose_least_squares(self, regression: Regression, tiers: Sequence[Tier]) -> None:
        """Write the joint rows as a least-squares problem in all but the exact data."""
        slots = np.full(self._size, -1)
        slots[self._data] = np.arange(self.slot_count)
        exact = np.zeros(self._size, bool)
        exact[self._data] = self._noise == 0
        self._unknown = np.concatenate([rows[~exact[rows]] for rows, _ in tiers])
        count = len(self._unknown)
        numbers = (count + slots).astype(np.int32)
        numbers[self._unknown] = np.arange(count)
        parts: list[Any] = []
        for rows, parents in tiers:
            for first in range(0, len(rows), _ROWS_TOGETHER):
                part = slice(first, first + _ROWS_TOGETHER)
                parts.append(_equations(regression, rows[part], parents[part], numbers, count))
                if len(rows) > _ROWS_TOGETHER:
                    current_listener()("weights", min(part.stop, len(rows)), len(rows))
        free, fixed, factor = (Rows.stacked([part[n] for part in parts]) for n in range(3))
        owners = np.concatenate([part[3] for part in parts])
        del parts
        observed = slots[self._unknown]
        precisions = np.divide(1, self._noise[observed], out=np.zeros(count), where=observed >= 0)
        diagonal = precisions.copy()
        relaxation.factor_incompletely(free, owners, factor, diagonal)
        self._least_squares = relaxation.Problem(
            free, fixed, precisions, observed, factor, diagonal
        )
        self._exact = np.flatnonzero(self._noise == 0)

    def _check_converges(self, problem: KrigingProblem) -> None:
        """Solve once, for the data themselves with noise as rough as any member's."""
        values = np.bincount(self.slots, self.shares * problem.data.values)
        values += np.sqrt(self._noise + self._variance_left) * np.sin(np.arange(len(values)) ** 2.0)
        rounds = np.zeros(1, np.int64)
        work = np.empty((4, len(self._unknown)))
        relaxation.relax(self._least_squares, values, work, rounds, 0, 1)
        self._rounds = int(rounds[0])
        if self._rounds > relaxation.MOST_ROUNDS // 2 or not np.isfinite(work[0]).all():
            raise ValueError(
                f"values cannot be honoured: some lie too close together for {self._model}. Thin "
                "them, or give their error variance as noise"
            )

    def add_steps(self, program: Program, misfits: Buffer, out: Buffer) -> None:
        """Add the kriged misfits to ``out``, which is float64. ``misfits`` may change."""

        def add(
            values: Buffer, sources: Array, targets: Array, to: Buffer, shares: Array = _NO_VALUES
        ) -> None:
            arguments = {"sources": sources, "shares": shares, "targets": targets}
            if len(sources):
                program.add(Step(add_picked, values=values.flat(), **arguments, out=to.flat()))

        if self._trend is not None:
            form = program.scratch((self._trend.forms.shape[1],), float).single()
            program.add(Step(project, **self._trend._asdict(), values=misfits, form=form))
            self._problem.add_polynomial(program, form, out)
        out = out.single()
        count = len(self._unknown)
        kriged = program.scratch((self._size,), float)
        work = program.scratch((4, count), float).single()
        rounds = program.scratch((1,), np.int64).single()
        solve = Step(
            relaxation.relax, problem=self._least_squares, data=misfits, work=work, rounds=rounds
        )
        program.add(solve, work=self._rounds * len(self._least_squares.free.values) / 3)
        steps.clear(program, kriged)
        kriged = kriged.single()
        add(work, np.arange(count), self._unknown, kriged)
        add(misfits, self._exact, self._data[self._exact], kriged)
        follow = Step(
            follow_chain, **self._chain, deviations=_NO_VALUES, normals=misfits, values=kriged
        )
        program.add(follow, work=self._chain["parents"].size / 8)
        add(kriged, self._targets, _NO_PLACES, out)
        # A target at a datum also takes the nugget's share of what kriging left of the misfit.
        add(misfits, self._shared, self._sharing, out, self._nugget_shares)
        add(kriged, self._data[self._shared], self._sharing, out, -self._nugget_shares)
