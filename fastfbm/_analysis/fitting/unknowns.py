"""What a class of model leaves for a fit to find, read from the parameters that it declares."""

import dataclasses
import math
from dataclasses import dataclass

from scipy import special

from ..._models import GaussianModel
from ..._models.base import MODELS, declared_parameters, has_own_formula, traits
from ..._models.parameters import Parameter, Role, Search

# A logit never reaches its ceiling. Where that is an allowed value, the logit's own is this much
# higher: little enough that steps still shrink toward it, as the likelihood's features do.
_HEADROOM = 1.001


@dataclass(frozen=True)
class Unknown:
    """A length or an exponent, with a coordinate in which equal steps matter about equally.

    That is a logit for a multiple of H, and a logarithm for anything else.
    """

    parameter: Parameter
    search: Search

    @property
    def name(self) -> str:
        return self.parameter.name

    @property
    def is_length(self) -> bool:
        return self.parameter.role is Role.LENGTH

    @property
    def is_closed(self) -> bool:
        """Whether the search goes right up to the greatest value that the model allows."""
        return not self.is_length and self.search.high == self.parameter.high

    @property
    def _ceiling(self) -> float | None:
        ceiling = self.search.ceiling
        return ceiling * _HEADROOM if ceiling == self.search.high and ceiling else ceiling

    def coordinate(self, value: float) -> float:
        return float(special.logit(value / self._ceiling)) if self._ceiling else math.log(value)

    def value(self, coordinate: float) -> float:
        if self.is_closed and coordinate >= self.coordinate(self.search.high):
            return self.search.high
        if self._ceiling:
            return min(self._ceiling * float(special.expit(coordinate)), self.parameter.high)
        return math.exp(coordinate)

    def limits(self, extent: float) -> tuple[float, float, float]:
        """Return the least, first and greatest values, for data that span so many neighbours."""
        low, start, high = self.search[:3]
        return (low, max(extent**start, 1), high * extent) if self.is_length else (low, start, high)


def unknowns_of(kind: type[GaussianModel]) -> list[Unknown]:
    """Return the lengths that a fit seeks, and then the exponents."""
    sought = [Unknown(each, each.search) for each in declared_parameters(kind) if each.search]
    return sorted(sought, key=lambda unknown: not unknown.is_length)


def amplitude_of(kind: type[GaussianModel]) -> Parameter:
    """Return the parameter that multiplies the field, such as sigma."""
    return next(each for each in declared_parameters(kind) if each.role is Role.AMPLITUDE)


def fitted_names(kind: type[GaussianModel]) -> list[str]:
    """Return the names of all the parameters that are not held, as the class orders them."""
    return [p.name for p in declared_parameters(kind) if p.search or p.role is Role.AMPLITUDE]


def unit_model(kind: type[GaussianModel], values: dict[str, float]) -> GaussianModel:
    """Return the model of amplitude 1 that has these values, and defaults for the rest."""
    return kind(**(values | {amplitude_of(kind).name: 1.0}))  # type: ignore[arg-type]


def example_of(kind: type[GaussianModel], smoothest: bool = False) -> GaussianModel:
    """Return one model of a class, of which to ask what they all have in common."""
    values = {}
    for unknown in unknowns_of(kind):
        _, start, high = unknown.limits(extent=1.0)
        values[unknown.name] = high if smoothest and not unknown.is_length else start
    return unit_model(kind, values)


def can_fit(kind: object) -> bool:
    """Tell whether `fit` takes this class of model."""
    if not has_own_formula(kind):
        return False
    roles = [parameter.role for parameter in declared_parameters(kind)]
    if None in roles or roles.count(Role.AMPLITUDE) != 1 or not unknowns_of(kind):
        return False
    required = {
        field.name
        for field in dataclasses.fields(kind)
        if field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING
    }
    # Increments are fitted through the class of their path.
    return required <= set(fitted_names(kind)) and traits(example_of(kind)).differenced is None


def fitted_models() -> dict[str, type]:
    """Return the classes that `fit` takes, by their names on the command line."""
    return {name: kind for name, kind in MODELS.items() if can_fit(kind)}
