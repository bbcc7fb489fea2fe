"""The search for a family's greatest likelihood, and whether that needs noise."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .family import Family
from .innovations import TERMS_AT_FIRST, Chain, Exact, first_innovations
from .profile import Profile, survey_range
from .scoring import Summit, climb, covariance, first_guess, highest_climb

_TERMS_A_ROUND = 2**20  # shared among the model and its neighbour along each parameter
_PARENTS_AT_FIRST, _NEAR_ENOUGH = 12, 0.3  # and the squared standard errors that they may leave
# Gains in log likelihood. Chance gives the first once in 200 times. A noise that cannot be negative
# biases H upward, and ignoring gains below the second lessens that.
_SURE_OF_NOISE, _HINT_OF_NOISE = 3.3, 0.25
_BLIND_TO_NOISE = 30  # its standard error, in variances of an innovation
# If noise of this part of the data's variance changes the variances of the innovations by the part
# _FRAGILE, rounding spoils their slopes.
_FAINT_NOISE, _FRAGILE = 1e-10, 0.003


class Best(NamedTuple):
    """The highest summit, whose likelihood it tops, and the profile along any range."""

    summit: Summit
    innovations: Exact | Chain
    profile: Profile | None


def best_of(family: Family) -> Best:
    seen = family.seen
    chain = first_innovations(seen, family.shortest)
    if isinstance(chain, Chain) and len(seen.axes) > 1 and not family.may_be_analytic:
        # Few parents lead most of the way, at a third of the cost.
        start = highest_climb(family, chain.with_parents(_PARENTS_AT_FIRST), _NEAR_ENOUGH).vector
        best = _surveyed(family, chain, climb(family, chain, start))
    else:
        best = _surveyed(family, chain, highest_climb(family, chain))
    if isinstance(chain, Chain) and (family.shears or len(seen.values) > TERMS_AT_FIRST):
        most, vector = _TERMS_A_ROUND // (1 + len(family.names)), best.summit.vector
        chain = Chain(seen, family.trial(vector).metrics[0], most)
        best = _surveyed(family, chain, climb(family, chain, vector))
    return best


def _surveyed(family: Family, innovations: Exact | Chain, summit: Summit) -> Best:
    if not family.has_kink:
        return Best(summit, innovations, None)
    summit, profile = survey_range(family, innovations, summit)
    return Best(summit, innovations, profile)


def best_unless_fragile(family: Family) -> Best | None:
    """Return None if the covariance is so nearly singular that rounding decides the fit."""
    try:
        best = best_of(family)
        faint = _FAINT_NOISE * float(family.seen.values.var())
        noisier = best.innovations(family.trial(best.summit.vector, more_noise=faint))
    except (np.linalg.LinAlgError, ValueError):
        return None
    change = np.mean(np.log(noisier.variances / best.summit.terms.variances))
    return best if abs(change) < _FRAGILE else None


def without_doubtful_noise(
    family: Family, innovations: Exact | Chain, summit: Summit
) -> tuple[Summit, bool]:
    """Return the summit to report, and whether the data can tell noise from the model at all."""
    at = family.names.index("noise")
    error = math.sqrt(covariance(family, summit._replace(gradient=0 * summit.gradient))[at, at])
    # Near H = 1/2, fGn is itself white.
    blind = family.traits.differenced is not None or error > _BLIND_TO_NOISE * np.median(
        summit.terms.variances
    )
    if not blind and not 0 < summit.vector[at] < 2 * error:
        return summit, True
    start = summit.vector if not blind else first_guess(family, innovations)
    with suppress(ValueError):
        plain = climb(family, innovations, start, noisy=False)
        gain = summit.terms.log_likelihood() - plain.terms.log_likelihood()
        if gain < (_SURE_OF_NOISE if blind else _HINT_OF_NOISE):
            return plain, not blind
    return summit, True
