"""The models among which a fit chooses, as a vector of numbers that are good to step in."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from ..._covariance.curves import Curve, curve_pieces
from ..._covariance.dependence import Dependence
from ..._models import FBM, FGN, Anisotropy, Exponential, GaussianModel, Matern
from ..._models.anisotropy import from_metric
from ..._models.base import parameters
from ..._runtime.arrays import Array
from ...kernels.kriging import Numbering
from ..whittle import HIGHEST, LOWEST
from .observations import Observations

_LONGEST, _SHORTEST = 100, 0.02  # lengths, in extents and in units
_MOST_SHEAR = 7.0  # a logarithm
_EXACT_LAGS = 12

# The double exponential rule on (0, 1), for a semivariogram's cusp at either end.
_STEPS = np.arange(-18, 19) / 6
_NODES = special.expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = np.pi / 6 * np.cosh(_STEPS) * _NODES * (1 - _NODES)


class Range(NamedTuple):
    low: float
    start: float
    high: float


class Trial(Dependence):
    """One model of the family, as the data see it: with their noise and blur."""

    has_curves = True

    def __init__(self, family: "Family", model: GaussianModel, noise: float, shear: Array) -> None:
        super().__init__([model], [1.0] * len(shear))
        self.noise, self.metrics, self._family = noise, [shear], family
        self._lost = 0.0
        if family.blur:
            self._lost = float(self._averaged(np.zeros(1))[0])
        self.sill += noise - self._lost

    def _averaged(self, distance: Array) -> Array:
        at, shifts = self.terms[0].semivariogram, self._family.blur * _NODES
        both = at(distance[..., None] + shifts) + at(distance[..., None] - shifts)
        return both @ (_WEIGHTS * (1 - _NODES)) - self._lost

    def pieces(self, shortest: float) -> tuple[Array, Numbering]:
        """Return the curve, without noise, down to this distance before any stretch."""
        at: Callable[[Array], Array] = self.terms[0].semivariogram
        at, factors = self._averaged if self._family.blur else at, linalg.svdvals(self.metrics[0])
        pieces, numbering = curve_pieces(
            at, shortest * factors[-1], self._family.extent * factors[0]
        )
        if self._family.seen.is_series:
            # fGn and blur have a cusp at the first lags, each of which has a piece to itself.
            lags = np.arange(1.0, min(_EXACT_LAGS, self._family.extent) + 1)
            rows = ((lags**2).view(np.int64) >> numbering.shift) - numbering.first
            pieces[rows], pieces[rows, 0] = 0, at(lags)
        return pieces, numbering

    def curves(self, places: Array) -> list[Curve]:
        """``places`` has three columns."""
        ndim = len(self.metrics[0])
        if self._family.shears:
            places = places @ linalg.block_diag(self.metrics[0].T, np.eye(3 - ndim))
        return [Curve(*self.pieces(self._family.shortest), places)]


class Family:
    """``level`` is the logarithm of the semivariance at one unit, which data pin down best.

    ``noise`` is a variance, ``hurst`` a logit, and the rest are logarithms.
    """

    def __init__(
        self, kind: type, seen: Observations, noise: float | None, blur: float, anisotropy: bool
    ) -> None:
        self.kind, self.seen, self.blur = kind, seen, blur
        self.extent = float(np.linalg.norm(np.ptp(seen.places, axis=0)))
        gaps = np.diff(np.sort(seen.places.T)) if not seen.on_grid else np.ones(1)
        self.shortest = max(float(gaps.min(where=gaps > 0, initial=1.0)), 1e-30)
        self._noise = None if noise is None else noise / seen.scale / seen.scale
        ranges = {"level": Range(-80.0, 0.0, 20.0)}
        if kind in (FBM, FGN):
            ranges["hurst"] = Range(*special.logit([LOWEST, 0.5 + 0.1 * (kind is FGN), HIGHEST]))
        else:
            lengths = _SHORTEST, max(self.extent**0.5, 1), _LONGEST * self.extent
            ranges["length"] = Range(*np.log(lengths))
        if kind is Matern:
            ranges["nu"] = Range(*np.log([0.02, 0.7, 10.0]))
        if noise is None:
            ranges["noise"] = Range(0.0, 0.0, math.inf)
        ndim = len(seen.axes)
        self.shears = [f"shear {n}" for n in range(ndim * (ndim + 1) // 2 - 1) if anisotropy]
        ranges |= dict.fromkeys(self.shears, Range(-_MOST_SHEAR, 0.0, _MOST_SHEAR))
        self.names = list(ranges)
        self.is_noise = np.equal(self.names, "noise")
        self.low, self.start, self.high = np.array(list(ranges.values())).T

    def _shear(self, numbers: dict[str, float]) -> Array:
        """Return a symmetric metric that keeps volumes."""
        ndim = len(self.seen.axes)
        if not self.shears:
            return np.eye(ndim)
        logarithm = np.zeros((ndim, ndim))
        logarithm[np.triu_indices(ndim)] = [*(numbers[name] for name in self.shears), 0]
        logarithm += np.triu(logarithm, 1).T
        logarithm[-1, -1] = -np.trace(logarithm)
        return linalg.expm(logarithm)

    def trial(self, vector: Array) -> Trial:
        numbers = dict(zip(self.names, vector.tolist(), strict=True))
        shape = {
            name: float(special.expit(value)) if name == "hurst" else math.exp(value)
            for name, value in numbers.items()
            if name in ("hurst", "length", "nu")
        }
        model = self.kind(**shape)
        model = replace(model, sigma=math.sqrt(math.exp(vector[0]) / model.semivariogram(1.0)))
        return Trial(self, model, numbers.get("noise", self._noise or 0.0), self._shear(numbers))

    def in_users_units(self, vector: Array) -> tuple[GaussianModel, float]:
        """Return the model and the variance of the noise."""
        trial, seen = self.trial(vector), self.seen
        model: Any = trial.terms[0]
        unit, changes = seen.unit, dict[str, Any]()
        if self.shears:
            changes["anisotropy"] = self._anisotropy(trial.metrics[0])
            unit /= linalg.svdvals(trial.metrics[0])[0]
        if isinstance(model, Exponential | Matern):
            changes |= {"sigma": model.sigma * seen.scale, "length": model.length * unit}
        else:
            changes["sigma"] = model.sigma * seen.scale / unit**model.hurst
        if isinstance(model, FGN):
            changes["step"] = unit
        return replace(model, **changes), trial.noise * seen.scale**2

    def _anisotropy(self, shear: Array) -> Anisotropy:
        """An axis along which no place varies is taken as one of the shortest."""
        whole = np.eye(self.seen.ndim) * linalg.svdvals(shear)[0]
        whole[np.ix_(self.seen.axes, self.seen.axes)] = shear
        return from_metric(whole)

    def reported(self, vector: Array) -> dict[str, Any]:
        """Return the parameters that were fitted, by the user's names."""
        model, noise = self.in_users_units(vector)
        numbers: dict[str, Any] = {k: v for k, v in parameters(model).items() if k != "step"}
        numbers |= {"noise": noise} if "noise" in self.names else {}
        return numbers | (vars(model.anisotropy) if model.anisotropy else {})
