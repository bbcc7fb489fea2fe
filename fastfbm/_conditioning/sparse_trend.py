"""The amounts of a trend's polynomials in many data, by generalised least squares.

That needs the inverse of the data's covariance times each polynomial, its "solved" row. Any rows
give unbiased amounts, and good ones give precise amounts.
"""

import numpy as np

from .._covariance.chains import Regression, Search, coarse_to_fine, untied
from .._runtime.arrays import Array
from .kriging import Projection, covariance_of_amounts
from .survey import Survey

_PARENTS = 64
_RIDGE = 1e-10


def solved_along_a_chain(survey: Survey, places: Array, noise: Array, basis: Array) -> Array:
    """Return the solved rows at distinct places, whose ``noise`` is too faint to hinder screening.

    It still counts in the variance of each value given its parents.
    """
    order, threads = coarse_to_fine(survey.seen(places)), survey.job.threads
    places, noise, rows = places[order], noise[order], np.arange(len(places))
    parents = Search(untied(survey.seen(places)), threads).parents(rows, _PARENTS)
    regression = Regression(survey.model.structured(), places, _RIDGE, threads)
    weights, variances = regression.solve(rows, parents)
    variances += noise + np.sum(weights**2 * noise[parents], axis=1)
    solved = np.empty(basis.shape)
    for values, row in zip(basis[:, order], solved, strict=True):
        scaled = (values - np.sum(weights * values[parents], axis=1)) / variances
        passed_on = np.bincount(parents.ravel(), (weights * scaled[:, None]).ravel(), len(row))
        row[order] = scaled - passed_on
    return solved


def trend_projection(basis: Array, solved: Array, forms: Array) -> tuple[Projection, Array]:
    """Return what takes the polynomials out of values, and the covariance of their amounts."""
    covariance = covariance_of_amounts(basis, solved)
    readers = np.einsum("ab,bn->an", covariance, solved, order="C")
    return Projection(readers, basis, forms), covariance
