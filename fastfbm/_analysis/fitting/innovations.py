"""What is new in each value, given earlier ones. The likelihood is a sum over these."""

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import distance

from ..._covariance.chains import Regression, Search, coarse_to_fine, untied
from ..._geometry.directions import GOLDEN
from ..._runtime.arrays import Array
from ..._runtime.threads import thread_count
from ...kernels.chains import read_curve
from .family import Trial
from .least_squares import LeastSquares, least_squares
from .observations import Observations

RIDGE = 1e-12  # added to a variance, relatively, so that a smooth model still has a factor
TERMS_AT_FIRST = 2**13  # enough to bring a search near the maximum

_PARENTS = {1: 48, 2: 32, 3: 40}  # by dimension: more are closer to exact, at their cube in time
_MOST_DENSE_WORK = 500**3  # the cubes of the pieces' sizes, up to which the exact one is quick
_DENSE_OVERHEAD = 200**3  # of each piece, in those units


class Terms(NamedTuple):
    """Each value's innovation and its variance. ``counts`` is how many values each stands for.

    Any mean and trend have been fitted and removed, by a ``regression`` of the innovations.
    """

    errors: Array
    variances: Array
    counts: Array
    regression: LeastSquares

    @property
    def squares(self) -> Array:
        return self.errors**2 / self.variances

    def scaled(self, ratio: float) -> "Terms":
        """Return the terms of a model whose every variance is ``ratio`` times as large."""
        old = self.regression
        regression = old._replace(
            precisions=old.precisions / ratio,
            roots=old.roots * math.sqrt(ratio),
            log_determinant=old.log_determinant - old.rank * math.log(ratio),
        )
        return self._replace(variances=self.variances * ratio, regression=regression)

    def log_likelihood(self, counts: Array | float = 1.0) -> float:
        """Return the restricted likelihood, which is that of what the mean and trend leave."""
        each, regression = np.log(2 * np.pi * self.variances) + self.squares, self.regression
        of_regression = regression.log_determinant - regression.rank * math.log(2 * np.pi)
        return -0.5 * (float(np.sum(counts * each)) + of_regression)


def _terms(
    trial: Trial, found: Array, firsts: Array, variances: Array, counts: Array, groups: Array
) -> Terms:
    """Return the terms of a likelihood, once the mean and trend are fitted to its innovations.

    ``found`` has the innovations of the values, of a constant and of each regressor. ``firsts``
    has those columns themselves, where each piece starts. ``groups`` is for both.
    """
    if math.isinf(trial.sill):  # a motion's innovations know nothing of its level
        found, groups = found[:, [0, *range(2, found.shape[1])]], groups[: len(found)]
    else:
        found, ones = np.r_[found, firsts], np.ones(len(firsts))
        variances, counts = np.r_[variances, trial.sill * ones], np.r_[counts, ones]
    errors, regression = least_squares(found[:, 0], found[:, 1:], 1 / variances, groups)
    return Terms(errors, variances, counts, regression)


def _columns(values: Array, regressors: Array) -> Array:
    return np.column_stack([values, np.ones(len(values)), regressors])


class ExactLikelihood:
    """The exact likelihood: every value given all earlier ones of its piece."""

    method = "exact"

    def __init__(self, observed: Observations, shortest: float) -> None:
        self._observed, self._shortest = observed, shortest
        self._columns = _columns(observed.values, observed.regressors)
        self._groups = np.r_[
            np.delete(observed.groups, observed.starts), observed.groups[observed.starts]
        ]

    @staticmethod
    def is_cheap(observed: Observations) -> bool:
        return np.sum(observed.lengths.astype(float) ** 3 + _DENSE_OVERHEAD) <= _MOST_DENSE_WORK

    def __call__(self, trial: Trial) -> Terms:
        observed, found = self._observed, []
        curve = trial.pieces(self._shortest)
        for piece in observed.pieces:
            values = self._columns[piece]
            places = observed.places[piece] @ (trial.metrics[0].T / trial.curve_unit)
            table = distance.pdist(places, "sqeuclidean")
            read_curve(*curve, table)
            gamma = distance.squareform(table + trial.noise)
            first, kept = gamma[0, 1:], gamma[0, 1:] / trial.sill
            covariance = first + np.outer(first, 1 - kept) - gamma[1:, 1:]
            covariance.flat[:: len(values)] *= 1 + RIDGE
            factor = linalg.cholesky(covariance, lower=True, check_finite=False)
            given_first = values[1:] - values[0] + np.outer(kept, values[0])
            deviations = np.diag(factor)
            solved = linalg.solve_triangular(factor, given_first, lower=True, check_finite=False)
            found.append(np.c_[solved * deviations[:, None], deviations**2])
        joined, firsts = np.concatenate(found), self._columns[observed.starts]
        counts = np.ones(len(joined))
        return _terms(trial, joined[:, :-1], firsts, joined[:, -1], counts, self._groups)


def _picked(observed: Observations, most: int) -> tuple[Array, Array]:
    """Return at most about ``most`` rows, with the earliest of each piece, and what each counts."""
    ranks = np.arange(len(observed.values)) - np.repeat(observed.starts, observed.lengths)
    rows = np.flatnonzero(ranks)
    if len(rows) <= most:
        return rows, np.ones(len(rows))
    early = ranks[rows] <= most // (8 * len(observed.starts))
    share = (most - early.sum()) / (len(rows) - early.sum())
    kept = early | (rows * GOLDEN % 1 < share)
    return rows[kept], np.where(early[kept], 1, (~early).sum() / (kept & ~early).sum())


class VecchiaLikelihood:
    """Vecchia's likelihood: every value given its nearest earlier ones, which are its parents.

    See Vecchia (1988) and Guinness (2018). It has about ``most`` terms, or all. A line is taken in
    its own order, unless ``coarse_first`` gives a number of parents. Nearness is under ``metric``.
    """

    def __init__(
        self, observed: Observations, metric: Array, most: int, coarse_first: int = 0
    ) -> None:
        self._observed = observed
        self._threads = thread_count(None)
        rows, self._counts = _picked(observed, most)
        self._rows = rows
        ndim, pieces = len(observed.axes), observed.piece_numbers
        width = min(coarse_first or _PARENTS[ndim], observed.lengths.max() - 1)
        if ndim == 1 and not coarse_first:
            order = np.lexsort((observed.places[:, 0], pieces))
            parents = rows[:, None] - np.arange(1, width + 1)
            parents = np.where(
                parents < observed.starts[pieces[rows], None], parents[:, :1], parents
            )
        else:
            order, parents = self._searched(observed, metric, width)
        self._places = np.pad(observed.places[order], ((0, 0), (0, 3 - ndim)))
        values = observed.values[order]
        self._own, self._firsts = values[rows], order[observed.starts]
        self._members = order.astype(np.int32)[np.c_[rows, parents]]
        self._groups = observed.groups[np.r_[rows, observed.starts]]
        self._solved: tuple[Trial, Array, Array] | None = None
        self._differences = values[parents] - self._own[:, None]
        self.reaches = np.linalg.norm(self._places[parents[:, 0]] - self._places[rows], axis=1)
        self._alike: Array | slice = slice(None)
        if observed.is_series:  # most values have the same offsets to their parents
            offsets = self._places[rows, :1] - self._places[parents, 0]
            # Unrelated factors give each pattern of offsets a number of its own.
            keys = (offsets * np.sqrt(np.pi + np.arange(width) ** 2.5)).sum(axis=1)
            _, distinct, self._alike = np.unique(keys, return_index=True, return_inverse=True)
            self._rows, parents = rows[distinct], parents[distinct]
        self._parents = parents
        self.method = "exact" if width == observed.lengths.max() - 1 else "vecchia"
        if len(rows) < len(values) - len(observed.starts):
            self.method = f"vecchia, on {len(rows):,} of {len(values):,} terms"

    def _searched(self, observed: Observations, metric: Array, width: int) -> tuple[Array, Array]:
        """Return the coarse-to-fine order of all rows, and the parents of those with a term."""
        orders, parents = [], []
        each = np.split(self._rows, np.searchsorted(self._rows, observed.starts[1:]))
        for piece, rows in zip(observed.pieces, each, strict=True):
            places = observed.places[piece] @ metric.T
            order = coarse_to_fine(places) if len(rows) else np.arange(len(places))
            orders.append(piece.start + order)
            if len(rows):
                search = Search(untied(places[order]), self._threads)
                parents.append(piece.start + search.parents(rows - piece.start, width))
        return np.concatenate(orders), np.concatenate(parents)

    @property
    def rows(self) -> Array:
        """The row of the observations that each innovation belongs to."""
        return self._members[:, 0]

    def with_parents(self, count: int) -> "VecchiaLikelihood":
        """Return a rougher chain, which keeps only each value's nearest parents."""
        chain = copy.copy(self)
        chain._parents = np.ascontiguousarray(self._parents[:, :count])
        chain._differences = np.ascontiguousarray(self._differences[:, :count])
        chain._members, chain._solved = self._members[:, : count + 1], None
        return chain

    def _weights(self, trial: Trial) -> tuple[Array, Array]:
        """Return the weights of each row's parents, and the variance that they leave."""
        if self._solved is None or self._solved[0] is not trial:
            regression = Regression(trial, self._places, RIDGE, self._threads)
            weights, variances = regression.solve(self._rows, self._parents)
            self._solved = trial, weights[self._alike], variances[self._alike]
        return self._solved[1:]

    def _filter(self, trial: Trial) -> sparse.csr_array:
        """Return the matrix that turns values into innovations."""
        entries = np.c_[np.ones(len(self._own)), -self._weights(trial)[0]]
        starts = np.arange(0, entries.size + 1, entries.shape[1])
        shape = len(entries), len(self._places)
        return sparse.csr_array((entries.ravel(), self._members.ravel(), starts), shape)

    def __call__(self, trial: Trial, regressors: Array | None = None) -> Terms:
        """Return the terms under a model. Any ``regressors`` replace the observations' own."""
        observed = self._observed
        weights, variances = self._weights(trial)
        regressors = observed.regressors if regressors is None else regressors
        of_ones = 1 - weights.sum(axis=1)
        errors = of_ones * self._own - np.einsum("nm,nm->n", weights, self._differences)
        found = np.column_stack([errors, of_ones])
        if regressors.size:
            found = np.c_[found, self._filter(trial) @ regressors]
        firsts = _columns(observed.values[self._firsts], regressors[self._firsts])
        return _terms(trial, found, firsts, variances, self._counts, self._groups)

    def pulls(self, trial: Trial) -> Array:
        """Return how fast the log likelihood would rise with the mean of each value."""
        terms, count = self(trial), len(self._own)
        weighted = terms.errors / terms.variances
        pulls = self._filter(trial).T @ weighted[:count]
        pulls[self._firsts[: len(weighted) - count]] += weighted[count:]
        return pulls


def first_likelihood(
    observed: Observations, shortest: float
) -> ExactLikelihood | VecchiaLikelihood:
    """Return the exact likelihood if it is cheap, or else Vecchia's on a sample of terms."""
    if ExactLikelihood.is_cheap(observed):
        return ExactLikelihood(observed, shortest)
    return VecchiaLikelihood(observed, np.eye(len(observed.axes)), TERMS_AT_FIRST)
