"""The likelihood along one number, where its curvature at the top misleads.

Along the range of a covariance that ends, such as the spherical, it bends wherever the range passes
the distance between two data, and so has many local maxima. Along any other length it falls more
slowly toward long ones, and so it does toward high H where little noise is found.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array
from .family import Family
from .scoring import Likelihood, Optimum, covariance_at, maximise, profile_at

_INTERVAL = 1.96  # standard errors, which hold 95%
_PLAUSIBLE = _INTERVAL**2 / 2  # the fall in log likelihood at the ends of that interval
_ONE_SIDED = 1.645  # standard errors, beyond which lie 5% on one side
_WELL_KNOWN = 0.1  # the relative error of a length, below which its profile is a parabola
_LONGEST_RISE = 1.0  # of its logarithm; where the profile never falls, the error stays finite
_HOPELESS = 10.0  # a fall that no later ripple makes up
# In the logarithm of the range. Ripples are about a standard error wide, and there are none beyond
# the extent of the data.
_FINEST_STEP = 0.002
_COARSEST_STEP = 0.06
_STEP_BEYOND = 0.5
_MOST_STEPS = 80  # each way
_FAINT = 2.0  # standard errors; a noise below this may be the rest of one that was missed
_PROBES = 3  # of a profile, each of which may lengthen an interval by 40%
_RIVALS = 3  # other peaks from which to search,
_RIVAL_FALL = 1.0  # if their log likelihood is within this of the highest


class Profile(NamedTuple):
    """The greatest log likelihood at each of some values of the vector's number ``at``."""

    at: int
    coordinates: Array
    log_likelihoods: Array

    def widened(self, covariance: Array, optimum: Optimum) -> Array:
        """Return a covariance under which the range's interval reaches every plausible range."""
        plausible = self.coordinates[
            self.log_likelihoods >= self.log_likelihoods.max() - _PLAUSIBLE
        ]
        error = np.abs(plausible - optimum.vector[self.at]).max() / _INTERVAL
        return _widened(covariance, self.at, error)


def _widened(covariance: Array, at: int, error: float) -> Array:
    """Raise one number's standard error. The others gain doubt as far as they are correlated."""
    slopes = covariance[at] / covariance[at, at]
    return covariance + max(error**2 - covariance[at, at], 0) * np.outer(slopes, slopes)


def allowing_for_missed_noise(
    family: Family, likelihood: Likelihood, optimum: Optimum, covariance: Array
) -> Array:
    """Return a covariance under which H's interval reaches the highest H that is plausible.

    Where little noise is found, a smoother field with more noise may fit nearly as well. That ridge
    flattens toward high H, which the curvature at its top does not show.
    """
    noise, errors = optimum.vector[family.is_noise], np.sqrt(np.diag(covariance))
    if "hurst" not in family.names or not (noise < _FAINT * errors[family.is_noise]).any():
        return covariance
    at = family.names.index("hurst")
    rise = _plausible_rise(family, likelihood, optimum, covariance, at, _INTERVAL)
    return _widened(covariance, at, rise / _INTERVAL)


def allowing_for_long_lengths(
    family: Family, likelihood: Likelihood, optimum: Optimum, covariance: Array
) -> Array:
    """Return a covariance under which a length's interval reaches the longest that is plausible.

    An even interval about a length is almost never too high, so all its misses lie above it.
    """
    widened = covariance.copy()
    for at in map(family.names.index, family.lengths):
        # A range has had its whole profile traced.
        if covariance[at, at] > _WELL_KNOWN**2 and not family.has_kink:
            rise = _plausible_rise(family, likelihood, optimum, covariance, at, _ONE_SIDED)
            relative_error = math.expm1(min(rise, _LONGEST_RISE)) / _INTERVAL
            widened[at, at] = max(covariance[at, at], relative_error**2)
    return widened


def _plausible_rise(
    family: Family,
    likelihood: Likelihood,
    optimum: Optimum,
    covariance: Array,
    at: int,
    score: float,
) -> float:
    """Return how far one number can rise before its profile is ``score`` standard errors down."""
    top, wanted_fall = optimum.terms.log_likelihood(), score**2 / 2
    rise, vector = score * math.sqrt(covariance[at, at]), optimum.vector
    for _ in range(_PROBES):
        probe = optimum.vector[at] + rise
        vector = vector + covariance[at] / covariance[at, at] * (probe - vector[at])
        log_likelihood, vector = profile_at(
            family, likelihood, vector.clip(family.low, family.high), at
        )
        if probe > family.high[at] or top - log_likelihood >= wanted_fall:
            break
        rise *= math.sqrt(wanted_fall / max(top - log_likelihood, wanted_fall / 2))
    return rise


def profile_range(
    family: Family, likelihood: Likelihood, optimum: Optimum
) -> tuple[Optimum, Profile]:
    """Walk each way along the range from a maximum. Return the greatest found, and the profile."""
    at = family.names.index(family.lengths[0])
    error = math.sqrt(covariance_at(family, optimum)[at, at])
    step = min(max(error / 2, _FINEST_STEP), _COARSEST_STEP)
    down, up = (_walk(family, likelihood, optimum, at, way * step) for way in (-1, 1))
    path = [*down[::-1], (optimum.terms.log_likelihood(), optimum.vector), *up]
    log_likelihoods, vectors = (np.array(column) for column in zip(*path, strict=True))
    padded = np.pad(log_likelihoods, 1, constant_values=-np.inf)
    is_peak = (log_likelihoods >= padded[:-2]) & (log_likelihoods >= padded[2:])
    is_peak[len(down)] = False  # where the walks began
    rivals = np.flatnonzero(is_peak & (log_likelihoods > log_likelihoods.max() - _RIVAL_FALL))
    for peak in rivals[np.argsort(-log_likelihoods[rivals])][:_RIVALS]:
        other = maximise(family, likelihood, vectors[peak])
        optimum = max(optimum, other, key=lambda each: each.terms.log_likelihood())
    coordinates = np.r_[vectors[:, at], optimum.vector[at]]
    return optimum, Profile(at, coordinates, np.r_[log_likelihoods, optimum.terms.log_likelihood()])


def _walk(
    family: Family, likelihood: Likelihood, optimum: Optimum, at: int, step: float
) -> list[tuple[float, Array]]:
    """Return the profile and its vectors one way, until it is hopeless or the range ends."""
    path: list[tuple[float, Array]] = []
    vector, end = optimum.vector, (family.high if step > 0 else family.low)[at]
    top = log_likelihood = optimum.terms.log_likelihood()
    while vector[at] != end and top - log_likelihood < _HOPELESS and len(path) < _MOST_STEPS:
        # Low ground needs less care.
        stride = abs(step) * max(1, (top - log_likelihood) / _PLAUSIBLE)
        if not math.log(family.shortest) < vector[at] < math.log(family.extent):
            stride = _STEP_BEYOND
        vector = vector.copy()
        vector[at] += math.copysign(min(stride, _STEP_BEYOND), step)
        log_likelihood, vector = profile_at(
            family, likelihood, vector.clip(family.low, family.high), at
        )
        path.append((log_likelihood, vector))
        top = max(top, log_likelihood)
    return path
