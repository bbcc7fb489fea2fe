"""A fitted model and its rivals, on a part of the data that is quick to fit again."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...._models import FBM, FGN
from ...._runtime.arrays import Array
from ...._runtime.lazy import cached_property
from ...._runtime.messages import FitCall, Message, Remedy
from ...grids import with_gaps
from ..family import Family, Trial
from ..innovations import Terms, VecchiaLikelihood
from ..observations import Observations, observe
from ..polynomials import Polynomials
from ..scoring import Optimum, maximise, maximise_from_starts

_MOST_VALUES = {1: 2**13, 2: 2**12, 3: 2**12}  # by dimension, so that a rival's fit is quick
_MOST_OF_A_GRID = 2**22  # a slope takes little memory, so its check must not take much
_PARENTS = {1: 12, 2: 12, 3: 16}  # by dimension; a third of a fit's, for speed
# A gain in log likelihood that chance gives one free parameter about once in 1,000 times.
DECISIVE = 5.0
_ENOUGH = 0.1  # twice the gain that a rival's search may leave
# Above these slopes across the data, as H, a search that starts from the estimate may stall.
_STALLING_POWER_LAW = 0.7
_STALLING_WITH_LENGTH = 0.25
_CLEAR_SLOPE = 12.0  # the square, in standard errors, of a gradient that is beyond chance


class Departure(NamedTuple):
    """What was found. Of several, that with the greatest ``gain`` in log likelihood is reported."""

    gain: float
    message: str


class Rival(NamedTuple):
    """A model with some departure, at its greatest likelihood."""

    family: Family
    optimum: Optimum

    @property
    def trial(self) -> Trial:
        return self.family.trial(self.optimum.vector)

    @property
    def log_likelihood(self) -> float:
        return self.optimum.terms.log_likelihood()


class Fitted:
    """The model that ``vector`` picks from a ``family``, beside a trend of some ``degree``.

    An estimate ``by_slope`` has the family's shape, but any level; its advice must call `fit`.
    """

    def __init__(self, family: Family, vector: Array, degree: int, by_slope: bool = False) -> None:
        self.family, self.vector, self.degree, self.by_slope = family, vector, degree, by_slope
        self.is_thorough = family.may_be_analytic  # under which few neighbours never serve

    def thorough(self) -> "Fitted":
        """Return this fit with more parents. Few make noisy data seem to depart a little."""
        again = Fitted(self.family, self.vector, self.degree, self.by_slope)
        again.is_thorough = True
        return again

    @cached_property
    def observed(self) -> Observations:
        """The thinned data. Each piece has its own level, so that all likelihoods compare."""
        whole = self.family.observed
        observed = replace(whole.thinned(_MOST_VALUES[len(whole.axes)]), own_levels=True)
        return replace(observed, regressors=Polynomials(observed, self.degree).columns)

    @cached_property
    def chain(self) -> VecchiaLikelihood:
        return self._chain_of(self.observed)

    def _chain_of(self, observed: Observations) -> VecchiaLikelihood:
        parents = _PARENTS[len(observed.axes)] * (4 if self.is_thorough else 1)
        return VecchiaLikelihood(
            observed, self.trial.metrics[0], len(observed.values), coarse_first=parents
        )

    @cached_property
    def trial(self) -> Trial:
        return self.family.trial(self.vector)

    @cached_property
    def terms(self) -> Terms:
        """The innovations at the estimate, with the level that suits them if it is free."""
        return levelled(self._own_terms) if self.family.is_scalable else self._own_terms

    @cached_property
    def _own_terms(self) -> Terms:
        return self.chain(self.trial)

    @cached_property
    def levelled_vector(self) -> Array:
        """The estimate, with the level that suits the thinned data."""
        ratio = self.terms.variances[0] / self._own_terms.variances[0]
        vector = np.where(self.family.is_noise, self.vector * ratio, self.vector)
        vector[0] += math.log(ratio)
        return vector

    @cached_property
    def best(self) -> Rival:
        """The model itself, fitted as its rivals are."""
        return Rival(
            self.family, maximise(self.family, self.chain, self.levelled_vector, enough=_ENOUGH)
        )

    @property
    def verdict(self) -> str:
        """The words with which a warning starts."""
        if self.by_slope:
            return "data do not follow a power law"
        return f"{self.family.kind.__name__} does not suit the data at every scale"

    def varied(self, **changes: Any) -> Family:
        """Return the family, with other values of some of its arguments."""
        family = self.family
        arguments: dict[str, Any] = {
            "kind": family.kind,
            "observed": self.observed,
            "blur": family.blur,
        }
        arguments |= {"noise": family.given_noise, "anisotropy": bool(family.shears)}
        # Few parents tell a local level poorly, so a rival that knew the mean would seem better.
        arguments["ignores_sill"] = family.traits.is_motion
        return Family(**arguments | changes)

    def rival(self, regressors: Array | None = None, **changes: Any) -> Rival | None:
        """Return the best model with these changes, unless float64 allows none."""
        family, chain = self.varied(**changes), self.chain
        if family.observed is not self.observed:
            chain = self._chain_of(family.observed)
        likelihood = partial(chain, regressors=regressors)
        with suppress(np.linalg.LinAlgError, ValueError):
            if changes.keys() - {"anisotropy"} or self.is_swollen:
                return Rival(family, maximise_from_starts(family, likelihood, _ENOUGH))
            start = np.pad(self.levelled_vector, (0, len(family.names) - len(self.vector)))
            return Rival(family, maximise(family, likelihood, start, enough=_ENOUGH))
        return None

    @property
    def is_swollen(self) -> bool:
        """Whether the estimate is so smooth or long that a search from it could stall."""
        near, far = self.trial.terms[0].semivariogram(np.array([0.25, 0.5]) * self.family.extent)
        hurst = _STALLING_WITH_LENGTH if self.family.lengths else _STALLING_POWER_LAW
        return bool(far > near * 4**hurst)

    def at_both_ends(self, trial: Trial) -> Array:
        """Return a model's semivariance between neighbours, and across half the data."""
        return trial.terms[0].semivariogram(np.array([1, self.family.extent / 2])) + trial.noise

    def advice(self, rival: Rival, *remedies: Remedy, log: bool = False) -> str:
        """Return what the caller should give, to fit a rival that these ``remedies`` ask for."""
        kind = rival.family.kind
        if not (self.by_slope or log):
            changed = [] if kind is self.family.kind else [Remedy("model", kind)]
            return Message(*changed, *remedies)
        if increments := rival.family.traits.differenced:
            kind, remedies = type(increments.path), (Remedy("kind", "noise"), *remedies)
        if self.by_slope and self.degree and "trend" not in dict(remedies) and _is_tilted(rival):
            remedies = (*remedies, Remedy("trend", self.degree))
        return Message(FitCall(kind, remedies, log=log))


def _is_tilted(rival: Rival) -> bool:
    """Tell whether a rival's gradient is beyond chance."""
    regression = rival.optimum.terms.regression
    axes = len(rival.family.observed.axes)
    slopes = regression.coefficients[0, -axes:]
    covariance = regression.covariances[0, -axes:, -axes:]
    return bool(slopes @ np.linalg.pinv(covariance) @ slopes > _CLEAR_SLOPE + axes)


def levelled(terms: Terms) -> Terms:
    """Return the terms of the same model at the amplitude that suits the data best."""
    differences = max(len(terms.errors) - terms.regression.rank, 1)
    return terms.scaled(max(terms.squares.sum(), 1e-30) / differences)


def power_law_vector(family: Family, hurst: float) -> Array:
    """Return the vector of the fBm or fGn that has this H, and unit level."""
    (unknown,) = family.unknowns
    return np.array([0.0, unknown.coordinate(hurst)]).clip(family.low, family.high)


def _leading(grid: Any, most: int) -> Array:
    """Cut a huge grid short along its longest axis, which leaves every index as it was."""
    values = with_gaps("data", grid, may_be_empty=True)
    if values.size <= most:
        return values
    axis = int(np.argmax(values.shape))
    others = tuple(other for other in range(values.ndim) if other != axis)
    present_so_far = (~np.isnan(values)).sum(axis=others).cumsum()
    stop = max(int(np.searchsorted(present_so_far, most)), 16)
    return values[(slice(None),) * axis + (slice(stop),)]


def fitted_power_law(
    data: Any, spacing: Any, kind: str, hurst: float, degree: int, pooled: bool = False
) -> Fitted:
    """Return an estimate from the slope of grids, for the check."""
    pieces = data if pooled else [data]
    pieces = [_leading(piece, _MOST_OF_A_GRID // len(pieces)) for piece in pieces]
    observed = observe(pieces if pooled else pieces[0], None, spacing, pooled)
    family = Family(FBM if kind == "path" else FGN, observed, 0.0, 0.0, anisotropy=False)
    return Fitted(family, power_law_vector(family, hurst), degree, by_slope=True)
