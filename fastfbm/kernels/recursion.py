"""Long memory as a sum of modes, each of which forgets at its own rate."""

from typing import NamedTuple

import numpy as np
from numba import uintp

from .._runtime.arrays import Array
from .._runtime.compile import inline, kernel
from ._intrinsics import as_row, fma, stack_matrix
from ._simd import broadcast, load, splat, store, transpose_square
from .noise import Source, draw_rows

MODES_TOGETHER = 16
_STEPS_TOGETHER = 128


class Filter(NamedTuple):
    """A value is ``direct @ variates`` plus the sum of the state.

    The state then loses its ``rates`` of itself, and gains ``variates @ inputs``. Modes are padded
    to whole pairs of vectors.
    """

    rates: Array
    inputs: Array
    direct: tuple[float, ...]


@inline
def _run(modes: Filter, variates: Array, at: int, stride: int, state: Array, values: Array) -> None:
    """Take a step for each of ``values``, from variates that are a stride apart, from ``at`` on."""
    rates, inputs, direct = modes
    sums, count = stack_matrix(_STEPS_TOGETHER, 8, np.float64), len(values)
    for step in range(count):
        store(sums, 8 * step, splat(state, 0))
    # Two vectors of modes stay in registers through all the steps, and hide each other's latency.
    for mode in range(0, len(rates), MODES_TOGETHER):
        a, b = load(state, mode), load(state, mode + 8)
        kept_a, kept_b = 1 - load(rates, mode), 1 - load(rates, mode + 8)
        for step in range(count):
            store(sums, 8 * step, load(sums, 8 * step) + (a + b))
            variate = broadcast(variates, at + step)
            gain_a, gain_b = variate * load(inputs, mode), variate * load(inputs, mode + 8)
            for part in range(1, len(direct)):
                variate, row = broadcast(variates, at + step + part * stride), part * len(rates)
                gain_a = fma(variate, load(inputs, row + mode), gain_a)
                gain_b = fma(variate, load(inputs, row + mode + 8), gain_b)
            a, b = fma(kept_a, a, gain_a), fma(kept_b, b, gain_b)
        store(state, mode, a)
        store(state, mode + 8, b)
    # Turned on their side, eight steps' sums take seven additions in all.
    for begin in range(0, count, 8):
        transpose_square(sums, 8 * begin)
        held = load(sums, 8 * begin)
        for lane in range(1, 8):
            held = held + load(sums, 8 * (begin + lane))
        store(sums, begin, held)
    totals = as_row(sums)[0]
    for step in range(count):
        value = totals[step]
        for part in range(len(direct)):
            value = fma(direct[part], variates[uintp(at + step + part * stride)], value)
        values[step] = value


@kernel
def filter_paths(
    modes: Filter, noise: Array, states: Array, out: Array, first: int, stop: int
) -> None:
    """Make a path that starts at zero for each member, from its first state.

    A member's noise has a row for each variate of a step. With a column for every node, the first
    value is subtracted from all. With one fewer, the first node comes before any step.
    """
    steps = noise.shape[1] // len(modes.direct)
    values = stack_matrix(1, _STEPS_TOGETHER, np.float64)[0]
    for member in range(len(out)):
        path, lead, origin = out[member], out.shape[1] - steps, 0.0
        path[0] = 0
        for begin in range(0, steps, _STEPS_TOGETHER):
            some, target = values[: steps - begin], path[begin + lead :]
            _run(modes, noise[member], begin, steps, states[member], some)
            origin = some[0] if begin + lead == 0 else origin
            for step in range(len(some)):
                target[step] = some[step] - origin


@kernel
def continue_members(
    modes: Filter,
    source: Source,
    states: Array,
    positions: Array,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Write the next values of the source's member, and move on its state and its position."""
    state, normals = states[source.member], stack_matrix(1, _STEPS_TOGETHER, np.float64)
    for begin in range(0, len(out), _STEPS_TOGETHER):
        values = out[begin : begin + _STEPS_TOGETHER]
        some = normals[0, : len(values)]
        draw_rows(source, np.int64(0), positions[source.member] + begin, as_row(some))
        _run(modes, some, np.int64(0), np.int64(0), state, values)
    positions[source.member] += len(out)
