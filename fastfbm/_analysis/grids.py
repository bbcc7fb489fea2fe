"""Gridded data as the estimators see it: float64, with NaN for every missing cell."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy


def with_gaps(name: str, value: Any, may_be_empty: bool = False) -> Array:
    """Return a float64 array in which masked entries have become NaN."""
    array = checks.real_array(name, value)
    if np.ma.is_masked(value):
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    if not (array.size and np.isfinite(array).all()):
        if (infinite := np.isinf(array)).any():
            where = tuple(np.argwhere(infinite)[0].tolist())
            raise ValueError(
                f"{name} holds {array[where]} at index {where}; mark missing values with NaN"
            )
        if not may_be_empty and np.isnan(array).all():
            raise ValueError(f"{name} has no values to use: it is empty or all missing")
    return array


def as_grid(data: Any, spacing: Any) -> tuple[Array, Array]:
    """Return the values of a 1-D to 3-D grid and its spacing on each axis."""
    values = with_gaps("data", data)
    if not 1 <= values.ndim <= 3:
        raise ValueError(f"data must have 1, 2 or 3 axes, got shape {values.shape}")
    if values.size < 2:
        raise ValueError(f"data is too short: it needs at least 2 points, got shape {values.shape}")
    return values, np.array(checks.spacing(spacing, values.ndim))


def trimmed(values: Array, spacing: Array) -> tuple[Array, Array]:
    """Drop borders that hold no data, then the axes that have one point."""
    present = ~np.isnan(values)
    box = []
    for axis in range(values.ndim):
        others = tuple(other for other in range(values.ndim) if other != axis)
        used = np.flatnonzero(present.any(axis=others))
        box.append(slice(used[0], used[-1] + 1))
    values = values[tuple(box)]
    if values.size < 2:
        raise ValueError("data is too short: only one of its values is not missing")
    return values.squeeze(), spacing[np.array(values.shape) > 1]


def without_drift(series: Array, kind: str) -> tuple[Array, Array | None]:
    """Return a series as a path from zero to zero, with a running count of missing noise.

    The mean of noise is the drift of its sum. Removing both makes the two kinds agree.
    """
    if kind == "path":
        return series - np.linspace(series[0], series[-1], len(series)), None
    steps = np.concatenate([[0.0], series - np.nanmean(series)])
    return np.nancumsum(steps), np.cumsum(np.isnan(steps))


def whole_numbers(name: str, value: Any) -> Array:
    """Return a non-empty vector of integers; floats are welcome if they are whole."""
    array = np.atleast_1d(checks.finite_array(name, value))
    if array.ndim > 1 or not array.size:
        raise ValueError(
            Message(Remedy(name), f" must be a flat, non-empty list, got shape {array.shape}")
        )
    if (bad := (array != np.rint(array)) | (np.abs(array) > 2**53)).any():
        raise ValueError(
            Message(
                Remedy(name),
                f" must count whole grid steps, got {array[bad][0]:g}; "
                "give physical distances through ",
                Remedy("spacing"),
            )
        )
    return array.astype(np.int64)


def whole_lags(lags: Any, longest: int) -> Array:
    """Return lags that lie between 1 and ``longest`` steps."""
    steps = whole_numbers("lags", lags)
    if (bad := (steps < 1) | (steps > longest)).any():
        raise ValueError(
            Message(
                Remedy("lags"),
                f" must lie between 1 and {longest} on this grid, got {steps[bad][0]}",
            )
        )
    return steps


def differences(values: Array, offset: Iterable[int]) -> Array:
    """Return ``values[x + offset] - values[x]`` wherever both lie on the grid."""
    ends, starts = [], []
    for size, step in zip(values.shape, offset, strict=True):
        kept = max(size - abs(step), 0)
        ends.append(slice(max(step, 0), max(step, 0) + kept))
        starts.append(slice(max(-step, 0), max(-step, 0) + kept))
    return values[tuple(ends)] - values[tuple(starts)]


def filtered(values: Array, axis: int, lag: int, order: int, breaks: Array | None) -> Array:
    """Return the differences of one order along an axis, with NaN for any across a break."""
    for _ in range(order):
        values = differences(values, along(axis, lag, values.ndim))
    if breaks is not None:
        values[differences(breaks, [lag * order]) > 0] = np.nan
    return values


def along(axis: int, lag: int, ndim: int) -> Sequence[int]:
    """Return the offset of ``lag`` steps along one axis."""
    return [lag if other == axis else 0 for other in range(ndim)]


def square_sum(values: Array) -> tuple[float, int]:
    """Return the sum of squares of the values that are not NaN, and their number."""
    flat = values.ravel(order="K")
    total = np.einsum("i,i", flat, flat)
    if np.isnan(total):
        flat = flat[~np.isnan(flat)]
        total = np.einsum("i,i", flat, flat)
    return float(total), flat.size


def centred(rows: Array) -> tuple[Array, Array]:
    """Remove each row's mean and set its gaps to zero; also return where it has data."""
    axes = tuple(range(1, rows.ndim))
    present = ~np.isnan(rows)
    filled = np.where(present, rows, 0.0)
    filled -= filled.sum(axes, keepdims=True) / np.maximum(present.sum(axes, keepdims=True), 1)
    filled *= present
    return filled, present
