"""From increments to paths."""

import numpy as np
from numba import prange, uintp

from .._runtime.arrays import Array
from .._runtime.compile import allocating_kernel, inline, kernel, parallel_kernel
from ._calls import address_of
from ._intrinsics import as_row, claim, execute
from .noise import Source, draw_rows

PATH = np.dtype(
    [
        ("kind", np.int64),  # paths of one period share a plan and amplitudes
        ("first_amplitude", np.int64),
        ("noise_size", np.int64),
        ("noise_offset", np.int64),
        ("length", np.int64),
        ("stride", np.int64),
        ("place", np.int64),
        ("scale", np.float64),
    ]
)


@kernel
def accumulate(increments: Array, out: Array, first: int, stop: int) -> None:
    """Set each row of ``out`` to running sums that start at zero. The arrays may be the same."""
    for row in range(len(out)):
        total = 0.0  # float64 even for float32 paths, whose rounding would otherwise add up
        for i in range(out.shape[1] - 1):
            step = increments[row, i]
            out[row, i] = total
            total += step
        out[row, out.shape[1] - 1] = total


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


@allocating_kernel
def _make_claimed_paths(
    source: Source, plans: Array, amplitudes: Array, paths: Array, out: Array, begun: Array
) -> None:
    n, longest = claim(address_of(begun)), 0
    for path in paths[n:]:
        longest = max(longest, path.noise_size)
    spectrum, increments = np.empty(longest, out.dtype), np.empty(longest, out.dtype)
    while n < len(paths):
        path = paths[n]
        factors = amplitudes[path.first_amplitude :]
        draw_rows(source, np.int64(0), path.noise_offset, as_row(spectrum[: path.noise_size]))
        for i in range(path.noise_size):
            spectrum[i] *= factors[i]
        execute((plans[path.kind, 0], plans[path.kind, 1]), spectrum, increments)
        lay_out_path(increments, path.length, path.scale, path.stride, out[path.place :])
        n = claim(address_of(begun))


@allocating_kernel
def make_paths(
    source: Source, plans: Array, amplitudes: Array, paths: Array, out: Array, first: int, stop: int
) -> None:
    """Make and lay out independent paths, one for each task. ``paths`` holds a `PATH` for each."""
    _make_claimed_paths(source, plans, amplitudes, paths[:stop], out, np.full(1, first))


@parallel_kernel
def make_paths_parallel(
    source: Source, plans: Array, amplitudes: Array, paths: Array, out: Array, first: int, stop: int
) -> None:
    """Let each thread take the next path when it is free, since their lengths differ widely."""
    rows, key, member, offset, given, skipped = source
    begun, some = np.empty(1, np.int64), paths[:stop]
    begun[0] = first
    for _ in prange(first, stop):
        own = Source(rows, key, member, offset, given, skipped)
        _make_claimed_paths(own, plans, amplitudes, some, out, begun)
