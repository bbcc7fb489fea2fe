"""Whole members in compiled code: the steps of a method's ``fill``, with no Python between."""

import numpy as np

from .._runtime.arrays import Array
from .._runtime.compile import allocating_kernel
from ..kernels import sra
from ..kernels._intrinsics import as_row, execute
from ..kernels.interpolation import add_interpolated
from ..kernels.noise import fill_normal
from ..kernels.paths import accumulate
from ..kernels.stable import fill_stable


@allocating_kernel
def series_member(layout: Array, amplitudes: Array, key: int, member: int) -> Array:
    """Return a periodic series.

    ``layout`` starts with a plan's handle, the period, the rows of a long circle, and the start
    and stop of the series' amplitudes, which are also those of its noise.
    """
    plan, period, rows, start = (layout[0], layout[1]), layout[2], layout[3], layout[4]
    factors = amplitudes[start : layout[5]]
    spectrum, values = np.empty(len(factors), factors.dtype), np.empty(period, factors.dtype)
    fill_normal(key, member, start, spectrum)
    for i in range(len(spectrum)):
        spectrum[i] *= factors[i]
    execute(plan, spectrum if rows == 1 else _in_plain_order(spectrum, period, rows), values)
    return values


@allocating_kernel
def path_member(layout: Array, amplitudes: Array, nodes: int, key: int, member: int) -> Array:
    """Return the running sums of a periodic series."""
    values = series_member(layout, amplitudes, key, member)[:nodes]
    accumulate(as_row(values), as_row(values))
    return values


@allocating_kernel
def _add_coarse(coarse: Array, bands: Array, advance: int, pin: bool, values: Array) -> None:
    one, origins = np.ones((1, 1), values.dtype), np.empty(int(pin), values.dtype)
    field, above = values.reshape(1, 1, 1, -1), coarse.reshape(1, 1, 1, -1)
    add_interpolated(field, above, (one, one, bands, advance), np.int64(0), origins, field)


@allocating_kernel
def pyramid_member(
    layouts: Array, amplitudes: Array, stencils: Array, top: Array, pin: bool, key: int, member: int
) -> Array:
    """Return a 1-D scale split.

    A row of ``layouts`` describes a band's series, then gives its nodes, and the start, patterns,
    window and advance in ``stencils`` of what it takes from the next band and from the top.
    ``top`` holds the response of its nodes to each normal.
    """
    values = np.empty(0, amplitudes.dtype)
    for level in range(len(layouts) - 1, -1, -1):
        layout, coarse = layouts[level], values
        values = series_member(layout, amplitudes, key, member)[: layout[6]]
        for at in (7, 11):
            start, patterns, window, advance = layout[at : at + 4]
            if patterns == 0:
                continue
            if at == 11:
                coarse = _top_values(top, key, member, len(amplitudes)).astype(values.dtype)
            bands = stencils[start : start + patterns * window].reshape(patterns, window, -1)
            _add_coarse(coarse, bands, advance, pin and level == 0, values)
    return values


@allocating_kernel
def _top_values(loadings: Array, key: int, member: int, start: int) -> Array:
    normals, values = np.empty(len(loadings)), np.zeros(loadings.shape[1])
    fill_normal(key, member, start, normals)
    for row in range(len(loadings)):
        for node in range(len(values)):
            values[node] += normals[row] * loadings[row, node]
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
    first, overflows = field[0], 0
    for i in range(len(field)):
        field[i] -= first
        overflows += not abs(field[i]) < np.inf
    if overflows:
        raise OverflowError("a jump overflowed the dtype; raise alpha")
    return field
