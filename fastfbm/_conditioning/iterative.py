"""The kriging system of more data than can be factored, solved by conjugate gradients.

Products are the fast sum's, and a chain of regressions on neighbours is the preconditioner.
"""

import numpy as np
import scipy  # which loads sparse only when it is used

from .._covariance.chains import Regression
from .._covariance.dependence import Dependence
from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy
from .._summation.products import covariances_times, semivariance_product
from .kriging import System
from .problem import CHAIN_RIDGE, KrigingProblem

_PARENTS = 32  # in the preconditioner; more would save iterations, and make each dearer
_TOLERANCE = 1e-8  # the relative error that is left in a solution, in the covariance's norm
_MOST_ITERATIONS = 500  # ten or twenty are usual


class IterativeSystem(System):
    """The kriging system of all the data, without a factor. The model must have curves."""

    def __init__(self, problem: KrigingProblem) -> None:
        super().__init__(problem.model, problem.places, problem.polynomials)
        self.places, self._noise = problem.places, problem.data.error_variances
        self._halves = self.halves(self.places)
        data = problem.sources
        self._sums = semivariance_product(problem.model, data, data, problem.job.threads)
        self._whitener = self._whitening_matrix(problem)
        self._solve_polynomials(self._inverse_times)

    def _whitening_matrix(self, problem: KrigingProblem) -> "scipy.sparse.csr_array":
        """Return the sparse matrix that turns the data into nearly independent standard normals."""
        order, parents = problem.chain_through(self.places, _PARENTS)
        places = self.places[order]
        rows = np.arange(len(order))
        # Only increments are regressed, since uneven noise leaves the data no one sill.
        increments = Dependence(problem.model.terms, problem.model.units)
        increments.sill = np.inf
        increments.noise = self._noise[order]
        regression = Regression(increments, places, CHAIN_RIDGE, problem.job.threads)
        weights, variances = regression.solve(rows, parents)
        variances[0] = 2 * self._halves[order[0]] + self._noise[order[0]]
        entries = np.c_[-weights, np.ones(len(rows))] / np.sqrt(variances)[:, None]
        where = np.repeat(rows, _PARENTS + 1), order[np.c_[parents, rows]].ravel()
        return scipy.sparse.csr_array((entries.ravel(), where), shape=(len(rows),) * 2)

    def _times(self, rows: Array) -> Array:
        return covariances_times(rows, self._halves, self._halves, self._sums) + self._noise * rows

    def _preconditioned(self, rows: Array) -> Array:
        return (self._whitener.T @ (self._whitener @ rows.T)).T

    def _inverse_times(self, rows: Array) -> Array:
        solved = np.zeros(rows.shape)
        residuals = rows.copy()
        directions = np.array(self._preconditioned(residuals), order="C")
        squares = np.einsum("rd,rd->r", residuals, directions)
        enough = _TOLERANCE**2 * squares
        for _ in range(_MOST_ITERATIONS):
            active = np.flatnonzero(~(squares <= enough))  # a NaN stays active, and fails below
            if not len(active):
                return solved
            images = self._times(directions[active])
            steps = squares[active] / np.einsum("rd,rd->r", directions[active], images)
            if not (steps > 0).all():
                break  # the sum's error outweighs the least of the data's variances
            solved[active] += steps[:, None] * directions[active]
            residuals[active] -= steps[:, None] * images
            guesses = self._preconditioned(residuals[active])
            earlier = squares[active]
            squares[active] = np.einsum("rd,rd->r", residuals[active], guesses)
            directions[active] = guesses + (squares[active] / earlier)[:, None] * directions[active]
        raise ValueError(
            Message(
                f"{self.model} is too smooth for the covariance given {len(self.places):,} data; "
                "thin them to 10,000, or give their error variance as ",
                Remedy("noise"),
            )
        )
