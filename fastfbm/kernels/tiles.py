"""A window of the scale split: convolve each band's noise on tiles, and add the coarser bands.

Each band is held, in float64, on the box of its nodes that the window needs. Boxes have three
axes. The tasks of these kernels are ``shares`` equal parts of whatever work the window brings.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._runtime.compile import allocating_kernel, inline, kernel
from ._calls import address_of, array_at
from ._intrinsics import FftPlan, as_row, execute
from ._simd import WIDEST, lanes, load, load_twice, store
from .interpolation import Stencils, add_interpolated
from .noise import KEY_STEP, Source, draw_patch
from .rolling import Filters, filter_chunk

_SPARE_VALUES = 32  # at most, past the modes of a plane's spectrum

Triple = tuple[int, int, int]


class Boxes(NamedTuple):
    """A window, and the rule that gives each band's box. Tables are indexed by band and axis."""

    start: Triple
    stop: Triple
    alignments: Array  # a box grows back to a multiple of this, where interpolation can begin
    steps: Array  # of the stencils from the next band
    taps: Array


class Tiling(NamedTuple):
    """One band's noise is a C-ordered lattice that covers its nodes and a margin all round.

    A huge one has more cells than a key has counters, so it takes a new key every so many planes.
    """

    lattice: Triple
    leads: Triple  # the cells of the margin that lie before the halo
    halos: Triple
    sides: Triple  # of the part of a tile that is kept. Along axis 0 they change no value
    planes_a_stream: int


class Workspace(NamedTuple):
    """One thread's scratch. The spectra of recent planes of noise go round the ``ring``."""

    plane: Array
    ring: Array
    spectra: Array  # of the planes that are filtered together
    starts: Array


@inline
def _span(boxes: Boxes, level: int, axis: int) -> tuple[int, int, int]:
    """Return a box's first node and length along an axis, and how many lead up to those needed."""
    begin, end = boxes.start[axis], boxes.stop[axis]
    for finer in range(level):
        step = boxes.steps[finer, axis]
        begin = (begin - begin % boxes.alignments[finer, axis]) // step
        end = (end - 1) // step + boxes.taps[finer, axis]
    lead = begin % boxes.alignments[level, axis]
    return begin - lead, end - begin + lead, lead


@inline
def _box(boxes: Boxes, level: int, scratch: Array) -> tuple[Array, Triple, Triple]:
    """Return a band's values, first node and leads. Bands take the scratch's two ends in turn."""
    x = _span(boxes, level, np.int64(0))
    y, z = _span(boxes, level, np.int64(1)), _span(boxes, level, np.int64(2))
    skipped = len(scratch) - 8 * x[1] * y[1] * z[1] if level % 2 else 0
    values = array_at(address_of(scratch) + skipped, (x[1], y[1], z[1]), np.float64)
    return values, (x[0], y[0], z[0]), (x[2], y[2], z[2])


@inline
def _share(count: int, shares: int, first: int, stop: int) -> tuple[int, int]:
    return count * first // shares, count * stop // shares


@kernel
def scratch_for_boxes(boxes: Boxes, at_origin: Boxes, scratch: Array, first: int, stop: int) -> int:
    """Return the bytes that hold any two neighbouring bands, for either window."""
    most = 0
    for window in (boxes, at_origin):
        finer = 0
        for level in range(len(boxes.steps)):
            size = _box(window, level, scratch)[0].size
            most, finer = max(most, finer + size), size
    return 8 * most


@inline
def _draw_plane(source: Source, tiling: Tiling, corner: Triple, plane: Array) -> None:
    (_, rows, columns), leads = tiling.lattice, tiling.leads
    i, j, k = corner[0] + leads[0], corner[1] + leads[1], corner[2] + leads[2]
    patch, (turn, within) = plane[: rows - j], divmod(i, tiling.planes_a_stream)
    key = source.key + turn * KEY_STEP
    own = Source(
        source.drawer, key, source.member, source.offset, source.given, source.given_offset
    )
    draw_patch(own, (within * rows + j) * columns + k, columns, patch)
    for row in range(len(plane)):
        beyond = plane[row, columns - k if row < len(patch) else 0 :]
        for column in range(len(beyond)):
            beyond[column] = 0


@inline
def _keep_overlap(plane: Array, tiling: Tiling, j: int, k: int, values: Array) -> None:
    """Copy the kept part of a tile's plane that begins at node (j, k) of a box's plane."""
    sides, halos = tiling.sides, tiling.halos
    left, right = max(k, 0), min(k + sides[2], values.shape[1])
    for y in range(max(j, 0), min(j + sides[1], len(values))):
        source, target = plane[y - j + halos[1], left - k + halos[2] :], values[y, left:right]
        for z in range(len(target)):
            target[z] = source[z]


@inline
def _filter_planes(filters: Filters, workspace: Workspace, top: int) -> None:
    """Set the spectra of the planes from ``top`` on. If there is only one, that is a product."""
    ring, spectra, width = workspace.ring, workspace.spectra, lanes(workspace.ring)
    if len(ring) > 1:
        filter_chunk(
            filters, filters.chunks[0], np.int64(0), ring, workspace.starts, top, False, spectra
        )
        return
    for i in range(0, ring.shape[1], width):
        store(spectra, i, load_twice(filters.real, i // 2) * load(ring, i))


@kernel
def convolve_tiles(
    plans: tuple[FftPlan, FftPlan],
    source: Source,
    tiling: Tiling,
    filters: Filters,
    workspace: Workspace,
    boxes: Boxes,
    level: int,
    scratch: Array,
    shares: int,
    first: int,
    stop: int,
) -> None:
    """Set a band's box to its filtered noise.

    Planes are transformed on tiles, which lie on a fixed lattice, and along axis 0 each mode is a
    moving average. So a node gets the same bits from whichever window asks for it.
    """
    (values, (i, j, k), _), (a, b, c) = _box(boxes, level, scratch), tiling.sides
    (plane, ring, spectra, _), span = workspace, 2 * tiling.halos[0]
    down = (j + values.shape[1] - 1) // b - j // b + 1
    along = (k + values.shape[2] - 1) // c - k // c + 1
    begin, end = _share(-(-len(values) // a) * down * along, shares, first, stop)
    for number in range(begin, end):
        x = number // (down * along) * a
        y, z = (j // b + number // along % down) * b, (k // c + number % along) * c
        count, drawn = min(a, len(values) - x), 0
        for top in range(0, count, len(spectra)):
            while drawn < top + span + len(spectra):
                slot, is_needed = ring[(drawn - span) % len(ring)], drawn < count + span
                for n in range(max(len(slot) - _SPARE_VALUES, 0) if is_needed else 0, len(slot)):
                    slot[n] = 0  # stale bytes could be subnormal numbers, which are slow
                if is_needed:
                    _draw_plane(source, tiling, (i + x + drawn, y, z), plane)
                    execute(plans[0], plane, slot)
                drawn += 1
            _filter_planes(filters, workspace, top)
            for row in range(min(len(spectra), count - top)):
                execute(plans[1], spectra[row], plane)
                _keep_overlap(plane, tiling, y - j, z - k, values[x + top + row])


@allocating_kernel
def add_coarser(
    stencils: Stencils,
    top: Array,
    boxes: Boxes,
    level: int,
    scratch: Array,
    shares: int,
    first: int,
    stop: int,
) -> None:
    """Add to a band's box the interpolated ``top``; or, if that is empty, the next band."""
    (values, (i, j, k), _), (across, down, bands, advance) = _box(boxes, level, scratch), stencils
    begin, end = _share(len(values), shares, first, stop)
    if begin == end:
        return
    if top.size:  # its stencils have a row for every node of the band
        coarse, leads = top, (np.int64(0), np.int64(0), np.int64(0))
        across, down, bands = across[i:], down[j:], bands[k // lanes(values) :]
    else:
        coarse, _, leads = _box(boxes, level + 1, scratch)
    _, rows, columns = coarse.shape
    workspace = np.empty(rows * columns), np.empty(columns + bands.shape[1] + WIDEST)
    own = Stencils(across, down, bands, advance)
    whole, unpinned = (
        array_at(address_of(values), (1, *values.shape), np.float64),
        as_row(workspace[0][:0]),
    )
    above = array_at(address_of(coarse), (1, *coarse.shape), np.float64)
    add_interpolated(whole, above, leads, own, np.int64(1), unpinned, workspace, whole, begin, end)


@kernel
def deliver_window(
    boxes: Boxes, scratch: Array, origin: Array, shares: int, out: Array, first: int, stop: int
) -> None:
    """Copy the window from the finest band's box to the flat ``out``, less any ``origin[0]``."""
    values, _, (i, j, k) = _box(boxes, np.int64(0), scratch)
    rows, columns = values.shape[1] - j, values.shape[2] - k
    level = origin[0] if len(origin) else 0.0
    begin, end = _share(len(out) // columns, shares, first, stop)
    for row in range(begin, end):
        source, target = values[i + row // rows, j + row % rows, k:], out[row * columns :]
        for column in range(columns):
            target[column] = source[column] - level
