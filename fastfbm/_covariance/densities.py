"""Spectral densities as the spectral methods use them."""

import numpy as np

from .._geometry.domain import Grid
from .._models import GaussianModel
from .._models.base import spectrum_end, variance
from .._runtime.arrays import Array, Shape
from . import torus as tables

_NEGLIGIBLE_LEVEL = 1e-6  # of the variance; less in mode zero is not worth a transform to cap


def cap_level(model: GaussianModel, power: Array, torus: Shape) -> None:
    """Give mode zero no more than the variance that the others leave.

    When the length rivals the period, the density at zero far exceeds its mean over the cell.
    """
    level = power.flat[0]
    if level > _NEGLIGIBLE_LEVEL * variance(model):
        power.flat[0] = 0
        others = tables.covariance_of(power, torus)([np.array(0)] * len(torus))
        power.flat[0] = np.clip(variance(model) - others, 0, level)


def lattice_power(model: GaussianModel, grid: Grid, torus: Shape, modes: list[Array]) -> Array:
    """Return density times cell volume at these modes of a torus, or 0 where it is infinite."""
    grid.require_resolved()
    # The reciprocal of the lattice of periods, in an orthonormal frame of the grid's own space.
    periods = np.linalg.cholesky(grid.cosines) * (np.array(grid.steps) * torus)[:, None]
    reciprocal = Grid(torus, 2 * np.pi * np.linalg.inv(periods).T)
    volume = float(np.prod(2 * np.pi / np.diag(periods)))
    end = spectrum_end(model, grid.ndim)

    def power_at(frequency: Array) -> Array:
        density = model.spectral_density(frequency, grid.ndim)
        return volume * np.where(np.isfinite(density) & (frequency < end), density, 0)

    power = np.zeros([len(axis) for axis in modes])
    tables.add_radial(power_at, reciprocal, modes, power)
    return power
