"""Models that are given by their spectrum."""

from dataclasses import dataclass, field

from .base import GaussianModel


class SpectralModel(GaussianModel):
    """A stationary model whose covariance follows from its spectrum and the dimension."""


@dataclass(frozen=True, repr=False)
class SelfAffine(SpectralModel):
    hurst: float
    rms: float
    rolloff: float = field(kw_only=True)
    cutoff: float = field(kw_only=True)


@dataclass(frozen=True, repr=False)
class TabulatedSpectrum(SpectralModel):
    frequency: tuple[float, ...]
    density: tuple[float, ...]
