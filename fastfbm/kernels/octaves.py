"""A random function as a sum of levels, each white noise on a lattice under a separable bump.

Noise is addressed by level and cell, so a value does not depend on which points come with it.
Points come in the order of `neighbours`, and nearby ones share a patch of each level's noise.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import uintp

from .._runtime.arrays import Array
from .._runtime.compile import chosen_by_type, inline, kernel
from ._calls import call_for_effect
from ._intrinsics import absolute, fma, rint, stack_matrix, sum_products
from ._simd import broadcast, load, splat, store, total, transpose_square
from .neighbours import boundary, bounds, depth_for
from .noise import Source

BLOCK_POINTS = 2048
PATCH_CELLS = 2**17
OVERRUN = 16  # values past a patch, which a vector reads under zero weights

Triple = tuple[int, int, int]

LEVEL = np.dtype(
    [
        ("cells_a_unit", np.float64),
        ("shifts", np.float64, 3),  # of the lattice, in cells
        ("weight", np.float64),
        ("counter", np.uint64),  # of cell zero
        # For a point whose finest level this is, one variate stands for all finer ones. It is
        # addressed by a lattice so fine that no other such point shares its counter.
        ("rest", np.float64),
        ("rest_cells_a_unit", np.float64),
        ("rest_counter", np.uint64),
    ]
)
# A counter gives four cells along the last axis. These spread the other axes' over all counters.
PLANE_STEP, ROW_STEP = np.uint64(0xD1B54A32D192ED03), np.uint64(0x9E3779B97F4A7C15)
_PATCH_SHARE = 0.7  # of the cells that its points would draw alone, up to which a patch is shared


class LevelTable(NamedTuple):
    """The function. The last of its ``levels`` is a random plane, whose slope has that weight."""

    levels: Array
    centre: Array  # where the plane is zero
    directions: Array  # of the plane: a row for each variate, in fours
    alpha: float  # of the noise, if it is stable
    bump: Array  # a polynomial for each tap, in the position within a cell, lowest power first
    # Only the lengths of these are used, which the compiler then knows.
    taps: tuple[int, ...]
    axes: tuple[int, ...]
    members: tuple[int, ...]  # one, or a vector of them, which lie side by side in sums and patches


class Sites(NamedTuple):
    """Points in tree order. With no ``finest`` level for each, all take every level.

    Where H varies, levels have unit weights and ``own`` has four rows: the plane's slope over its
    weight, the ratio of each weight to the next finer, the finest weight, and that of the rest.
    """

    places: Array
    finest: Array
    own: Array


class Workspace(NamedTuple):
    """One thread's scratch. Its first three arrays list the points that the level reaches."""

    places: Array
    numbers: Array
    sums: Array
    counters: Array
    patch: Array


@inline
def _counter(first: Any, plane: int, row: int, column: int) -> Any:
    steps = np.uint64(plane) * PLANE_STEP + np.uint64(row) * ROW_STEP
    return first + steps + np.uint64(column >> 2)


@inline
def _cell(level: Any, axis: int, x: float) -> Any:
    return np.int64(np.rint(fma(x, level.cells_a_unit, level.shifts[axis])))


@inline
def _span(level: Any, places: Array, axis: int, begin: int, end: int, taps: int) -> tuple[int, int]:
    """Return the first cell, and the number, that some points read along an axis, if any."""
    if axis < 0:
        return 0, 1
    low, high = bounds(places[axis, begin:end])
    first, last = _cell(level, axis, low), _cell(level, axis, high) + taps - 1
    return (
        (first & -4, (last | 3) + 1 - (first & -4))
        if axis == len(places) - 1
        else (first, last + 1 - first)
    )


@inline
def _weigh_axis(bump: Array, taps: int, t: Any, weights: Array) -> None:
    """Store each tap's weight for eight points. A tap mirrors its opposite."""
    square, terms = t * t, taps - 1
    for tap in range(taps // 2):
        even, odd = (
            broadcast(bump, tap * terms + terms - 1),
            broadcast(bump, tap * terms + terms - 2),
        )
        for power in range(terms - 3, 0, -2):
            even = fma(even, square, broadcast(bump, tap * terms + power))
            odd = fma(odd, square, broadcast(bump, tap * terms + power - 1))
        even = fma(even, square, broadcast(bump, tap * terms))
        store(weights, 8 * tap, fma(odd, t, even))
        store(weights, 8 * (taps - 1 - tap), fma(odd, 0 - t, even))


@inline
def _read_apart(
    table: LevelTable, patch: Array, starts: Array, strides: Triple, weights: Array, rows: Array
) -> None:
    """Set ``rows[tap, point]`` to the patch summed over the leading axes, point by point."""
    ndim, taps = len(table.axes), len(table.taps)
    for vector in range((taps + 7) // 8):
        for lane in range(len(starts)):
            at = np.int64(starts[lane]) + 8 * vector
            across = weights, 128 + lane, 8
            if ndim == 1:
                along = load(patch, at)
            elif ndim == 2:
                along = sum_products(table.taps, across, (patch, at, strides[1]))
            else:
                along = splat(patch, 0)
                for tap in range(taps):
                    lines = patch, at + tap * strides[0], strides[1]
                    plane = sum_products(table.taps, across, lines)
                    along = fma(broadcast(weights, lane + 8 * tap), plane, along)
            store(rows, 64 * vector + 8 * lane, along)
        transpose_square(rows, 64 * vector)


@inline
def _read_together(
    table: LevelTable, patch: Array, start: int, strides: Triple, weights: Array, rows: Array
) -> None:
    """Give the same bits, twice as fast, for eight points in one cell."""
    ndim, taps = len(table.axes), len(table.taps)
    for column in range(taps):
        at, across = start + column, (weights, 128, 8)
        if ndim == 1:
            along = broadcast(patch, at)
        elif ndim == 2:
            along = sum_products(table.taps, (patch, at, strides[1]), across)
        else:
            along = splat(patch, 0)
            for tap in range(taps):
                cells = patch, at + tap * strides[0], strides[1]
                along = fma(load(weights, 8 * tap), sum_products(table.taps, cells, across), along)
        store(rows, 8 * column, along)


def _add_for_one(
    table: LevelTable,
    weight: float,
    workspace: Workspace,
    starts: Array,
    strides: Triple,
    weights: Array,
    first: int,
) -> None:
    """The points have a lane each. Spare lanes hold rubbish, which is never stored."""
    rows, patch, sums = stack_matrix(1, 128, np.float64), workspace.patch, workspace.sums
    if total(absolute(load(starts, 0) - starts[0])) == 0:
        _read_together(table, patch, np.int64(starts[0]), strides, weights, rows)
    else:
        _read_apart(table, patch, starts, strides, weights, rows)
    even, odd = splat(patch, 0), splat(patch, 0)
    for tap in range(0, len(table.taps), 2):
        even = fma(load(weights[2], 8 * tap), load(rows, 8 * tap), even)
        odd = fma(load(weights[2], 8 * tap + 8), load(rows, 8 * tap + 8), odd)
    added = fma(even + odd, weight, load(sums, first))
    if len(starts) == 8:
        store(sums, first, added)
    else:
        store(rows, 0, added)
        for lane in range(len(starts)):
            sums[first + lane] = rows[0, lane]


def _add_for_many(
    table: LevelTable,
    weight: float,
    workspace: Workspace,
    starts: Array,
    strides: Triple,
    weights: Array,
    first: int,
) -> None:
    """The members have a lane each, in one or two dimensions. Sums run in the same order."""
    patch, sums, is_line = workspace.patch, workspace.sums, len(table.axes) == 1
    for point in range(len(starts)):
        at, across = 8 * np.int64(starts[point]), (weights, 128 + point, 8)
        even, odd = splat(patch, 0), splat(patch, 0)
        for tap in range(len(table.taps)):
            cells = patch, at + 8 * tap, 8 * strides[1]
            along = load(patch, cells[1]) if is_line else sum_products(table.taps, across, cells)
            even, odd = odd, fma(broadcast(weights[2], 8 * tap + point), along, even)
        store(sums, 8 * (first + point), fma(even + odd, weight, load(sums, 8 * (first + point))))


# Add a level to the sums of up to eight points, from the first cell that each reads.
_add_points = chosen_by_type(
    lambda table: _add_for_one if len(table[table.fields.index("members")]) == 1 else _add_for_many
)


@inline
def _smooth(
    table: LevelTable,
    level: Any,
    corner: Triple,
    strides: Triple,
    workspace: Workspace,
    begin: int,
    end: int,
) -> None:
    """Add one level to some points' sums, from a patch whose first cell is ``corner``."""
    weights, starts = stack_matrix(3, 128, np.float64), stack_matrix(1, 8, np.float64)[0]
    ndim = len(table.axes)
    for first in range(begin, end, 8):
        start = splat(workspace.patch, 0)
        for axis in range(ndim):
            x, slot = load(workspace.places[axis], first), 3 - ndim + axis
            cell = rint(fma(x, level.cells_a_unit, level.shifts[axis]))
            start = fma(cell - corner[slot], strides[slot], start)
            # Fused, this keeps every digit of a map coordinate.
            within = fma(x, level.cells_a_unit, 0 - cell) + level.shifts[axis]
            _weigh_axis(table.bump, len(table.taps), within, weights[slot])
        store(starts, 0, start)
        _add_points(table, level.weight, workspace, starts[: end - first], strides, weights, first)


@inline
def _draw(
    table: LevelTable,
    source: Source,
    listed: Array,
    workspace: Workspace,
    count: int,
    counter_count: Array,
) -> None:
    """Fill the patch from the first counters; or, given ``counter_count``, only list them."""
    if len(counter_count):
        for i in range(min(count, len(listed) - counter_count[0])):
            listed[counter_count[0] + i] = workspace.counters[i]
        counter_count[0] += count
        return
    call_for_effect(
        source.drawer, (source, table.alpha, listed, workspace.counters[:count], workspace.patch)
    )
    for i in range(OVERRUN):
        workspace.patch[4 * count * len(table.members) + i] = 0


@inline
def _add_level(
    table: LevelTable,
    level: Any,
    source: Source,
    listed: Array,
    workspace: Workspace,
    active: int,
    tree: tuple[int, int, int],
    counter_count: Array,
) -> None:
    """Cut a block, which is a node of the tree, into parts that are worth one patch each."""
    places, numbers, counters = workspace.places, workspace.numbers, workspace.counters
    ndim, taps, (count, depth, node) = len(table.axes), len(table.taps), tree
    alone = (taps + 3.0) * float(taps) ** (ndim - 1)
    top, begin = depth, 0
    while begin < active:
        end, limit = begin, boundary(count, depth, node + 1)
        if numbers[active - 1] < limit:
            end = active
        while end < active and numbers[end] < limit:
            end += 1
        if end > begin:
            i, planes = _span(level, places, ndim - 3, begin, end, taps)
            j, rows = _span(level, places, ndim - 2, begin, end, taps)
            k, columns = _span(level, places, ndim - 1, begin, end, taps)
            cells = float(planes) * rows * columns
            if end > begin + 1 and cells > min(PATCH_CELLS, _PATCH_SHARE * alone * (end - begin)):
                depth, node = depth + 1, 2 * node
                continue
            run = columns >> 2
            for plane in range(planes):
                for row in range(rows):
                    first, line = (
                        _counter(level.counter, i + plane, j + row, k),
                        counters[(plane * rows + row) * run :],
                    )
                    for step in range(run):
                        line[step] = first + np.uint64(step)
            _draw(table, source, listed, workspace, planes * rows * run, counter_count)
            if not len(counter_count):
                strides = rows * columns, columns, np.int64(1)
                _smooth(table, level, (i, j, k), strides, workspace, begin, end)
        begin, node = end, node + 1
        while depth > top and node % 2 == 0:
            depth, node = depth - 1, node // 2


@inline
def _rest_cell(level: Any, places: Array, axis: int, point: int) -> Any:
    if axis < 0:
        return 0
    return np.int64(np.rint(fma(places[axis, point], level.rest_cells_a_unit, level.shifts[axis])))


@inline
def _finish(
    table: LevelTable,
    number: int,
    sites: Sites,
    source: Source,
    listed: Array,
    workspace: Workspace,
    active: int,
    out: Array,
    counter_count: Array,
) -> int:
    """Write out the points whose finest level this was, and return how many are left."""
    (places, numbers, sums, counters, patch), (_, finest, own) = workspace, sites
    level, members = table.levels[number], len(table.members)
    ndim, leaving, left = len(table.axes), 0, 0
    has_rest = len(finest) > 0 and level.rest != 0
    for point in range(active if has_rest else 0):
        if finest[numbers[point]] == number:
            i, j = (
                _rest_cell(level, places, ndim - 3, point),
                _rest_cell(level, places, ndim - 2, point),
            )
            counters[leaving] = _counter(
                level.rest_counter, i, j, _rest_cell(level, places, ndim - 1, point)
            )
            leaving += 1
    _draw(table, source, listed, workspace, leaving, counter_count)
    for point in range(active):
        site = numbers[point]
        if len(finest) and finest[site] != number:
            for axis in range(ndim):
                places[axis, left] = places[axis, point]
            numbers[left] = site
            for lane in range(members):
                sums[members * left + lane] = sums[members * point + lane]
            left += 1
        elif not len(counter_count):
            scale, rest = (
                (own[2, site], own[3, site] * level.rest) if len(own) else (1.0, level.rest)
            )
            for lane in range(members):
                variate = patch[4 * members * (point - left) + lane] if has_rest else 0.0
                out[members * site + lane] = scale * sums[members * point + lane] + rest * variate
    return left


@inline
def _begin_block(
    table: LevelTable, sites: Sites, workspace: Workspace, begin: int, count: int
) -> None:
    """List a block's points, and start their sums with the plane, whose variates are drawn."""
    sums, directions, members = workspace.sums, table.directions, len(table.members)
    slopes = stack_matrix(1, 8, np.float64)[0]
    for point in range(count):
        workspace.numbers[point] = begin + point
    for i in range(members * count):
        sums[i] = 0.0
    for axis in range(len(table.axes)):
        for lane in range(members):
            slope = 0.0
            for direction in range(len(directions)):
                slope = fma(
                    directions[direction, axis], workspace.patch[members * direction + lane], slope
                )
            slopes[lane] = slope * table.levels[-1].weight
        given, places, centre = (
            sites.places[axis, begin:],
            workspace.places[axis],
            table.centre[axis],
        )
        for point in range(count):
            places[point] = x = given[point]
            for lane in range(members):
                at = uintp(members * point + lane)
                sums[at] = fma(slopes[lane], x - centre, sums[at])


@inline
def _scale_sums(sites: Sites, row: int, workspace: Workspace, active: int) -> None:
    for point in range(active if len(sites.own) else 0):
        workspace.sums[point] *= sites.own[row, workspace.numbers[point]]


@kernel
def sum_octaves(
    table: LevelTable,
    sites: Sites,
    source: Source,
    listed: Array,
    workspace: Workspace,
    counter_count: Array,
    made: int,
    shares: int,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Set ``out`` to the function, in tree order, on some equal shares of the blocks.

    The caller's own noise has four values for each of the sorted counters ``listed``. With a
    ``counter_count``, nothing is summed: the counters are counted there, and listed if they fit.
    A vector of members is summed for the first of them, when those already ``made`` fill vectors.
    """
    if made % len(table.members):
        return
    count, levels = sites.places.shape[1], table.levels
    depth, top = depth_for(count, BLOCK_POINTS), len(levels) - 1
    for block in range((first << depth) // shares, (stop << depth) // shares):
        begin = boundary(count, depth, block)
        active = boundary(count, depth, block + 1) - begin
        for counter in range(len(table.directions) // 4):
            workspace.counters[counter] = levels[top].counter + np.uint64(counter)
        _draw(table, source, listed, workspace, len(table.directions) // 4, counter_count)
        _begin_block(table, sites, workspace, begin, active)
        _scale_sums(sites, np.int64(0), workspace, active)
        finest, first_to_finish = sites.finest[begin : begin + active], 0
        for point in range(len(finest)):
            first_to_finish = max(first_to_finish, finest[point])
        for number in range(top, -1, -1):
            level = levels[number]
            if number < top:
                _scale_sums(sites, np.int64(1), workspace, active)
                _add_level(
                    table,
                    level,
                    source,
                    listed,
                    workspace,
                    active,
                    (count, depth, block),
                    counter_count,
                )
            if number <= first_to_finish:
                active = _finish(
                    table, number, sites, source, listed, workspace, active, out, counter_count
                )
            if not active:
                break


@kernel
def place_sums(
    sums: Array,
    others: Array,
    origin: Array,
    origin_site: int,
    made: int,
    order: Array,
    shares: int,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Set ``out[order]`` to one member's column of ``sums``, plus the levels of any ``others``.

    If there is an ``origin``, its row ``origin_site`` is subtracted, with that site's others.
    """
    lane, zero = uintp(made % sums.shape[1]), 0.0
    if len(origin):
        zero = origin[origin_site, lane] + (others[origin_site] if len(others) else 0.0)
    for i in range(uintp(len(order) * first // shares), uintp(len(order) * stop // shares)):
        out[uintp(order[i])] = (sums[i, lane] + (others[i] if len(others) else 0.0)) - zero


@kernel
def scratch_for_points(ndim: int, count: int, first: int, stop: int) -> int:
    """Return the bytes that hold some points' places, order and sums."""
    return 8 * (ndim + 2) * count
