"""The kriging system, factored once: simple, ordinary or universal, by its polynomials."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy  # which loads linalg only when it is used

from .._covariance.dependence import Dependence
from .._covariance.factors import pivoted_cholesky
from .._runtime.arrays import Array, aligned_zeros, round_up, row_blocks
from .._runtime.messages import Message, Remedy
from ..kernels import kriging, linalg
from .polynomials import Polynomials

_LANES = 8  # columns that `linalg.factor_columns` takes at a time: a vector of float64
# Parts of a datum's own variance that the earlier data leave.
_SAFE_PIVOT = 1e-11  # below this, pivots are chosen
_LEAST_PIVOT = 1e-14  # below this, the datum is dropped
_MOST_CONDITION = 1e13  # of the information on a trend; rounding then costs its variance 0.2%


class Projection(NamedTuple):
    """The tables of `kernels.kriging.project`."""

    readers: Array
    writers: Array
    forms: Array


def coefficient_covariance(basis: Array, solved: Array) -> Array:
    """Return the covariance of a trend's coefficients, by generalised least squares.

    ``solved`` is the inverse of the data's covariance times each row of ``basis``.
    """
    information = np.einsum("an,bn->ab", solved, basis)
    if len(basis) > 1 and np.linalg.cond(information) > _MOST_CONDITION:
        raise ValueError(
            Message(
                "the data cannot fix the polynomial, since some of it rests only on data with far "
                "more noise than the rest; add data, or lower ",
                Remedy("trend"),
            )
        )
    return np.linalg.inv(information)


class System(ABC):
    """A kriging system, however it is solved.

    The covariance of two places is the sum of their `halves`, less their semivariogram. ``basis``
    has the polynomials at the data's ``places``, and ``trend_covariance`` is that of their
    coefficients.
    """

    places: Array

    def __init__(self, model: Dependence, places: Array, polynomials: Polynomials) -> None:
        self.model, self.polynomials = model, polynomials
        self._anchor = places[:1]
        if math.isinf(model.sill):
            self._shift = (model.between(self._anchor, places).max() or 1.0) / 2

    def halves(self, places: Array) -> Array:
        """Return half the variance at each place.

        fBm has none of its own. Its unknown level absorbs any term of one place alone, so these
        are chosen to make its covariance positive definite.
        """
        if math.isinf(self.model.sill):
            return self.model.between(self._anchor, places)[0] + self._shift
        return np.full(len(places), self.model.sill / 2)

    @abstractmethod
    def _inverse_times(self, rows: Array) -> Array:
        """Return the inverse of the data's covariance times each row."""

    def _solve_polynomials(self, inverse_times: Callable[[Array], Array]) -> None:
        self.basis = self.polynomials.at(self.places)
        self._solved_basis = inverse_times(self.basis).reshape(self.basis.shape)
        self.trend_covariance = coefficient_covariance(self.basis, self._solved_basis)

    def solve(self, covariances: Array, polynomials: Array) -> tuple[Array, Array]:
        """Return the kriging weights and Lagrange multipliers, for a row of each right side."""
        simple = self._inverse_times(covariances)
        multipliers = (simple @ self.basis.T - polynomials) @ self.trend_covariance
        return simple - multipliers @ self._solved_basis, multipliers


class KrigingSystem(System):
    """A system that is solved by the Cholesky factor of the data's covariance.

    ``used`` lists the data, less any that the others determine to within rounding. ``lower`` is the
    factor, padded with the identity to whole vectors.
    """

    def __init__(
        self, model: Dependence, places: Array, error_variances: Array, polynomials: Polynomials
    ) -> None:
        super().__init__(model, places, polynomials)
        halves = self.halves(places)
        found = self._factored_in_order(places, halves, error_variances)
        self.used, self.lower = found or self._factored_by_pivots(places, halves, error_variances)
        self.places, self._halves = places[self.used], halves[self.used]
        self._solve_polynomials(lambda rows: np.array([self._solved(r)[: len(r)] for r in rows]))
        readers = np.einsum("ab,bn->an", self.trend_covariance, self.basis, order="C")
        self.projection = Projection(readers, self._solved_basis, polynomials.forms)
        # Where the level is unknown the weights add up to zero, so a target's own half drops out.
        self.levels = self._halves * (1 if math.isinf(model.sill) else 2)

    def _factored_in_order(
        self, places: Array, halves: Array, errors: Array
    ) -> tuple[Array, Array] | None:
        """Return all the data's numbers and their factor, or None if a pivot is unsafe."""
        count = len(places)
        lower = _padded_identity(count)
        for part in row_blocks(count, 8 * count):
            gamma = self.model.between(places[part], places[: part.stop])
            block = halves[part, None] + halves[: part.stop] - gamma
            lower[part, : part.stop] = np.tril(block, part.start)
        lower[range(count), range(count)] += errors
        panel = aligned_zeros((len(lower), _LANES), float)
        for begin in range(0, count, _LANES):
            if not linalg.factor_columns(lower, begin, _SAFE_PIVOT, panel):
                return None
        return np.arange(count), lower

    def _factored_by_pivots(
        self, places: Array, halves: Array, errors: Array
    ) -> tuple[Array, Array]:
        """Return the data that pivoting keeps, and their factor.

        Correlations are factored, so that one very noisy datum does not set the floor of all.
        """
        deviations = np.sqrt(2 * halves + errors)

        def correlations(pivot: int, others: Array) -> Array:
            gamma = self.model.between(places[pivot, None], places[others])[0]
            covariances = halves[pivot] + halves[others] - gamma
            return covariances / (deviations[pivot] * deviations[others])

        factor, used = pivoted_cholesky(correlations, np.ones(len(places)), _LEAST_PIVOT)
        lower = _padded_identity(len(used))
        for row, datum in enumerate(used):
            lower[row, : row + 1] = deviations[datum] * factor[datum, : row + 1]
        return np.array(used), lower

    def _solved(self, values: Array) -> Array:
        padded = np.pad(values, (0, len(self.lower) - len(values)))
        linalg.solve_factored(self.lower, padded, 0, 1)
        return padded

    def interpolate(self, values: Array) -> tuple[Array, Array]:
        """Return the weight of each used datum's semivariogram, and the form of the polynomial.

        ``values`` are those of the used data.
        """
        weights = self._solved(values)
        form = np.empty(self.polynomials.forms.shape[1])
        kriging.project(*self.projection, weights, form, 0, 1)
        kriging.weigh_semivariograms(self.levels, weights, form, 0, 1)
        return weights[: len(values)], form

    # No member depends on what follows, so it may use a BLAS, whose last bits vary with threads.

    def _substituted(self, rows: Array, forward: bool) -> Array:
        """Return the inverse of the factor, or else of its transpose, times each row."""
        padded = np.pad(rows, ((0, 0), (0, len(self.lower) - rows.shape[1])))
        solved = scipy.linalg.solve_triangular(
            self.lower.T, padded.T, trans=int(forward), overwrite_b=True, check_finite=False
        )
        return solved.T[:, : rows.shape[1]]

    def whitened(self, rows: Array) -> Array:
        """Turn rows of values at the used data into independent standard normals."""
        return self._substituted(rows, forward=True)

    def covariances(self, targets: Array) -> Array:
        """Return a row for each target, of its covariances with the used data."""
        gamma = self.model.between(targets, self.places)
        gamma -= self._halves
        return np.subtract(self.halves(targets)[:, None], gamma, out=gamma)

    def _inverse_times(self, rows: Array) -> Array:
        return self._substituted(self.whitened(rows), forward=False)

    def weights(self, targets: Array) -> Array:
        """Return a row for each target, of the weights that the used data have there."""
        return self.solve(self.covariances(targets), self.polynomials.at(targets).T)[0]

    def variances(self, targets: Array) -> Array:
        """Return the kriging variance at each target."""
        found = 2 * self.halves(targets)
        for part in row_blocks(len(targets), len(self.used) // 2):
            covariances = self.covariances(targets[part])
            unexplained = self.polynomials.at(targets[part]).T - covariances @ self._solved_basis.T
            found[part] += np.sum(unexplained @ self.trend_covariance * unexplained, axis=1)
            explained = self.whitened(covariances)
            found[part] -= np.einsum("td,td->t", explained, explained)
        return np.maximum(found, 0)

    def left_out(self, values: Array) -> tuple[Array, Array]:
        """Return each used datum less its prediction from the others, and that error's variance.

        Both come from the diagonal of the system's inverse. The variance is infinite
        where the others cannot fix the polynomials.
        """
        inverse = scipy.linalg.lapack.dtrtri(self.lower.T)[0][: len(values)]
        simple = np.einsum("dn,dn->d", inverse, inverse)
        solved = self._solved_basis.T
        precisions = simple - np.sum(solved @ self.trend_covariance * solved, axis=1)
        is_fixed = precisions > _SAFE_PIVOT * simple
        variances = np.divide(1, precisions, out=np.full(len(values), np.inf), where=is_fixed)
        return -self.interpolate(values)[0] / np.where(is_fixed, precisions, np.nan), variances


def _padded_identity(count: int) -> Array:
    lower = aligned_zeros((round_up(count, _LANES),) * 2, float)
    np.fill_diagonal(lower, 1)
    return lower
