"""The polynomials whose coefficients kriging estimates: fBm's level, and any trend."""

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
_UNSEEN_AT_DATA = 1e-8  # below this, the data cannot fix it
_UNSEEN_AT_TARGETS = 1e-6  # below this, the targets do not need it
_CHECKED_TARGETS = 2**17  # at most, which bounds the memory of that test


class Polynomials(NamedTuple):
    """Polynomials of degree up to two, of which the first is the constant.

    Each row of ``forms`` is a flat quadratic form in (1, place - anchor), as in `kernels.trends`.
    """

    anchor: Array
    forms: Array

    def at(self, places: Array) -> Array:
        """Return a row of values for each polynomial."""
        factors = np.c_[np.ones(len(places)), places - self.anchor].T
        values = np.zeros((len(self.forms), len(places)))
        for entry in np.flatnonzero(self.forms.any(axis=0)):
            row, column = divmod(entry, len(factors))
            values += self.forms[:, entry, None] * (factors[row] * factors[column])
        return values

    def beyond_level(self, model: Dependence) -> "Polynomials":
        """Return the polynomials without the constant, if the model's level is unknown anyway."""
        return self._replace(forms=self.forms[1:]) if math.isinf(model.sill) else self


def level_of(model: Dependence) -> Polynomials:
    """Return the constant for a model with no level of its own, and otherwise none."""
    ndim = len(model.units)
    count = 1 if math.isinf(model.sill) else 0
    return Polynomials(np.zeros(ndim), np.eye(count, (ndim + 1) ** 2))


def trend_of(degree: int, data: Places, targets: Places, anywhere: bool) -> Polynomials:
    """Return a basis that is orthonormal over the data, so that map coordinates lose no rank.

    Polynomials that are zero at the data and the targets alike, as across a flat mesh, are left
    out, unless the field may be wanted ``anywhere``.
    """
    low, high = joint_box(data, targets)
    # A datum's own place, unlike their mean, is the same when added to another far from zero.
    central = np.abs(data.rows - data.rows.mean(axis=0)).sum(axis=1).argmin()
    anchor = data.rows[central].copy()
    extents = high - low
    if targets.shape:
        anchor *= np.greater(targets.shape, 1)  # the kernel puts a one-node axis at the anchor
    spreads = np.maximum(np.ptp(data.rows, axis=0), _LEAST_SPREAD * extents)
    spreads[extents <= 1e-12 * extents.max()] = extents.max() or 1.0
    monomials = _monomials(degree, np.r_[1, spreads])
    forms, kept = _orthonormalised(Polynomials(anchor, monomials), data.rows)
    unseen = [k for k in range(len(forms)) if k not in kept]
    if unseen:
        some = targets.at(targets.some(_CHECKED_TARGETS))
        left = np.abs(Polynomials(anchor, forms[unseen]).at(some)).max()
        size = np.abs(Polynomials(anchor, monomials[unseen]).at(some)).max()
        if anywhere or left > _UNSEEN_AT_TARGETS * max(1, size):
            raise ValueError(_unfixed(degree, data.size, len(kept), len(forms)))
    return Polynomials(anchor, forms[kept])


def _orthonormalised(monomials: Polynomials, places: Array) -> tuple[Array, list[int]]:
    """Return the forms after Gram-Schmidt over the places, and which do not vanish there."""
    forms = monomials.forms.copy()
    values = monomials.at(places)
    kept: list[int] = []
    for k in range(len(forms)):
        for _ in range(2):  # the second pass mends the first's rounding
            for earlier in kept:
                overlap = np.mean(values[k] * values[earlier])
                values[k] -= overlap * values[earlier]
                forms[k] -= overlap * forms[earlier]
        size = math.sqrt(np.mean(values[k] ** 2))
        if size > _UNSEEN_AT_DATA:
            values[k] /= size
            forms[k] /= size
            kept.append(k)
    return forms, kept


def _monomials(degree: int, spreads: Array) -> Array:
    """Return the forms of the monomials up to a degree, in coordinates divided by ``spreads``."""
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
