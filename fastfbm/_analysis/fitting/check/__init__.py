"""The one check of a fitted model against its data, for `fit`, `estimate_hurst` and the command.

Each departure has a cheap sign. Where that shows, a rival model that has the departure is fitted.
The check fires if the rival is far more likely, and its advice is then that rival.
"""

from contextlib import suppress

import numpy as np

from ...._runtime.messages import Message
from ...slopes import Slopes
from ...steadiness import change_of_slope
from .batches import looks_like_batch
from .cycles import cycles
from .directions import unasked_stretch
from .jumps import Jumps
from .means import drifts
from .rivals import Departure, Fitted, fitted_power_law
from .scales import POOLED_NOISE, misfit_at_some_scale

__all__ = ["POOLED_NOISE", "Fitted", "fitted_power_law", "misfit"]

_FEWEST_DIFFERENCES = 12  # fewer contradict no model
_BEYOND_DOUBT = 20.0  # a gain in log likelihood that needs no second look, with more parents
# Noise that is read as a path has a lower slope than this, and a path read as noise one above 1.
_CLEAR_OF_KINDS = 0.1


def misfit(fitted: Fitted, slopes: Slopes | None = None, is_limited: bool = False) -> str | None:
    """Return how the data contradict a model, and what to do, if they do.

    ``slopes`` are those of a grid that should have a power law. If the model ``is_limited`` to
    their scales, no other scale counts against it.
    """
    observed = fitted.family.observed
    if batch := looks_like_batch(fitted):
        return batch
    if len(observed.values) - len(observed.starts) < _FEWEST_DIFFERENCES:
        return None
    change = change_of_slope(slopes)
    jumps = Jumps(fitted.family, fitted.vector)
    # Outliers come first, as they pass for every other departure.
    if jumps and not jumps.are_slight:
        said = jumps.description(fitted)
        return Message(said, ". Also, ", change) if change and jumps.are_many else said
    if is_limited and slopes is not None and _CLEAR_OF_KINDS < slopes.mean()[0] < 1:
        departure = change
    else:
        departure = _likeliest_departure(fitted, change)
    if not jumps:
        return departure
    said = jumps.description(fitted)
    return Message(departure, ". Also, ", said) if departure else said


def _likeliest_departure(fitted: Fitted, change_of_slope: str | None) -> str | None:
    found = _departures(fitted, change_of_slope)
    is_doubtful = bool(found) and max(found).gain < _BEYOND_DOUBT
    if is_doubtful and not change_of_slope and not fitted.is_thorough:
        found = _departures(fitted.thorough(), change_of_slope)
    return max(found).message if found else change_of_slope


def _departures(fitted: Fitted, change_of_slope: str | None) -> list[Departure]:
    found = []
    with suppress(np.linalg.LinAlgError, ValueError):  # too smooth for float64
        found += drifts(fitted) + unasked_stretch(fitted) + cycles(fitted)
        found += misfit_at_some_scale(fitted, change_of_slope)
    return found
