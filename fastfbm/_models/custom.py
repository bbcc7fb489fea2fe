"""The user's own semivariogram."""

import copy
import math
import pickle
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._runtime import checks
from .._runtime.arrays import Array
from .anisotropy import Anisotropy
from .base import GaussianModel
from .base import variance as variance_of
from .parameters import LARGEST, SMALLEST
from .traits import Traits
from .validity import fault_of

_ROUNDING = 1e-12  # how far a value may fall below zero, relative to the largest or else to 1


@dataclass(frozen=True, repr=False, init=False)
class Custom(GaussianModel):
    """A field with a semivariogram of your own.

    Planning checks that it is valid in the job's dimension, and finds the methods that suit it.

    Parameters
    ----------
    semivariogram : callable
        Takes a flat array of distances above zero, and returns half the variance of an increment
        at each: a GSTools model's ``variogram``, for instance. A jump at zero is a nugget. It
        holds no anisotropy, so give that here. An object's method is taken with a copy of the
        object, which later changes do not reach.
    variance : float, optional
        The sill, with any nugget. Without it the field has no level, and is zero at one place, as
        fBm is.
    anisotropy : Anisotropy, optional
        How distance is measured.

    Examples
    --------
    >>> import fastfbm as ff
    >>> cauchy = ff.Custom(lambda r: 1 - 1 / (1 + (r / 10) ** 2), variance=1)
    >>> ff.plan(cauchy, (100, 100)).semivariogram([[10, 0]]).round(5)
    array([0.5])
    """

    _function: Callable[[Array], ArrayLike]
    variance: float | None

    def __init__(
        self,
        semivariogram: Callable[[Array], ArrayLike],
        *,
        variance: float | None = None,
        anisotropy: Anisotropy | None = None,
    ) -> None:
        if not callable(semivariogram):
            raise TypeError(
                "semivariogram must be a function of an array of distances, such as a GSTools "
                f"model's variogram; got a {type(semivariogram).__name__}"
            )
        if variance is not None:
            variance = checks.positive("variance", variance)
            checks.between("variance", variance, SMALLEST**2, LARGEST**2, "[]")
        # A plan asks again when it is conditioned or pickled, and must get the same answers.
        with suppress(Exception):
            semivariogram = copy.deepcopy(semivariogram)
        vars(self).update(_function=semivariogram, variance=variance, anisotropy=anisotropy)
        self.__post_init__()

    def __repr__(self) -> str:
        name = getattr(self._function, "__qualname__", type(self._function).__name__)
        shown = [f"<the user's own function {name}>"]
        shown += [f"{key}={value!r}" for key, value in self._given().items() if value is not None]
        return f"Custom({', '.join(shown)})"

    def __hash__(self) -> int:
        return hash(tuple(self._given().values()))  # a callable object need not be hashable

    def __deepcopy__(self, memo: dict[int, Any]) -> "Custom":
        return self

    def __copy__(self) -> "Custom":
        return self

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(self._function)
        except Exception as error:
            raise pickle.PicklingError(
                f"the function of {self} cannot be pickled ({error}). Define it with def at the "
                "top level of a module, and not as a lambda or within another function"
            ) from error
        return vars(self)

    def _given(self) -> dict[str, Any]:
        return {"variance": self.variance, "anisotropy": self.anisotropy}

    def _stored(self) -> dict[str, Any]:
        return {"custom": {"variance": self.variance}}

    def _traits(self) -> Traits:
        return Traits(math.inf if self.variance is None else self.variance)

    def _semivariogram(self, r: Array) -> Array:
        return checked_values(self, self._function, r)

    def _check(self, ndim: int, shortest: float, longest: float) -> None:
        check_valid(self, ndim, shortest, longest)


def checked_values(model: GaussianModel, function: Callable[[Array], ArrayLike], r: Array) -> Array:
    """Return a user's semivariogram at a flat array of distances. At distance zero it is zero."""
    gamma = np.zeros(r.shape)
    apart = r > 0
    if not apart.any():
        return gamma
    try:
        with np.errstate(all="ignore"):
            returned = function(r[apart])
    except (TypeError, ValueError, ArithmeticError) as error:
        raise ValueError(
            f"the function of {model} must take an array of distances, here from "
            f"{r[apart].min():.6g} to {r.max():.6g}, but it raised {error!r}"
        ) from error
    values = checks.real_array("the result of semivariogram", np.ma.filled(returned, np.nan))
    if values.shape != (apart.sum(),):
        raise ValueError(
            f"the function of {model} must return a value for each distance, of shape "
            f"({apart.sum()},); got shape {values.shape}"
        )
    is_finite = np.isfinite(values)
    rounding = _ROUNDING * max(values.max(where=is_finite, initial=0), 1.0)
    wrong = ~is_finite | (values < -rounding)
    if wrong.any():
        raise ValueError(
            f"the function of {model} gives {values[wrong][0]:g} at distance "
            f"{r[apart][wrong][0]:.6g}, but a semivariogram is finite and never negative"
        )
    gamma[apart] = np.maximum(values, 0)
    return gamma


def check_valid(model: GaussianModel, ndim: int, shortest: float, longest: float) -> None:
    """Refuse a user's function that is no semivariogram on a job's distances."""
    if fault := fault_of(model.semivariogram, variance_of(model), ndim, shortest, longest):
        raise ValueError(f"{model} cannot be simulated, since {fault}")
