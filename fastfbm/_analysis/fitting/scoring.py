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

Innovations = Callable[[Trial], Terms]

_DIFFERENCE = 1e-5
_ENOUGH = 1e-3  # the square of the distance left, in standard errors
_MOST_ROUNDS, _MOST_RETREATS = 60, 12
_LONGEST_STEP = 1.5
_BLIND = 1e-9  # of the information; the differences' own error is above this
_DOUBT_KEPT = 0.15, 1.5
_TRUSTED_GAIN = 0.5  # that of a step of one standard error, over which a parabola serves
_TOO_SMOOTH = Message(
    "data lie too close together, or are too smooth, to fit without noise; leave out ",
    Remedy("noise"),
)


class Summit(NamedTuple):
    """Where the climb ended. ``steps`` are small changes of each number."""

    vector: Array
    terms: Terms
    gradient: Array
    information: Array
    steps: Array
    settled: bool


def _attempt(family: Family, innovations: Innovations, vector: Array) -> tuple[float, Terms | None]:
    try:
        with np.errstate(all="ignore"):
            terms = innovations(family.trial(vector))
            height = terms.log_likelihood()
    except (np.linalg.LinAlgError, ValueError):  # too smooth a model for float64
        return -math.inf, None
    return (height, terms) if math.isfinite(height) else (-math.inf, None)


def first_guess(family: Family, innovations: Innovations, start: Array | None = None) -> Array:
    """Return a start, by default the family's, at the level of the data."""
    vector, noisy = (family.start if start is None else start).copy(), family.is_noise
    vector[noisy] = 0.2
    for _ in range(1 if family.is_scalable else 2):
        terms = innovations(family.trial(vector))
        ratio = max(float(terms.squares.mean()), 1e-14)
        vector[0], vector[noisy] = vector[0] + math.log(ratio), vector[noisy] * ratio
    return np.clip(vector, family.low, family.high)


def slopes_at(
    family: Family,
    innovations: Innovations,
    vector: Array,
    terms: Terms,
    wanted: Array | None = None,
) -> Summit:
    """Differentiate along every number, or only the ``wanted`` ones."""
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
            near = _attempt(family, innovations, vector + np.diag(steps)[at])[1] or terms
        changes.append([change / step for change in _changes(terms, near)])
    gradient, gained, lost = slopes = [np.array(each) for each in zip(*changes, strict=True)]
    for each in slopes if is_scaled else ():  # take back the noise's share of that scaling
        each[0] -= vector[family.is_noise] @ each[family.is_noise]
    information = np.einsum("an,bn->ab", gained, gained) - np.einsum("an,bn->ab", lost, lost)
    return Summit(vector, terms, gradient, information, steps, False)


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
    """Return the scales that give it a unit diagonal, and then its eigenvalues and vectors."""
    scales = 1 / np.sqrt(np.maximum(np.abs(np.diag(information)), 1e-12))
    values, vectors = np.linalg.eigh(information * scales * scales[:, None])
    return scales, np.abs(values), vectors


def _stride(family: Family, here: Summit, reach: float, free: Array) -> Array:
    """Return Newton's step, with each number that it would take too far held at its limit."""
    from scipy.optimize import lsq_linear

    reaches = np.where(family.is_noise, math.inf, reach)
    low = np.maximum(family.low - here.vector, -reaches)[free]
    high = np.minimum(family.high - here.vector, reaches)[free]
    scales, values, vectors = _balanced(here.information[np.ix_(free, free)])
    roots, stride = np.sqrt(values + 100 * _BLIND), np.zeros(len(free))
    target = vectors.T @ (here.gradient[free] * scales) / roots
    found = lsq_linear(roots[:, None] * vectors.T, target, (low / scales, high / scales), "bvls")
    stride[free] = found.x * scales
    return stride


def climb(
    family: Family,
    innovations: Innovations,
    vector: Array,
    noisy: bool = True,
    enough: float = _ENOUGH,
) -> Summit:
    """Go uphill from ``vector`` until what is left to gain is negligible."""
    free = noisy | ~family.is_noise
    vector = vector * free
    height, terms = _attempt(family, innovations, vector)
    if terms is None:
        raise ValueError(_TOO_SMOOTH)
    reach = _LONGEST_STEP
    for _ in range(_MOST_ROUNDS):
        here = slopes_at(family, innovations, vector, terms)
        stride = _stride(family, here, reach, free)
        if (promise := stride @ here.gradient) < enough:
            return here._replace(settled=True)
        for retreat in range(_MOST_RETREATS):
            vector = np.clip(here.vector + stride, family.low, family.high)
            reached, found = _attempt(family, innovations, vector)
            if found is not None and reached - height > 0.1 * stride @ here.gradient:
                height, terms = reached, found
                reach = reach if retreat else min(2 * reach, _LONGEST_STEP)
                break
            # A shorter reach turns the step off a curved ridge; halving it also tames the noise.
            reach = max(reach / 2, 0.01)
            stride = _stride(family, here, reach, free) / 2**retreat if retreat else stride / 2
        else:
            break
    return here._replace(settled=bool(promise < 1))


def highest_climb(family: Family, innovations: Innovations, enough: float = _ENOUGH) -> Summit:
    """Climb from each of the family's starts that float64 allows, and return the highest summit."""
    summits = []
    for start in family.starts():
        with suppress(np.linalg.LinAlgError, ValueError):
            guess = first_guess(family, innovations, start)
            summits.append(climb(family, innovations, guess, enough=enough))
    if not summits:
        raise ValueError(_TOO_SMOOTH)
    return max(summits, key=lambda summit: summit.terms.log_likelihood())


def best_across(
    family: Family, innovations: Innovations, vector: Array, held: int
) -> tuple[float, Array]:
    """Return the top log likelihood with one number held, and its vector, by one Newton step."""
    height, terms = _attempt(family, innovations, vector)
    if terms is None:
        return height, vector
    free = np.arange(len(vector)) != held
    here = slopes_at(family, innovations, vector, terms, free)
    stride = _stride(family, here, _LONGEST_STEP, free)
    gain = stride @ here.gradient - stride @ here.information @ stride / 2
    moved = np.clip(vector + stride, family.low, family.high)
    if gain < _TRUSTED_GAIN:
        return height + gain, moved
    reached = _attempt(family, innovations, moved)[0]
    return (reached, moved) if reached > height else (height, vector)


def covariance(family: Family, summit: Summit, noisy: bool = True) -> Array:
    """Return that of the vector.

    At a noise of zero, the doubt about it fades as the likelihood presses harder on that bound.
    All of it would make intervals too wide for clean data, and none too narrow for faint noise.
    """
    free, spread = noisy | ~family.is_noise, np.zeros(summit.information.shape)
    scales, values, vectors = _balanced(summit.information[np.ix_(free, free)])
    vectors *= scales[:, None]
    spread[np.ix_(free, free)] = (vectors / (values + _BLIND)) @ vectors.T
    for at in np.flatnonzero(family.is_noise & free & (summit.vector == 0)):
        kept = np.clip(1 + summit.gradient[at] * math.sqrt(spread[at, at]), *_DOUBT_KEPT)
        spread -= (1 - kept**2) * np.outer(spread[at], spread[at]) / spread[at, at]
    return spread
