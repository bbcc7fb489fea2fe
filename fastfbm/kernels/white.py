"""Uncorrelated normals, addressed by node or by position. ``out`` has a row for each member.

The tasks of these kernels are ``shares`` equal parts of a row. With ``onto``, they add to it.
"""

from typing import Any

import numpy as np

from .._runtime.arrays import Array
from .._runtime.compile import inline, kernel
from ._calls import DONE, WRONG_POINTS, address_of, array_at, call_for_effect
from ._intrinsics import like, stack_matrix
from .noise import KEY_STEP, STREAM_LENGTH, Source, draw_rows

Triple = tuple[int, int, int]

_RUN = 256
_RUN_OF_FOURS = 4 * _RUN + 256  # `draw_at_counters` overruns its output
CLEAR_OF_TIES = 0.7313  # arbitrary, so that round coordinates do not fall on the edge of a cell


@kernel
def white_on_grid(
    source: Source,
    sigma: float,
    lattice: Triple,
    start: Triple,
    end: Triple,
    onto: bool,
    shares: int,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Give each node of a box the normal whose number is its place in the C-ordered lattice.

    A huge lattice has more nodes than a key has counters, so it takes a new key every so often.
    """
    normals, factor = stack_matrix(1, _RUN_OF_FOURS, out.dtype), like(out, sigma)
    rows, columns = end[1] - start[1], end[2] - start[2]
    planes_a_stream = STREAM_LENGTH // (lattice[1] * lattice[2])
    drawer, key, number, offset, given, skipped = source
    for member in range(len(out)):
        done, last = out.shape[1] * first // shares, out.shape[1] * stop // shares
        while done < last:
            row, column = divmod(done, columns)
            count = min(columns - column, last - done, _RUN_OF_FOURS)
            turn, plane = divmod(start[0] + row // rows, planes_a_stream)
            place = (plane * lattice[1] + start[1] + row % rows) * lattice[2] + start[2] + column
            own = Source(drawer, key + turn * KEY_STEP, number, offset, given, skipped)
            draw_rows(own, member, place, array_at(address_of(normals), (1, count), out.dtype))
            target = out[member, done : done + count]
            for i in range(count):
                value = factor * normals[0, i]
                target[i] = target[i] + value if onto else value
            done += count


@inline
def _mixed(z: Any) -> Any:
    """Scatter a 64-bit word as SplitMix does (Steele et al. 2014)."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def position_counters(
    address: int, strides: tuple[int, int], ndim: int, cell: float, term: int, out: Array
) -> int:
    """Name each row of the float64 matrix at an address by a counter; a code refuses NaN or inf.

    With a ``cell``, points within one share their counter. Otherwise only equal points do.
    """
    for i in range(len(out)):
        counter = _mixed(np.uint64(term + 1))
        for axis in range(ndim):
            x = array_at(address + i * strides[0] + axis * strides[1], (1,), np.float64)[0]
            if not abs(x) < np.inf:
                return WRONG_POINTS
            # Adding zero gives both zeros the same bits.
            x = np.floor(x / cell + CLEAR_OF_TIES) if cell else x + 0.0
            counter = _mixed(counter ^ np.float64(x).view(np.uint64))
        out[i] = counter
    return DONE


@kernel
def white_at_points(
    source: Source,
    listed: Array,
    sigma: float,
    address: int,
    strides: tuple[int, int],
    ndim: int,
    cell: float,
    term: int,
    onto: bool,
    shares: int,
    out: Array,
    first: int,
    stop: int,
) -> int:
    """Give each point half the sum of the four normals at its position's counter."""
    counters = stack_matrix(1, _RUN, np.uint64)[0]
    normals = stack_matrix(1, _RUN_OF_FOURS, np.float64)[0]
    drawer, key, number, offset, given, skipped = source
    last = out.shape[1] * stop // shares
    for done in range(out.shape[1] * first // shares, last, _RUN):
        some = counters[: min(_RUN, last - done)]
        if position_counters(address + done * strides[0], strides, ndim, cell, term, some) != DONE:
            return WRONG_POINTS
        for member in range(len(out)):
            own = Source(drawer, key, number + member, offset, given[member:], skipped)
            call_for_effect(drawer, (own, 0.0, listed, some, normals))
            target = out[member, done:]
            for i in range(len(some)):
                four = normals[4 * i] + normals[4 * i + 1] + normals[4 * i + 2] + normals[4 * i + 3]
                value = like(out, sigma / 2 * four)
                target[i] = target[i] + value if onto else value
    return DONE
