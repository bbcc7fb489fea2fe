"""Which parameters of a fit the data do not pin down."""

import math
from typing import Any

import numpy as np

from ..._models import FBM, Matern
from ..._runtime.messages import Message, Remedy
from .family import Family
from .scoring import Optimum
from .unknowns import Unknown

# With a standard error above these, a 95% interval holds most of what was plausible anyway.
_LOOSE_HURST = 0.15
_LOOSE_RATIO = 0.6  # of any other parameter's value


def _at_end(family: Family, unknown: Unknown, is_high: bool) -> str | None:
    """Return what it means that a search stopped at one of its ends, and what to try instead."""
    cause = unknown.search.at_high if is_high else unknown.search.at_low
    if cause is None or not is_high:
        return cause
    if unknown.is_length:
        return Message(cause, "; try ", Remedy("model", FBM))
    if unknown.search.ceiling is None:
        return cause
    if family.traits.differenced:
        return Message(cause, "; try ", Remedy("kind", "path"))
    return Message(cause, "; try ", Remedy("model", Matern))


def loose_parameters(
    family: Family,
    optimum: Optimum,
    judged: dict[str, Any],
    stderr: dict[str, Any],
    of_level: float,
) -> list[str]:
    """Say which parameters the data do not pin down.

    The standard errors ``judged`` decide, and ``stderr`` are quoted. ``of_level`` is the level's.
    """
    found: list[str] = []
    loose = []
    values, amplitude = family.reported(optimum.vector), family.amplitude
    unknowns = {unknown.name: unknown for unknown in family.unknowns}
    ends = np.isclose([family.low, family.high], optimum.vector, rtol=0, atol=1e-6)
    for end, at in np.argwhere(ends):
        name = family.names[at]
        if name in unknowns and (meaning := _at_end(family, unknowns[name], is_high=end == 1)):
            stopped = f"the data cannot pin down {name}, which stopped at {values.pop(name):.3g}"
            found.append(Message(stopped, ", the end of its range: ", meaning))
    if amplitude.at_unit_distance and of_level < 2 * _LOOSE_RATIO:
        del values[amplitude.name]  # at a distance far from the data's, it is only as loose as H
    for name in (*reversed(unknowns), amplitude.name, "stretch"):
        if name in values:
            value, error = np.max(values[name]), np.max(judged[name])
            ceiling = unknowns[name].search.ceiling if name in unknowns else None
            if not error <= (_LOOSE_HURST * ceiling if ceiling else _LOOSE_RATIO * value):
                loose.append(f"{name} ({value:.3g} ± {np.max(stderr[name]):.2g})")
    if loose:
        advice = Message("use more data")
        if "noise" in family.names:
            advice = Message(advice, ", or give ", Remedy("noise"), " if you know it")
        found.append(Message(f"the data cannot pin down {' or '.join(loose)}; ", advice))
    for name in family.lengths:
        length = math.exp(optimum.vector[family.names.index(name)])
        if not found and length > family.extent / 2:
            found.append(
                Message(
                    f"the data cannot pin down {name} or {amplitude.name}: they span only "
                    f"{family.extent / length:.2g} lengths; try ",
                    Remedy("model", FBM),
                )
            )
    if not optimum.settled:
        found.append("the search for the greatest likelihood did not settle; try a simpler model")
    return found
