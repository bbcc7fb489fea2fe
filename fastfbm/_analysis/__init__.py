"""Measuring data: variograms, estimators, and the statistics of finite fields."""

from .finite_fields import field_statistics
from .fitting import fit
from .hurst import estimate_hurst
from .levy import estimate_flm, estimate_stable
from .semivariance import variogram
from .spectrum import power_spectrum

__all__ = [
    "estimate_flm",
    "estimate_hurst",
    "estimate_stable",
    "field_statistics",
    "fit",
    "power_spectrum",
    "variogram",
]
