"""Models that are given by their spectrum."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._runtime import checks
from .._runtime.arrays import Array
from .base import GaussianModel, Model
from .parameters import HURST, Parameter
from .piecewise import Piecewise
from .traits import Band, Traits

_WIDEST_BAND = 1e30  # the density across it stays inside the range of float64
_HASHED_ENTRIES = 16  # a few will do, and planning looks a long table up many times
_RMS = Parameter("rms", "the root mean square height, over the ensemble")
_ROLLOFF = Parameter("rolloff", "the wavelength above which the spectrum is flat")
_CUTOFF = Parameter("cutoff", "the shortest wavelength; at least two cells")


@dataclass(frozen=True, repr=False)
class SpectralModel(GaussianModel):
    """A stationary model whose covariance follows from its spectrum and the dimension."""

    _ndim: int = field(default=2, kw_only=True)

    def semivariogram(self, distance: ArrayLike, ndim: int | None = None) -> Array:
        """Return half the variance of the difference between points ``distance`` apart.

        Parameters
        ----------
        distance : array_like
            Distances, measured after any anisotropy has been applied. Every number is one
            distance; for offsets between the nodes of a grid, use `Plan.semivariogram`.
        ndim : int, optional
            The dimension, 1 to 3, of the space that has this spectrum. By default 2, a surface.

        Returns
        -------
        ndarray
            The semivariogram, in the shape of ``distance``.

        Examples
        --------
        >>> import fastfbm as ff
        >>> ff.SelfAffine(0.8, 2.0, rolloff=64, cutoff=4).semivariogram([0, 8, 1e4]).round(2)
        array([0.  , 1.21, 4.  ])
        """
        return GaussianModel.semivariogram(self if ndim is None else self._in_space(ndim), distance)

    def _in_space(self, ndim: int) -> Self:
        return self if _check_ndim(self, ndim) == self._ndim else replace(self, _ndim=ndim)

    @abstractmethod
    def _knots(self, ndim: int) -> tuple[Array, Array]:
        """Return the frequencies between which the density is a power law, and its values there."""

    def _semivariogram(self, r: Array) -> Array:
        return _pieces(self, self._ndim).semivariogram(r, self._ndim)

    def _spectral_density(self, w: Array, ndim: int) -> Array:
        return _pieces(self, _check_ndim(self, ndim)).density(w)


def _check_ndim(model: Model, ndim: int) -> int:
    if checks.integer("ndim", ndim, 1) > 3:
        raise ValueError(f"ndim must be 1, 2 or 3 for {type(model).__name__}, got {ndim}")
    return ndim


@lru_cache(maxsize=16)
def _pieces(model: SpectralModel, ndim: int) -> Piecewise:
    return Piecewise(*model._knots(ndim))


@lru_cache(maxsize=16)
def _band_of(model: SpectralModel, ndim: int) -> Band:
    frequency, density = model._knots(ndim)
    last = min(np.flatnonzero(density)[-1] + 1, len(density) - 1)
    variance_above = lru_cache(partial(_pieces(model, ndim).variance, ndim))
    return Band(float(frequency[0]), float(frequency[last]), variance_above)


@dataclass(frozen=True, repr=False)
class SelfAffine(SpectralModel, command="self_affine"):
    """A rough surface: a power-law spectrum between two wavelengths.

    The density is flat at wavelengths above ``rolloff``, falls as ``w**(-2 * hurst - ndim)`` down
    to ``cutoff``, and is zero below. The dimension is that of the plan, from 1 to 3; an axis
    with one node is none.

    Parameters
    ----------
    hurst : float
        Between 0 (rough) and 1 (smooth), both excluded.
    rms : float
        The root mean square height, over the ensemble.
    rolloff, cutoff : float
        Wavelengths, in the units of the spacing. A grid needs two cells to a ``cutoff``.
    anisotropy : Anisotropy, optional
        How distances and wavelengths are measured.

    Examples
    --------
    >>> import fastfbm as ff
    >>> model = ff.SelfAffine(0.8, 2.0, rolloff=32, cutoff=4)
    >>> plan = ff.plan(model, (128, 128), periodic=True, fixed_amplitudes=True)
    >>> round(float(plan.sample(rng=1).std()), 9)
    2.0
    """

    _PARAMETERS = HURST, _RMS, _ROLLOFF, _CUTOFF

    hurst: float
    rms: float
    rolloff: float = field(kw_only=True)
    cutoff: float = field(kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= self.rolloff / self.cutoff <= _WIDEST_BAND:
            raise ValueError(
                f"rolloff must be from 1 to {_WIDEST_BAND:g} times cutoff, since both are "
                f"wavelengths; got rolloff={self.rolloff:g} and cutoff={self.cutoff:g}"
            )

    def _traits(self) -> Traits:
        band = _band_of(self, self._ndim)._replace(cutoff=_CUTOFF.name, keeps_variance=True)
        return Traits(self.rms**2, math.inf, band=band)

    def _knots(self, ndim: int) -> tuple[Array, Array]:
        frequency = np.unique(2 * np.pi / np.array([self.rolloff, self.cutoff]))
        slope_part = -math.expm1(2 * self.hurst * math.log(self.cutoff / self.rolloff))
        sphere = 2 * math.pi ** (ndim / 2) / math.gamma(ndim / 2)
        with np.errstate(all="ignore"):
            volume = sphere * frequency[0] ** ndim * (1 / ndim + slope_part / (2 * self.hurst))
            density = self.rms**2 / volume * (frequency / frequency[0]) ** (-2 * self.hurst - ndim)
        if not 1e-300 < density[-1] <= density[0] < 1e300:
            raise ValueError(f"the density of {self} is beyond float64; change the units")
        return frequency, density


@dataclass(frozen=True, repr=False)
class TabulatedSpectrum(SpectralModel, command="tabulated"):
    """A stationary field with an isotropic spectrum of your own, such as `power_spectrum` gives.

    Between entries the density is a power law, or a straight line where either is zero. It is
    flat below the first frequency and zero above the last.

    Parameters
    ----------
    frequency : array_like
        Increasing angular frequencies: 2 pi over the wavelength.
    density : array_like
        The density at each, as `spectral_density` gives it: its integral over all frequency
        vectors, in the dimension of the plan, is the variance.
    anisotropy : Anisotropy, optional
        How distances and frequencies are measured.

    Examples
    --------
    >>> import fastfbm as ff
    >>> model = ff.TabulatedSpectrum([0.5, 2.0], [16.0, 1.0])
    >>> model.spectral_density([0.1, 1.0, 3.0], ndim=2)
    array([16.,  4.,  0.])
    """

    frequency: Any
    density: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        frequency = checks.finite_array("frequency", self.frequency)
        density = checks.finite_array("density", self.density)
        if frequency.ndim != 1 or frequency.shape != density.shape or not frequency.size:
            raise ValueError(
                "frequency and density must be flat, non-empty and equally long, got shapes "
                f"{frequency.shape} and {density.shape}"
            )
        if frequency[0] < 0 or frequency[-1] == 0 or (np.diff(frequency) <= 0).any():
            raise ValueError(
                "frequency must increase strictly, from zero or above to above zero; sort the "
                "table, and give magnitudes only"
            )
        if density.min() < 0 or not density.any():
            raise ValueError(
                "density must be nowhere negative and somewhere positive, got values from "
                f"{density.min():g} to {density.max():g}"
            )
        object.__setattr__(self, "frequency", tuple(frequency.tolist()))
        object.__setattr__(self, "density", tuple(density.tolist()))

    def __hash__(self) -> int:
        stride = len(self.density) // _HASHED_ENTRIES + 1
        return hash((self.frequency[::stride], self.density[::stride], self.anisotropy))

    def __repr__(self) -> str:
        span = f"{self.frequency[0]:.4g} to {self.frequency[-1]:.4g}"
        stretch = "" if self.anisotropy is None else f", anisotropy={self.anisotropy!r}"
        return f"TabulatedSpectrum(<{len(self.frequency)} frequencies from {span}>{stretch})"

    def _knots(self, ndim: int) -> tuple[Array, Array]:
        return np.array(self.frequency), np.array(self.density)

    def _traits(self) -> Traits:
        band = _band_of(self, self._ndim)
        return Traits(band.variance_above(0.0), math.inf, band=band)

    def _stored(self) -> dict[str, Any]:
        return {"spectrum": {"frequency": self.frequency, "density": self.density}}
