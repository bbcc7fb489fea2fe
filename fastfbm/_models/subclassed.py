"""A user's subclass of one of our models, whose own formulas differ from those it inherits."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime.arrays import Array
from .base import GaussianModel, Model, Sum, in_space, is_gaussian, terms, variance
from .custom import check_valid, checked_values
from .traits import Traits

_PACKAGE = __name__.partition(".")[0]
_PROBES = np.geomspace(1e-12, 1e12, 241)  # at which two formulas are compared: ten to a decade
_FAR = np.array([1e29, 1e30])  # a semivariogram that is level between these has a sill


@dataclass(frozen=True, repr=False)
class Subclassed(GaussianModel):
    """Stands for ``original`` with only the formulas that it overrides, since the rest is stale."""

    original: GaussianModel
    own_semivariogram: bool
    own_spectrum: bool

    def __repr__(self) -> str:
        return repr(self.original)

    def _traits(self) -> Traits:
        sill = variance(self.original)
        if self.own_semivariogram and math.isfinite(sill):
            with np.errstate(all="ignore"):
                far, farther = np.asarray(self.original.semivariogram(_FAR), float)
            if farther > sill * (1 + 1e-9):
                sill = float(farther) if math.isclose(far, farther) else math.inf
        return Traits(sill)

    def _semivariogram(self, r: Array) -> Array:
        return checked_values(self, self.original.semivariogram, r)

    def _spectral_density(self, w: Array, ndim: int) -> Array:
        return np.asarray(self.original.spectral_density(w, ndim), float)

    def _formula_objection(self, formula: str) -> str | None:
        has = {"semivariogram": self.own_semivariogram, "spectral_density": self.own_spectrum}
        if has.get(formula):
            return None
        overridden = " and ".join(name for name, is_own in has.items() if is_own)
        return (
            f"would ignore the {overridden} that {type(self.original).__name__} overrides; give "
            "your semivariogram to Custom"
        )

    def _check(self, ndim: int, shortest: float, longest: float) -> None:
        if self.own_semivariogram:
            check_valid(self, ndim, shortest, longest)


def as_simulated(model: Model, ndim: int) -> Any:
    """Return a model as methods must see it: in its dimension, and with no stale formula."""
    if len(terms(model)) > 1:
        return Sum(tuple(as_simulated(term, ndim) for term in terms(model)))
    model = in_space(model, ndim)
    if not is_gaussian(model) or _is_ours(type(model)):
        return model
    own = _differs(model, "semivariogram"), _differs(model, "spectral_density", ndim)
    return Subclassed(model, *own, anisotropy=model.anisotropy) if any(own) else model


def _is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] == _PACKAGE


def _differs(model: GaussianModel, formula: str, *arguments: int) -> bool:
    """Tell whether a model's formula is overridden, and by one that gives other values."""
    our_class = next(filter(_is_ours, type(model).__mro__))
    inherited = getattr(our_class, formula)
    if getattr(type(model), formula) is inherited:
        return False
    try:
        with np.errstate(all="ignore"):
            found = getattr(model, formula)(_PROBES.copy(), *arguments)
            return not np.allclose(found, inherited(model, _PROBES, *arguments), rtol=1e-12, atol=0)
    except (TypeError, ValueError, ArithmeticError):
        return True
