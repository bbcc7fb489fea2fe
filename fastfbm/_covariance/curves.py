"""A semivariogram as a piecewise polynomial in squared distance, which kernels can read."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._geometry.directions import columns_of_three
from .._models import GaussianModel
from .._models.base import traits
from .._runtime.arrays import Array
from ..kernels.kriging import CURVE_TERMS, Numbering
from .reach import kink_of
from .torus import Radial

_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023  # of a float64
# An octave has 2**bits pieces. The fewest give any mixture of Gaussian scales to rounding.
_FEWEST_BITS, _MOST_BITS = 4, 12
_ENOUGH = 1e-11  # of the largest value, for the last term of any piece's Chebyshev series
# Refining has met the function's own noise when finer pieces leave over _STALLED of the error, and
# that error is below _NOISY of the largest value.
_STALLED = 0.7
_NOISY = 1e-7

LEAST_DISTANCE = 1e-150  # at which a curve may begin, since its square must not underflow


class Curve(NamedTuple):
    """One term's curve, and ``places`` as rows of three coordinates in which it is isotropic."""

    pieces: Array
    numbering: Numbering
    places: Array


def curve_pieces(
    semivariogram: Radial, shortest: float, longest: float, bits: int = _FEWEST_BITS
) -> tuple[Array, Numbering]:
    """Return a curve's pieces between two distances, and how they are numbered."""
    octaves = np.arange(math.floor(2 * math.log2(shortest)) - 1, 2 * math.log2(longest) + 1)
    nodes = chebyshev.chebpts1(CURVE_TERMS)
    mantissas = 1 + (np.arange(2**bits)[:, None] + (nodes + 1) / 2) / 2**bits
    squares = (2.0 ** octaves[:, None, None] * mantissas).reshape(-1, len(nodes))
    terms = np.linalg.solve(np.vander(nodes, increasing=True), semivariogram(squares**0.5).T)
    pieces = np.ascontiguousarray(np.r_[np.zeros((1, len(nodes))), terms.T])
    first = ((int(octaves[0]) + _EXPONENT_BIAS) << bits) - 1
    return pieces, Numbering(first, _MANTISSA_BITS - bits)


def refined_pieces(
    semivariogram: Radial, shortest: float, longest: float
) -> tuple[Array, Numbering]:
    """Return pieces that are fine enough for a function that may oscillate or have kinks."""
    error = math.inf
    for bits in range(_FEWEST_BITS, _MOST_BITS + 1, 2):
        pieces, numbering = curve_pieces(semivariogram, shortest, longest, bits)
        earlier = error
        error = np.abs(pieces[:, -1]).max() / 2 ** (CURVE_TERMS - 2)
        largest = pieces[:, 0].max()
        has_stalled = _STALLED * earlier < error < _NOISY * largest
        if error <= _ENOUGH * largest or has_stalled:
            break
    return pieces, numbering


def radial_curve(
    term: GaussianModel, shortest: float, longest: float
) -> tuple[Array, Numbering, float]:
    """Return a term's pieces between two distances, their numbering, and their unit of distance."""
    if traits(term).mixture is not None or traits(term).is_white:
        return *curve_pieces(term.semivariogram, shortest, longest), 1.0
    # In this unit, a kink where the covariance ends lies between two pieces.
    unit = kink_of(term, shortest, longest) or 1.0
    pieces = refined_pieces(lambda r: term.semivariogram(unit * r), shortest / unit, longest / unit)
    return *pieces, unit


def curve_of(term: GaussianModel, places: Array) -> Curve:
    """Return a term's curve for all distances between places, in which it is isotropic."""
    columns = columns_of_three(places)
    coordinates = np.sort(columns)
    gaps = np.diff(coordinates)
    longest = math.hypot(*(coordinates[:, -1] - coordinates[:, 0])) or 1.0
    shortest = max(gaps.min(where=gaps > 0, initial=longest), LEAST_DISTANCE)
    pieces, numbering, unit = radial_curve(term, shortest, longest)
    return Curve(pieces, numbering, np.ascontiguousarray(columns.T / unit))
