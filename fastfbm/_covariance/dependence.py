"""A model's semivariogram between places, whatever its terms, their anisotropy or its period."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy  # which loads ndimage only when it is used

from .._geometry.domain import Grid, in_metric
from .._models import GaussianModel
from .._models.anisotropy import metric
from .._models.base import traits, variance
from .._runtime.arrays import Array, Shape
from .._runtime.lazy import cached_property
from . import torus as tables
from .curves import Curve, curve_of

_MARGIN = 12  # nodes past half a period, over which a spline forgets the end of its table
_SHORT_PERIOD = 4 * _MARGIN  # nodes; the cusps of the next images would then spoil that spline


class Dependence:
    """The semivariogram of a sum of terms, each with its own anisotropy, between any places.

    Places are rows of coordinates, in multiples of one of ``units`` for each axis. If they are
    ``stretched``, any anisotropy has been applied to them already.
    """

    period: Shape | None = None
    # The variance of errors that even values at one place do not share, for all places or each.
    noise: Any = 0.0

    def __init__(
        self, terms: Sequence[GaussianModel], units: Sequence[float], stretched: bool = False
    ) -> None:
        self.terms, self.units = terms, units
        self.sill = sum(map(variance, terms))
        self.metrics = [
            metric(None if stretched else term.anisotropy, len(units)) * units for term in terms
        ]

    def __str__(self) -> str:
        return " + ".join(map(str, self.terms))

    @property
    def terms_have_curves(self) -> bool:
        """Whether kernels can read every term from a curve. fGn has a cusp that none can hold."""
        is_plain = all(traits(term).differenced is None for term in self.terms)
        return is_plain and len(self.units) <= 3

    @property
    def has_curves(self) -> bool:
        """Whether the terms' curves are the whole model, which a period would add to."""
        return self.terms_have_curves and self.period is None

    @property
    def is_local(self) -> bool:
        """Whether near data screen far ones, as they do not where the spectrum is cut off."""
        known = [traits(term) for term in self.structured().terms]
        return self.has_curves and bool(known) and all(term.band is None for term in known)

    @property
    def is_even(self) -> bool:
        """Whether reversing any one axis changes nothing."""
        return all(Grid((1,) * len(each), each.T).axis_aligned for each in self.metrics)

    @property
    def nugget(self) -> float:
        """The variance of the white terms."""
        return sum(term.variance for term in map(traits, self.terms) if term.is_white)

    def structured(self) -> "Dependence":
        """Return the model without its nugget."""
        return Dependence([term for term in self.terms if not traits(term).is_white], self.units)

    def main_metric(self, distance: float) -> Array:
        """Return the metric of the structured term that varies most over about this distance."""

        def change(pair: tuple[GaussianModel, Array]) -> float:
            term, rows = pair
            if traits(term).is_white:
                return -1
            return term.semivariogram(distance * np.linalg.norm(rows, axis=0)).sum()

        return max(zip(self.terms, self.metrics, strict=True), key=change)[1]

    def at(self, offsets: Sequence[Array]) -> Array:
        """Return the semivariogram at offsets, given as a broadcastable array for each axis."""
        gamma = np.zeros(())
        for term, rows in zip(self.terms, self.metrics, strict=True):
            along = (sum(m * x for m, x in zip(row, offsets, strict=True) if m) for row in rows)
            gamma = gamma + term.semivariogram(np.sqrt(sum(x * x for x in along)))
        return gamma

    def between(self, starts: Array, ends: Array) -> Array:
        """Return the semivariogram from each start (a row) to each end (a column)."""
        return self.at([a[:, None] - b for a, b in zip(starts.T, ends.T, strict=True)])

    def at_lags(self, lags: Sequence[Array], axes: Sequence[int]) -> Array:
        """Tabulate every combination of one lag for each of some axes."""
        table = np.zeros(tuple(map(len, lags)))
        for term, rows in zip(self.terms, self.metrics, strict=True):
            tables.add_radial(term.semivariogram, Grid(table.shape, rows.T[axes]), lags, table)
        return table

    def curves(self, places: Array) -> list[Curve]:
        """Return each term's curve, for all distances between these places."""
        stretched = (in_metric(places, rows) for rows in self.metrics)
        return list(map(curve_of, self.terms, stretched))


class PeriodicDependence(Dependence):
    """The semivariogram of a periodic field.

    ``on_nodes`` gives it at rows of whole offsets along some ``axes``. Between nodes, the model's
    own is taken, and a spline through what the period adds to it.
    """

    period: Shape

    def __init__(
        self,
        plain: Dependence,
        period: Shape,
        axes: list[int],
        on_nodes: Callable[[Array], Array],
        sill: float,
    ) -> None:
        super().__init__(plain.terms, plain.units)
        self.period, self.sill, self._axes, self._plain = period, sill, axes, plain
        shape = [period[axis] for axis in axes]
        self._table = on_nodes(np.indices(shape).reshape(len(shape), -1).T).reshape(shape)

    def at_lags(self, lags: Sequence[Array], axes: Sequence[int]) -> Array:
        return self._table[np.ix_(*map(np.mod, lags, self._table.shape))]

    def _with_images(self, offsets: Sequence[Array]) -> Array:
        """Return the model's own semivariogram, summed over the images that are near."""
        shifts = ([0, n, -n] if 1 < n < _SHORT_PERIOD else [0] for n in self.period)
        moved = (list(map(np.add, offsets, shift)) for shift in itertools.product(*shifts))
        return sum((self._plain.at(each) for each in moved), np.zeros(()))

    @cached_property
    def _period_spline(self) -> Array:
        """The spline coefficients of what the period adds to `_with_images`, centred on zero."""
        reaches = [n // 2 + min(n - 1, _MARGIN) for n in self._table.shape]
        lags = [np.arange(-reach, reach + 1) for reach in reaches]
        along = dict(zip(self._axes, np.ix_(*lags), strict=True))
        own = self._with_images([along.get(axis, np.zeros(())) for axis in range(len(self.period))])
        return scipy.ndimage.spline_filter(self.at_lags(lags, self._axes) - own, mode="mirror")

    def at(self, offsets: Sequence[Array]) -> Array:
        kept = [offsets[axis] for axis in self._axes]
        if all((x == np.rint(x)).all() for x in kept):
            lags = (x.astype(int) for x in kept)
            return self._table[tuple(map(np.mod, lags, self._table.shape))]
        nearest = [
            x - n * np.rint(x / n) if n > 1 else np.zeros(np.shape(x))
            for x, n in zip(offsets, self.period, strict=True)
        ]
        # A repeated parent needs the same bits at opposite offsets, which the spline does not give.
        # So each offset is turned to make its last nonzero component positive.
        sign = np.sign(sum(np.sign(x) * 3**axis for axis, x in enumerate(nearest)))
        nearest = [sign * x for x in nearest]
        spline = self._period_spline
        cells = [nearest[axis] + n // 2 for axis, n in zip(self._axes, spline.shape, strict=True)]
        where = np.array(np.broadcast_arrays(*cells))
        added = scipy.ndimage.map_coordinates(spline, where, mode="mirror", prefilter=False)
        return np.where(sign != 0, self._with_images(nearest) + added, 0)
