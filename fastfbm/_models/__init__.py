"""What is simulated: variograms, spectra and anisotropy. Mathematics only.

Importing a model's file enters it in `base.MODELS`.
"""

from .anisotropy import Anisotropy
from .base import GaussianModel, Model
from .fractional import FBM, FGN, FLM
from .matern import Exponential, Matern
from .paths import Multifractional, RiemannLiouville
from .spectra import SelfAffine, TabulatedSpectrum
from .sums import Nugget

__all__ = [
    "FBM",
    "FGN",
    "FLM",
    "Anisotropy",
    "Exponential",
    "GaussianModel",
    "Matern",
    "Model",
    "Multifractional",
    "Nugget",
    "RiemannLiouville",
    "SelfAffine",
    "TabulatedSpectrum",
]
