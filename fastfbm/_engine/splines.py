"""The B-spline of eight taps, and the step that reads a lattice of its coefficients at points."""

import math
from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from .._runtime.arrays import Array, Shape
from ..kernels.splines import TAPS, read_spline
from .arguments import Buffer
from .program import SHARES_A_THREAD, Program, Step


@cache
def spline_pieces() -> Array:
    """Return the taps as polynomials in a position's fraction, a row for each ascending power."""
    pieces = [
        sum(
            (-1) ** k * math.comb(TAPS, k) * polynomial.polypow([cell - k, 1], TAPS - 1)
            for k in range(cell + 1)
        )
        for cell in reversed(range(TAPS))
    ]
    return np.array(pieces).T.copy() / math.factorial(TAPS - 1)


def spline_taps(fractions: Array) -> Array:
    """Return the weights, along a new last axis, of the nodes from a position's floor on."""
    return np.moveaxis(polynomial.polyval(fractions, spline_pieces()), 0, -1)


class SplineReader:
    """Evaluates a spline, given a lattice of its coefficients, at fixed points.

    ``places`` are counted in cells, and have a row for each axis. The points are visited in their
    own order, or with ``sort`` in the lattice's, so that it stays in cache.
    """

    def __init__(self, places: Array, shape: Shape, sort: bool) -> None:
        cells = np.minimum(places.astype(np.int64), np.subtract(shape, TAPS)[:, None])
        self._shape = shape
        self._order = np.empty(0, np.int64)
        self._starts = np.ravel_multi_index(tuple(cells), shape)
        self._fractions = places - cells
        if sort:
            self._order = np.argsort(self._starts)
            self._starts = self._starts[self._order]
            self._fractions = self._fractions.take(self._order, axis=1)

    def add_steps(self, program: Program, coefficients: Buffer, out: Buffer) -> None:
        """Add the stage that evaluates the spline of these ``coefficients`` into ``out``."""
        shape = self._shape
        shares = SHARES_A_THREAD * program.threads
        step = Step(
            read_spline,
            coefficients=coefficients.flat(),
            pieces=spline_pieces(),
            strides=(math.prod(shape[1:]), shape[-1]),
            starts=self._starts,
            fractions=tuple(self._fractions),
            order=self._order,
            shares=shares,
            out=out.flat(),
        )
        program.add(step, tasks=shares, work=out.size * len(shape) ** 2)
