"""The model that the printed command simulates: the one that was fitted, if it is like the data."""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._analysis.fitting.observations import observe
from ..._analysis.fitting.scoring import COST_OF_A_PARAMETER
from ..._analysis.whittle import HIGHEST, LOWEST
from ..._models.base import traits
from ..._runtime.messages import Message, Remedy, warn
from .data import Measurements
from .finding import Finding, by_likelihood
from .likeness import Mismatch, mismatches

_MOST_VALUES = 2**13  # so that several fits are quick
_CLEAR = 3.0  # standard errors, beyond which a trend or a stretch is no chance


def _objection(data: Measurements, finding: Finding) -> tuple[str, list[Mismatch]]:
    """Return why a model would not simulate the data, or nothing; and its mismatches."""
    found = mismatches(data, finding)
    if not found and finding.is_power_law and not LOWEST < round(finding.hurst, 6) < HIGHEST:
        return "its H is at an end of its range", found
    return str(found[0]) if found else "", found


def _thinned(data: Measurements) -> Measurements:
    """Return large data with most values hidden, so that several fits are quick."""
    if sum(piece.size for piece in data.pieces) <= _MOST_VALUES:
        return data
    spacing = data.spacing if data.points is None else 1.0
    sources = observe(data.pieces, data.points, spacing, pooled=True).thinned(_MOST_VALUES).sources
    pieces = [np.full(piece.shape, np.nan) for piece in data.pieces]
    for number in np.unique(sources[:, 0]):
        kept = sources[sources[:, 0] == number, 1]
        pieces[number].flat[kept] = data.pieces[number].flat[kept]
    return replace(data, pieces=pieces)


def _stand_ins(
    data: Measurements, found: list[Mismatch], arguments: Namespace
) -> Iterator[tuple[str, list[Remedy]]]:
    """Yield what other models have, and the flag of each, from the least change on."""
    # For each lag at which the model varies too little: is it the shortest?
    too_smooth = [mismatch.is_shortest for mismatch in found if mismatch.ratio < 1]
    if not all(too_smooth):
        for degree in range((arguments.trend or 0) + 1, 3):
            yield "has a trend", [Remedy("trend", degree)]
    if any(too_smooth) and arguments.model is None and arguments.noise is None:
        yield "has noise", [Remedy("model", "fbm")]
    is_grid = len(data.shape) > 1 and not arguments.anisotropy
    if is_grid and any(mismatch.is_shortest for mismatch in found):
        yield "is stretched", [Remedy("anisotropy", True)]
    yield "levels off", [Remedy("model", "exponential"), Remedy("model", "matern")]


def like_the_data(data: Measurements, finding: Finding, arguments: Namespace) -> Finding | None:
    """Return the finding if it would simulate the data.

    If not, warn, and return a stand-in for fBm that would, or None.
    """
    objection, found = _objection(data, finding)
    if not objection:
        return finding
    said = f"the fitted model would not simulate the data: {objection}. "
    with warnings.catch_warnings(action="ignore"):
        is_motion = traits(finding.model).is_motion
        chosen = _first_that_serves(data, found, arguments) if is_motion else None
    if chosen is None:
        warn(f"{said}No generate command is printed")
        return None
    other, flag, virtue = chosen
    warn(Message(said, "The command is for the fit of ", flag, f", which {virtue}"))
    return other


def _first_that_serves(
    data: Measurements, found: list[Mismatch], arguments: Namespace
) -> tuple[Finding, Remedy, str] | None:
    """Return the least changed model that is like the data, its flag, and what it adds."""
    some = _thinned(data)
    for virtue, flags in _stand_ins(data, found, arguments):
        serving = []
        for flag in flags:
            with suppress(ValueError):
                changed = Namespace(**vars(arguments) | {flag.argument: flag.value})
                other = by_likelihood(some, changed, checked=False)
                if _is_clear(other, flag) and not _objection(data, other)[0]:
                    serving.append((other, flag, virtue))
        if serving:
            return max(serving, key=lambda each: _merit(each[0]))
    return None


def _is_clear(finding: Finding, flag: Remedy) -> bool:
    """Tell whether a trend or a stretch that was added is beyond chance."""
    if flag.argument == "trend" and len(finding.trends) == 1:
        name = "gradient" if flag.value == 1 else "curvature"
        size, error = np.abs(getattr(finding.trends[0], name)), finding.errors[name]
    elif flag.argument == "anisotropy":
        size, error = finding.model.anisotropy.stretch[0] - 1, finding.errors["stretch"][0]
    else:
        return True
    return bool(np.any(size > _CLEAR * np.array(error)))


def _merit(finding: Finding) -> float:
    return (finding.log_likelihood or 0.0) - COST_OF_A_PARAMETER * len(finding.errors)
