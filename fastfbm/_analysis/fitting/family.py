"""The models among which a fit chooses, as a vector of numbers that are good to step in."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from ..._covariance.curves import Curve, curve_pieces, refined_pieces
from ..._covariance.dependence import Dependence
from ..._models import Anisotropy, GaussianModel
from ..._models.anisotropy import from_metric
from ..._models.base import declared_parameters, traits
from ..._models.parameters import Role
from ..._runtime.arrays import Array
from ...kernels.kriging import Numbering
from .observations import Observations
from .unknowns import amplitude_of, example_of, fitted_names, unit_model, unknowns_of

_MOST_SHEAR = 7.0  # a logarithm, which allows a stretch of a million to one
_EXACT_LAGS = 12  # of a series, at which the curve holds the model's own value
_ROUNDED_LAG = 1e-6  # the most that rounding changes a lag's square, once places are rescaled
# Further first lengths, as powers of the extent. A covariance that ends has many local maxima. An
# analytic one may be singular at the usual start, but never at the distance between neighbours.
_STARTS_IF_KINKED = 0.25, 0.75
_STARTS_IF_ANALYTIC = (0.0,)

# The double exponential rule on (0, 1), for a semivariogram's cusp at either end.
_STEPS = np.arange(-18, 19) / 6
_NODES = special.expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = np.pi / 6 * np.cosh(_STEPS) * _NODES * (1 - _NODES)


class Range(NamedTuple):
    """The bounds of one number of the vector, and where its search starts."""

    low: float
    start: float
    high: float


class Trial(Dependence):
    """One model of the family, as the data see it: with their noise and blur.

    Its curve takes distances in multiples of ``curve_unit``, which puts the kink where a
    covariance ends between two pieces.
    """

    has_curves = True

    def __init__(self, family: "Family", model: GaussianModel, noise: float, shear: Array) -> None:
        super().__init__([model], [1.0] * len(shear))
        self.noise, self.metrics, self._family = noise, [shear], family
        self.curve_unit = (family.has_kink and traits(model).support) or 1.0
        self._lost = 0.0
        if family.blur:
            self._lost = float(self._averaged(np.zeros(1))[0])
        self.sill += math.inf if family.ignores_sill else noise - self._lost

    def _averaged(self, distance: Array) -> Array:
        """Return the semivariance between two averages over the blur."""
        at, shifts = self.terms[0].semivariogram, self._family.blur * _NODES
        both = at(distance[..., None] + shifts) + at(distance[..., None] - shifts)
        return both @ (_WEIGHTS * (1 - _NODES)) - self._lost

    def pieces(self, shortest: float) -> tuple[Array, Numbering]:
        """Return the curve, without noise, down to this distance before any stretch."""
        at: Callable[[Array], Array] = self.terms[0].semivariogram
        family, unit, factors = self._family, self.curve_unit, np.ones(1)
        if family.shears:
            factors = linalg.svdvals(self.metrics[0])
        at = self._averaged if family.blur else at
        tabulate = refined_pieces if family.may_ripple else curve_pieces
        pieces, numbering = tabulate(
            lambda r: at(unit * r), shortest * factors[-1] / unit, family.extent * factors[0] / unit
        )
        if family.observed.is_series:
            # fGn and blur have a cusp at the first lags, each of which has a piece to itself.
            lags = np.arange(1.0, min(_EXACT_LAGS, family.extent) + 1)
            squares = np.outer([1 - _ROUNDED_LAG, 1 + _ROUNDED_LAG], (lags / unit) ** 2)
            rows = (squares.view(np.int64) >> numbering.shift) - numbering.first
            pieces[rows], pieces[rows, 0] = 0, at(lags)
        return pieces, numbering

    def curves(self, places: Array) -> list[Curve]:
        """Return the curve that the kernels read, for ``places`` with three columns."""
        ndim = len(self.metrics[0])
        if self._family.shears:
            places = places @ linalg.block_diag(self.metrics[0].T, np.eye(3 - ndim))
        if self._family.has_kink:
            places = places / self.curve_unit
        return [Curve(*self.pieces(self._family.shortest), places)]


class Family:
    """A class of model, and the vector that picks one of them for some observations.

    The vector holds ``level``, the logarithm of the semivariance at one unit, which data pin down
    best; the coordinate of each of the ``unknowns``; the variance of any ``noise`` that is fitted;
    and any ``shears``. ``traits`` are those of one model of the class. If it ``ignores_sill``,
    innovations use only differences, as a motion's do.
    """

    def __init__(
        self,
        kind: type[GaussianModel],
        observed: Observations,
        noise: float | None,
        blur: float,
        anisotropy: bool,
        ignores_sill: bool = False,
    ) -> None:
        self.ignores_sill = ignores_sill
        self.kind, self.observed, self.given_noise, self.blur = kind, observed, noise, blur
        self.unknowns, self.amplitude = unknowns_of(kind), amplitude_of(kind)
        self.lengths = [unknown.name for unknown in self.unknowns if unknown.is_length]
        self.traits = traits(example_of(kind))
        self.has_kink = self.traits.support is not None and bool(self.lengths)
        self.may_be_analytic = not math.isfinite(
            traits(example_of(kind, smoothest=True)).smoothness
        )
        # The coarsest pieces give any mixture to rounding. Cusps are mended, not refined.
        self.may_ripple = self.traits.mixture is None and not (self.traits.differenced or blur)
        self.extent = float(np.linalg.norm(np.ptp(observed.places, axis=0)))
        gaps = np.diff(np.sort(observed.places.T)) if not observed.on_grid else np.ones(1)
        self.shortest = max(float(gaps.min(where=gaps > 0, initial=1.0)), 1e-30)
        self._noise = None if noise is None else noise / observed.scale / observed.scale
        # Then the level and any fitted noise, raised together, only multiply every variance.
        self.is_scalable = not (noise or observed.dither)
        ranges = {"level": Range(-80.0, 0.0, 20.0)}
        for unknown in self.unknowns:
            ranges[unknown.name] = Range(*map(unknown.coordinate, unknown.limits(self.extent)))
        if noise is None:
            ranges["noise"] = Range(0.0, 0.0, math.inf)
        ndim = len(observed.axes)
        self.shears = [f"shear {n}" for n in range(ndim * (ndim + 1) // 2 - 1) if anisotropy]
        ranges |= dict.fromkeys(self.shears, Range(-_MOST_SHEAR, 0.0, _MOST_SHEAR))
        self.names = list(ranges)
        self.is_noise = np.equal(self.names, "noise")
        self.low, self.start, self.high = np.array(list(ranges.values())).T
        self.is_closed = np.isin(self.names, [u.name for u in self.unknowns if u.is_closed])

    def starts(self) -> list[Array]:
        """Return the vectors from which to search."""
        powers: tuple[float, ...] = ()
        if self.has_kink:
            powers = _STARTS_IF_KINKED
        elif self.lengths and not math.isfinite(self.traits.smoothness):
            powers = _STARTS_IF_ANALYTIC
        is_length = np.isin(self.names, self.lengths)
        others = (np.where(is_length, p * math.log(self.extent), self.start) for p in powers)
        return [self.start, *others]

    def _shear(self, numbers: dict[str, float]) -> Array:
        """Return a symmetric metric that keeps volumes."""
        ndim = len(self.observed.axes)
        if not self.shears:
            return np.eye(ndim)
        logarithm = np.zeros((ndim, ndim))
        logarithm[np.triu_indices(ndim)] = [*(numbers[name] for name in self.shears), 0]
        logarithm += np.triu(logarithm, 1).T
        logarithm[-1, -1] = -np.trace(logarithm)
        return linalg.expm(logarithm)

    def _scaled(self, model: GaussianModel, factor: float) -> GaussianModel:
        """Return a `unit_model` with this amplitude."""
        amplitude: dict[str, Any] = {self.amplitude.name: factor}
        return replace(model, **amplitude)

    def trial(self, vector: Array, more_noise: float = 0.0) -> Trial:
        """Return the model of a vector, in the observations' own units."""
        numbers = dict(zip(self.names, vector.tolist(), strict=True))
        model = unit_model(self.kind, {u.name: u.value(numbers[u.name]) for u in self.unknowns})
        model = self._scaled(model, math.sqrt(math.exp(vector[0]) / model.semivariogram(1.0)))
        noise = numbers.get("noise", self._noise or 0.0) + self.observed.dither + more_noise
        return Trial(self, model, noise, self._shear(numbers))

    def in_users_units(self, vector: Array) -> tuple[GaussianModel, float]:
        """Return the model and the variance of the noise."""
        numbers, observed = dict(zip(self.names, vector.tolist(), strict=True)), self.observed
        model = unit_model(self.kind, {u.name: u.value(numbers[u.name]) for u in self.unknowns})
        unit, changes = observed.unit, dict[str, Any]()
        if self.shears:
            shear = self._shear(numbers)
            changes["anisotropy"] = self._anisotropy(shear)
            unit /= linalg.svdvals(shear)[0]
        for parameter in declared_parameters(self.kind):
            if parameter.role is Role.LENGTH:
                changes[parameter.name] = getattr(model, parameter.name) * unit
        model = replace(model, **changes)
        # Matching the level again serves whatever power of distance the amplitude's units hold.
        amplitude = observed.scale * math.sqrt(math.exp(vector[0]) / model.semivariogram(unit))
        noise = numbers.get("noise", self._noise or 0.0)
        return self._scaled(model, amplitude), noise * observed.scale**2

    def _anisotropy(self, shear: Array) -> Anisotropy:
        """Return a metric as an `Anisotropy`. An axis along which no place varies is short."""
        whole = np.eye(self.observed.ndim) * linalg.svdvals(shear)[0]
        whole[np.ix_(self.observed.axes, self.observed.axes)] = shear
        return from_metric(whole)

    def reported(self, vector: Array) -> dict[str, Any]:
        """Return the parameters that were fitted, by the user's names."""
        model, noise = self.in_users_units(vector)
        numbers: dict[str, Any] = {name: getattr(model, name) for name in fitted_names(self.kind)}
        numbers |= {"noise": noise} if "noise" in self.names else {}
        return numbers | (vars(model.anisotropy) if model.anisotropy else {})
