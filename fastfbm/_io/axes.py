"""Turn coordinates into a spacing, and report what does not fit one."""

from dataclasses import dataclass

import numpy as np

from .._runtime.arrays import Array
from .record import Metadata, note

# Printed coordinates are rounded, so they may miss their nodes by this share of a step.
_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class Axis:
    """The nodes that some coordinates fall on."""

    index: Array
    size: int
    step: float
    even: bool


def fit_axis(coordinates: Array, *, gaps: bool = True) -> Axis:
    """Place coordinates, in any order and with repeats, on increasing nodes.

    With ``gaps``, up to half of the nodes may be absent. Coordinates that fit no even spacing
    get one node each, and the mean step.
    """
    levels, index = np.unique(coordinates, return_inverse=True)
    if len(levels) == 1:
        return Axis(index, 1, 1.0, even=True)
    offsets = (levels - levels[0]).astype(np.float64)
    steps = np.diff(offsets)
    choices = [np.arange(len(levels))]
    if gaps and offsets[-1] < 2 * len(levels) * steps.min():
        choices.append(np.append(0, np.cumsum(np.rint(steps / steps.min()))).astype(np.intp))
    for nodes in choices:
        step = offsets[-1] / nodes[-1]
        if np.abs(offsets - step * nodes).max() <= _TOLERANCE * step:
            return Axis(nodes[index], int(nodes[-1]) + 1, float(f"{step:.10g}"), even=True)
    return Axis(index, len(levels), float(steps.mean()), even=False)


def is_ordered(numbers: Array) -> bool:
    """Tell whether numbers only rise or only fall."""
    steps = np.diff(numbers)
    return bool((steps > 0).all() or (steps < 0).all())


def note_uneven(metadata: Metadata, name: str, coordinates: Array, axis: Axis) -> None:
    """Report an axis whose coordinates are not evenly spaced, or leave gaps."""
    levels = np.unique(coordinates)
    if axis.even and axis.size == len(levels):
        return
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
