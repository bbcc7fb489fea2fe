"""The amounts of a trend's polynomials in many data, by least squares along a chain."""

import copy

import numpy as np

from .._covariance.chains import Regression, Search, coarse_to_fine, untied
from .._runtime.arrays import Array
from .kriging import Projection
from .survey import Survey

_PARENTS = 64
_RIDGE = 1e-10


def trend_in_many(survey: Survey, places: Array, noise: Array) -> tuple[Projection, Array]:
    """Return what takes the trend out of values at distinct places, and its amounts' covariance.

    ``noise`` is each value's variance beyond the structured terms'. Any level of fBm is left in.
    """
    polynomials, threads = survey.polynomials.beyond_level(survey.model), survey.job.threads
    order = coarse_to_fine(survey.seen(places)[:, -3:])
    places, noise, rows = places[order], noise[order], np.arange(len(places))
    # One noise sets the regressions. Each error is then weighed by the variance that it really has.
    model = copy.copy(survey.model.structured())
    model.noise = float(np.median(noise))
    model.sill += model.noise
    parents = Search(untied(survey.seen(places)), threads).parents(rows, _PARENTS)
    weights, variances = Regression(model, places, _RIDGE, threads).solve(rows, parents)
    excess = noise - model.noise
    true = variances + excess + np.sum(weights**2 * excess[parents], axis=1)
    variances = np.maximum(true, _RIDGE * variances)
    basis = polynomials.at(places)
    errors = np.array([row - np.sum(weights * row[parents], axis=1) for row in basis])
    scaled = errors / variances
    passed_on = (
        np.bincount(parents.ravel(), (weights * e[:, None]).ravel(), len(e)) for e in scaled
    )
    solved = scaled - np.array(list(passed_on))
    covariance = np.linalg.inv(np.einsum("an,bn->ab", scaled, errors))
    back = np.argsort(order)
    readers = np.einsum("ab,bn->an", covariance, solved[:, back], order="C")
    return Projection(readers, np.ascontiguousarray(basis[:, back]), polynomials.forms), covariance
