"""Points in the order of a k-d tree, and the distance from each to its nearest neighbour.

``places`` has a row for each axis. The tree is implicit: node i at depth d holds the points from
``boundary(n, d, i)`` to ``boundary(n, d, i + 1)``.
"""

import math

import numpy as np
from numba.extending import register_jitable

from .._runtime.arrays import Array
from .._runtime.compile import allocating_kernel, inline, kernel
from ._calls import DONE, WRONG_POINTS, array_at
from ._intrinsics import maximum, minimum, stack_matrix
from ._simd import lanes, load, splat, store

LEAF = 16  # the most points in one


@register_jitable
def depth_for(count: int, most: int) -> int:
    """Return the least depth at which no node has more than ``most`` points."""
    depth = 0
    while count > most << depth:
        depth += 1
    return depth


@inline
def boundary(count: int, depth: int, node: int) -> int:
    return (count * node) >> depth


@inline
def bounds(values: Array) -> tuple[float, float]:
    """Return the least and the largest of some contiguous float64 values."""
    low = high = values[0]
    whole = len(values) & -lanes(values)
    if whole > lanes(values):
        spill = stack_matrix(2, 8, np.float64)
        lows = highs = splat(values, low)
        for i in range(0, whole, lanes(values)):
            lows, highs = minimum(lows, load(values, i)), maximum(highs, load(values, i))
        store(spill, 0, lows)
        store(spill, 8, highs)
        for lane in range(8):
            low, high = minimum(low, spill[0, lane]), maximum(high, spill[1, lane])
    for i in range(whole if whole > lanes(values) else 1, len(values)):
        low, high = minimum(low, values[i]), maximum(high, values[i])
    return low, high


@inline
def _move_below(places: Array, order: Array, axis: int, limit: float, begin: int, end: int) -> int:
    """Bring the points below a limit to the front, with no branch, and return where they end."""
    front = begin
    for i in range(begin, end):
        below = places[axis, i] < limit
        for row in range(len(places)):
            places[row, i], places[row, front] = places[row, front], places[row, i]
        order[i], order[front] = order[front], order[i]
        front += below
    return front


@inline
def _split(places: Array, order: Array, axis: int, begin: int, middle: int, end: int) -> None:
    """Leave no point before ``middle`` further along the axis than any after it."""
    values, state = places[axis], begin
    while end - begin > 1:
        state = (state * 1103515245 + 12345) & 0x7FFFFFFF
        quarter = (end - begin) >> 2
        a, b = values[begin + state % (end - begin)], values[begin + quarter]
        c = values[end - 1 - quarter]
        pivot = maximum(minimum(a, b), minimum(maximum(a, b), c))
        front = _move_below(places, order, axis, pivot, begin, end)
        if front == begin:  # the pivot is the least, so its equals go to the front
            front = _move_below(places, order, axis, np.nextafter(pivot, np.inf), begin, end)
            if front >= middle:
                return
        if front == middle:
            return
        begin, end = (front, end) if front < middle else (begin, front)


@kernel
def arrange_points(
    address: int,
    strides: tuple[int, int],
    anchor: Array,
    metric: Array,
    reach: float,
    places: Array,
    order: Array,
    first: int,
    stop: int,
) -> int:
    """Set ``places`` to ``metric @ (point - anchor)``, in tree order, and ``order`` to whose it is.

    The points are a float64 matrix at an address. A code refuses any place beyond ``reach``.
    """
    (ndim, count), wrong = places.shape, False
    for i in range(count):
        order[i] = i
        for row in range(ndim):
            total = 0.0
            for axis in range(ndim):
                entry = array_at(address + i * strides[0] + axis * strides[1], (1,), np.float64)
                total += metric[row, axis] * (entry[0] - anchor[axis])
            places[row, i] = total
            wrong |= not abs(total) <= reach
    if wrong:
        return WRONG_POINTS
    # Depth first, so that small nodes are finished while they are in cache.
    leaves, depth, node = depth_for(count, LEAF), 0, 0
    while depth or not node:
        if depth < leaves:
            begin, end = boundary(count, depth, node), boundary(count, depth, node + 1)
            widest, width = 0, 0.0
            for axis in range(ndim):
                low, high = bounds(places[axis, begin:end])
                widest, width = (axis, high - low) if high - low > width else (widest, width)
            depth, node = depth + 1, 2 * node
            _split(places, order, widest, begin, boundary(count, depth, node + 1), end)
        else:
            node += 1
            while depth and node % 2 == 0:
                depth, node = depth - 1, node // 2
    return DONE


@kernel
def bound_nodes(places: Array, boxes: Array) -> None:
    """Set ``boxes[2**d + i, axis]`` to the ends of node i at depth d, down to the leaves."""
    leaves, (ndim, count) = len(boxes) // 2, places.shape
    depth = depth_for(count, LEAF)
    for node in range(len(boxes) - 1, 0, -1):
        for axis in range(ndim):
            if node >= leaves:
                begin = boundary(count, depth, node - leaves)
                low, high = bounds(places[axis, begin : boundary(count, depth, node - leaves + 1)])
            else:
                low = minimum(boxes[2 * node, axis, 0], boxes[2 * node + 1, axis, 0])
                high = maximum(boxes[2 * node, axis, 1], boxes[2 * node + 1, axis, 1])
            boxes[node, axis, 0], boxes[node, axis, 1] = low, high


@inline
def _may_be_nearer(boxes: Array, node: int, places: Array, point: int, best: float) -> bool:
    square, elsewhere = 0.0, False
    for axis in range(len(places)):
        below, above = (
            boxes[node, axis, 0] - places[axis, point],
            places[axis, point] - boxes[node, axis, 1],
        )
        gap = maximum(maximum(below, above), 0.0)
        square += gap * gap
        elsewhere |= (below != 0) | (above != 0)
    return elsewhere and square < best


@allocating_kernel
def nearest_gaps(places: Array, boxes: Array, gaps: Array, first: int, stop: int) -> None:
    """Find, for points ``first`` to ``stop``, the least distance above zero to another."""
    leaves, (ndim, count) = len(boxes) // 2, places.shape
    depth, pending = depth_for(count, LEAF), np.empty(256, np.int64)
    for point in range(first, stop):
        # The point's own leaf comes off the stack first, then ever larger siblings.
        own, best = leaves + (((point + 1) << depth) - 1) // count, np.inf
        for up in range(depth):
            pending[depth - 1 - up] = (own >> up) ^ 1
        pending[depth], waiting = own, depth + 1
        while waiting:
            waiting -= 1
            node = pending[waiting]
            if not _may_be_nearer(boxes, node, places, point, best):
                continue
            if node < leaves:
                pending[waiting], pending[waiting + 1] = 2 * node, 2 * node + 1
                waiting += 2
                continue
            node -= leaves
            for other in range(boundary(count, depth, node), boundary(count, depth, node + 1)):
                square = 0.0
                for axis in range(ndim):
                    square += (places[axis, other] - places[axis, point]) ** 2
                best = minimum(best, square if square else best)
        gaps[point] = math.sqrt(best)
