"""What every model shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._runtime import checks
from .._runtime.arrays import Array
from .anisotropy import Anisotropy

# Variances and powers of these stay well inside the range of float64.
_SMALLEST, _LARGEST = 1e-100, 1e100


def _check_magnitude(name: str, value: Any) -> float:
    return checks.between(name, checks.positive(name, value), _SMALLEST, _LARGEST, "[]")


_PARAMETER_CHECKS: dict[str, Callable[[str, Any], float]] = {
    "driver": checks.flag,
    "hurst": lambda name, value: checks.between(name, value, 0, 1),
    "alpha": lambda name, value: checks.between(name, value, 0, 2, "(]"),
    "nu": lambda name, value: checks.between(name, value, 0, 30, "(]"),
    **dict.fromkeys(
        ("sigma", "scale", "length", "step", "rms", "rolloff", "cutoff"), _check_magnitude
    ),
}


@dataclass(frozen=True, repr=False)
class Model:
    """A frozen, hashable description of a random field."""

    anisotropy: Anisotropy | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.anisotropy, Anisotropy | None):
            raise TypeError(f"anisotropy must be an Anisotropy or None, got {self.anisotropy!r}")
        for name, value in parameters(self).items():
            object.__setattr__(self, name, _PARAMETER_CHECKS[name](name, value))

    def __repr__(self) -> str:
        shown = [f"{name}={value!r}" for name, value in parameters(self).items()]
        if self.anisotropy is not None:
            shown.append(f"anisotropy={self.anisotropy!r}")
        return f"{type(self).__name__}({', '.join(shown)})"

    def __add__(self, other: "Model") -> "GaussianModel":
        from .sums import Sum

        if not isinstance(other, Model):
            return NotImplemented
        return Sum((*terms(self), *terms(other)))

    def _in_space(self, ndim: int) -> Any:
        """Return the model as it is in this many dimensions, if that matters to it."""
        return self


def in_space(model: Model, ndim: int) -> Any:
    return model._in_space(ndim)


def terms(model: Model) -> tuple[Any, ...]:
    """Return the independent terms of a sum, or else the model alone."""
    return getattr(model, "terms", (model,))


def parameters(model: Model) -> dict[str, float]:
    """Return a model's numeric parameters by name."""
    return {name: value for name, value in vars(model).items() if name in _PARAMETER_CHECKS}


class GaussianModel(Model, ABC):
    """A model that its semivariogram describes completely."""

    sigma: float

    def semivariogram(self, distance: ArrayLike) -> Array:
        """Return half the variance of the difference between points ``distance`` apart.

        Parameters
        ----------
        distance : array_like
            Distances, measured after any anisotropy has been applied.

        Returns
        -------
        ndarray
            The semivariogram, in the shape of ``distance``.

        Examples
        --------
        >>> import fastfbm as ff
        >>> ff.FBM(0.5).semivariogram([0, 1, 4])
        array([0. , 0.5, 2. ])
        """
        r = np.abs(checks.finite_array("distance", distance))
        return self._semivariogram(r.ravel()).reshape(r.shape)[()]

    def spectral_density(self, frequency: ArrayLike, ndim: int) -> Array:
        """Return S such that the semivariogram is the integral of S(|w|) (1 - cos(w.r)).

        Parameters
        ----------
        frequency : array_like
            Magnitudes of the angular frequency, in the space where the model is isotropic.
        ndim : int
            The dimension of the space that the integral covers.

        Returns
        -------
        ndarray
            The density, in the shape of ``frequency``.

        Examples
        --------
        >>> import fastfbm as ff
        >>> round(float(ff.FBM(0.5).spectral_density(1.0, ndim=2)), 5)
        0.07958
        """
        w = np.abs(checks.finite_array("frequency", frequency))
        with np.errstate(divide="ignore"):
            density = self._spectral_density(w.ravel(), checks.integer("ndim", ndim, 1))
        return density.reshape(w.shape)[()]

    @property
    def _variance(self) -> float:
        """The variance at a point; infinite where only increments are stationary."""
        return self.sigma**2

    @abstractmethod
    def _semivariogram(self, r: Array) -> Array: ...

    @abstractmethod
    def _spectral_density(self, w: Array, ndim: int) -> Array: ...


def variance(model: GaussianModel) -> float:
    """Return the variance at a point, which is infinite for fBm."""
    return model._variance
