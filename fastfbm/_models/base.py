"""What every model shares, and the questions that the rest of the package may ask of one."""

import inspect
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeGuard, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._runtime import checks
from .._runtime.arrays import Array
from .anisotropy import Anisotropy
from .parameters import Parameter
from .traits import Traits

Kind = TypeVar("Kind", bound="Model")

# The classes that have a name on the command line, by that name.
MODELS: dict[str, type["Model"]] = {}


@dataclass(frozen=True, repr=False)
class Model:
    """A frozen, hashable description of a random field.

    A subclass lists its ``_PARAMETERS`` and states its `_traits`. If it is declared with
    ``command=``, that is its name on the command line, and its docstring's first line is its help.
    """

    # The traits are kept in a slot, where comparisons, copies and pickles do not see them.
    __slots__ = ("__dict__", "__weakref__", "_known")

    _PARAMETERS: ClassVar[tuple[Parameter, ...]] = ()

    anisotropy: Anisotropy | None = field(default=None, kw_only=True)

    def __init_subclass__(cls, command: str | None = None, **others: Any) -> None:
        super().__init_subclass__(**others)
        if command is not None:
            MODELS[command] = cls

    def __post_init__(self) -> None:
        if not isinstance(self.anisotropy, Anisotropy | None):
            raise TypeError(
                f"anisotropy must be an Anisotropy or None, got {checks.shown(self.anisotropy)}"
            )
        for parameter in self._PARAMETERS:
            value = parameter.checked(getattr(self, parameter.name))
            object.__setattr__(self, parameter.name, value)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def __repr__(self) -> str:
        shown = [f"{name}={value!r}" for name, value in parameters(self).items()]
        if self.anisotropy is not None:
            shown.append(f"anisotropy={self.anisotropy!r}")
        return f"{type(self).__name__}({', '.join(shown)})"

    def __add__(self, other: "Model") -> "GaussianModel":
        if not isinstance(other, Model):
            return NotImplemented
        return Sum((*terms(self), *terms(other)))  # type: ignore[arg-type]

    def _traits(self) -> Traits:
        return Traits(math.nan)

    def _parameters(self) -> dict[str, float]:
        return {parameter.name: getattr(self, parameter.name) for parameter in self._PARAMETERS}

    def _stored(self) -> dict[str, Any]:
        """Return what a file records of it, beside its name, parameters and anisotropy."""
        return {}

    def _in_space(self: Kind, ndim: int) -> Kind:
        """Return the model as it is in this many dimensions, if that matters to it."""
        return self

    def _dimension_objection(self, ndim: int, can_cut: bool) -> str | None:
        return None

    def _formula_objection(self, formula: str) -> str | None:
        return None

    def _check(self, ndim: int, shortest: float, longest: float) -> None:
        """Refuse a job on whose distances the model is invalid."""

    def _increment_sizes(self, shortest: float, longest: float) -> tuple[float, float]:
        """Return about how much the field changes over these two distances."""
        raise TypeError(f"model must be a model such as fastfbm.FBM(0.7), got {self!r}")


class GaussianModel(Model, ABC):
    """A model that its semivariogram describes completely."""

    def semivariogram(self, distance: ArrayLike) -> Array:
        """Return half the variance of the difference between points ``distance`` apart.

        Parameters
        ----------
        distance : array_like
            Distances, measured after any anisotropy has been applied. Every number is one
            distance, so ``[[300, 0]]`` is two of them and not an offset. For offsets between the
            nodes of a grid, with the anisotropy applied, use `Plan.semivariogram`.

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

    def _increment_sizes(self, shortest: float, longest: float) -> tuple[float, float]:
        least, most = np.sqrt(self.semivariogram([shortest, longest]))
        return least, most

    def _spectrum_end(self, ndim: int) -> float:
        return math.inf

    @abstractmethod
    def _traits(self) -> Traits: ...

    @abstractmethod
    def _semivariogram(self, r: Array) -> Array: ...

    def _spectral_density(self, w: Array, ndim: int) -> Array:
        raise ValueError(f"{self} has no formula for its spectral density")

    def _formula_objection(self, formula: str) -> str | None:
        lacks_spectrum = type(self)._spectral_density is GaussianModel._spectral_density
        if formula == "spectral_density" and lacks_spectrum:
            return f"needs a formula for the spectral density, which {type(self).__name__} lacks"
        return None


@dataclass(frozen=True, repr=False)
class Sum(GaussianModel):
    """What ``a + b`` gives. Each of its ``terms`` has its own anisotropy, and it has none."""

    terms: tuple[GaussianModel, ...]

    def __post_init__(self) -> None:
        for term in self.terms:
            if not is_gaussian(term):
                raise TypeError(
                    f"only Gaussian models with stationary increments can be added, and {term} is "
                    "not one; sample each with its own seed, and add the fields"
                )
        if self.anisotropy is not None:
            raise ValueError("a sum has no anisotropy of its own; give it to each term")

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))

    def _traits(self) -> Traits:
        return Traits(sum(map(variance, self.terms)))

    def _stored(self) -> dict[str, Any]:
        return {"terms": [description(term) for term in self.terms]}

    def _in_space(self, ndim: int) -> "Sum":
        return Sum(tuple(in_space(term, ndim) for term in self.terms))

    def _semivariogram(self, r: Array) -> Array:
        return np.sum([term.semivariogram(r) for term in self.terms], axis=0)

    def _spectral_density(self, w: Array, ndim: int) -> Array:
        return np.sum([term.spectral_density(w, ndim) for term in self.terms], axis=0)


def is_model(thing: object) -> TypeGuard[Model]:
    """Tell whether something is an instance of a model."""
    return isinstance(thing, Model)


def is_gaussian(model: object) -> TypeGuard[GaussianModel]:
    """Tell whether a model has a semivariogram that describes it completely."""
    return isinstance(model, GaussianModel)


def has_own_formula(kind: object) -> TypeGuard[type[GaussianModel]]:
    """Tell whether a class is a complete Gaussian model, whose traits are not a parent's."""
    if not (isinstance(kind, type) and issubclass(kind, GaussianModel)) or inspect.isabstract(kind):
        return False
    return kind.semivariogram is GaussianModel.semivariogram


def gaussian_models() -> list[str]:
    """Return the command-line names of the Gaussian models."""
    return [name for name, kind in MODELS.items() if issubclass(kind, GaussianModel)]


def traits(model: Model) -> Traits:
    """Return a model's traits, which are worked out once."""
    known = getattr(model, "_known", None)
    if known is None:
        known = model._traits()
        object.__setattr__(model, "_known", known)
    return known


def variance(model: Model) -> float:
    """Return the variance at a point, which is infinite for fBm."""
    return traits(model).variance


def terms(model: Kind) -> tuple[Kind, ...]:
    """Return the independent terms of a sum, or else the model alone."""
    return getattr(model, "terms", (model,))


def in_space(model: Kind, ndim: int) -> Kind:
    """Return the model as it is simulated in this many dimensions."""
    return model._in_space(ndim)


def declared_parameters(kind: type[Model]) -> tuple[Parameter, ...]:
    """Return the numeric parameters that a class of model declares."""
    return kind._PARAMETERS


def parameters(model: Model) -> dict[str, float]:
    """Return a model's numeric parameters by name."""
    return model._parameters()


def description(model: Model) -> dict[str, Any]:
    """Return what a file records of a model."""
    entries: dict[str, Any] = {"model": repr(model), "parameters": parameters(model)}
    if model.anisotropy is not None:
        entries["anisotropy"] = vars(model.anisotropy)
    return entries | model._stored()


def increment_sizes(model: Model, shortest: float, longest: float) -> tuple[float, float]:
    """Return about how much a model's field changes over these two distances."""
    return model._increment_sizes(shortest, longest)


def dimension_objection(model: Model, ndim: int, can_cut: bool = False) -> str | None:
    """Return why a method cannot simulate a model in this many dimensions, or None.

    That is the end of a sentence about the method. One that samples the spectrum ``can_cut`` it.
    """
    return model._dimension_objection(ndim, can_cut)


def spectrum_end(model: GaussianModel, ndim: int) -> float:
    """Return the highest usable frequency, with a warning if the spectrum has to be cut there."""
    return model._spectrum_end(ndim)


def formula_objection(model: Model, formula: str) -> str | None:
    """Return why a method that rests on this formula cannot simulate a model, or None.

    The formula is ``"semivariogram"`` or ``"spectral_density"``, or else the paper's own.
    """
    return model._formula_objection(formula)


def check_model(model: Model, ndim: int, shortest: float, longest: float) -> None:
    """Refuse a model that is invalid between two distances."""
    model._check(ndim, shortest, longest)
