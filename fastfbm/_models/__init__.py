"""What is simulated: variograms, spectra and anisotropy. Mathematics only.

Importing a model's file enters it in `base.MODELS`.
"""

from .anisotropy import Anisotropy
from .base import GaussianModel, Model
from .custom import Custom
from .fractional import FBM, FGN, FLM
from .gaussian import Gaussian
from .matern import Exponential, Matern
from .paths import Multifractional, RiemannLiouville
from .powered_exponential import PoweredExponential
from .spectra import SelfAffine, TabulatedSpectrum
from .spherical import Spherical
from .sums import Nugget
from .truncated import TruncatedFBM

__all__ = [
    "FBM",
    "FGN",
    "FLM",
    "Anisotropy",
    "Custom",
    "Exponential",
    "Gaussian",
    "GaussianModel",
    "Matern",
    "Model",
    "Multifractional",
    "Nugget",
    "PoweredExponential",
    "RiemannLiouville",
    "SelfAffine",
    "Spherical",
    "TabulatedSpectrum",
    "TruncatedFBM",
]
