"""Sums over all pairs of scattered points, in bins of distance."""

import math

import numpy as np

from .._runtime.arrays import Array
from .._runtime.compile import allocating_kernel, inline

BLOCK = 128  # points that share a bounding box
# A vector pass for each bin beats a search for each pair, up to this many bins.
_FEW_BINS = 6


@inline
def _bin_of(edges: Array, distance: float, low: int, high: int) -> int:
    """Return the last bin from ``low`` to ``high`` that starts at or before a distance."""
    while low < high:
        middle = (low + high + 1) // 2
        if edges[middle] <= distance:
            low = middle
        else:
            high = middle - 1
    return low


@inline
def _span(boxes: Array, a: int, b: int) -> tuple[float, float]:
    """Return bounds on the distance between the points of two blocks."""
    near = far = 0.0
    for axis in range(3):
        ahead, behind = boxes[b, axis, 1] - boxes[a, axis, 0], boxes[a, axis, 1] - boxes[b, axis, 0]
        gap, reach = min(ahead, behind, 0.0), max(ahead, behind)
        near, far = near + gap * gap, far + reach * reach
    return math.sqrt(near), math.sqrt(far)


@allocating_kernel
def bin_pairs(blocks: Array, boxes: Array, edges: Array, out: Array, first: int, stop: int) -> None:
    """Set ``out[bin]`` to the sums of distance, of squared difference and of one, over pairs.

    ``blocks[b]`` has rows x, y, z and value, padded with NaN. A pair belongs to its earlier
    block. A bin holds its lower edge and not its upper.
    """
    last = len(edges) - 2
    lanes = np.zeros((last + 1, 3, BLOCK))
    distances, squares = np.empty(BLOCK), np.empty(BLOCK)
    for a in range(first, stop):
        for b in range(a, len(blocks)):
            near, far = _span(boxes, a, b)
            if near >= edges[-1] or far < edges[0]:
                continue
            low, high = _bin_of(edges, near, 0, last), _bin_of(edges, far, 0, last)
            for i in range(BLOCK):
                x, y, z, value = blocks[a, 0, i], blocks[a, 1, i], blocks[a, 2, i], blocks[a, 3, i]
                for j in range(BLOCK):
                    dx, dy, dz = blocks[b, 0, j] - x, blocks[b, 1, j] - y, blocks[b, 2, j] - z
                    distances[j] = math.sqrt(dx * dx + dy * dy + dz * dz)
                    squares[j] = (blocks[b, 3, j] - value) ** 2
                if a == b:
                    distances[: i + 1] = np.nan
                if high - low < _FEW_BINS:
                    for k in range(low, high + 1):
                        start, end = edges[k], edges[k + 1]
                        for j in range(BLOCK):
                            distance, square = distances[j], squares[j]
                            inside = (distance >= start) & (distance < end)
                            lanes[k, 0, j] += distance if inside else 0.0
                            lanes[k, 1, j] += square if inside else 0.0
                            lanes[k, 2, j] += 1.0 if inside else 0.0
                    continue
                for j in range(BLOCK):
                    if edges[0] <= distances[j] < edges[-1]:
                        k = _bin_of(edges, distances[j], low, high)
                        lanes[k, 0, j] += distances[j]
                        lanes[k, 1, j] += squares[j]
                        lanes[k, 2, j] += 1.0
    for k in range(last + 1):
        for row in range(3):
            out[k, row] = lanes[k, row].sum()
