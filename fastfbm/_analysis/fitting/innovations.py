"""What is new in each value, given earlier ones. The likelihood is a sum over these."""

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import distance

from ..._covariance.chains import Regression, Search, coarse_to_fine, untied
from ..._runtime.arrays import Array
from ..._runtime.threads import thread_count
from ...kernels.chains import read_curve
from .family import Trial
from .least_squares import LeastSquares, least_squares
from .observations import GOLDEN_RATIO, Observations

_PARENTS = {1: 48, 2: 32, 3: 40}
_MOST_DENSE_WORK = 500**3
_DENSE_OVERHEAD = 200**3  # of each piece
_RIDGE = 1e-12
TERMS_AT_FIRST = 2**13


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
        """Return those of a model whose every variance is so many times as large."""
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
    """``found`` has the innovations of the values, of a constant and of each regressor.

    ``firsts`` has those columns themselves, where each piece starts. ``groups`` is for both.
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


class Exact:
    """Every value given all earlier ones of its piece."""

    method = "exact"

    def __init__(self, seen: Observations, shortest: float) -> None:
        self._seen, self._shortest = seen, shortest
        self._columns = _columns(seen.values, seen.regressors)
        self._groups = np.r_[np.delete(seen.groups, seen.starts), seen.groups[seen.starts]]

    @staticmethod
    def is_cheap(seen: Observations) -> bool:
        return np.sum(seen.lengths.astype(float) ** 3 + _DENSE_OVERHEAD) <= _MOST_DENSE_WORK

    def __call__(self, trial: Trial) -> Terms:
        seen, curve, found = self._seen, trial.pieces(self._shortest), []
        for piece in seen.pieces:
            values = self._columns[piece]
            places = seen.places[piece] @ (trial.metrics[0].T / trial.curve_unit)
            table = distance.pdist(places, "sqeuclidean")
            read_curve(*curve, table)
            gamma = distance.squareform(table + trial.noise)
            first, kept = gamma[0, 1:], gamma[0, 1:] / trial.sill
            covariance = first + np.outer(first, 1 - kept) - gamma[1:, 1:]
            covariance.flat[:: len(values)] *= 1 + _RIDGE
            factor = linalg.cholesky(covariance, lower=True, check_finite=False)
            given_first = values[1:] - values[0] + np.outer(kept, values[0])
            deviations = np.diag(factor)
            solved = linalg.solve_triangular(factor, given_first, lower=True, check_finite=False)
            found.append(np.c_[solved * deviations[:, None], deviations**2])
        joined, firsts = np.concatenate(found), self._columns[seen.starts]
        counts = np.ones(len(joined))
        return _terms(trial, joined[:, :-1], firsts, joined[:, -1], counts, self._groups)


def _picked(seen: Observations, most: int) -> tuple[Array, Array]:
    """Return at most about ``most`` rows, with the earliest of each piece, and what each counts."""
    ranks = np.arange(len(seen.values)) - np.repeat(seen.starts, seen.lengths)
    rows = np.flatnonzero(ranks)
    if len(rows) <= most:
        return rows, np.ones(len(rows))
    early = ranks[rows] <= most // (8 * len(seen.starts))
    share = (most - early.sum()) / (len(rows) - early.sum())
    kept = early | (rows * GOLDEN_RATIO % 1 < share)
    return rows[kept], np.where(early[kept], 1, (~early).sum() / (kept & ~early).sum())


class Chain:
    """Every value given its nearest earlier ones (Vecchia 1988; Guinness 2018).

    A line is taken in its own order, unless ``coarse_first`` gives a number of parents. Nearness is
    under ``metric``.
    """

    def __init__(self, seen: Observations, metric: Array, most: int, coarse_first: int = 0) -> None:
        self._threads, ndim = thread_count(None), len(seen.axes)
        self._rows, self._counts = rows, _ = _picked(seen, most)
        width = min(coarse_first or _PARENTS[ndim], seen.lengths.max() - 1)
        self._seen, pieces = seen, seen.piece_numbers
        if ndim == 1 and not coarse_first:
            order = np.lexsort((seen.places[:, 0], pieces))
            parents = rows[:, None] - np.arange(1, width + 1)
            parents = np.where(parents < seen.starts[pieces[rows], None], parents[:, :1], parents)
        else:
            order, parents = self._searched(seen, metric, width)
        self._places = np.pad(seen.places[order], ((0, 0), (0, 3 - ndim)))
        values = seen.values[order]
        self._own, self._firsts = values[rows], order[seen.starts]
        self._members = order.astype(np.int32)[np.c_[rows, parents]]
        self._groups = seen.groups[np.r_[rows, seen.starts]]
        self._solved: tuple[Trial, Array, Array] | None = None
        self._differences = values[parents] - self._own[:, None]
        self.reaches = np.linalg.norm(self._places[parents[:, 0]] - self._places[rows], axis=1)
        self._alike: Array | slice = slice(None)
        if seen.is_series:  # most values have the same offsets to their parents
            offsets = self._places[rows, :1] - self._places[parents, 0]
            keys = (offsets * np.sqrt(np.pi + np.arange(width) ** 2.5)).sum(axis=1)
            _, distinct, self._alike = np.unique(keys, return_index=True, return_inverse=True)
            self._rows, parents = rows[distinct], parents[distinct]
        self._parents = parents
        self.method = "exact" if width == seen.lengths.max() - 1 else "vecchia"
        if len(rows) < len(values) - len(seen.starts):
            self.method = f"vecchia, on {len(rows):,} of {len(values):,} terms"

    def _searched(self, seen: Observations, metric: Array, width: int) -> tuple[Array, Array]:
        orders, parents = [], []
        each = np.split(self._rows, np.searchsorted(self._rows, seen.starts[1:]))
        for piece, rows in zip(seen.pieces, each, strict=True):
            places = seen.places[piece] @ metric.T
            order = coarse_to_fine(places) if len(rows) else np.arange(len(places))
            orders.append(piece.start + order)
            if len(rows):
                search = Search(untied(places[order]), self._threads)
                parents.append(piece.start + search.parents(rows - piece.start, width))
        return np.concatenate(orders), np.concatenate(parents)

    @property
    def rows(self) -> Array:
        """Those of the observations that the innovations belong to."""
        return self._members[:, 0]

    def with_parents(self, count: int) -> "Chain":
        """Return a rougher chain, which keeps only each value's nearest parents."""
        chain = copy.copy(self)
        chain._parents = np.ascontiguousarray(self._parents[:, :count])
        chain._differences = np.ascontiguousarray(self._differences[:, :count])
        chain._members, chain._solved = self._members[:, : count + 1], None
        return chain

    def _weights(self, trial: Trial) -> tuple[Array, Array]:
        """Return those of each row's parents, and the variance that they leave."""
        if self._solved is None or self._solved[0] is not trial:
            regression = Regression(trial, self._places, _RIDGE, self._threads)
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
        """``regressors`` take the place of the observations' own."""
        seen, (weights, variances) = self._seen, self._weights(trial)
        regressors = seen.regressors if regressors is None else regressors
        of_ones = 1 - weights.sum(axis=1)
        errors = of_ones * self._own - np.einsum("nm,nm->n", weights, self._differences)
        found = np.column_stack([errors, of_ones])
        if regressors.size:
            found = np.c_[found, self._filter(trial) @ regressors]
        firsts = _columns(seen.values[self._firsts], regressors[self._firsts])
        return _terms(trial, found, firsts, variances, self._counts, self._groups)

    def pulls(self, trial: Trial) -> Array:
        """Return how fast the log likelihood would rise with the mean of each value."""
        terms, count = self(trial), len(self._own)
        weighted = terms.errors / terms.variances
        pulls = self._filter(trial).T @ weighted[:count]
        pulls[self._firsts[: len(weighted) - count]] += weighted[count:]
        return pulls


def first_innovations(seen: Observations, shortest: float) -> Exact | Chain:
    """Return the exact ones if they are cheap, or else a sample of Vecchia's."""
    if Exact.is_cheap(seen):
        return Exact(seen, shortest)
    return Chain(seen, np.eye(len(seen.axes)), TERMS_AT_FIRST)
