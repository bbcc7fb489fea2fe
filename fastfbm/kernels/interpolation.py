"""Carry a smooth coarse field up to a fine grid, and add it to the fine scales.

A stencil is a matrix of ``step`` rows and ``taps`` columns. Along its axis,
``value[i] = sum(stencil[i % step, t] * coarse[i // step + t] for t in range(taps))``.
"""

import numpy as np

from .._runtime.arrays import Array
from .._runtime.compile import allocating_kernel, inline
from ._intrinsics import fma, stack_matrix
from ._simd import WIDEST, broadcast, lanes, load, splat, store


@inline
def _combine(weights: Array, source: Array, offset: int, count: int, out: Array) -> None:
    """Set ``out[:count]`` to the weighted sum of consecutive runs of ``source.flat[offset:]``."""
    width = lanes(out)
    if count < 2 * width:
        for i in range(count):
            total = out.dtype.type(0)
            for tap in range(len(weights)):
                total = fma(weights[tap], source.flat[offset + tap * count + i], total)
            out[i] = total
        return
    for begin in range(0, count, 2 * width):
        i = min(begin, count - 2 * width)  # the last vectors overlap the ones before
        low = high = splat(out, 0)
        for tap in range(len(weights)):
            weight, at = broadcast(weights, tap), offset + tap * count + i
            low = fma(weight, load(source, at), low)
            high = fma(weight, load(source, at + width), high)
        store(out, i, low)
        store(out, i + width, high)


@inline
def _finish_row(
    bands: Array, advance: int, coarse: Array, fine: Array, origin: float, out: Array
) -> None:
    """Interpolate along the last axis: each coarse value feeds a whole vector of outputs."""
    patterns, window, width = bands.shape[0], bands.shape[1], lanes(out)
    remainder = stack_matrix(1, WIDEST, out.dtype)[0]
    pattern = start = 0
    for i in range(0, len(out), width):
        even = odd = splat(out, 0)
        for tap in range(0, window, 2):
            at = (pattern * window + tap) * width
            even = fma(broadcast(coarse, start + tap), load(bands, at), even)
            odd = fma(broadcast(coarse, start + tap + 1), load(bands, at + width), odd)
        if i + width <= len(out):
            store(out, i, even + odd + load(fine, i) - splat(out, origin))
        else:
            store(remainder, 0, even + odd)
            for j in range(len(out) - i):
                out[i + j] = remainder[j] + fine[i + j] - origin
        pattern += 1
        if pattern == patterns:
            pattern, start = 0, start + advance


@allocating_kernel
def add_interpolated(
    fine: Array,
    coarse: Array,
    stencils: tuple[Array, Array, Array, int],
    first: int,
    origins: Array,
    out: Array,
) -> None:
    """Set planes of ``out``, from ``first`` on, to ``fine`` plus the interpolated ``coarse``.

    Arrays have the axes (member, 0, 1, 2). ``fine`` holds only these planes and is cropped to
    ``out``, which it may be. ``stencils`` holds those of axes 0 and 1, then the banded form of
    axis 2's with its advance. Unless ``origins`` is empty, each member's first node is stored
    there when plane 0 is made, and subtracted everywhere.
    """
    across, down, bands, advance = stencils
    _, planes, rows, columns = coarse.shape
    plane = np.empty(rows * columns, out.dtype)
    line = np.zeros(columns + bands.shape[1] + WIDEST, out.dtype)
    for member in range(len(out)):
        origin = origins[member] if len(origins) and first else out.dtype.type(0)
        for i in range(first, min(first + fine.shape[1], out.shape[1])):
            offset = (member * planes + i // len(across)) * len(plane)
            _combine(across[i % len(across)], coarse, offset, len(plane), plane)
            for j in range(out.shape[2]):
                _combine(down[j % len(down)], plane, j // len(down) * columns, columns, line)
                row = out[member, i, j]
                _finish_row(bands, advance, line, fine[member, i - first, j], origin, row)
                if len(origins) and i == 0 and j == 0:
                    origin = origins[member] = row[0]
                    for k in range(len(row)):
                        row[k] -= origin
