"""Carry a smooth coarse field up to a fine grid, and add it to the fine scales.

A stencil is a matrix of ``step`` rows and ``taps`` columns. Along its axis,
``value[i] = sum(stencil[i % step, t] * coarse[i // step + t] for t in range(taps))``.
"""

from typing import NamedTuple

from .._runtime.arrays import Array
from .._runtime.compile import inline, kernel, pasted
from ._calls import address_of
from ._intrinsics import as_row, fma, stack_matrix
from ._simd import WIDEST, Vector, broadcast, lanes, load, prefetch, splat, store

_BYTES_AHEAD = 2048


class Stencils(NamedTuple):
    """Those of axes 0 and 1; then axis 2's in banded form, and the coarse nodes it advances by."""

    across: Array
    down: Array
    bands: Array
    advance: int


@inline
def _combine(weights: Array, source: Array, offset: int, count: int, out: Array) -> None:
    """Set ``out[:count]`` to the weighted sum of consecutive runs of ``source[offset:]``."""
    width, centre = lanes(out), (len(weights) - 1) // 2
    others = 0
    for tap in range(len(weights)):
        others += weights[tap] != (tap == centre)
    if not others:  # a fine node that lies on a coarse one
        weights, offset = weights[centre : centre + 1], offset + centre * count
    if count < 4 * width:
        for i in range(count):
            out[i] = 0
        for tap in range(len(weights)):
            weight, run = weights[tap], source[offset + tap * count :]
            for i in range(count):
                out[i] = fma(weight, run[i], out[i])
        return
    for begin in range(0, count, 4 * width):
        i = min(begin, count - 4 * width)  # the last vectors overlap the ones before
        a = b = c = d = splat(out, 0)
        for tap in range(len(weights)):
            factor, at = broadcast(weights, tap), offset + tap * count + i
            a, b = fma(factor, load(source, at), a), fma(factor, load(source, at + width), b)
            c = fma(factor, load(source, at + 2 * width), c)
            d = fma(factor, load(source, at + 3 * width), d)
        store(out, i, a)
        store(out, i + width, b)
        store(out, i + 2 * width, c)
        store(out, i + 3 * width, d)


@inline
def _store_sum(smooth: Vector, fine: Array, level: Vector, i: int, out: Array) -> None:
    prefetch(out, i * out.itemsize + _BYTES_AHEAD)
    store(out, i, smooth + load(fine, i) - level)


@pasted
def _finish_row(
    bands: Array, advance: int, coarse: Array, fine: Array, origin: float, out: Array
) -> None:
    """Interpolate along the last axis: each coarse value feeds a whole vector of outputs.

    Four vectors, a period of the stencil apart, share each load of its weights.
    """
    patterns, window, width = bands.shape[0], bands.shape[1], lanes(out)
    period, level, done, start = patterns * width, splat(out, origin), 0, 0
    while done + 4 * period <= len(out):
        for pattern in range(patterns):
            a = b = c = d = splat(out, 0)
            for tap in range(window):
                weights, at = load(bands, (pattern * window + tap) * width), start + tap
                a = fma(broadcast(coarse, at), weights, a)
                b = fma(broadcast(coarse, at + advance), weights, b)
                c = fma(broadcast(coarse, at + 2 * advance), weights, c)
                d = fma(broadcast(coarse, at + 3 * advance), weights, d)
            i = done + pattern * width
            _store_sum(a, fine, level, i, out)
            _store_sum(b, fine, level, i + period, out)
            _store_sum(c, fine, level, i + 2 * period, out)
            _store_sum(d, fine, level, i + 3 * period, out)
        done, start = done + 4 * period, start + 4 * advance
    remainder, pattern = stack_matrix(1, WIDEST, out.dtype)[0], 0
    for i in range(done, len(out), width):
        a = splat(out, 0)
        for tap in range(window):
            a = fma(
                broadcast(coarse, start + tap), load(bands, (pattern * window + tap) * width), a
            )
        if i + width <= len(out):
            _store_sum(a, fine, level, i, out)
        else:
            store(remainder, 0, a)
            for j in range(len(out) - i):
                out[i + j] = remainder[j] + fine[i + j] - origin
        pattern += 1
        if pattern == patterns:
            pattern, start = 0, start + advance


@kernel
def add_interpolated(
    fine: Array,
    coarse: Array,
    leads: tuple[int, int, int],
    stencils: Stencils,
    together: int,
    origins: Array,
    scratch: tuple[Array, Array],
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Set ``together`` planes of ``out`` in each task to ``fine`` plus interpolated ``coarse``.

    Arrays have the axes (member, 0, 1, 2). ``fine`` is ``out`` itself, or else holds only these
    planes and is cropped to it. The first ``leads`` nodes of ``coarse`` are skipped. Unless
    ``origins`` is empty, each member's first node is stored there when plane 0 is made, and
    subtracted everywhere. ``scratch`` holds a coarse plane, and a coarse row with room to overrun.
    """
    (across, down, bands, advance), (plane, line) = stencils, scratch
    _, planes, rows, columns = coarse.shape
    begin, wanted = first * together, line[leads[2] :]
    skipped = 0 if address_of(fine) == address_of(out) else begin
    for k in range(columns, len(line)):
        line[k] = 0
    for member in range(len(out)):
        origin = origins[member, 0] if origins.size and first else out.dtype.type(0)
        for i in range(begin, min(stop * together, out.shape[1])):
            offset = (member * planes + leads[0] + i // len(across)) * rows * columns
            _combine(across[i % len(across)], as_row(coarse)[0], offset, rows * columns, plane)
            for j in range(out.shape[2]):
                offset = (leads[1] + j // len(down)) * columns
                _combine(down[j % len(down)], plane, offset, columns, line)
                row = out[member, i, j]
                _finish_row(bands, advance, wanted, fine[member, i - skipped, j], origin, row)
                if origins.size and i == 0 and j == 0:
                    origin = origins[member, 0] = row[0]
                    for k in range(len(row)):
                        row[k] -= origin
