"""Chains (Vecchia 1988): places in an order, each regressed on a few earlier ones, its parents.

Regressions are made eight at a time, one in each lane of a vector. A group's table lists the pairs
of its members row by row, below the diagonal: the nearest parent first, and the place itself last.
"""

import numpy as np
from numba import uintp

from .._runtime.arrays import Array
from .._runtime.compile import allocating_kernel, inline, kernel
from ._intrinsics import fma, maximum, sqrt, stack_matrix
from ._simd import load, splat, store
from .kriging import Numbering, on_curve
from .neighbours import LEAF, boundary, depth_for

LANES = 8
_ROOM = 256 * LANES  # for a place and its parents


@inline
def _square_to_box(boxes: Array, node: int, places: Array, point: int) -> float:
    square = 0.0
    for axis in range(len(places)):
        at = places[axis, point]
        gap = maximum(maximum(boxes[node, axis, 0] - at, at - boxes[node, axis, 1]), 0.0)
        square += gap * gap
    return square


@allocating_kernel
def find_parents(
    places: Array, boxes: Array, earliest: Array, ranks: Array, points: Array, parents: Array
) -> None:
    """Give each of some points of a tree the ranks of the nearest earlier ones, nearest first.

    ``earliest`` is the least rank under each node. Spare entries repeat the nearest.
    """
    leaves, (ndim, count), most = len(boxes) // 2, places.shape, parents.shape[1]
    depth, pending = depth_for(count, LEAF), np.empty(256, np.int64)
    best, squares = np.empty(most), np.empty(LEAF)
    for row, point in enumerate(points):
        own, rank = leaves + (((point + 1) << depth) - 1) // count, ranks[point]
        for up in range(depth):
            pending[depth - 1 - up] = (own >> up) ^ 1
        pending[depth], waiting, found, worst, chosen = own, depth + 1, 0, np.inf, parents[row]
        while waiting:
            waiting -= 1
            node = pending[waiting]
            if earliest[node] >= rank or _square_to_box(boxes, node, places, point) >= worst:
                continue
            if node < leaves:
                left = _square_to_box(boxes, 2 * node, places, point)
                nearer = 2 * node + (_square_to_box(boxes, 2 * node + 1, places, point) < left)
                pending[waiting], pending[waiting + 1] = nearer ^ 1, nearer
                waiting += 2
                continue
            begin = boundary(count, depth, node - leaves)
            near = 0
            for other in range(uintp(begin), uintp(boundary(count, depth, node - leaves + 1))):
                square = 0.0
                for axis in range(ndim):
                    square += (places[axis, other] - places[axis, uintp(point)]) ** 2
                squares[uintp(near)], pending[uintp(128 + near)] = square, ranks[other]
                near += (square < worst) & (ranks[other] < rank)
            for i in range(near):
                square = squares[i]
                if square < worst:
                    found = min(found + 1, most)
                    at = found - 1
                    while at and best[uintp(at - 1)] > square:
                        best[uintp(at)] = best[uintp(at - 1)]
                        chosen[uintp(at)] = chosen[uintp(at - 1)]
                        at -= 1
                    best[uintp(at)], chosen[uintp(at)] = square, pending[128 + i]
                    worst = best[most - 1] if found == most else worst
        for at in range(found, most):
            chosen[at] = chosen[0] if found else rank


@kernel
def add_semivariances(
    curve: Array, numbering: Numbering, places: Array, members: Array, tables: Array
) -> None:
    """Add one term to the groups' tables. ``members[group, j, lane]`` picks a row of ``places``."""
    near = stack_matrix(3, _ROOM, np.float64)
    squares = stack_matrix(1, _ROOM, np.float64)[0]
    x, y, z = near[0], near[1], near[2]
    for group in range(len(members)):
        begin = 0
        for j in range(members.shape[1]):
            at = j * LANES
            for lane in range(LANES):
                for axis in range(3):
                    near[axis, at + lane] = places[uintp(members[group, j, lane]), axis]
            a, b, c = load(x, at), load(y, at), load(z, at)
            for k in range(0, at, LANES):
                dx, dy, dz = load(x, k) - a, load(y, k) - b, load(z, k) - c
                store(squares, k, dx * dx + dy * dy + dz * dz)
            row = tables[group, begin : begin + at]
            for k in range(len(row)):
                row[k] += on_curve(curve, numbering, squares[k])
            begin += at


@inline
def _pair(j: int, k: int) -> int:
    return (j * (j - 1) // 2 + k) * LANES


@kernel
def add_noise(noises: Array, members: Array, tables: Array) -> None:
    """Add the mean of two members' ``noises`` for every pair but a member and its own repeat.

    The two arrays have one shape.
    """
    for group in range(len(members)):
        near, own, table = members[group], noises[group], tables[group]
        for j in range(1, len(near)):
            for k in range(j):
                at = uintp(_pair(j, k))
                for lane in range(uintp(0), uintp(LANES)):
                    noise = (own[uintp(j), lane] + own[uintp(k), lane]) / 2
                    table[at + lane] += noise if near[uintp(j), lane] != near[uintp(k), lane] else 0


@kernel
def read_curve(curve: Array, numbering: Numbering, squares: Array) -> None:
    """Replace squared distances by their semivariances."""
    for k in range(len(squares)):
        squares[k] = on_curve(curve, numbering, squares[k])


@kernel
def regress(tables: Array, sill: float, ridge: float, weights: Array, variances: Array) -> None:
    """Turn semivariances into ``weights[group, parent, lane]`` and the variance that they leave.

    The nearest parent is eliminated analytically, which serves an infinite ``sill`` too. Each
    other member's variance is raised by the part ``ridge``. The tables are overwritten.
    """
    last = weights.shape[1]
    inverses = stack_matrix(1, _ROOM, np.float64)[0]
    for group in range(len(tables)):
        table, found = tables[group], weights[group]
        zero = pivot = splat(table, 0.0)
        for j in range(1, last + 1):
            row = _pair(j, 0)
            own = load(table, row)
            kept = 1.0 - own * (1 / sill)
            least = own * (1.0 + kept) * ridge + 1e-300
            pivot = own * (1.0 + kept) + least
            for k in range(1, j):
                other = _pair(k, 0)
                even, odd = fma(load(table, other), kept, own) - load(table, row + k * LANES), zero
                for at in range(LANES, (k - 1) * LANES, 2 * LANES):
                    even = fma(zero - load(table, row + at), load(table, other + at), even)
                    odd = fma(load(table, row + at + LANES), load(table, other + at + LANES), odd)
                if k % 2 == 0:
                    at = (k - 1) * LANES
                    odd = fma(load(table, row + at), load(table, other + at), odd)
                entry = (even - odd) * load(inverses, k * LANES)
                store(table, row + k * LANES, entry)
                pivot = pivot - entry * entry
            pivot = maximum(pivot, least)
            store(inverses, j * LANES, 1.0 / sqrt(pivot))
        store(variances[group], 0, pivot)
        row = _pair(last, 0)
        nearest = 1.0 - load(table, row) * (1 / sill)
        for j in range(last - 1, 0, -1):
            weight, other = load(table, row + j * LANES) * load(inverses, j * LANES), _pair(j, 0)
            store(found, j * LANES, weight)
            nearest = nearest - weight * (1.0 - load(table, other) * (1 / sill))
            for at in range(LANES, j * LANES, LANES):
                store(table, row + at, load(table, row + at) - weight * load(table, other + at))
        store(found, 0, nearest)


@kernel
def mark_ancestors(parents: Array, marked: Array) -> None:
    """Mark also the parents of every marked place, and theirs."""
    for place in range(len(parents) - 1, -1, -1):
        if marked[place]:
            for parent in parents[place]:
                marked[uintp(parent)] = True


@kernel
def trace_back(places: Array, parents: Array, weights: Array, slots: Array, rows: Array) -> None:
    """Pass each of some rising places' row on to its parents, from the last place to the first.

    Place p has row ``slots[p]``. Rows that pick out values become those values' responses to each
    place's own shock.
    """
    for n in range(len(places) - 1, -1, -1):
        place = places[n]
        for j in range(parents.shape[1] if place else 0):
            own, weight, target = rows[n], weights[place, j], rows[slots[parents[place, j]]]
            for k in range(len(own)):
                target[k] = fma(weight, own[k], target[k])


@kernel
def follow_chain(
    rows: Array,
    parents: Array,
    weights: Array,
    deviations: Array,
    normals: Array,
    values: Array,
    first: int,
    stop: int,
) -> None:
    """Set ``values[rows]`` in turn from their parents, of which each has a multiple of four.

    Any ``deviations`` scale the last of ``normals``, and are added.
    """
    skipped = len(normals) - len(deviations)
    for n in range(len(rows)):
        a = deviations[n] * normals[skipped + n] if len(deviations) else 0.0
        b = c = d = 0.0
        near, weight = parents[n], weights[n]
        for j in range(uintp(0), uintp(len(near)), uintp(4)):
            a = fma(weight[j], values[uintp(near[j])], a)
            b = fma(weight[j + uintp(1)], values[uintp(near[j + uintp(1)])], b)
            c = fma(weight[j + uintp(2)], values[uintp(near[j + uintp(2)])], c)
            d = fma(weight[j + uintp(3)], values[uintp(near[j + uintp(3)])], d)
        values[uintp(rows[n])] = (a + b) + (c + d)
