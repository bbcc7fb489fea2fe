"""Spectral densities as the spectral methods use them."""

import math

import numpy as np

from .._geometry.domain import Grid
from .._models import FGN, GaussianModel, Model
from .._models.base import variance
from .._runtime.arrays import Array, Shape
from .._runtime.messages import warn
from . import torus as tables

_INVALID = "isotropic fGn is not a valid covariance above 1-D"


def fgn_objection(model: Model, ndim: int, can_cut: bool) -> str | None:
    """Return why a method cannot simulate this model if it is fGn above 1-D, or None."""
    if not isinstance(model, FGN) or ndim == 1:
        return None
    if model.hurst < 0.5:
        return (
            f"cannot help: {_INVALID}, and for hurst < 0.5 even its lowest frequencies are negative"
        )
    if ndim > 3:
        return "simulates FGN in at most 3-D"
    return None if can_cut else f"cannot help: {_INVALID}, so its spectrum must be cut"


def spectrum_end(model: GaussianModel, ndim: int) -> float:
    """Return the highest usable frequency, with a warning if fGn's spectrum has to be cut."""
    if not isinstance(model, FGN) or ndim == 1:
        return math.inf
    low, high = 3 / model.step, 7 / model.step
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if model.spectral_density(middle, ndim) > 0 else (low, middle)
    warn(
        f"{_INVALID}: its spectrum is cut at its first zero, frequency {low:.4g}, as Bruining "
        "et al. (1997) propose. Plan.semivariogram gives the result",
    )
    return low


def cap_level(model: GaussianModel, power: Array, torus: Shape) -> None:
    """Give mode zero no more than the variance that the others leave.

    When the length rivals the period, the density at zero far exceeds its mean over the cell.
    """
    if (level := power.flat[0]) > 1e-6 * variance(model):
        power.flat[0] = 0
        others = tables.covariance_of(power, torus)([np.array(0)] * len(torus))
        power.flat[0] = np.clip(variance(model) - others, 0, level)


def lattice_power(model: GaussianModel, grid: Grid, torus: Shape, modes: list[Array]) -> Array:
    """Return density times cell volume at these modes of a torus, or 0 where it is infinite."""
    grid.require_resolved()
    # The reciprocal of the lattice of periods, in an orthonormal frame of the grid's own space.
    periods = np.linalg.cholesky(grid.cosines) * (np.array(grid.steps) * torus)[:, None]
    reciprocal = Grid(torus, 2 * np.pi * np.linalg.inv(periods).T)
    volume, end = float(np.prod(2 * np.pi / np.diag(periods))), spectrum_end(model, grid.ndim)

    def power_at(frequency: Array) -> Array:
        density = model.spectral_density(frequency, grid.ndim)
        return volume * np.where(np.isfinite(density) & (frequency < end), density, 0)

    power = np.zeros([len(axis) for axis in modes])
    tables.add_radial(power_at, reciprocal, modes, power)
    return power
