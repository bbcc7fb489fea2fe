"""The likelihood along one number, where its curvature at the top misleads.

Along the range of a covariance that ends, such as the spherical, it bends wherever the range passes
the distance between two data, and so has many local maxima. Along H, it is lopsided
where little noise is found.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array
from .family import Family
from .scoring import Innovations, Summit, best_across, climb, covariance

_INTERVAL = 1.96  # standard errors, which hold 95%
_PLAUSIBLE = _INTERVAL**2 / 2  # the fall in log likelihood at the ends of that interval
_HOPELESS = 10.0  # a fall that no later ripple makes up
# In the logarithm of the range. Ripples are about a standard error wide, and there are none beyond
# the extent of the data.
_FINEST_STEP, _COARSEST_STEP, _STEP_BEYOND = 0.002, 0.06, 0.5
_MOST_STEPS = 80  # each way
_FAINT = 2.0  # standard errors; a noise below this may be the rest of one that was missed
_PROBES = 3
_RIVALS, _RIVAL_FALL = 3, 1.0  # peaks to climb, if they are within this of the highest


class Profile(NamedTuple):
    """The greatest log likelihood at each of some values of the vector's number ``at``."""

    at: int
    coordinates: Array
    heights: Array

    def widened(self, spread: Array, summit: Summit) -> Array:
        """Return a covariance under which the range's interval reaches every plausible range."""
        plausible = self.coordinates[self.heights >= self.heights.max() - _PLAUSIBLE]
        error = np.abs(plausible - summit.vector[self.at]).max() / _INTERVAL
        return _widened(spread, self.at, error)


def _widened(spread: Array, at: int, error: float) -> Array:
    """Raise one number's standard error. The others gain doubt as far as they are correlated."""
    slopes = spread[at] / spread[at, at]
    return spread + max(error**2 - spread[at, at], 0) * np.outer(slopes, slopes)


def allowing_for_missed_noise(
    family: Family, innovations: Innovations, summit: Summit, spread: Array
) -> Array:
    """Return a covariance under which H's interval reaches the highest H that is plausible.

    Where little noise is found, a smoother field with more noise may fit nearly as well. That ridge
    flattens toward high H, which the curvature at its top does not show.
    """
    noise, errors = summit.vector[family.is_noise], np.sqrt(np.diag(spread))
    if "hurst" not in family.names or not (noise < _FAINT * errors[family.is_noise]).any():
        return spread
    at, top = family.names.index("hurst"), summit.terms.log_likelihood()
    error, vector = errors[at], summit.vector
    for _ in range(_PROBES):
        wanted = summit.vector[at] + _INTERVAL * error
        vector = vector + spread[at] / spread[at, at] * (wanted - vector[at])
        height, vector = best_across(family, innovations, vector.clip(family.low, family.high), at)
        if wanted > family.high[at] or top - height >= _PLAUSIBLE:
            break
        error *= math.sqrt(_PLAUSIBLE / max(top - height, _PLAUSIBLE / 2))
    return _widened(spread, at, error)


def survey_range(
    family: Family, innovations: Innovations, summit: Summit
) -> tuple[Summit, Profile]:
    """Walk each way from a summit, and return the highest one found, with the profile."""
    at = family.names.index(family.lengths[0])
    error = math.sqrt(covariance(family, summit)[at, at])
    step = min(max(error / 2, _FINEST_STEP), _COARSEST_STEP)
    down, up = (_walk(family, innovations, summit, at, way * step) for way in (-1, 1))
    path = [*down[::-1], (summit.terms.log_likelihood(), summit.vector), *up]
    heights, vectors = (np.array(column) for column in zip(*path, strict=True))
    padded = np.pad(heights, 1, constant_values=-np.inf)
    is_peak = (heights >= padded[:-2]) & (heights >= padded[2:])
    is_peak[len(down)] = False  # already climbed
    rivals = np.flatnonzero(is_peak & (heights > heights.max() - _RIVAL_FALL))
    for peak in rivals[np.argsort(-heights[rivals])][:_RIVALS]:
        other = climb(family, innovations, vectors[peak])
        summit = max(summit, other, key=lambda each: each.terms.log_likelihood())
    coordinates = np.r_[vectors[:, at], summit.vector[at]]
    return summit, Profile(at, coordinates, np.r_[heights, summit.terms.log_likelihood()])


def _walk(
    family: Family, innovations: Innovations, summit: Summit, at: int, step: float
) -> list[tuple[float, Array]]:
    """Return heights and vectors in one direction, until they are hopeless or the range ends."""
    path: list[tuple[float, Array]] = []
    vector, end = summit.vector, (family.high if step > 0 else family.low)[at]
    top = height = summit.terms.log_likelihood()
    while vector[at] != end and top - height < _HOPELESS and len(path) < _MOST_STEPS:
        # Low ground needs less care.
        stride = abs(step) * max(1, (top - height) / _PLAUSIBLE)
        if not math.log(family.shortest) < vector[at] < math.log(family.extent):
            stride = _STEP_BEYOND
        vector = vector.copy()
        vector[at] += math.copysign(min(stride, _STEP_BEYOND), step)
        height, vector = best_across(family, innovations, vector.clip(family.low, family.high), at)
        path.append((height, vector))
        top = max(top, height)
    return path
