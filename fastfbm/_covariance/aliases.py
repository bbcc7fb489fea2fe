"""The spectrum of a model that is wrapped round a torus and then sampled at its nodes.

Each mode holds the density at all the frequencies that the grid cannot tell from its own. That sum
converges slowly, so it is split as Ewald did: short scales are summed over their periodic images
in space, and long ones over their aliases in frequency. Both then end like Gaussians.
"""

import math

import numpy as np

from .._geometry.domain import Grid
from .._models import GaussianModel
from .._models.base import traits
from .._models.mixture import GAUSSIAN_REACH, Mixture, gaussian_spectrum
from .._runtime.arrays import Array, Shape, corner
from . import torus as tables

_IMAGE_COST = 1000  # of starting on one periodic image, in values
_MOST_VALUES = 2e9  # in both sums; a job that needs more is refused, since planning would stall


def reciprocal_of(grid: Grid, torus: Shape) -> tuple[Grid, float]:
    """Return the lattice of a torus's frequencies, and the volume of one of its cells."""
    grid.require_resolved()
    frame = np.eye(grid.ndim) if grid.axis_aligned else np.linalg.cholesky(grid.cosines)
    periods = frame * (np.array(grid.steps) * torus)[:, None]
    volume = float(np.prod(2 * np.pi / np.diag(periods)))
    return Grid(torus, 2 * np.pi * np.linalg.inv(periods).T), volume


def unfolded(power: Array, torus: Shape) -> Array:
    """Return a spectrum, which may be folded, as one that is halved on the last axis only."""
    if tables.is_folded(power, torus):
        for axis, period in enumerate(torus[:-1]):
            power = power.take(tables.fold(np.arange(period), period), axis)
    return power


def added(first: Array, second: Array, torus: Shape) -> Array:
    """Return the sum of two spectra, folded if both are."""
    if first.shape == second.shape:
        return first + second
    return unfolded(first, torus) + unfolded(second, torus)


def total(power: Array, torus: Shape) -> float:
    """Return the variance of a spectrum."""
    folded = tables.is_folded(power, torus)
    for axis, period in reversed(list(enumerate(torus))):
        if folded or axis == len(torus) - 1:
            power = (power * np.bincount(tables.fold(np.arange(period), period))).sum(axis=-1)
        else:
            power = power.sum(axis=-1)
    return float(power)


def step_semivariances(power: Array, torus: Shape) -> Array:
    """Return a spectrum's semivariance at one cell along each axis."""
    modes = np.ix_(*map(np.arange, power.shape))
    gains = (2 * np.sin(np.pi * k / period) ** 2 for k, period in zip(modes, torus, strict=True))
    return np.array([total(power * gain, torus) for gain in gains])


def _alias_sum(power_at: tables.Radial, highest: float, reciprocal: Grid) -> Array:
    """Return the spectrum in which each mode sums a function over its aliases."""
    torus = reciprocal.shape
    table = tables.periodic_sum_table(power_at, highest, reciprocal, torus)
    if not reciprocal.axis_aligned:
        return table[..., : torus[-1] // 2 + 1]
    power = np.zeros(tables.folded_shape(torus))
    power[corner(table.shape)] = table
    return power


def gaussians_power(scales: Array, variances: Array, grid: Grid, torus: Shape) -> Array:
    """Return the spectrum of some Gaussian scales, each mode to its own precision."""
    reciprocal, volume = reciprocal_of(grid, torus)

    def power_at(w: Array) -> Array:
        distinct, where = np.unique(w, return_inverse=True)
        power = np.zeros(len(distinct))
        for scale, variance in zip(scales, variances, strict=True):
            power += volume * variance * gaussian_spectrum(scale, distinct, grid.ndim)
        return power[where]

    return _alias_sum(power_at, 2 * GAUSSIAN_REACH / scales.min(), reciprocal)


def _values_within(radius: Array, grid: Grid) -> Array:
    """Return about the work of a periodic sum over a ball of each radius."""
    cells = 2 * np.floor(np.outer(radius, grid.cells_per_distance)) + 1
    return cells.prod(axis=1) + _IMAGE_COST * (cells / grid.shape + 1).prod(axis=1)


def _splitting_scale(grid: Grid, reciprocal: Grid) -> float:
    """Return the scale that makes least work. Any other gives the same sum, to rounding."""
    scales = min(grid.steps) * 2 ** np.arange(-4, 40, 0.25)
    work = 8 * _values_within(GAUSSIAN_REACH * scales, grid)
    work += _values_within(2 * GAUSSIAN_REACH / scales, reciprocal)
    if work.min() > _MOST_VALUES:
        raise ValueError(
            "periodic=True cannot sum the spectrum on cells this elongated or skewed; lower the "
            "anisotropy's stretch, or align the grid with it"
        )
    return float(scales[work.argmin()])


def mixture_power(mixture: Mixture, grid: Grid) -> Array:
    """Return the spectrum on the grid's own torus. Mode zero of fBm is left empty."""
    torus = grid.shape
    reciprocal, volume = reciprocal_of(grid, torus)
    scale = _splitting_scale(grid, reciprocal)
    short = tables.periodic_sum_table(
        lambda r: mixture.band_covariance(0, scale, r), GAUSSIAN_REACH * scale, grid, torus
    )
    long = _alias_sum(
        lambda w: volume * mixture.spectrum_above(scale, w, grid.ndim),
        2 * GAUSSIAN_REACH / scale,
        reciprocal,
    )
    power = added(np.maximum(tables.power_of(short, torus), 0), long, torus)
    is_motion = math.isinf(mixture.variance_above(scale))
    power.flat[0] = 0 if is_motion else power.flat[0] + mixture.level
    return power


def noise_power(model: GaussianModel, grid: Grid) -> Array:
    """Return the spectrum of the increments of a periodic fBm, tilted to keep their variance."""
    (period,), (spacing,) = grid.shape, grid.steps
    noise = traits(model)
    assert noise.differenced is not None
    mixture = traits(noise.differenced.path).mixture
    step = noise.differenced.step / spacing
    assert mixture is not None
    if math.isclose(step, round(step), rel_tol=1e-14):
        turns = np.arange(period // 2 + 1) * (round(step) % period) % period / period
        power = 4 * np.sin(np.pi * turns) ** 2 * mixture_power(mixture, grid)
    else:
        power = _power_between_nodes(mixture, grid, step)
    # The density at zero is infinite or nothing, and says little about its cell.
    power[0] = 0
    power[0] = max(noise.variance - total(power, grid.shape), 0)
    return power


def _power_between_nodes(mixture: Mixture, grid: Grid, step: float) -> Array:
    """Return the spectrum of increments over ``step`` cells, which is no whole number."""
    (period,), (spacing,) = grid.shape, grid.steps
    reciprocal, volume = reciprocal_of(grid, grid.shape)
    scale = spacing * min(1.0, max(step, 16 / period, 1 / 16))
    # The short scales are at most a cell long, so they end within eight lags of each shift.
    short = np.zeros(period)
    for shift, weight in ((0.0, 2), (step, -1), (-step, -1)):
        lags = round(shift) + np.arange(-8, 9)
        covariance = mixture.band_covariance(0, scale, spacing * np.abs(lags - shift))
        np.add.at(short, lags % period, weight * covariance)

    def long(w: Array) -> Array:
        gain = np.sin(w * step * spacing / 2) ** 2
        return 4 * volume * gain * mixture.spectrum_above(scale, w, 1)

    power = np.maximum(tables.power_of(short[: period // 2 + 1], grid.shape), 0)
    return power + _alias_sum(long, 2 * GAUSSIAN_REACH / scale, reciprocal)
