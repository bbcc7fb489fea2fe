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
from .scoring import Innovations, Summit, best_across, climb, covariance

_INTERVAL = 1.96  # standard errors, which hold 95%
_PLAUSIBLE = _INTERVAL**2 / 2  # the fall in log likelihood at the ends of that interval
_ONE_SIDED = 1.645  # standard errors, beyond which lie 5% on one side
_WELL_KNOWN = 0.1  # the relative error of a length, below which its profile is a parabola
_LONGEST_RISE = 1.0  # of its logarithm; a looser length is reported as one that is not pinned down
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


def allowing_for_flat_ridges(
    family: Family, innovations: Innovations, summit: Summit, spread: Array
) -> Array:
    """Return a covariance under which the intervals of H and a length reach plausible high values.

    Where little noise is found, a smoother field with more noise may fit nearly as well; so may a
    longer length with a higher sill. Both ridges flatten in a way that the top does not show.
    """
    noise, errors = summit.vector[family.is_noise], np.sqrt(np.diag(spread))
    if "hurst" in family.names and (noise < _FAINT * errors[family.is_noise]).any():
        at = family.names.index("hurst")
        rise = _plausible_rise(family, innovations, summit, spread, at, _INTERVAL)
        spread = _widened(spread, at, rise / _INTERVAL)
    for at in map(family.names.index, () if family.has_kink else family.lengths):
        if errors[at] > _WELL_KNOWN:
            # An even interval about a length is almost never too high, so all its misses lie above.
            rise = _plausible_rise(family, innovations, summit, spread, at, _ONE_SIDED)
            relative_error = math.expm1(min(rise, _LONGEST_RISE)) / _INTERVAL
            spread = spread.copy()
            spread[at, at] = max(spread[at, at], relative_error**2)
    return spread


def _plausible_rise(
    family: Family, innovations: Innovations, summit: Summit, spread: Array, at: int, score: float
) -> float:
    """Return how far one number can rise before its profile is ``score`` standard errors down."""
    top, wanted_fall = summit.terms.log_likelihood(), score**2 / 2
    rise, vector = score * math.sqrt(spread[at, at]), summit.vector
    for _ in range(_PROBES):
        probe = summit.vector[at] + rise
        vector = vector + spread[at] / spread[at, at] * (probe - vector[at])
        height, vector = best_across(family, innovations, vector.clip(family.low, family.high), at)
        if probe > family.high[at] or top - height >= wanted_fall:
            break
        rise *= math.sqrt(wanted_fall / max(top - height, wanted_fall / 2))
    return rise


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
