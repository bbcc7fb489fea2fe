"""Fractional Brownian motion, its noise and fractional Lévy motion: right by default, and fast.

Examples
--------
>>> import fastfbm as ff
>>> ff.fbm((64, 64), hurst=0.7, rng=1).shape
(64, 64)
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

# From deep within the package, Python takes a tenth of a second longer to import these.
import numba as _numba  # noqa: F401
import pyfftw as _pyfftw  # noqa: F401

from ._models import (
    FBM,
    FGN,
    FLM,
    Anisotropy,
    Exponential,
    Matern,
    Nugget,
    SelfAffine,
    TabulatedSpectrum,
)
from ._models.custom import Custom
from ._models.gaussian import Gaussian
from ._models.powered_exponential import PoweredExponential
from ._models.spherical import Spherical
from ._models.trend import Trend
from ._models.truncated import TruncatedFBM
from ._plan.factory import plan
from ._plan.motions import mbm, riemann_liouville
from ._plan.plan import Plan
from ._plan.shortcuts import fbm, fgn, flm
from ._streams import stream
from ._variates import normal, stable
from ._version import __version__

if _TYPE_CHECKING:
    from ._analysis import (
        estimate_flm,
        estimate_hurst,
        estimate_stable,
        field_statistics,
        fit,
        power_spectrum,
        variogram,
    )
    from ._dask import to_dask
    from ._io import load, save

__all__ = [
    "FBM",
    "FGN",
    "FLM",
    "Anisotropy",
    "Custom",
    "Exponential",
    "Gaussian",
    "Matern",
    "Nugget",
    "Plan",
    "PoweredExponential",
    "SelfAffine",
    "Spherical",
    "TabulatedSpectrum",
    "Trend",
    "TruncatedFBM",
    "__version__",
    "estimate_flm",
    "estimate_hurst",
    "estimate_stable",
    "fbm",
    "fgn",
    "field_statistics",
    "fit",
    "flm",
    "load",
    "mbm",
    "normal",
    "plan",
    "power_spectrum",
    "riemann_liouville",
    "save",
    "stable",
    "stream",
    "to_dask",
    "variogram",
]


def __getattr__(name: str) -> object:
    """Import files, Dask and the estimators on first use, so that a simulation starts sooner."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = {"load": "_io", "save": "_io", "to_dask": "_dask"}.get(name, "_analysis")
    found = getattr(_import_module(f".{home}", __name__), name)
    globals()[name] = found
    return found


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
