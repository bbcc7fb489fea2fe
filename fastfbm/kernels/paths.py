"""From increments to paths."""

import numpy as np
from numba import prange, uintp

from .._runtime.arrays import Array
from .._runtime.compile import inline, kernel, parallel_kernel
from ._intrinsics import as_row, claim
from .spectrum import Source, transform_members

LineTables = tuple[Array, Array, Array, Array]


@kernel
def accumulate(increments: Array, out: Array) -> None:
    """Set each row of ``out`` to running sums that start at zero. The arrays may be the same."""
    for row in range(len(out)):
        total = 0.0  # float64 even for float32 paths, whose rounding would otherwise add up
        for i in range(out.shape[1]):
            step = increments[row, i]
            out[row, i] = total
            total += step


@inline
def residue_length(length: int, stride: int) -> int:
    """Return the room for each residue of a path laid out by `lay_out_path`."""
    return (length + stride - 1) // stride


@kernel
def lay_out_path(increments: Array, length: int, scale: float, stride: int, out: Array) -> None:
    """Store scaled running sums so that values ``stride`` apart become neighbours.

    A row of a grid then reads one contiguous run of the path.
    """
    stride = length if stride == 1 else stride  # the same layout, in one long inner loop
    total, run = 0.0, residue_length(length, stride)
    for turn in range(run):
        steps, places = increments[turn * stride :], out[turn:]
        for residue in range(min(stride, length - turn * stride)):
            places[uintp(residue * run)] = scale * total
            total += steps[residue]


@kernel
def make_paths(
    source: Source, lines: LineTables, scratch: Array, out: Array, first: int, stop: int
) -> None:
    """Make and lay out independent paths until none is left, in ``scratch[first]``.

    ``lines`` holds the amplitudes, a layout, the scales and a count of the paths begun so far,
    which threads share. A row of the layout holds a plan's handle, the place and count of its
    amplitudes, then the path's place in the noise, its length, its stride and its place in ``out``.
    """
    (key, member, offset, given), (amplitudes, layout, scales, begun) = source, lines
    spectrum, increments = scratch[first, 0], as_row(scratch[first, 1])
    n = claim(begun)
    while n < len(layout):
        line = layout[n]
        own, factors = (key, member, offset + line[4], given), amplitudes[line[2] :][: line[3]]
        transform_members((line[0], line[1]), own, factors, as_row(spectrum[: line[3]]), increments)
        lay_out_path(increments[0], line[5], scales[n], line[6], out[line[7] :])
        n = claim(begun)


@parallel_kernel
def make_paths_parallel(
    source: Source, lines: LineTables, scratch: Array, out: Array, tasks: int
) -> None:
    """Make every path."""
    (key, member, offset, given), (amplitudes, layout, scales, begun) = source, lines
    for task in prange(tasks):
        first, tables = np.int64(task), (amplitudes, layout, scales, begun)
        make_paths((key, member, offset, given), tables, scratch, out, first, first + 1)
