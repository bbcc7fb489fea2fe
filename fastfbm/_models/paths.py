"""Motions whose increments are not stationary. Users reach them by functions, not as models."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.arrays import Array
from .base import Model
from .parameters import HURST, SIGMA_OF_INCREMENTS
from .traits import Traits, VaryingHurst

_LEAST_HURST, _MOST_HURST = 0.01, 0.99


def _sizes_for_any_hurst(sigma: float, shortest: float, longest: float) -> tuple[float, float]:
    return sigma * min(1, shortest), sigma * max(1, longest)


@dataclass(frozen=True, repr=False)
class RiemannLiouville(Model, command="riemann_liouville"):
    """A path that has no past, as in rough volatility.

    It is ``sigma sqrt(2H)`` times the integral of ``(t - s)**(H - 1/2) dW``; or its ``driver``, W.
    """

    _PARAMETERS = HURST, SIGMA_OF_INCREMENTS

    hurst: float
    sigma: float = 1.0
    driver: bool = False

    def __post_init__(self) -> None:
        checks.between("hurst", self.hurst, _LEAST_HURST, _MOST_HURST, "[]")
        super().__post_init__()
        object.__setattr__(self, "driver", checks.flag("driver", self.driver))

    def _parameters(self) -> dict[str, float]:
        return super()._parameters() | {"driver": self.driver}

    def _increment_sizes(self, shortest: float, longest: float) -> tuple[float, float]:
        return _sizes_for_any_hurst(self.sigma, shortest, longest)


@dataclass(frozen=True, repr=False)
class Multifractional(Model, command="mbm"):
    """Multifractional motion, whose H changes from place to place.

    One noise gives an fBm for every H, and each point takes that of its entry in ``exponents``.
    """

    _PARAMETERS = (SIGMA_OF_INCREMENTS,)

    exponents: Array = field(compare=False)
    sigma: float = 1.0

    def __post_init__(self) -> None:
        exponents: Any = np.array(checks.finite_array("hurst", self.exponents), order="C")
        if exponents.ndim == 0 or exponents.size == 0:
            raise ValueError(
                f"hurst must be an array with a value for each node or point, got shape "
                f"{exponents.shape}; for a constant H, use fbm"
            )
        for end in exponents.min(), exponents.max():
            checks.between("hurst", end, 0, 1)
        object.__setattr__(self, "exponents", exponents)
        super().__post_init__()

    def __repr__(self) -> str:
        ends = f"{self.exponents.min():g} to {self.exponents.max():g}"
        return super().__repr__().replace("(", f"(hurst={ends}, ", 1)

    def _traits(self) -> Traits:
        return Traits(math.nan, varying=VaryingHurst(self.exponents, self.sigma))

    def _increment_sizes(self, shortest: float, longest: float) -> tuple[float, float]:
        return _sizes_for_any_hurst(self.sigma, shortest, longest)
