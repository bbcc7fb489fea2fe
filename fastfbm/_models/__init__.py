"""What is simulated: variograms, spectra and anisotropy. Mathematics only."""

from .anisotropy import Anisotropy
from .base import GaussianModel, Model
from .fractional import FBM, FGN, FLM
from .matern import Exponential, Matern
from .spectra import SelfAffine, SpectralModel, TabulatedSpectrum
from .sums import Nugget, Sum

__all__ = [
    "FBM",
    "FGN",
    "FLM",
    "Anisotropy",
    "Exponential",
    "GaussianModel",
    "Matern",
    "Model",
    "Nugget",
    "SelfAffine",
    "SpectralModel",
    "Sum",
    "TabulatedSpectrum",
]
