"""Does the slope change with scale, and over which scales is it steady?"""

import itertools

import numpy as np

from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy
from .slopes import Slopes

# A change counts if it is this many standard errors, and this large. Noise and smoothing are
# the usual causes, and are one test; a break may come at any octave, and is many.
_FADING_SCORE = 3.6
_BREAK_SCORE = 4.2
_SMALLEST_CHANGE = 0.03
# Their effect on the slope shrinks by about this factor with each octave.
_FADE = 0.6
# A range is offered as steady only on much weaker evidence of change,
_STEADY_SCORE = 2.0
_STEADY_CHANGE = 0.02
# and only if it gives an H that fBm can have, with an error that is of some use.
_PLAUSIBLE = 0.02, 0.98
_LARGEST_ERROR = 0.15
_FLATTEST = 0.15  # once the slope has fallen below this, the data have reached a plateau
# The error of a vaguer slope is far from normal.
_VAGUEST = 0.35


def change_of_slope(slopes: Slopes | None) -> str | None:
    """Describe a change of slope that is beyond chance, and name any range where it is steady."""
    if slopes is None or not changes(slopes):
        return None
    listed = ", ".join(f"{h:.2f}" for h in slopes.hurst[: _usable(slopes)])
    steady = steady_range(slopes)
    if steady is None:
        advice = Message("It is steady over no range")
    else:
        advice = Message("It is steadiest over ", Remedy("scales", steady))
    return Message(
        f"data do not follow a power law: the slope changes with scale, giving H = {listed} "
        f"in the octaves from a lag of {slopes.ends[0, 0]:.6g}. ",
        advice,
    )


def changes(slopes: Slopes) -> bool:
    """Tell whether the slope fades or breaks by more than chance allows."""
    stop = _usable(slopes)
    return stop > 1 and (
        _exceeds(slopes, _fading(slopes), _FADING_SCORE, _SMALLEST_CHANGE)
        or any(
            _exceeds(slopes, c, _BREAK_SCORE, _SMALLEST_CHANGE) for c in _breaks(slopes, 0, stop)
        )
    )


def _rises(slopes: Slopes) -> bool:
    """Return whether the shortest lags have too low a slope, as under measurement noise."""
    return slopes.combined(_fading(slopes))[0] < 0


def steady_range(slopes: Slopes) -> tuple[float, float] | None:
    """Given that the slope changes, return the ends of the longest run of octaves with one H."""
    usable, falls = _usable(slopes), not _rises(slopes)
    runs = []
    for first in range(usable - 1):
        stop = first + 1
        while stop < usable and _is_steady(slopes, first, stop + 1):
            stop += 1
        hurst, stderr = slopes.combined(slopes.weights(first, stop))
        if (
            1 < stop - first < usable
            and _PLAUSIBLE[0] < hurst < _PLAUSIBLE[1]
            and stderr < _LARGEST_ERROR
            and not (falls and first and hurst < _FLATTEST)
        ):
            runs.append((first, stop))
    if not runs:
        return None
    # Vague octaves agree with anything, so they do not count toward a run's length.
    first, stop = max(runs, key=lambda run: np.sum(slopes.stderr[slice(*run)] < _LARGEST_ERROR))
    while first > 0 and stop - first > 2 and _still_fading(slopes, first, stop):
        first += 1
    return float(slopes.ends[first, 0]), float(slopes.ends[stop - 1, 1])


def _usable(slopes: Slopes) -> int:
    """Return how many of the first octaves have slopes that are precise enough to test."""
    return len(list(itertools.takewhile(lambda error: error < _VAGUEST, slopes.stderr)))


def _is_steady(slopes: Slopes, first: int, stop: int) -> bool:
    # Most trust lies in the first octave, so it is held to the most.
    head, *others = _breaks(slopes, first, stop)
    return not _exceeds(slopes, head, _STEADY_SCORE, _STEADY_CHANGE) and not any(
        _exceeds(slopes, other, _STEADY_SCORE + 1, _SMALLEST_CHANGE) for other in others
    )


def _still_fading(slopes: Slopes, first: int, stop: int) -> bool:
    """Return whether what bends the octave before would bias this range more than chance does.

    The octave before shows it far more precisely than the range itself can.
    """
    hurst = slopes.combined(slopes.weights(first, stop))[0]
    # A constant added to the roughness, or taken from it, fades by 4**H an octave.
    bias = abs(slopes.hurst[first - 1] - hurst) / (4 ** max(hurst, 0.1) - 1)
    later = slopes.combined(slopes.weights(first + 1, stop))[1]
    return bool(later < _LARGEST_ERROR / 2 and bias > max(1.5 * later, _STEADY_CHANGE))


def _breaks(slopes: Slopes, first: int, stop: int) -> list[Array]:
    """Return, for each place in a range, the weights of the slope before it less that after."""
    return [slopes.weights(first, k) - slopes.weights(k, stop) for k in range(first + 1, stop)]


def _fading(slopes: Slopes) -> Array:
    """Return the weights that measure an excess in the first slope which fades with scale."""
    stop = _usable(slopes)
    design = np.column_stack([np.ones(stop), _FADE ** np.arange(stop)])
    weighted = np.linalg.solve(slopes.covariance[:stop, :stop], design)
    weights = np.zeros(len(slopes))
    weights[:stop] = np.linalg.solve(design.T @ weighted, weighted.T)[1]
    return weights


def _exceeds(slopes: Slopes, weights: Array, score: float, size: float) -> bool:
    change, stderr = slopes.combined(weights)
    return abs(change) > max(score * stderr, size)
