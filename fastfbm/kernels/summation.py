"""The fast sum of weights times a semivariogram: its smooth part on a lattice, the rest by pairs.

A lattice has three axes. A place at position u along one has the `TAPS` nodes from floor(u) on,
weighted by a B-spline; either of the first two axes may instead have a single node. ``splines``
holds the taps' polynomials in the fraction of u, a row for each power.
"""

import numpy as np
from numba import uintp

from .._runtime.arrays import Array
from .._runtime.compile import allocating_kernel, inline, kernel
from ._intrinsics import FftPlan, as_row, execute, fma, maximum, minimum, stack_matrix
from ._runs import add_runs
from ._simd import Vector, broadcast, load, splat, store, total
from .kriging import Numbering, on_curve

TAPS = 8  # one vector
BLOCK = 8  # targets that share a list of near sources: also one vector
BLOCKS_TOGETHER = 256
LINES_TOGETHER = 8
# A zone's row: its ends in squared distance, the middle and scale of its polynomial's argument,
# and that polynomial's ascending coefficients.
ZONE_HEAD, ZONE_TERMS = 4, 10


@inline
def _taps(splines: Array, position: float) -> tuple[np.int64, Vector]:
    node = np.int64(position)
    fraction, weights = splat(splines, position - node), load(splines, (TAPS - 1) * TAPS)
    for power in range(TAPS - 2, -1, -1):
        weights = fma(weights, fraction, load(splines, power * TAPS))
    return node, weights


@inline
def _leading_taps(
    splines: Array, position: float, nodes: int, out: Array
) -> tuple[np.int64, np.int64]:
    """Write the weights along one of the first two axes; return the first node and their count."""
    if nodes == 1:
        out[0] = 1.0
        return np.int64(0), np.int64(1)
    node, weights = _taps(splines, position)
    store(out, 0, weights)
    return node, np.int64(TAPS)


@kernel
def spread_weights(
    splines: Array, positions: Array, weights: Array, lattice: Array, first: int, stop: int
) -> None:
    """Add each source's weight to the nodes about its row of ``positions``."""
    taps, (planes, rows, columns) = stack_matrix(2, TAPS, np.float64), lattice.shape
    for n in range(len(positions)):
        i, across = _leading_taps(splines, positions[n, 0], planes, taps[0])
        j, down = _leading_taps(splines, positions[n, 1], rows, taps[1])
        k, along = _taps(splines, positions[n, 2])
        for a in range(across):
            for b in range(down):
                at = ((i + a) * rows + j + b) * columns + k
                share = splat(lattice, weights[n] * taps[0, a] * taps[1, b])
                store(lattice, at, fma(share, along, load(lattice, at)))


@kernel
def add_at_points(
    splines: Array,
    lattice: Array,
    positions: Array,
    order: Array,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Add the lattice's spline at each row of ``positions`` to that row's entry of ``order``."""
    taps, (planes, rows, columns) = stack_matrix(2, TAPS, np.float64), lattice.shape
    together = BLOCK * BLOCKS_TOGETHER
    for n in range(first * together, min(stop * together, len(positions))):
        i, across = _leading_taps(splines, positions[n, 0], planes, taps[0])
        j, down = _leading_taps(splines, positions[n, 1], rows, taps[1])
        k, along = _taps(splines, positions[n, 2])
        sums = splat(lattice, 0.0)
        for a in range(across):
            plane = splat(lattice, 0.0)
            for b in range(down):
                at = ((i + a) * rows + j + b) * columns + k
                plane = fma(broadcast(taps, TAPS + b), load(lattice, at), plane)
            sums = fma(broadcast(taps, a), plane, sums)
        out[uintp(order[n])] += total(sums * along)


@inline
def _blend(source: Array, node: int, weights: Array, starts: Array, out: Array) -> None:
    """Set ``out`` to a weighted sum of the source's runs of its length, from run ``node`` on."""
    for tap in range(len(weights)):
        starts[tap] = (node + tap) * len(out)
    for k in range(len(out)):
        out[k] = 0.0
    add_runs(source, starts[: len(weights)], weights, out)


@kernel
def add_on_grid(
    nodes: tuple[Array, Array, Array],
    taps: tuple[Array, Array, Array],
    lattice: Array,
    plane: Array,
    row: Array,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Add the lattice's spline to some planes of a grid, an axis at a time.

    Along each axis, each of the grid's indices has its first lattice node and a row of taps.
    """
    starts, flat = stack_matrix(1, TAPS, np.int64)[0], as_row(lattice)[0]
    firsts, last_taps = nodes[2], taps[2]
    for i in range(first, stop):
        _blend(flat, nodes[0][i], taps[0][i], starts, plane)
        for j in range(out.shape[1]):
            _blend(plane, nodes[1][j], taps[1][j], starts, row)
            target = out[i, j]
            for k in range(len(target)):
                target[k] += total(load(last_taps, k * TAPS) * load(row, firsts[k]))


@kernel
def transform_planes(
    plan: FftPlan, lattice: Array, padded: Array, modes: Array, first: int, stop: int
) -> None:
    """Pad some planes of the lattice with zeros, and transform each into its row of ``modes``."""
    flat = as_row(padded)[0]
    for i in range(first, stop):
        for k in range(len(flat)):
            flat[k] = 0.0
        for j in range(lattice.shape[1]):
            source, target = lattice[i, j], padded[j]
            for k in range(len(source)):
                target[k] = source[k]
        execute(plan, padded, modes[i])


@kernel
def filter_lines(
    plans: tuple[FftPlan, FftPlan],
    spectrum: Array,
    lines: Array,
    modes: Array,
    first: int,
    stop: int,
) -> None:
    """Pad some groups of columns of ``modes``, transform them, scale them and transform back.

    ``spectrum`` has a row for each column. ``lines`` is scratch for two such groups.
    """
    for begin in range(first * LINES_TOGETHER, stop * LINES_TOGETHER, LINES_TOGETHER):
        count = min(LINES_TOGETHER, len(spectrum) - begin)
        for j in range(LINES_TOGETHER):
            line = lines[0, j, len(modes) if j < count else 0 :]
            for i in range(len(line)):
                line[i] = 0
        for i in range(len(modes)):
            source = modes[i, begin:]
            for j in range(count):
                lines[0, j, i] = source[j]
        execute(plans[0], lines[0], lines[1])
        for j in range(count):
            line, factors = lines[1, j], spectrum[begin + j]
            for i in range(len(factors)):
                line[i] = complex(line[i].real * factors[i], line[i].imag * factors[i])
        execute(plans[1], lines[1], lines[0])
        for i in range(len(modes)):
            target = modes[i, begin:]
            for j in range(count):
                target[j] = lines[0, j, i]


@kernel
def restore_planes(
    plan: FftPlan, modes: Array, padded: Array, adding: bool, out: Array, first: int, stop: int
) -> None:
    """Transform some rows of ``modes`` back, and put or add the corner of each in ``out``."""
    for i in range(first, stop):
        execute(plan, modes[i], padded)
        for j in range(out.shape[1]):
            source, target = padded[j], out[i, j]
            for k in range(len(target)):
                target[k] = target[k] + source[k] if adding else source[k]


@inline
def _rough_part(curve: Array, numbering: Numbering, zone: Array, square: float) -> float:
    x, smooth = (square - zone[2]) * zone[3], 0.0
    for term in range(ZONE_HEAD + ZONE_TERMS - 1, ZONE_HEAD - 1, -1):
        smooth = fma(smooth, x, zone[term])
    rough = on_curve(curve, numbering, square) - smooth
    return rough if (square >= zone[0]) & (square < zone[1]) else 0.0


@kernel
def subtract_rough(
    curve: Array, numbering: Numbering, zones: Array, squares: Array, out: Array
) -> None:
    """Within the zones, subtract what the curve exceeds the zone's polynomial by."""
    for zone in zones:
        for n in range(len(squares)):
            if zone[0] <= squares[n] < zone[1]:
                out[n] -= _rough_part(curve, numbering, zone, squares[n])


@allocating_kernel
def find_near(
    targets: Array,
    sources: Array,
    zones: Array,
    starts: Array,
    found: Array,
    first: int,
    stop: int,
) -> None:
    """List the sources that have a target of a block in one of their zones, for groups of blocks.

    Both have a row for each of three axes. Block b's list begins at ``starts[b]``. If there is no
    room in ``found``, its length is written there instead.
    """
    candidates = np.empty(sources.shape[1], np.int64)
    near, squares = np.empty(sources.shape), np.empty(sources.shape[1])
    for group in range(first, stop):
        blocks = group * BLOCKS_TOGETHER, min((group + 1) * BLOCKS_TOGETHER, len(starts) - 1)
        _squares_to_box(targets, blocks[0] * BLOCK, blocks[1] * BLOCK, sources, squares)
        count = 0
        for n in range(len(squares)):
            if squares[n] < zones[-1, 1]:
                candidates[count] = n
                for axis in range(3):
                    near[axis, count] = sources[axis, n]
                count += 1
        for block in range(*blocks):
            begin, listed = block * BLOCK, 0
            _squares_to_box(targets, begin, begin + BLOCK, near, squares[:count])
            for n in range(count):
                if squares[n] < zones[-1, 1] and _in_a_zone(targets, begin, near, n, zones):
                    if len(found):
                        found[starts[block] + listed] = candidates[n]
                    listed += 1
            if not len(found):
                starts[block] = listed


@inline
def _squares_to_box(targets: Array, begin: int, end: int, sources: Array, out: Array) -> None:
    """Give the first sources their squared distances to the bounding box of a run of targets."""
    for n in range(len(out)):
        out[n] = 0.0
    for axis in range(3):
        low = high = targets[axis, begin]
        for i in range(begin, end):
            low, high = minimum(low, targets[axis, i]), maximum(high, targets[axis, i])
        along = sources[axis]
        for n in range(len(out)):
            out[n] += maximum(maximum(low - along[n], along[n] - high), 0.0) ** 2


@inline
def _square(targets: Array, i: int, sources: Array, n: int) -> float:
    x, y = targets[0, i] - sources[0, n], targets[1, i] - sources[1, n]
    return x * x + y * y + (targets[2, i] - sources[2, n]) ** 2


@inline
def _in_a_zone(targets: Array, begin: int, sources: Array, n: int, zones: Array) -> bool:
    for i in range(begin, begin + BLOCK):
        square = _square(targets, i, sources, n)
        for z in range(len(zones)):
            if zones[z, 0] <= square < zones[z, 1]:
                return True
    return False


@kernel
def tabulate_near(
    curve: Array,
    numbering: Numbering,
    zones: Array,
    targets: Array,
    sources: Array,
    starts: Array,
    found: Array,
    values: Array,
    first: int,
    stop: int,
) -> None:
    """Add the rough part for each target of a block and each listed source, for some groups."""
    for block in range(first * BLOCKS_TOGETHER, min(stop * BLOCKS_TOGETHER, len(starts) - 1)):
        for entry in range(starts[block], starts[block + 1]):
            for zone in zones:
                for lane in range(BLOCK):
                    square = _square(targets, block * BLOCK + lane, sources, found[entry])
                    values[entry, lane] += _rough_part(curve, numbering, zone, square)


@kernel
def add_near(
    starts: Array,
    found: Array,
    values: Array,
    weights: Array,
    order: Array,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Add each listed source's weight times its values, for some groups of blocks.

    Target i is entry ``order[i]`` of ``out``, or entry i if there is no order.
    """
    lanes = stack_matrix(1, BLOCK, np.float64)[0]
    for block in range(first * BLOCKS_TOGETHER, min(stop * BLOCKS_TOGETHER, len(starts) - 1)):
        sums, begin = splat(values, 0.0), block * BLOCK
        for entry in range(starts[block], starts[block + 1]):
            sums = fma(broadcast(weights, found[uintp(entry)]), load(values, entry * BLOCK), sums)
        if not len(order) and begin + BLOCK <= len(out):
            store(out, begin, load(out, begin) + sums)
            continue
        store(lanes, 0, sums)
        for lane in range(min(BLOCK, len(out) - begin)):
            out[order[begin + lane] if len(order) else begin + lane] += lanes[lane]
