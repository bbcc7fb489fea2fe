"""The search for a family's greatest likelihood, and whether that needs noise."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .family import Family
from .innovations import TERMS_AT_FIRST, ExactLikelihood, VecchiaLikelihood, first_likelihood
from .profile import Profile, profile_range
from .scoring import Optimum, covariance_at, first_guess, maximise, maximise_from_starts

_TERMS_A_ROUND = 2**20  # shared among the model and its neighbour along each parameter
_PARENTS_AT_FIRST = 12  # a rough likelihood, which leads most of the way
_NEAR_ENOUGH = 0.3  # the squared standard errors that its search may leave
_SURE_OF_NOISE = 3.3  # a gain in log likelihood that chance gives once in 200 times
# A noise that cannot be negative biases H upward, and ignoring gains below this lessens that.
_HINT_OF_NOISE = 0.25
_BLIND_TO_NOISE = 30  # its standard error, in variances of an innovation
# If noise of this part of the data's variance changes the variances of the innovations by the part
# _FRAGILE, rounding spoils their slopes.
_FAINT_NOISE = 1e-10
_FRAGILE = 0.003


class SearchResult(NamedTuple):
    """The greatest maximum that was found, its likelihood, and the profile along any range."""

    optimum: Optimum
    likelihood: ExactLikelihood | VecchiaLikelihood
    profile: Profile | None


def best_of(family: Family) -> SearchResult:
    """Find the greatest likelihood: first on few terms, and then on as many as time allows."""
    observed = family.observed
    chain = first_likelihood(observed, family.shortest)
    if (
        isinstance(chain, VecchiaLikelihood)
        and len(observed.axes) > 1
        and not family.may_be_analytic
    ):
        # Few parents lead most of the way, at a third of the cost.
        start = maximise_from_starts(
            family, chain.with_parents(_PARENTS_AT_FIRST), _NEAR_ENOUGH
        ).vector
        best = _with_profile(family, chain, maximise(family, chain, start))
    else:
        best = _with_profile(family, chain, maximise_from_starts(family, chain))
    if isinstance(chain, VecchiaLikelihood) and (
        family.shears or len(observed.values) > TERMS_AT_FIRST
    ):
        most = _TERMS_A_ROUND // (1 + len(family.names))
        vector = best.optimum.vector
        chain = VecchiaLikelihood(observed, family.trial(vector).metrics[0], most)
        best = _with_profile(family, chain, maximise(family, chain, vector))
    return best


def _with_profile(
    family: Family, likelihood: ExactLikelihood | VecchiaLikelihood, optimum: Optimum
) -> SearchResult:
    if not family.has_kink:
        return SearchResult(optimum, likelihood, None)
    optimum, profile = profile_range(family, likelihood, optimum)
    return SearchResult(optimum, likelihood, profile)


def best_unless_fragile(family: Family) -> SearchResult | None:
    """Return `best_of` a family, or None if rounding decides it, as for a singular covariance."""
    try:
        best = best_of(family)
        faint = _FAINT_NOISE * float(family.observed.values.var())
        noisier = best.likelihood(family.trial(best.optimum.vector, more_noise=faint))
    except (np.linalg.LinAlgError, ValueError):
        return None
    change = np.mean(np.log(noisier.variances / best.optimum.terms.variances))
    return best if abs(change) < _FRAGILE else None


def without_doubtful_noise(
    family: Family, likelihood: ExactLikelihood | VecchiaLikelihood, optimum: Optimum
) -> tuple[Optimum, bool]:
    """Return the maximum to report, and whether the data can tell noise from the model at all."""
    at = family.names.index("noise")
    error = math.sqrt(
        covariance_at(family, optimum._replace(gradient=0 * optimum.gradient))[at, at]
    )
    # Near H = 1/2, fGn is itself white.
    is_increments = family.traits.differenced is not None
    blind = is_increments or error > _BLIND_TO_NOISE * np.median(optimum.terms.variances)
    if not blind and not 0 < optimum.vector[at] < 2 * error:
        return optimum, True
    start = optimum.vector if not blind else first_guess(family, likelihood)
    with suppress(ValueError):
        plain = maximise(family, likelihood, start, noisy=False)
        gain = optimum.terms.log_likelihood() - plain.terms.log_likelihood()
        if gain < (_SURE_OF_NOISE if blind else _HINT_OF_NOISE):
            return plain, not blind
    return optimum, True
