"""The trend of a fit: its monomials, and the `Trend` that their coefficients make."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from ..._models.trend import Trend
from ..._runtime.arrays import Array
from ..._runtime.messages import Message, Remedy
from .least_squares import LeastSquares, least_squares
from .observations import FEWEST_VALUES, Observations

# Places are too near a line, a plane or a conic if the monomials' least singular value is below
# this part of their largest, to the power of the degree.
_NARROWEST = 1e-3
_ROUNDING = 1e-13  # of the data's size


def detrended(observed: Observations, values: Array) -> tuple[Array, LeastSquares]:
    """Return what ordinary least squares on a constant and the regressors leaves of some values."""
    ones = np.ones(len(values))
    return least_squares(values, np.c_[ones, observed.regressors], ones, observed.groups)


class Polynomials:
    """The monomials of degree 1 to ``degree``, in coordinates that run from -1 to 1 in each group.

    That keeps the digits of map coordinates.
    """

    def __init__(self, observed: Observations, degree: int) -> None:
        self._observed, self._degree = observed, degree
        positions, starts = observed.positions(), observed.starts if observed.own_levels else [0]
        low, high = np.minimum.reduceat(positions, starts), np.maximum.reduceat(positions, starts)
        self._middles, self._radii = (low + high) / 2, np.where(high > low, (high - low) / 2, 1)
        offsets = (positions - self._middles[observed.groups]) / self._radii[observed.groups]
        self._factors = [
            list(axes)
            for power in range(1, degree + 1)
            for axes in itertools.combinations_with_replacement(observed.axes, power)
        ]
        self.columns = np.empty((len(offsets), len(self._factors)))
        for column, axes in zip(self.columns.T, self._factors, strict=True):
            column[:] = offsets[:, axes].prod(axis=1)

    def obstacle(self) -> str | None:
        """Return why the data, or else their longest piece, cannot fix the polynomial."""
        observed, unknowns = self._observed, 1 + len(self._factors)
        rows = self.columns[observed.groups == np.bincount(observed.groups).argmax()]
        asked = Remedy("trend", self._degree)
        if len(rows) < unknowns + (FEWEST_VALUES if observed.groups[-1] == 0 else 2):
            return Message(
                "data is too short for ",
                asked,
                f", whose {unknowns} coefficients leave too little of {len(rows)} values",
            )
        sizes = np.linalg.svd(np.c_[np.ones(len(rows)), rows], compute_uv=False)
        is_flat = not observed.on_grid and len(observed.axes) < observed.ndim
        if is_flat or sizes[-1] < _NARROWEST**self._degree * sizes[0]:
            figure = ("at too few places", "on one line", "in one plane")[observed.ndim - 1]
            if self._degree == 2 and observed.ndim > 1:
                figure += ", or on one curve of degree 2"
            return Message(
                f"the data lie {figure}, so they cannot fix ",
                asked,
                "; lower it, or give only the coordinates along which they spread",
            )
        return None

    def as_regressors(self) -> Observations:
        """Return the data with these regressors, and less a first fit of them.

        The likelihood is the same without it, but a steep trend would cost it digits.
        """
        if obstacle := self.obstacle():
            raise ValueError(obstacle)
        observed = replace(self._observed, regressors=self.columns)
        left, first_fit = detrended(observed, observed.values)
        self._removed = observed.scale * first_fit.coefficients[:, 1:]
        largest = np.abs(left).max()
        if largest * observed.scale <= _ROUNDING * np.abs(observed.data).max():
            raise ValueError("data is nothing but its trend, so no model fits what is left")
        return replace(observed, values=left / largest, scale=float(largest * observed.scale))

    def trends(self, observed: Observations, found: LeastSquares) -> list[Trend]:
        """Return each group's trend, from a regression of what `as_regressors` gave."""
        slopes = self._removed + observed.scale * found.coefficients[:, -len(self._factors) :]
        left = observed.data - np.einsum("np,np->n", self.columns, slopes[observed.groups])
        # A motion has no mean, and gets the level of the data.
        values = np.bincount(observed.groups, left) / np.bincount(observed.groups)
        if found.coefficients.shape[1] > len(self._factors):
            values += observed.scale * found.coefficients[:, 0]
            values += observed.scale * self.columns.mean(axis=0) @ found.coefficients[0, 1:]
        return [
            Trend(value, at=middle, **self._derivatives(row, radii))
            for value, middle, row, radii in zip(
                values, self._middles, slopes, self._radii, strict=True
            )
        ]

    def standard_errors(self, observed: Observations, found: LeastSquares) -> dict[str, Any]:
        """Return the errors of the first group's ``gradient`` and ``curvature``."""
        errors = observed.scale * np.sqrt(np.diag(found.covariances[0]))[-len(self._factors) :]
        return self._derivatives(errors, self._radii[0])

    def _derivatives(self, coefficients: Array, radii: Array) -> dict[str, Any]:
        """Return the monomials' coefficients as a `Trend`'s arguments, in the caller's units."""
        gradient, curvature = np.zeros(len(radii)), np.zeros((len(radii), len(radii)))
        for coefficient, axes in zip(coefficients, self._factors, strict=True):
            derivative = gradient if len(axes) == 1 else curvature
            derivative[*axes] = coefficient / radii[axes].prod()
        derivatives: dict[str, Any] = {"gradient": tuple(gradient.tolist())}
        if self._degree == 2:
            derivatives["curvature"] = tuple(map(tuple, (curvature + curvature.T).tolist()))
        return derivatives
