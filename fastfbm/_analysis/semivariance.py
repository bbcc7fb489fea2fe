"""The experimental semivariogram of a grid, or of scattered data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._runtime import checks
from .._runtime.arrays import Array
from .._runtime.memory import require_memory
from .._runtime.messages import Message, Remedy
from .grids import along, as_grid, whole_lags, whole_numbers
from .pairs import line_sums, pair_sums
from .scattered_pairs import binned_sums


@dataclass(frozen=True, eq=False)
class Variogram:
    """An experimental semivariogram.

    Attributes
    ----------
    lags : ndarray
        Distances, in the units of ``spacing`` or ``points``.
    gamma : ndarray
        Half the mean squared difference at each lag.
    counts : ndarray
        The number of unordered pairs behind each value.
    """

    lags: Array
    gamma: Array
    counts: Array


def variogram(
    data: ArrayLike,
    lags: ArrayLike | None = None,
    *,
    spacing: float | Sequence[float] = 1.0,
    direction: int | Sequence[int] | None = None,
    points: ArrayLike | None = None,
) -> Variogram:
    """Measure half the mean squared difference between values, lag by lag.

    Parameters
    ----------
    data : array_like
        A grid with 1 to 3 axes, or a value for each point. NaN and masked ones are skipped.
    lags : array_like, optional
        Lags in whole steps. The default is every lag that has a pair, up to half the longest
        side when the variogram of a 2-D or 3-D grid is omnidirectional. With ``points``, the
        edges of distance bins, as for `numpy.histogram`. By default those are half an octave
        wide, from the usual distance between neighbours to half the longest side.
    spacing : float or sequence of float, optional
        The distance between nodes, for all axes or for each.
    direction : sequence of int or int, optional
        One step as a vector of cells, such as ``(1, -1)``, or the number of an axis. Without
        it a step is the smallest spacing, and lag k pools the pairs, in all directions, whose
        distance rounds to k steps.
    points : array_like, optional
        The coordinates of scattered data, of shape ``(n, ndim)``, or ``(n,)`` on a line. Every
        pair is counted, in all directions.

    Returns
    -------
    Variogram
        ``lags`` (the mean distance of the pairs), ``gamma`` and ``counts``. A lag that you ask
        for and that has no pair has a count of 0, and NaN for ``gamma``.

    Examples
    --------
    >>> import fastfbm as ff
    >>> result = ff.variogram([0, 1, float("nan"), 3, 4], [1, 2], spacing=10.0)
    >>> result.lags, result.gamma, result.counts
    (array([10., 20.]), array([0.5, 2. ]), array([2, 1]))
    >>> ff.variogram([1, 2, 5], [0, 2, 6], points=[[0, 0], [0, 1], [4, 0]]).gamma
    array([0.5 , 6.25])
    """
    if points is None:
        distances, sums, counts = _on_grid(*as_grid(data, spacing), direction, lags)
    elif direction is not None or np.any(np.not_equal(spacing, 1.0)):
        raise ValueError(
            Message(
                Remedy("direction"),
                " and ",
                Remedy("spacing"),
                " describe a grid; leave them out with points",
            )
        )
    else:
        distances, sums, counts = binned_sums(data, points, lags)
    gamma = np.divide(sums, 2 * counts, out=np.full(len(sums), np.nan), where=counts > 0)
    kept = counts > 0 if lags is None else slice(None)
    return Variogram(distances[kept], gamma[kept], counts[kept])


def _on_grid(values: Array, spacing: Array, direction: Any, lags: Any) -> tuple[Array, ...]:
    long_axes = np.flatnonzero(np.array(values.shape) > 1)
    if direction is None and len(long_axes) > 1:
        return _omnidirectional(values.squeeze(), spacing[long_axes], lags)
    vector = _step_vector(long_axes[0] if direction is None else direction, values)
    return _directional(values, spacing, vector, lags)


def _step_vector(direction: Any, values: Array) -> Array:
    ndim = values.ndim
    if np.ndim(direction) == 0:
        axis = checks.integer("direction, as an axis number,", direction, -ndim, ndim - 1)
        vector = np.array(along(axis % ndim, 1, ndim))
    else:
        vector = whole_numbers("direction", direction)
    if len(vector) != ndim or not vector.any():
        raise ValueError(
            Message(
                Remedy("direction"),
                f" must have one integer for each of {ndim} axes, not all zero; got {direction}",
            )
        )
    if (np.abs(vector) >= values.shape).any():
        raise ValueError(
            Message(
                Remedy("direction"),
                f" {direction} leaves a grid of shape {values.shape} in one step; "
                "use a shorter vector or another axis",
            )
        )
    return vector


def _directional(values: Array, spacing: Array, vector: Array, lags: Any) -> tuple[Array, ...]:
    longest = min((n - 1) // abs(v) for n, v in zip(values.shape, vector, strict=True) if v)
    lags = np.arange(1, longest + 1) if lags is None else whole_lags(lags, longest)
    return lags * np.linalg.norm(vector * spacing), *line_sums(values, vector, lags)


def _omnidirectional(values: Array, spacing: Array, lags: Any) -> tuple[Array, ...]:
    step = spacing.min()
    cell, last = spacing / step, np.array(values.shape) - 1
    if lags is None:
        longest = max(int((last * cell).max() / 2), 1)
    else:
        lags = whole_lags(lags, int(np.linalg.norm(last * cell) + 0.5))
        longest = lags.max()
    reach = np.minimum(last, (longest + 0.5) // cell).astype(np.int64)
    require_memory(32 * np.prod(2.0 * reach + 1), "this variogram", values.size)

    # Of each offset and its opposite, keep the one that comes later in the box.
    box = np.ix_(np.arange(reach[0] + 1), *(np.arange(-r, r + 1) for r in reach[1:]))
    distance = np.sqrt(sum((k * size) ** 2 for k, size in zip(box, cell, strict=True)))
    distance[0].flat[: distance[0].size // 2] = 0
    ring = np.floor(distance + 0.5)
    wanted = (ring >= 1) & (ring <= longest) if lags is None else np.isin(ring, lags)
    offsets = np.argwhere(wanted)
    offsets[:, 1:] -= reach[1:]
    distance, ring = distance[wanted], ring[wanted]

    rings = np.unique(ring if lags is None else lags)
    ring = np.searchsorted(rings, ring)
    sums, counts = pair_sums(values, offsets)
    sums, lengths, counts = (
        np.bincount(ring, weights, len(rings)) for weights in (sums, counts * distance, counts)
    )
    lengths = np.divide(lengths, counts, out=rings.astype(np.float64), where=counts > 0)
    order = slice(None) if lags is None else np.searchsorted(rings, lags)
    return step * lengths[order], sums[order], counts[order].astype(np.int64)
