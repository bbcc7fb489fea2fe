"""Split a term into a smooth part, and a rough one that is zero outside a few zones of distance.

Within a zone, the smooth part is a polynomial in squared distance that joins the term at the zone's
ends, as in multilevel summation. One zone holds the cusp at zero, and a second
any kink where the covariance ends.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from .._covariance.reach import kink_of
from .._covariance.tabulated import TermCurve
from .._models import GaussianModel
from .._models.base import traits
from .._runtime.arrays import Array
from ..kernels.summation import ZONE_TERMS

_CUSP_TERMS = 7  # of the polynomial that replaces the cusp
_CUSP_FLANK = 0.25  # of the zone's end, in squared distance, to either side of which it is fitted
_KINK_FLANK = 0.25  # of the zone's half width
_KINK_WIDTH = 0.8  # half of it, as a part of the cusp's zone: a kink is the milder
_APART = 1.25  # times the cusp's zone; a kink's zone that begins nearer is merged with it
_COINCIDENT = 1e-300  # the least end of a zone, so that a nugget's still holds distance zero


def kink_within(term: GaussianModel, shortest: float, longest: float) -> float:
    """Return the distance at which a term levels off abruptly, or infinity."""
    known = traits(term)
    if known.is_white:
        return 0.0
    if known.mixture is not None:
        return math.inf
    found = kink_of(term, shortest, longest)
    return math.inf if found is None or found > longest else found


def zone_ends(radius: float, kink: float) -> list[tuple[float, float]]:
    """Return the distances between which each zone lies, if that of the cusp has this radius."""
    half = _KINK_WIDTH * radius
    if math.isinf(kink):
        return [(0, radius)]
    if kink - half < _APART * radius:
        return [(0, kink)]
    return [(0, radius), (kink - half, kink + half)]


def zones_of(term: GaussianModel, curve: TermCurve, radius: float, kink: float) -> Array:
    """Return the zones' rows, as `kernels.summation` takes them, in the units of the curve."""

    def zone_row(low: float, high: float, knots: Array) -> Array:
        squares = knots / curve.unit**2
        middle = squares.mean()
        half = np.ptp(squares) / 2 or 1.0
        powers = np.vander((squares - middle) / half, increasing=True)
        terms = np.linalg.solve(powers, term.semivariogram(np.sqrt(knots)))
        ends = (low / curve.unit) ** 2, max((high / curve.unit) ** 2, _COINCIDENT)
        return np.r_[*ends, middle, 1 / half, terms, np.zeros(ZONE_TERMS - len(terms))]

    (_, end), *kink_zones = zone_ends(radius, kink)
    if end == kink:  # the smooth part is the sill
        return zone_row(0, end, np.array([(end or 1.0) ** 2]))[None]
    rows = [zone_row(0, end, end**2 * (1 + _CUSP_FLANK * chebyshev.chebpts1(_CUSP_TERMS)))]
    for low, high in kink_zones:
        flank = _KINK_FLANK * (high - low) / 2 * chebyshev.chebpts1(ZONE_TERMS // 2)
        rows.append(zone_row(low, high, np.r_[low + flank, high + flank] ** 2))
    return np.array(rows)
