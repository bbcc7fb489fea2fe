"""Whole members in compiled code: the steps of a method's ``fill``, with no Python between."""

from typing import Any

import numpy as np

from .._runtime.arrays import Array
from .._runtime.compile import allocating_kernel
from ..kernels import sra
from ..kernels._intrinsics import as_row
from ..kernels.noise import fill_normal
from ..kernels.stable import fill_stable


@allocating_kernel
def circle_member(
    execute: Any, plan: int, amplitudes: Array, layout: tuple[int, int, int], key: int, member: int
) -> Array:
    """Return a periodic series. ``layout`` is its period, its rows and its place in the noise."""
    period, rows, offset = layout
    spectrum = np.empty(len(amplitudes), amplitudes.dtype)
    fill_normal(key, member, offset, spectrum)
    for i in range(len(spectrum)):
        spectrum[i] *= amplitudes[i]
    if rows > 1:
        spectrum = _in_plain_order(spectrum, period, rows)
    values = np.empty(period, amplitudes.dtype)
    execute(plan, spectrum.ctypes.data, values.ctypes.data)
    return values


@allocating_kernel
def _in_plain_order(parts: Array, period: int, rows: int) -> Array:
    """Turn the half spectrum of a long circle, laid out as a matrix, into an ordinary one."""
    spectrum, columns = np.zeros(period + 2, parts.dtype), period // rows
    for column in range(columns // 2 + 1):
        for row in range(rows):
            mode, at = columns * row + column, 2 * (column * rows + row)
            # The two end columns hold both a mode and its opposite.
            share = 0.5 if 2 * column % columns == 0 and 2 * mode % period else 1.0
            folded = min(mode, period - mode)
            spectrum[2 * folded] += share * parts[at]
            spectrum[2 * folded + 1] += (share if folded == mode else -share) * parts[at + 1]
    return spectrum


@allocating_kernel
def sra_member(
    levels: Array, widths: Array, alpha: float, clip: float, key: int, member: int
) -> Array:
    """Return a flat field. A row of ``levels`` is its shape, its halved axes and its offset.

    An ``alpha`` of 0 means normal noise, and a ``clip`` of 0 none.
    """
    coarse = np.empty((1, 1, 1, 1), widths.dtype)
    for j in range(len(levels)):
        level = levels[j]
        fine = np.empty((1, level[0], level[1], level[2]), widths.dtype)
        if alpha:
            fill_stable(key, member, level[6], alpha, 0.0, fine)
        else:
            fill_normal(key, member, level[6], fine)
        if j:
            halved = level[3] > 0, level[4] > 0, level[5] > 0
            pair = np.float64(widths[j, 0]), np.float64(widths[j, 1])
            sra.refine(coarse, halved, pair, fine, 0, sra.task_count(fine))
        else:
            corners = as_row(fine)[0]
            for i in range(len(corners)):
                corners[i] *= widths[0, 1]
        coarse = fine
    field = coarse.reshape(coarse.size)
    if clip:
        mean = 0.0
        for value in field:
            mean += value / len(field)
        for i in range(len(field)):
            field[i] = min(max(field[i], mean - clip), mean + clip)
    first = field[0]
    for i in range(len(field)):
        field[i] -= first
    return field
