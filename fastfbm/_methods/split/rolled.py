"""Which bands are made in one pass, and their moving averages."""

import math

from ..._covariance.minimum_phase import short_taps
from ..._engine.fft.plans import fast_size
from ..._engine.fft.rolling import RollingField
from ..._models.mixture import Mixture
from ..._runtime.arrays import Shape, steady_ceil
from ..job import GaussianJob
from .ladder import Accuracy, Band

# Times tol, shared among the modes. Their errors fall at different lags and partly cancel, so at
# most 0.2 of tol shows in any increment.
_FOR_TAPS = 2
_CIRCLES = 8, 16, 32  # lengths on which to factor the spectrum, in a band's largest scales
_LEAST_POINTS = 2**14  # a smaller torus stays in cache anyway
_LEAST_TOL = 9e-8  # below it, rounding in the cepstrum shows
# Modes have many taps if the band reaches far along axis 0 and not across it. They then cost more
# than a pass of FFTs: when both of these are passed.
_LONGEST = 17.3  # the band's largest scale, in cells of axis 0
_MOST_STRETCH = 1.37  # the ratio of cells on two axes


def is_worth_rolling(band: Band, torus: Shape, accuracy: Accuracy) -> bool:
    """Say whether one pass is cheaper. Only geometry decides, so near models give near fields."""
    along, *across = band.grid.cells_per_distance
    if not across or math.prod(torus) <= _LEAST_POINTS or max(band.strides) > 1:
        return False
    is_round = band.grid.axis_aligned and along < _MOST_STRETCH * min(across)
    return accuracy.tol > _LEAST_TOL and (is_round or band.high * along < _LONGEST)


def rolling_field(
    job: GaussianJob, mixture: Mixture, band: Band, torus: Shape, tol: float
) -> RollingField | None:
    """Return the band's field, or None if its taps would be too many."""
    least = float(job.model.semivariogram(band.grid.closest))
    allowance = _FOR_TAPS * tol * least / math.prod(torus[1:])
    for scales in _CIRCLES:
        length = fast_size(steady_ceil(scales * band.high * band.grid.cells_per_distance[0]))
        circle = min(length, torus[0]), *torus[1:]
        power = band.power(mixture, circle, tol)
        taps = short_taps(power.reshape(len(power), -1), circle[0], allowance, circle == torus)
        if taps is not None:
            return RollingField(taps, power.shape[1:], torus, band.grid.shape, job.dtype)
    return None
