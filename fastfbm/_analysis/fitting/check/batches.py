"""Does an axis of a grid count independent pieces?"""

import math

import numpy as np

from ...._models import FBM
from ...._runtime.arrays import Array
from ...._runtime.messages import FitCall, Message, Remedy
from ...grids import centred, square_sum
from .rivals import Fitted

_SHORTEST_LINE, _MOST_POINTS, _FEWEST_STEPS = 16, 2**20, 100


def looks_like_batch(fitted: Fitted) -> str | None:
    """Return the advice to pool, if an axis of a grid seems to count independent pieces."""
    seen = fitted.family.seen
    if not seen.on_grid or seen.is_series or seen.pooled or fitted.family.shears:
        return None
    grid = np.full(seen.shapes[0], np.nan)
    grid.ravel()[seen.sources[:, 1]] = seen.values
    nodes = np.unravel_index(seen.sources[:, 1], grid.shape)
    spacing = np.ptp(seen.places, axis=0) / [np.ptp(nodes[axis]) for axis in seen.axes]
    values = grid[tuple(slice(along.min(), along.max() + 1) for along in nodes)].squeeze()
    for long_axis, axis in enumerate(seen.axes.tolist()):
        if _counts_pieces(values, spacing, long_axis):
            return Message(
                f"data look like a batch of independent pieces along axis {axis}, not one field; "
                "to fit them together use ",
                FitCall(FBM, (Remedy("pooled", True),), first_axis=axis),
            )
    return None


def _counts_pieces(values: Array, spacing: Array, axis: int) -> bool:
    """Return whether neighbours along an axis are strangers, though those across it are not."""
    rows = np.moveaxis(values, axis, 0)
    rows = rows[: max(_MOST_POINTS // rows[0].size, _SHORTEST_LINE)]
    across = int(np.argmax(rows.shape[1:]))
    steps = np.diff(rows, axis=across + 1)
    between, within = _mean_square(np.diff(rows, axis=0)), _mean_square(steps)
    if steps.size < _FEWEST_STEPS or not within > 0:
        return False
    bends = np.diff(steps, axis=across + 1)
    if not _mean_square(np.diff(bends, axis=0)) > 1.5 * _mean_square(bends):
        return False
    # In one field, no H makes a step rougher than in proportion to its length.
    allowed = max(spacing[axis] / np.delete(spacing, axis)[across], 1.0) ** 2
    # Strangers differ as much as any two rows do. Paths show that with one value a row, and
    # noise, whose own steps are nearly as rough, with all of them.
    deviations, present = centred(rows.reshape(len(rows), -1).T)
    freedom = max(np.maximum(present.sum(axis=1) - 1, 0).sum(), 1)
    any_two, chance = 2 * np.sum(deviations**2) / freedom, 1 / math.sqrt(freedom)
    if between > 2 * allowed * within:
        return bool(between > np.clip(1 - 2.7 / math.sqrt(len(rows)), 0.3, 0.65) * any_two)
    white = len(rows) >= _SHORTEST_LINE and between > (1 - 3 * chance) * any_two
    return bool(white and between > (1 + 7 * chance) * allowed * within)


def _mean_square(values: Array) -> float:
    total, count = square_sum(values)
    return total / count if count else math.nan
