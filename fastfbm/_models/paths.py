"""Motions whose increments are not stationary. Users reach them by functions, not as models."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.arrays import Array
from .base import Model

_LEAST_HURST, _MOST_HURST = 0.01, 0.99


@dataclass(frozen=True, repr=False)
class RiemannLiouville(Model):
    """``sigma sqrt(2H)`` times the integral of ``(t - s)**(H - 1/2) dW``; or its ``driver``, W."""

    hurst: float
    sigma: float = 1.0
    driver: bool = False

    def __post_init__(self) -> None:
        checks.between("hurst", self.hurst, _LEAST_HURST, _MOST_HURST, "[]")
        super().__post_init__()


@dataclass(frozen=True, repr=False)
class Multifractional(Model):
    """At each point, fBm with that point's own ``exponents`` as H, all from one noise."""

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
