"""Turn coordinates into a spacing, and report what does not fit one."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._runtime.arrays import Array
from .record import Metadata, note

# Coordinates may miss their nodes by this share of a step.
TOLERANCE = 0.01
# So may the many readings of an unsteady clock, with a warning.
_JITTER = 0.1
_MANY = 20  # fewer readings might fall so near a step by chance
_METRES_A_DEGREE = 111_195.0  # on the sphere of the Earth's mean radius


@dataclass(frozen=True, eq=False)
class Axis:
    """The nodes that some coordinates fall on, of which ``filled`` have any."""

    index: Array
    size: int
    filled: int
    step: float
    even: bool = True
    rounded: bool = False
    jitter: float = 0.0


def usual_step(steps: Array) -> float:
    """Return the median of a sample of the steps, which is one of them."""
    sample = np.sort(steps[:: (len(steps) // 10_000) | 1])
    return float(sample[(len(sample) - 1) // 2])


def fit_axis(coordinates: Array, *, gaps: bool = True) -> Axis:
    """Place coordinates, in any order and with repeats, on increasing nodes.

    With ``gaps``, nodes may be absent. Coordinates that fit no even spacing get one node each,
    and the mean step.
    """
    in_order = bool((coordinates[1:] > coordinates[:-1]).all())
    levels = coordinates if in_order else np.unique(coordinates)
    count = len(levels)
    if count == 1:
        return Axis(np.zeros(len(coordinates), np.intp), 1, 1, 1.0)
    offsets = np.subtract(levels, levels[0], dtype=np.float64)
    fitted = _fit_levels(levels, offsets, gaps) if np.isfinite(offsets[-1]) else None
    axis = fitted or Axis(np.arange(count), count, count, offsets[-1] / (count - 1), even=False)
    if in_order:
        return axis
    if axis.even and not axis.rounded and not axis.jitter and coordinates.dtype == np.float64:
        index = coordinates - levels[0]  # several times faster than searching
        index *= (axis.size - 1) / offsets[-1]
        return replace(axis, index=np.rint(index, out=index).astype(np.intp))
    if not axis.even:
        return replace(axis, index=np.unique(coordinates, return_inverse=True)[1])
    return replace(axis, index=axis.index[np.searchsorted(levels, coordinates)])


def _fit_levels(levels: Array, offsets: Array, gaps: bool) -> Axis | None:
    count = len(levels)

    def on(nodes: Array) -> tuple[Axis, float]:
        step = offsets[-1] / nodes[-1]
        miss = nodes * step
        miss -= offsets
        axis = Axis(nodes, int(nodes[-1]) + 1, count, float(f"{step:.10g}"))
        return axis, max(miss.max(), -miss.min()) / step

    fits = [on(np.arange(count))]
    if fits[0][1] <= TOLERANCE:
        return fits[0][0]
    steps = np.diff(offsets)
    usual = usual_step(steps)
    if not usual > 0:
        return None
    near = np.abs(steps - usual) < 0.4 * usual
    # Where most steps are the usual one, long gaps are no sign of chance.
    most_nodes_a_row = 20 if near.mean() > 0.6 else 2
    for step, most in ((steps[near].mean(), most_nodes_a_row), (steps.min(), 2)):
        if gaps and offsets[-1] < most * count * step and steps.min() > 0.55 * step:
            fits.append(on(np.append(0, np.cumsum(np.rint(steps / step))).astype(np.intp)))
    exact = next((axis for axis, miss in fits if miss <= TOLERANCE), None)
    # One or two absent rows look like rounding too. Many, evenly spread, are rounding.
    if exact is None or exact.size - count > 4:
        for axis, miss in fits if exact is None else fits[:1]:
            if miss < 1 and count > 5 and (unrounded := _before_rounding(levels, axis.index)):
                return replace(axis, step=unrounded, rounded=True)
    if exact is None and count >= _MANY:
        return next((replace(axis, jitter=miss) for axis, miss in fits if miss <= _JITTER), None)
    return exact


def _before_rounding(levels: Array, nodes: Array) -> float | None:
    """Return the simplest step whose multiples, printed to few decimals, are these levels."""
    levels = levels.astype(np.float64)
    for decimals in range(10):
        scaled = levels * 10**decimals
        if np.abs(scaled - np.rint(scaled)).max() < 1e-4:
            break
    else:
        return None
    centred = nodes - nodes.mean()
    slope = centred @ (levels - levels[0]) / (centred @ centred)
    for digits, slack in (*((digits, 1e-6) for digits in range(1, 8)), (10, 0.1)):
        step = float(f"{slope:.{digits}g}")
        if np.ptp(levels - step * nodes) <= (1 + slack) * 10.0**-decimals < 1.1 * step:
            return step
    return None


def in_metres(spacing: tuple[float, ...], latitude: float, metadata: Metadata) -> tuple[float, ...]:
    """Return the spacing of a grid in longitude and latitude as lengths at its middle."""
    across = spacing[0] * _METRES_A_DEGREE * math.cos(math.radians(latitude))
    along = spacing[1] * _METRES_A_DEGREE
    if "origin" in metadata:
        metadata["origin_degrees"] = metadata.pop("origin")
    note(
        metadata,
        f"its coordinates are degrees; the spacing is {across:.4g} by {along:.4g} m, as at "
        f"latitude {latitude:.4g}",
    )
    return across, along, *spacing[2:]


def update_grid(metadata: Metadata, values: Array, origin: Any, spacing: Any) -> None:
    """Put the file's own grid into our metadata, which other programs keep when they crop."""
    shape = values.shape[-len(spacing) :]
    rounding = 4 * np.spacing(np.abs(origin) + np.multiply(spacing, shape))
    stored = np.resize(metadata.get("origin", 0.0), len(origin))
    if len(shape) < len(metadata["shape"]) or (np.abs(origin - stored) > rounding).any():
        metadata["origin"] = list(origin)
    metadata.update(shape=list(shape), spacing=list(spacing), dtype=values.dtype.name)


def is_ordered(numbers: Array) -> bool:
    """Tell whether numbers only rise or only fall."""
    steps = np.diff(numbers)
    return bool((steps > 0).all() or (steps < 0).all())


def note_uneven(metadata: Metadata, name: str, coordinates: Array, axis: Axis) -> None:
    """Report an axis whose coordinates are not evenly spaced, or leave gaps."""
    if axis.jitter:
        note(metadata, f"uneven spacing: {name} is up to {axis.jitter:.0%} of a step from even")
    if axis.even and axis.size == axis.filled:
        return
    levels = np.unique(coordinates)
    metadata.setdefault("uneven", {})[name] = levels.tolist()
    steps = np.diff(levels)
    if axis.even:
        outcome = f"the gaps are filled with NaN at a spacing of {axis.step:g}"
    else:
        outcome = f"the mean, {axis.step:g}, is used; resample the data before estimating from them"
    note(
        metadata,
        f"uneven spacing: {name} has steps from {steps.min():g} to {steps.max():g}; {outcome}",
    )


def note_missing(metadata: Metadata, values: Array, marks: str = "") -> None:
    """Report how many values are NaN."""
    if values.dtype.kind == "f" and (count := int(np.isnan(values).sum())):
        metadata["missing"] = count
        note(metadata, f"{count} of {values.size} values are missing{marks} and are read as NaN")
