"""The polynomials whose amounts kriging leaves to the data: fBm's level, and any trend."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from .._covariance.dependence import Dependence
from .._geometry.places import Places, joint_box
from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy
from ..kernels.kriging import MOST_POLYNOMIALS

_LEAST_SPREAD = 1e-3  # of the job's extent; data that are closer along an axis are not magnified
# The root mean square of what a monomial adds to the earlier ones, where each is of size 1.
_UNSEEN_AT_DATA, _UNSEEN_AT_TARGETS = 1e-8, 1e-6
_CHECKED_TARGETS = 2**17


class Polynomials(NamedTuple):
    """Rows of ``forms`` about an ``anchor``, as in `kernels.trends`. The first is the constant."""

    anchor: Array
    forms: Array

    def at(self, places: Array) -> Array:
        """Return a row of values for each polynomial."""
        u = np.c_[np.ones(len(places)), places - self.anchor].T
        values = np.zeros((len(self.forms), len(places)))
        for entry in np.flatnonzero(self.forms.any(axis=0)):
            values += self.forms[:, entry, None] * (u[entry // len(u)] * u[entry % len(u)])
        return values

    def beyond_level(self, model: Dependence) -> "Polynomials":
        """Return those that `level_of` leaves."""
        return self._replace(forms=self.forms[int(math.isinf(model.sill)) :])


def level_of(model: Dependence) -> Polynomials:
    """Return the constant for a model with no level of its own, and otherwise none."""
    ndim = len(model.units)
    return Polynomials(np.zeros(ndim), np.eye(int(math.isinf(model.sill)), (ndim + 1) ** 2))


def trend_of(degree: int, data: Places, targets: Places, anywhere: bool) -> Polynomials:
    """Return a basis that is orthonormal over the data, so that map coordinates lose no rank.

    Polynomials that are zero at the data and the targets alike, as across a flat mesh, are left
    out, unless the field may be wanted ``anywhere``.
    """
    low, high = joint_box(data, targets)
    # A datum's own place, unlike their mean, is the same when added to another far from zero.
    central = np.abs(data.rows - data.rows.mean(axis=0)).sum(axis=1).argmin()
    anchor, extents = data.rows[central].copy(), high - low
    if targets.shape:
        anchor *= np.greater(targets.shape, 1)  # the kernel puts a one-node axis at the anchor
    spreads = np.maximum(np.ptp(data.rows, axis=0), _LEAST_SPREAD * extents)
    spreads[extents <= 1e-12 * extents.max()] = extents.max() or 1.0
    monomials = _monomials(degree, np.r_[1, spreads])
    forms, values = monomials.copy(), Polynomials(anchor, monomials).at(data.rows)
    kept, unseen = list[int](), list[int]()
    for k in range(len(forms)):
        for earlier in kept * 2:  # Gram-Schmidt, twice over
            amount = np.mean(values[k] * values[earlier])
            values[k] -= amount * values[earlier]
            forms[k] -= amount * forms[earlier]
        if (size := math.sqrt(np.mean(values[k] ** 2))) > _UNSEEN_AT_DATA:
            values[k], forms[k] = values[k] / size, forms[k] / size
        (kept if size > _UNSEEN_AT_DATA else unseen).append(k)
    if unseen:
        some = targets.at(targets.some(_CHECKED_TARGETS))
        left, sizes = (Polynomials(anchor, f[unseen]).at(some) for f in (forms, monomials))
        if anywhere or np.abs(left).max() > _UNSEEN_AT_TARGETS * max(1, np.abs(sizes).max()):
            raise ValueError(_unfixed(degree, data.size, len(kept), len(forms)))
    return Polynomials(anchor, forms[kept])


def _monomials(degree: int, spreads: Array) -> Array:
    side = len(spreads)
    pairs = itertools.combinations_with_replacement(range(side), 2)
    entries = [(a, b) for a, b in pairs if (a > 0) + (b > 0) <= degree]
    if len(entries) > MOST_POLYNOMIALS:
        raise ValueError(
            f"trend={degree} has {len(entries)} coefficients in {side - 1} dimensions, and at most "
            f"{MOST_POLYNOMIALS} are allowed"
        )
    forms = np.zeros((len(entries), side, side))
    for k, (a, b) in enumerate(entries):
        forms[k, a, b] = 1 / (spreads[a] * spreads[b])
    return forms.reshape(len(entries), -1)


def _unfixed(degree: int, count: int, fixed: int, coefficients: int) -> Message:
    shape = "line or plane" if degree == 1 else "line, plane or conic"
    why = "are too few" if count < coefficients else f"lie on one {shape}"
    return Message(
        "the data cannot fix the polynomial of ",
        Remedy("trend", degree),
        f": these {count:,} {why}, and fix only {fixed} of its {coefficients} coefficients. "
        "Add data elsewhere, or use ",
        Remedy("trend", degree - 1),
    )
