"""Fractional Gaussian noise on a circle, and paths as its running sums."""

import math

import numpy as np

from .._models import FGN, Model
from .._models.base import traits, variance
from .._models.mixture import PowerLaw
from .._models.power_law import noise_covariance
from .._runtime.arrays import Array
from . import torus as tables


def _power_law(model: Model) -> PowerLaw | None:
    """Return the scales of fBm, or of the fBm whose increments the model is."""
    differenced = traits(model).differenced
    mixture = traits(model if differenced is None else differenced.path).mixture
    return mixture if isinstance(mixture, PowerLaw) else None


def is_fractional(model: Model) -> bool:
    """Tell whether a model is fBm or its noise."""
    return _power_law(model) is not None


def noise_of(model: Model, spacing: float) -> FGN:
    """Return the noise itself, or the increments of a path between neighbouring nodes."""
    law = _power_law(model)
    differenced = traits(model).differenced
    assert law is not None
    return FGN(law.hurst, law.sigma, spacing if differenced is None else differenced.step)


def step_in_cells(model: FGN, spacing: float) -> float:
    """Return the noise's step in grid cells: exactly 1 if only rounding says otherwise."""
    return 1.0 if math.isclose(model.step, spacing, rel_tol=1e-14) else model.step / spacing


def circle_covariance(model: FGN, spacing: float, period: int) -> Array:
    """Return the autocovariance from lag 0 to half the period."""
    lags = np.arange(period // 2 + 1) / step_in_cells(model, spacing)
    return variance(model) * noise_covariance(model.hurst, lags)


def unit_noise_power(hurst: float, period: int) -> Array:
    """Return the spectrum of unit noise, which is exact out to half the period."""
    table = noise_covariance(hurst, np.arange(period // 2 + 1.0))
    return np.maximum(tables.power_of(table, (period,)), 0)


def path_semivariogram(power: Array, period: int, offsets: Array) -> Array:
    """Return the semivariogram of the running sums of periodic noise."""
    lags = np.abs(offsets[:, 0])
    covariance = tables.covariance_of(power, (period,))([np.arange(lags.max(initial=0) + 1)])
    # Halving first keeps the running sum as small as its result, and so its rounding too.
    slopes = np.cumsum(np.r_[covariance[0] / 2, covariance[1:]])
    return np.r_[0, np.cumsum(slopes)][lags]
