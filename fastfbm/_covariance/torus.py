"""Covariances on a periodic grid, and their spectra.

A table is either whole, or folded: where a function is even along every axis, entries 0 to
``period // 2`` of each axis say everything, in a quarter or an eighth of the memory. A spectrum
("power") holds the variance of each Fourier mode; it is folded, or halved on the last axis only.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy.fft

from .._geometry.domain import Grid
from .._runtime.arrays import Array, Shape, steady_floor

Radial = Callable[[Array], Array]

SLAB = 2**16  # values evaluated at a time, which bounds the temporary arrays
# Negative eigenvalues are rounding if dropping them moves no semivariance by more than this part.
_NEGLIGIBLE = 1e-10


def folded_shape(torus: Shape) -> Shape:
    """Return the shape of a folded table on this torus."""
    return tuple(period // 2 + 1 for period in torus)


def is_folded(table: Array, torus: Shape) -> bool:
    """Tell whether a table or spectrum ends by half the period along every axis."""
    return all(size <= half for size, half in zip(table.shape, folded_shape(torus), strict=True))


def fold(index: Array, period: int) -> Array:
    """Return the distance round a circle from each index to zero."""
    index = index % period
    return np.minimum(index, period - index)


def signed(period: int) -> Array:
    """Return the indices of a circle as offsets from zero, in FFT order."""
    return (np.arange(period) + period // 2) % period - period // 2


def spectrum_modes(grid: Grid, torus: Shape) -> list[Array]:
    """Return the signed mode numbers that a spectrum on this grid lists along each axis."""
    halves = [np.arange(size) for size in folded_shape(torus)]
    return halves if grid.axis_aligned else [*map(signed, torus[:-1]), halves[-1]]


def add_radial(function: Radial, grid: Grid, lags: Sequence[Array], out: Array) -> None:
    """Add a function of distance, at every combination of one lag for each axis, to ``out``."""
    rows = max(1, SLAB * len(out) // out.size)
    for first in range(0, len(out), rows):
        slab = slice(first, first + rows)
        out[slab] += function(grid.distance(np.ix_(lags[0][slab], *lags[1:])))


def nearest_image_table(covariance: Radial, grid: Grid, torus: Shape) -> Array:
    """Tabulate a covariance at the shortest offset round the torus."""
    folded = grid.axis_aligned
    lags = [np.arange(period // 2 + 1) if folded else signed(period) for period in torus]
    table = np.zeros([len(lag) for lag in lags])
    add_radial(covariance, grid, lags, table)
    return table


def periodic_sum_table(covariance: Radial, support: float, grid: Grid, torus: Shape) -> Array:
    """Sum a covariance that is zero beyond ``support`` over all its periodic images.

    A folded table ends where the support does.
    """

    def within_support(r: Array) -> Array:
        values, inside = np.zeros(r.shape), r < support
        values[inside] = covariance(r[inside])
        return values

    reaches = [steady_floor(support * cells) for cells in grid.cells_per_distance]
    sizes = list(torus)
    if grid.axis_aligned:
        sizes = [min(period // 2, reach) + 1 for period, reach in zip(torus, reaches, strict=True)]
    table = np.zeros(sizes)
    for image in itertools.product(*map(_images, torus, sizes, reaches)):
        where, lags = zip(*image, strict=True)
        add_radial(within_support, grid, lags, table[where])
    return table


def _images(period: int, size: int, reach: int) -> Iterator[tuple[slice, Array]]:
    """Yield the runs of a table's axis that each periodic image touches, with their lags."""
    for shift in range(-reach // period * period, reach + 1, period):
        begin, end = max(0, -reach - shift), min(size, reach - shift + 1)
        if begin < end:
            yield slice(begin, end), np.arange(begin, end) + shift


def _even_transform(table: Array, torus: Shape) -> Array:
    """Return the FFT of a folded table, folded. Missing entries count as zero."""
    for axis, period in enumerate(torus):
        whole = scipy.fft.irfft(table, period, axis, norm="forward")
        table = whole[(slice(None),) * axis + (slice(period // 2 + 1),)]
    return table


def power_of(table: Array, torus: Shape) -> Array:
    """Return the spectrum of a covariance table."""
    if is_folded(table, torus):
        return _even_transform(table, torus) / math.prod(torus)
    if table.ndim == 1:
        return scipy.fft.rfft(table).real / torus[0]
    # Only the table's even part counts, so half its planes do, and the last transform is real.
    halves = np.empty((torus[0] // 2 + 1, *torus[1:-1], torus[-1] // 2 + 1), complex)
    rows = max(1, SLAB * len(table) // table.size)
    axes = tuple(range(1, table.ndim))
    for first in range(0, len(halves), rows):
        planes = np.arange(first, min(first + rows, len(halves)))
        opposite = np.roll(np.flip(table[-planes], axes), 1, axes)
        halves[planes] = scipy.fft.rfftn(table[planes] + opposite, axes=axes).conj()
    halves /= 2 * math.prod(torus)
    return scipy.fft.irfft(halves, torus[0], 0, norm="forward")


def covariance_of(power: Array, torus: Shape) -> Callable[[Sequence[Array]], Array]:
    """Return the covariance of a spectrum, as a function of integer offsets along each axis."""
    if is_folded(power, torus):
        folded = _even_transform(power, torus)
        return lambda offsets: folded[tuple(map(fold, offsets, torus))]
    whole = scipy.fft.irfftn(power, torus, norm="forward")
    return lambda offsets: whole[tuple(map(np.mod, offsets, torus))]


def _rounding_of(power: Array) -> float:
    """Return about the error that the transform leaves in each entry of a spectrum."""
    return float(np.finfo(float).eps * math.sqrt(np.square(power).mean()))


def clip_rounding(power: Array, smallest_semivariance: float) -> bool:
    """Zero a spectrum's negative entries if they are only rounding, and say whether they were.

    Entries that are lost in rounding count at their expected cost. What they really hold differs
    between processors, which must all give the same answer.
    """
    rounding = _rounding_of(power)
    faint = power[power < 100 * rounding] / (8 * rounding)
    # An entry well below zero costs its excess. One near zero costs 0.4 roundings, the mean
    # negative part of a normal error, and that fades as the entry rises clear.
    costs = 8 * np.maximum(-1 - faint, 0) + 0.4 / (1 + np.maximum(faint, 0) ** 4)
    lost = rounding * costs.sum()
    if not 2 ** (power.ndim + 1) * lost <= _NEGLIGIBLE * smallest_semivariance:
        return False
    np.maximum(power, 0, out=power)
    return True
