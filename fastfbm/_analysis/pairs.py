"""Sums of squared differences over all pairs of cells at given offsets."""

import math

import numpy as np
from scipy import fft

from .._runtime.arrays import Array, Shape, corner
from .._runtime.memory import require_memory
from .grids import centred, differences, square_sum

# One pass over the grid an offset beats the transforms up to about this many offsets.
_FEW_OFFSETS = 12
_BLOCK_POINTS = 2**16  # that are transformed together, in cache
# The transforms round at 1e-16 of the data's sum of squares, so a sum below this share of it
# has fewer than ten digits. Smooth data and strong trends have such sums at short offsets.
_CANCELLATION = 1e-6
# Periodic data cancel at a fixed share of all offsets; the cap keeps their cost near-linear.
_MOST_REPAIRS = 2048


def pair_sums(values: Array, offsets: Array) -> tuple[Array, Array]:
    """Return the sum of squared differences, and the number of pairs, at each offset.

    ``offsets`` has one row of integers for each, all shorter than the grid on every axis.
    """
    if len(offsets) <= _FEW_OFFSETS:
        return _direct(values, offsets)
    sums, counts, energy = _transformed(values, offsets)
    sums[(counts == 0) | (sums < 0)] = 0.0
    doubtful = np.flatnonzero((sums < _CANCELLATION * energy) & (counts > 0))
    shortest = np.argsort(np.abs(offsets[doubtful]).sum(axis=1), kind="stable")
    doubtful = doubtful[shortest[:_MOST_REPAIRS]]
    sums[doubtful] = _direct(values, offsets[doubtful])[0]
    return sums, counts


def line_sums(values: Array, vector: Array, lags: Array) -> tuple[Array, Array]:
    """Return `pair_sums` at multiples of one vector."""
    if len(lags) <= _FEW_OFFSETS or np.count_nonzero(vector) == 1:
        return pair_sums(values, lags[:, None] * vector)
    return pair_sums(_oblique_lines(values, vector), lags[:, None] * np.array([0, 1]))


def _oblique_lines(values: Array, vector: Array) -> Array:
    """Lay the lines along ``vector`` out as rows, so that only one axis needs padding."""
    is_start = np.ones(values.shape, bool)
    is_start[tuple(slice(v, None) if v >= 0 else slice(v) for v in vector)] = False
    cells = np.argwhere(is_start)
    moving = vector != 0
    room = np.where(vector > 0, np.array(values.shape) - 1 - cells, cells)
    lengths = (room[:, moving] // np.abs(vector[moving])).min(axis=1) + 1
    lines = np.full((len(cells), lengths.max()), np.nan)
    for step in range(lines.shape[1]):
        inside = lengths > step
        lines[inside, step] = values[tuple((cells[inside] + step * vector).T)]
    return lines


def _direct(values: Array, offsets: Array) -> tuple[Array, Array]:
    sums, counts = np.empty(len(offsets)), np.empty(len(offsets), np.int64)
    for i, offset in enumerate(offsets.tolist()):
        sums[i], counts[i] = square_sum(differences(values, offset))
    return sums, counts


def _transformed(values: Array, offsets: Array) -> tuple[Array, Array, float]:
    """Expand (a - b)**2 into correlations; also return the sum of squares.

    Only the axes that the offsets move along are transformed. The others number the rows.
    """
    reach = np.abs(offsets).max(axis=0)
    moving = np.flatnonzero(reach).tolist()
    shape = tuple(values.shape[axis] for axis in moving)
    padded = tuple(fft.next_fast_len(values.shape[a] + int(reach[a]), real=True) for a in moving)
    require_memory(48 * math.prod(padded), "this variogram", values.size, "Ask for shorter lags")
    rows = np.moveaxis(values, moving, range(-len(moving), 0)).reshape(-1, *shape)
    block = max(_BLOCK_POINTS // math.prod(padded), 1)
    blocks = [rows[start : start + block] for start in range(0, len(rows), block)]
    if len(moving) < values.ndim:
        offsets = offsets[:, moving]
    sums = _gappy_sums if np.isnan(values).any() else _complete_sums
    return sums(blocks, padded, offsets)


def _spectra(rows: Array, padded: Shape) -> Array:
    return fft.rfftn(rows, padded, axes=range(1, rows.ndim))


def _cross_power(first: Array, second: Array) -> Array:
    """Return the real part of ``first * conj(second)``, summed over rows."""
    parts = np.einsum("i...,i...->...", first.view(np.float64), second.view(np.float64))
    return parts[..., ::2] + parts[..., 1::2]


def _power(spectra: Array) -> Array:
    return _cross_power(spectra, spectra)


def _at_offsets(power: Array, padded: Shape, offsets: Array) -> Array:
    return fft.irfftn(power, padded)[tuple(offsets.T)]


def _complete_sums(
    blocks: list[Array], padded: Shape, offsets: Array
) -> tuple[Array, Array, float]:
    shape = blocks[0].shape[1:]
    squares, power = np.zeros(shape), np.zeros((*padded[:-1], padded[-1] // 2 + 1))
    buffer = np.zeros((len(blocks[0]), *padded))
    for block in blocks:
        rows = buffer[corner(block.shape)]
        rows[...] = block
        rows -= rows.mean(axis=tuple(range(1, rows.ndim)), keepdims=True)
        squares += np.einsum("i...,i...->...", rows, rows)
        power += _power(_spectra(buffer[: len(block)], padded))
    del buffer, rows
    sums = -2 * _at_offsets(power, padded, offsets)
    overlap = _overlap_sums(squares, np.abs(offsets).max(axis=0))
    sums += overlap[tuple(offsets.T)] + overlap[tuple(-offsets.T)]
    counts = sum(map(len, blocks)) * (shape - np.abs(offsets)).prod(axis=1)
    return sums, counts, float(squares.sum())


def _overlap_sums(squares: Array, reach: Array) -> Array:
    """Sum the cells that stay on the grid when shifted, for every shift within ``reach``."""
    for axis, longest in enumerate(reach):
        cells = np.moveaxis(squares, axis, 0)
        total = cells.sum(axis=0, keepdims=True)
        forward = total - np.cumsum(cells[::-1][:longest], axis=0)
        backward = total - np.cumsum(cells[:longest], axis=0)
        squares = np.moveaxis(np.concatenate([total, forward, backward[::-1]]), 0, axis)
    return squares


def _gappy_sums(blocks: list[Array], padded: Shape, offsets: Array) -> tuple[Array, Array, float]:
    power, mask_power = np.zeros((2, *padded[:-1], padded[-1] // 2 + 1))
    energy = 0.0
    for block in blocks:
        rows, present = centred(np.ascontiguousarray(block))
        power -= _power(_spectra(rows, padded))
        rows *= rows
        energy += float(rows.sum())
        mask = _spectra(present.astype(np.float64), padded)
        power += _cross_power(mask, _spectra(rows, padded))
        mask_power += _power(mask)
    counts = np.rint(_at_offsets(mask_power, padded, offsets)).astype(np.int64)
    return 2 * _at_offsets(power, padded, offsets), counts, energy
