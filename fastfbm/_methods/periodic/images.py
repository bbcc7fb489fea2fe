"""A model's covariance, summed over the periodic images of a grid."""

import math

import numpy as np

from ..._covariance import aliases
from ..._covariance import torus as tables
from ..._models.base import traits
from ..._runtime.arrays import Array
from ..base import shortfall_caution
from ..job import GaussianJob

DEFAULT_TOL = 1e-6  # of method "circulant", where it is not exact

_FOR_FIT = 0.2  # of tol
_FITTED_DIAMETERS = 100  # a mixture is fitted to the images up to so far away
# Values of a covariance that are summed one by one: before a fit is tried, and if it fails.
_QUICK_VALUES, _MOST_VALUES = 2**22, 2**26
_IMAGE_COST = 1000  # of starting on one image, in values
_TAPER_REACH = 4.5  # widths, at which a Gaussian taper is below 2e-9


def image_power(job: GaussianJob, tol: float) -> tuple[Array, list[str]]:
    """Return the spectrum of one term on its own grid, and any cautions."""
    grid = job.grid
    known = traits(job.model)
    if known.mixture is not None:
        return aliases.mixture_power(known.mixture, grid), []
    reach = job.reach()
    if _work(job, reach) <= max(_QUICK_VALUES, 2**grid.ndim * grid.size):
        return _summed(job, reach, math.inf), []
    longest = max(grid.diameter, min(reach, _FITTED_DIAMETERS * grid.diameter))
    mixture = job.mixture(_FOR_FIT * tol, longest)
    most = max(_MOST_VALUES, 2**grid.ndim * grid.size)
    if mixture.error > tol and _work(job, reach) <= most:
        return _summed(job, reach, math.inf), []
    power, error = aliases.mixture_power(mixture, grid), mixture.error
    if error > tol and not known.is_motion:
        support = min(reach, _FITTED_DIAMETERS * grid.diameter)
        while _work(job, support) > most:
            support /= 1.25
        width = support / _TAPER_REACH
        tapered_error = _taper_error(job, width)
        if tapered_error < error:
            power, error = _summed(job, support, width), tapered_error
    cautions: list[str] = [shortfall_caution(job, "circulant", error, tol)] if error > tol else []
    return power, cautions


def _work(job: GaussianJob, support: float) -> float:
    """Estimate the cost of summing the images within ``support``, in values of the covariance."""
    cells = 2 * support * np.array(job.grid.cells_per_distance) + 1
    folded = 2**job.grid.ndim if job.grid.axis_aligned else 1
    return float(cells.prod() / folded + _IMAGE_COST * (cells / job.grid.shape + 1).prod())


def _summed(job: GaussianJob, support: float, width: float) -> Array:
    """Return the spectrum of the covariance times a Gaussian taper, which leaves it valid."""
    model, grid = job.model, job.grid
    variance = traits(model).variance
    sill = variance if math.isfinite(width) else float(model.semivariogram(support))

    def covariance(r: Array) -> Array:
        return (sill - model.semivariogram(r)) * np.exp(-np.square(r / width))

    table = tables.periodic_sum_table(covariance, support, grid, grid.shape)
    power = np.maximum(tables.power_of(table, grid.shape), 0)
    if math.isfinite(variance):
        power.flat[0] += max(variance - sill, 0)
    return power


def _taper_error(job: GaussianJob, width: float) -> float:
    """Return the largest change that a taper makes to the semivariogram, at any distance."""
    distances = np.geomspace(job.shortest, _TAPER_REACH * width, 4096)
    gamma = job.model.semivariogram(distances)
    lost = (traits(job.model).variance - gamma) * np.expm1(-np.square(distances / width))
    return float(np.abs(lost / gamma).max())
