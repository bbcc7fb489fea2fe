"""From increments to paths."""

import numpy as np
from numba import prange, uintp

from .._runtime.arrays import Array
from .._runtime.compile import allocating_kernel, inline, kernel, parallel_kernel
from ._intrinsics import as_row
from .spectrum import Source, transform_members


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
    total, run = 0.0, residue_length(length, stride)
    for turn in range(run):
        steps, places = increments[turn * stride :], out[turn:]
        for residue in range(min(stride, length - turn * stride)):
            places[uintp(residue * run)] = scale * total
            total += steps[residue]


@allocating_kernel
def make_paths(
    source: Source,
    amplitudes: Array,
    layout: Array,
    scales: Array,
    shares: int,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Make and lay out independent paths: those of shares ``first`` to ``stop`` of the noise.

    A row of ``layout`` holds a plan's handle, the place and count of its amplitudes, then the
    path's place in the noise, its length, its stride and its place in ``out``.
    """
    key, member, offset, given = source
    most, total = 0, layout[-1, 4] + layout[-1, 3] - layout[0, 4]
    for line in layout:
        most = max(most, line[3])
    spectrum, increments = np.empty(most, out.dtype), np.empty((1, most), out.dtype)
    for n, line in enumerate(layout):
        if first <= (line[4] + line[3] // 2 - layout[0, 4]) * shares // total < stop:
            own = key, member, offset + line[4], given
            factors = amplitudes[line[2] : line[2] + line[3]]
            transform_members(
                (line[0], line[1]), own, factors, as_row(spectrum[: line[3]]), increments
            )
            lay_out_path(increments[0], line[5], scales[n], line[6], out[line[7] :])


@parallel_kernel
def make_paths_parallel(
    source: Source,
    amplitudes: Array,
    layout: Array,
    scales: Array,
    shares: int,
    out: Array,
    tasks: int,
) -> None:
    """Make every path."""
    key, member, offset, given = source
    for task in prange(tasks):
        first = np.int64(task)
        make_paths(
            (key, member, offset, given), amplitudes, layout, scales, shares, out, first, first + 1
        )
