"""The coefficients of a trend's polynomials in many data, by generalised least squares.

That needs the inverse of the data's covariance times each polynomial, its "solved" row. Any rows
give unbiased coefficients, and good rows give precise ones.
"""

import numpy as np

from .._covariance.chains import Regression
from .._runtime.arrays import Array
from .kriging import Projection, coefficient_covariance
from .problem import CHAIN_RIDGE, KrigingProblem

_PARENTS = 64  # more would give more precise coefficients, and a regression costs their cube


def solved_along_a_chain(
    problem: KrigingProblem, places: Array, noise: Array, basis: Array
) -> Array:
    """Return the solved rows at distinct places, whose ``noise`` is too faint to hinder screening.

    The noise still counts in the variance of each value given its parents.
    """
    order, parents = problem.chain_through(places, _PARENTS)
    places, noise = places[order], noise[order]
    rows = np.arange(len(places))
    regression = Regression(problem.model.structured(), places, CHAIN_RIDGE, problem.job.threads)
    weights, variances = regression.solve(rows, parents)
    variances += noise + np.sum(weights**2 * noise[parents], axis=1)
    solved = np.empty(basis.shape)
    for values, row in zip(basis[:, order], solved, strict=True):
        scaled = (values - np.sum(weights * values[parents], axis=1)) / variances
        passed_on = np.bincount(parents.ravel(), (weights * scaled[:, None]).ravel(), len(row))
        row[order] = scaled - passed_on
    return solved


def trend_projection(basis: Array, solved: Array, forms: Array) -> tuple[Projection, Array]:
    """Return what takes the polynomials out of values, and their coefficients' covariance."""
    covariance = coefficient_covariance(basis, solved)
    readers = np.einsum("ab,bn->an", covariance, solved, order="C")
    return Projection(readers, basis, forms), covariance
