"""What is new in each value, given earlier ones. The likelihood is a sum over these."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial import distance

from ..._covariance.chains import Regression, Search, coarse_to_fine, untied
from ..._runtime.arrays import Array
from ..._runtime.threads import thread_count
from ...kernels.chains import read_curve
from .family import Trial
from .observations import Observations

_PARENTS = {1: 48, 2: 32, 3: 40}
_MOST_DENSE_WORK = 500**3
_DENSE_OVERHEAD = 200**3  # of each piece
_RIDGE = 1e-12
TERMS_AT_FIRST = 2**13


class Terms(NamedTuple):
    """Each value's innovation and its variance. ``counts`` is how many values each stands for.

    A stationary model's mean has been fitted and removed; ``precision`` is that fit's.
    """

    errors: Array
    variances: Array
    counts: Array
    mean: float
    precision: float

    def log_likelihood(self, counts: Array | float = 1.0) -> float:
        """Return the restricted likelihood, which is that of the data's differences."""
        each = np.log(2 * np.pi * self.variances) + self.errors**2 / self.variances
        return -0.5 * (float(np.sum(counts * each)) + math.log(self.precision / (2 * np.pi)))


def _terms(trial: Trial, firsts: Array, found: Array, counts: Array) -> Terms:
    """``found`` has rows of the values' innovations, those of a constant, and the variances."""
    if math.isinf(trial.sill):  # each piece has a level of its own, and nothing is fitted
        return Terms(found[0], found[2], counts, 0.0, 2 * np.pi)
    ones = np.ones(len(firsts))
    errors, of_ones, variances = np.c_[found, [firsts, ones, trial.sill * ones]]
    precision = float(np.sum(of_ones**2 / variances))
    mean = float(np.sum(of_ones * errors / variances)) / precision
    return Terms(errors - mean * of_ones, variances, np.r_[counts, ones], mean, precision)


class Exact:
    """Every value given all earlier ones of its piece."""

    method = "exact"

    def __init__(self, seen: Observations, shortest: float) -> None:
        self._seen, self._shortest = seen, shortest

    @staticmethod
    def is_cheap(seen: Observations) -> bool:
        return np.sum(seen.lengths.astype(float) ** 3 + _DENSE_OVERHEAD) <= _MOST_DENSE_WORK

    def __call__(self, trial: Trial) -> Terms:
        seen, curve, found = self._seen, trial.pieces(self._shortest), []
        for piece in seen.pieces:
            values = seen.values[piece]
            places = seen.places[piece] @ (trial.metrics[0].T / trial.curve_unit)
            table = distance.pdist(places, "sqeuclidean")
            read_curve(*curve, table)
            gamma = distance.squareform(table + trial.noise)
            first, kept = gamma[0, 1:], gamma[0, 1:] / trial.sill
            covariance = first + np.outer(first, 1 - kept) - gamma[1:, 1:]
            covariance.flat[:: len(values)] *= 1 + _RIDGE
            factor = linalg.cholesky(covariance, lower=True, check_finite=False)
            given_first = np.c_[values[1:] - (1 - kept) * values[0], kept]
            deviations = np.diag(factor)
            solved = linalg.solve_triangular(factor, given_first, lower=True, check_finite=False)
            found.append(np.r_[solved.T * deviations, [deviations**2]])
        joined = np.hstack(found)
        return _terms(trial, seen.values[seen.starts], joined, np.ones(joined.shape[1]))


def _picked(seen: Observations, most: int) -> tuple[Array, Array]:
    """Return at most about ``most`` rows, with the earliest of each piece, and what each counts."""
    ranks = np.arange(len(seen.values)) - np.repeat(seen.starts, seen.lengths)
    rows = np.flatnonzero(ranks)
    if len(rows) <= most:
        return rows, np.ones(len(rows))
    early = ranks[rows] <= most // (8 * len(seen.starts))
    # An irrational stride falls in step with no lattice, and with no length of a piece.
    share = (most - early.sum()) / (len(rows) - early.sum())
    kept = early | (rows * 0.6180339887498949 % 1 < share)
    return rows[kept], np.where(early[kept], 1, (~early).sum() / (kept & ~early).sum())


class Chain:
    """Every value given its nearest earlier ones (Vecchia 1988; Guinness 2018).

    A line is taken in its own order, unless ``coarse_first``. Nearness is under ``metric``.
    """

    def __init__(
        self, seen: Observations, metric: Array, most: int, coarse_first: bool = False
    ) -> None:
        self._threads, ndim = thread_count(None), len(seen.axes)
        self._rows, self._counts = rows, _ = _picked(seen, most)
        width = min(_PARENTS[ndim] // (1 + coarse_first), seen.lengths.max() - 1)
        pieces = np.repeat(np.arange(len(seen.starts)), seen.lengths)
        if ndim == 1 and not coarse_first:
            order = np.lexsort((seen.places[:, 0], pieces))
            parents = rows[:, None] - np.arange(1, width + 1)
            parents = np.where(parents < seen.starts[pieces[rows], None], parents[:, :1], parents)
        else:
            order, parents = self._searched(seen, metric, width)
        self._places = np.pad(seen.places[order], ((0, 0), (0, 3 - ndim)))
        values = seen.values[order]
        self._firsts, self._own = values[seen.starts], values[rows]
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

    def __call__(self, trial: Trial) -> Terms:
        regression = Regression(trial, self._places, _RIDGE, self._threads)
        weights, variances = regression.solve(self._rows, self._parents)
        of_ones = (1 - weights.sum(axis=1))[self._alike]
        errors = of_ones * self._own - np.einsum(
            "nm,nm->n", weights[self._alike], self._differences
        )
        found = np.array([errors, of_ones, variances[self._alike]])
        return _terms(trial, self._firsts, found, self._counts)


def first_innovations(seen: Observations, shortest: float) -> Exact | Chain:
    """Return the exact ones if they are cheap, or else a sample of Vecchia's."""
    if Exact.is_cheap(seen):
        return Exact(seen, shortest)
    return Chain(seen, np.eye(len(seen.axes)), TERMS_AT_FIRST)
