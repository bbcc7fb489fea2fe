"""A model whose terms are read from curves, which is many times quicker for many pairs."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._geometry.places import Places, joint_box, least_gap
from .._models import GaussianModel
from .._runtime.arrays import Array
from ..kernels.chains import read_curve
from ..kernels.kriging import Numbering, add_between
from .curves import LEAST_DISTANCE, radial_curve
from .dependence import Dependence

_WORTH_A_CURVE = 2**16  # pairs; fewer are evaluated directly, which spares fitting the curve


class TermCurve(NamedTuple):
    """One term's curve, with the change of coordinates that makes the term isotropic.

    The three rows of ``frame`` turn an offset into one whose squared length the curve takes. A
    length of 1 there is the distance ``unit`` to the term.
    """

    pieces: Array
    numbering: Numbering
    frame: Array
    unit: float

    def framed(self, rows: Array) -> Array:
        """Return places in the curve's frame, as a row for each of three axes."""
        columns = np.zeros((3, len(rows)))
        for axis, along in zip(*np.nonzero(self.frame), strict=True):
            columns[axis] += self.frame[axis, along] * rows[:, along]
        return columns

    def squares(self, offsets: Sequence[Array]) -> Array:
        """Return the squared lengths of offsets, given as a broadcastable array for each axis."""
        total = np.zeros(np.broadcast_shapes(*map(np.shape, offsets)))
        for row in self.frame:
            total += sum(m * x for m, x in zip(row, offsets, strict=True) if m) ** 2
        return total


def _term_curve(term: GaussianModel, metric: Array, shortest: float, extents: Array) -> TermCurve:
    corners = np.array(list(itertools.product((1, -1), repeat=len(extents)))) * extents
    longest = np.linalg.norm(corners @ metric.T, axis=1).max()
    shortest = max(shortest * np.linalg.norm(metric, -2), LEAST_DISTANCE)
    pieces, numbering, unit = radial_curve(term, shortest, max(longest, shortest))
    frame = np.pad(metric / unit, ((0, 3 - len(metric)), (0, 0)))
    return TermCurve(pieces, numbering, frame, unit)


class Tabulated(Dependence):
    """A model that is read from its terms' curves, without any period.

    It holds for offsets of up to ``extents``. Those well below ``shortest`` count as zero.
    """

    def __init__(self, model: Dependence, shortest: float, extents: Array) -> None:
        super().__init__(model.terms, model.units)
        pairs = zip(self.terms, self.metrics, strict=True)
        self.term_curves = [_term_curve(term, rows, shortest, extents) for term, rows in pairs]

    @classmethod
    def among(cls, model: Dependence, *groups: Places) -> "Tabulated":
        """Return the model for all pairs of these places."""
        if isinstance(model, cls):
            return model
        low, high = joint_box(*groups)
        return cls(model, least_gap(*groups), high - low)

    def at(self, offsets: Sequence[Array]) -> Array:
        gamma = np.zeros(())
        for curve in self.term_curves:
            squares = curve.squares(offsets)
            read_curve(curve.pieces, curve.numbering, squares.reshape(-1))
            gamma = gamma + squares
        return gamma

    def between(self, starts: Array, ends: Array) -> Array:
        gamma = np.zeros((len(starts), len(ends)))
        for curve in self.term_curves:
            add_between(
                curve.pieces, curve.numbering, curve.framed(starts), curve.framed(ends), gamma
            )
        return gamma


def quickest(model: Dependence, pairs: float, *groups: Places) -> Dependence:
    """Return the model in the form that is quickest for so many pairs of these places."""
    return Tabulated.among(model, *groups) if model.has_curves and pairs > _WORTH_A_CURVE else model
