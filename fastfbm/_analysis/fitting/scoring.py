"""Fisher scoring within bounds, from differences of the innovations."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array
from ..._runtime.messages import Message, Remedy
from .family import Family, Trial
from .innovations import Terms
from .least_squares import of_rows

Likelihood = Callable[[Trial], Terms]

COST_OF_A_PARAMETER = 2.0  # the log likelihood that one must gain, when models are compared

_DIFFERENCE = 1e-5  # the step of a finite difference, between its truncation and rounding
_ENOUGH = 1e-3  # the square of the distance left, in standard errors
_MOST_ROUNDS = 60  # of scoring, after which the search has not settled
_MOST_RETREATS = 12  # shorter tries of a step that gains too little
_LONGEST_STEP = 1.5  # in a logarithm or a logit; the information holds no further
_BLIND = 1e-9  # of the information; the differences' own error is above this
_DOUBT_KEPT = 0.15, 1.5  # the least and most of its error that a noise of zero keeps
_TRUSTED_GAIN = 0.5  # that of a step of one standard error, over which a parabola serves
_TOO_SMOOTH = Message(
    "data lie too close together, or are too smooth, to fit without noise; leave out ",
    Remedy("noise"),
)


class Optimum(NamedTuple):
    """The likelihood at a ``vector``, with its gradient and Fisher's information there.

    ``steps`` are the finite differences that gave those. If ``settled``, no more is to be gained.
    """

    vector: Array
    terms: Terms
    gradient: Array
    information: Array
    steps: Array
    settled: bool


def _attempt(family: Family, likelihood: Likelihood, vector: Array) -> tuple[float, Terms | None]:
    """Return the log likelihood and its terms; or minus infinity, where float64 fails."""
    try:
        with np.errstate(all="ignore"):
            terms = likelihood(family.trial(vector))
            log_likelihood = terms.log_likelihood()
    except (np.linalg.LinAlgError, ValueError):  # too smooth a model for float64
        return -math.inf, None
    return (log_likelihood, terms) if math.isfinite(log_likelihood) else (-math.inf, None)


def first_guess(family: Family, likelihood: Likelihood, start: Array | None = None) -> Array:
    """Return a start, by default the family's, at the level of the data."""
    vector, noisy = (family.start if start is None else start).copy(), family.is_noise
    vector[noisy] = 0.2
    for _ in range(1 if family.is_scalable else 2):
        terms = likelihood(family.trial(vector))
        ratio = max(float(terms.squares.mean()), 1e-14)
        vector[0], vector[noisy] = vector[0] + math.log(ratio), vector[noisy] * ratio
    return np.clip(vector, family.low, family.high)


def differentiate(
    family: Family,
    likelihood: Likelihood,
    vector: Array,
    terms: Terms,
    wanted: Array | None = None,
) -> Optimum:
    """Return the gradient and information, along every number or only the ``wanted`` ones."""
    steps = _DIFFERENCE * np.where(family.is_noise, np.quantile(terms.variances, 0.05), 1)
    steps[family.is_closed & (vector + steps > family.high)] *= -1  # no model lies beyond
    wanted = np.ones(len(steps), bool) if wanted is None else wanted
    is_scaled = family.is_scalable and wanted[0] and wanted[family.is_noise].all()
    changes = []
    for at, step in enumerate(steps):
        near = terms
        if is_scaled and at == 0:
            near = terms.scaled(math.exp(step))
        elif wanted[at]:
            near = _attempt(family, likelihood, vector + np.diag(steps)[at])[1] or terms
        changes.append([change / step for change in _changes(terms, near)])
    gradient, gained, lost = (np.array(each) for each in zip(*changes, strict=True))
    if is_scaled:  # take back the noise's share of that scaling
        for slopes in gradient, gained, lost:
            slopes[0] -= vector[family.is_noise] @ slopes[family.is_noise]
    information = np.einsum("an,bn->ab", gained, gained) - np.einsum("an,bn->ab", lost, lost)
    return Optimum(vector, terms, gradient, information, steps, False)


def _changes(terms: Terms, near: Terms) -> tuple[float, Array, Array]:
    """Return the rise in log likelihood, to first order, and two vectors of changes.

    Products of the first, less those of the second, estimate the restricted likelihood's
    information without bias. The second is what fitting the mean and the trend uses up.
    """
    old, new, deviations = terms.regression, near.regression, np.sqrt(terms.variances)
    shifts, transposed = new.coefficients - old.coefficients, old.roots.swapaxes(1, 2)
    errors = (near.errors + new.combined(shifts) - terms.errors) / deviations
    variances = np.log(near.variances / terms.variances)
    columns = (new.columns - old.columns) / deviations[:, None]
    columns = np.einsum("np,npq->nq", columns, of_rows(old.roots, old.groups))
    precisions = transposed @ (new.precisions - old.precisions) @ old.roots
    coefficients = transposed @ old.precisions @ shifts[..., None]
    rise = np.sum(variances * (terms.squares - 1)) / 2 - np.sum(errors * terms.errors / deviations)
    return (
        rise - (new.log_determinant - old.log_determinant) / 2,
        np.concatenate([errors, columns.ravel(), variances * 0.5**0.5]),
        np.concatenate([coefficients.ravel(), precisions.ravel() * 0.5**0.5]),
    )


def _balanced(information: Array) -> tuple[Array, Array, Array]:
    """Return the scales that give the information a unit diagonal, and then its eigenpairs."""
    scales = 1 / np.sqrt(np.maximum(np.abs(np.diag(information)), 1e-12))
    values, vectors = np.linalg.eigh(information * scales * scales[:, None])
    return scales, np.abs(values), vectors


def _newton_step(family: Family, here: Optimum, reach: float, free: Array) -> Array:
    """Return Newton's step, with each number that it would take too far held at its limit."""
    from scipy.optimize import lsq_linear

    reaches = np.where(family.is_noise, math.inf, reach)
    low = np.maximum(family.low - here.vector, -reaches)[free]
    high = np.minimum(family.high - here.vector, reaches)[free]
    scales, values, vectors = _balanced(here.information[np.ix_(free, free)])
    roots = np.sqrt(values + 100 * _BLIND)
    target = vectors.T @ (here.gradient[free] * scales) / roots
    found = lsq_linear(roots[:, None] * vectors.T, target, (low / scales, high / scales), "bvls")
    step = np.zeros(len(free))
    step[free] = found.x * scales
    return step


def maximise(
    family: Family,
    likelihood: Likelihood,
    vector: Array,
    noisy: bool = True,
    enough: float = _ENOUGH,
) -> Optimum:
    """Maximise the likelihood from ``vector``, until less than ``enough`` is left to gain.

    Unless it is ``noisy``, the noise is held at zero.
    """
    free = noisy | ~family.is_noise
    vector = vector * free
    log_likelihood, terms = _attempt(family, likelihood, vector)
    if terms is None:
        raise ValueError(_TOO_SMOOTH)
    reach = _LONGEST_STEP
    for _ in range(_MOST_ROUNDS):
        here = differentiate(family, likelihood, vector, terms)
        step = _newton_step(family, here, reach, free)
        if (promise := step @ here.gradient) < enough:
            return here._replace(settled=True)
        for retreat in range(_MOST_RETREATS):
            vector = np.clip(here.vector + step, family.low, family.high)
            reached, found = _attempt(family, likelihood, vector)
            if found is not None and reached - log_likelihood > 0.1 * step @ here.gradient:
                log_likelihood, terms = reached, found
                reach = reach if retreat else min(2 * reach, _LONGEST_STEP)
                break
            # A shorter reach turns the step off a curved ridge; halving it also tames the noise.
            reach = max(reach / 2, 0.01)
            step = _newton_step(family, here, reach, free) / 2**retreat if retreat else step / 2
        else:
            break
    return here._replace(settled=bool(promise < 1))


def maximise_from_starts(
    family: Family, likelihood: Likelihood, enough: float = _ENOUGH
) -> Optimum:
    """Maximise from each of the family's starts that float64 allows, and return the best."""
    optima = []
    for start in family.starts():
        with suppress(np.linalg.LinAlgError, ValueError):
            guess = first_guess(family, likelihood, start)
            optima.append(maximise(family, likelihood, guess, enough=enough))
    if not optima:
        raise ValueError(_TOO_SMOOTH)
    return max(optima, key=lambda optimum: optimum.terms.log_likelihood())


def profile_at(
    family: Family, likelihood: Likelihood, vector: Array, held: int
) -> tuple[float, Array]:
    """Return the top log likelihood with one number held, and its vector, by one Newton step."""
    log_likelihood, terms = _attempt(family, likelihood, vector)
    if terms is None:
        return log_likelihood, vector
    free = np.arange(len(vector)) != held
    here = differentiate(family, likelihood, vector, terms, free)
    step = _newton_step(family, here, _LONGEST_STEP, free)
    gain = step @ here.gradient - step @ here.information @ step / 2
    moved = np.clip(vector + step, family.low, family.high)
    if gain < _TRUSTED_GAIN:
        return log_likelihood + gain, moved
    reached = _attempt(family, likelihood, moved)[0]
    return (reached, moved) if reached > log_likelihood else (log_likelihood, vector)


def covariance_at(family: Family, optimum: Optimum, noisy: bool = True) -> Array:
    """Return the covariance of the estimated vector, from Fisher's information.

    At a noise of zero, the doubt about it fades as the likelihood presses harder on that bound.
    All of it would make intervals too wide for clean data, and none too narrow for faint noise.
    """
    free = noisy | ~family.is_noise
    covariance = np.zeros(optimum.information.shape)
    scales, values, vectors = _balanced(optimum.information[np.ix_(free, free)])
    vectors *= scales[:, None]
    covariance[np.ix_(free, free)] = (vectors / (values + _BLIND)) @ vectors.T
    for at in np.flatnonzero(family.is_noise & free & (optimum.vector == 0)):
        kept = np.clip(1 + optimum.gradient[at] * math.sqrt(covariance[at, at]), *_DOUBT_KEPT)
        covariance -= (1 - kept**2) * np.outer(covariance[at], covariance[at]) / covariance[at, at]
    return covariance
