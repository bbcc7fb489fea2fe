"""Does an axis of a grid count independent pieces?"""

import math

import numpy as np

from ...._models import FBM
from ...._runtime.arrays import Array
from ...._runtime.messages import FitCall, Message, Remedy
from ...grids import centred, square_sum
from .rivals import Fitted

_MOST_POINTS = 2**20  # that are looked at, which bounds the time
_FEWEST_STEPS = 100  # within the rows, to measure their roughness to about 15%
_FEWEST_ROWS_OF_NOISE = 16  # fewer rows of noise cannot be told from one rough field
# The difference of two unrelated rows bends twice as much as either, in mean square.
_UNRELATED_BENDS = 1.5


def looks_like_batch(fitted: Fitted) -> str | None:
    """Return the advice to pool, if an axis of a grid seems to count independent pieces."""
    observed = fitted.family.observed
    if not observed.on_grid or observed.is_series or observed.pooled or fitted.family.shears:
        return None
    grid = np.full(observed.shapes[0], np.nan)
    grid.ravel()[observed.sources[:, 1]] = observed.values
    nodes = np.unravel_index(observed.sources[:, 1], grid.shape)
    spacing = np.ptp(observed.places, axis=0) / [np.ptp(nodes[axis]) for axis in observed.axes]
    values = grid[tuple(slice(along.min(), along.max() + 1) for along in nodes)].squeeze()
    for long_axis, axis in enumerate(observed.axes.tolist()):
        if _counts_pieces(values, spacing, long_axis):
            return Message(
                f"data look like a batch of independent pieces along axis {axis}, not one field; "
                "to fit them together use ",
                FitCall(FBM, (Remedy("pooled", True),), first_axis=axis),
            )
    return None


def _counts_pieces(values: Array, spacing: Array, axis: int) -> bool:
    """Return whether neighbours along an axis are unrelated, though those across it are not."""
    rows = np.moveaxis(values, axis, 0)
    rows = rows[: max(_MOST_POINTS // rows[0].size, _FEWEST_ROWS_OF_NOISE)]
    across = int(np.argmax(rows.shape[1:]))
    steps = np.diff(rows, axis=across + 1)
    between, within = _mean_square(np.diff(rows, axis=0)), _mean_square(steps)
    if steps.size < _FEWEST_STEPS or not within > 0:
        return False
    bends = np.diff(steps, axis=across + 1)
    if not _mean_square(np.diff(bends, axis=0)) > _UNRELATED_BENDS * _mean_square(bends):
        return False
    # In one field, no H makes a step rougher than in proportion to its length.
    allowed = max(spacing[axis] / np.delete(spacing, axis)[across], 1.0) ** 2
    # Unrelated neighbours differ as much as any two rows do. Paths show that with one value a row,
    # and noise, whose own steps are nearly as rough, with all of them.
    deviations, present = centred(rows.reshape(len(rows), -1).T)
    freedom = max(np.maximum(present.sum(axis=1) - 1, 0).sum(), 1)
    any_two = 2 * np.sum(deviations**2) / freedom
    if between > 2 * allowed * within:  # paths, whose ratio has an error of 1 / sqrt(rows)
        least_ratio = np.clip(1 - 2.7 / math.sqrt(len(rows)), 0.3, 0.65)
        return bool(between > least_ratio * any_two)
    error = 1 / math.sqrt(freedom)
    is_white = len(rows) >= _FEWEST_ROWS_OF_NOISE and between > (1 - 3 * error) * any_two
    return bool(is_white and between > (1 + 7 * error) * allowed * within)


def _mean_square(values: Array) -> float:
    total, count = square_sum(values)
    return total / count if count else math.nan
