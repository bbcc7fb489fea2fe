"""An isotropic spectrum made of power laws, and the integrals that give its semivariogram."""

import math
from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.polynomial import chebyshev, laguerre, legendre
from scipy import special

from .._runtime.arrays import Array

# A mode that lies on the last frequency is inside, whatever its last bits.
EDGE = 1 + 1e-9

_SPHERES = {1: 2.0, 2: 2 * math.pi, 3: 4 * math.pi}  # the unit sphere's area, by dimension
_NODES, _WEIGHTS = legendre.leggauss(12)  # of one panel along the real axis
_HEIGHTS, _HEIGHT_WEIGHTS = laguerre.laggauss(16)  # up the imaginary axis
_PANEL_PHASE = 6.0  # radians that one panel of the quadrature spans
_FAR_PHASE = 64.0  # beyond it, a wave is integrated up the imaginary axis, where it decays
# The semivariogram is tabulated in Chebyshev pieces.
_TABLE_PHASE = 8.0  # radians that the highest frequency turns through in one of them
_TABLE_ORDER = 24  # the terms of each
_FEWEST_FOR_A_TABLE = 500  # distances; fewer are integrated one by one
_BLOCK = 2**16  # values that are worked on together, which bounds the memory
# However many entries a table has, this many frequencies stand for all those in a band across
# which the phase at the longest distance makes one turn. They are given as fractions of the band.
_BAND_ORDER = 22
_BAND_NODES = (1 + chebyshev.chebpts1(_BAND_ORDER)) / 2
_TABLE_NODES = (1 + chebyshev.chebpts1(_TABLE_ORDER)) / 2
_MANY_PIECES = 16  # with fewer, integrating at each distance costs no more than transforms do
# Past these bands the phase is over 40, where so many terms of Hankel's expansion reach rounding.
_NEAR_BANDS = 13
_HANKEL_TERMS = 12
_NEAR_PIECES = 16  # of the semivariogram, which span hardly more than the near bands


class Piecewise:
    """An isotropic spectral density, given at some frequencies, the knots.

    Between them it is a power law, or a straight line beside a zero. It is flat below the first
    knot and zero above the last.
    """

    def __init__(self, frequency: Array, density: Array) -> None:
        if frequency[0] > 0:
            frequency, density = np.r_[0, frequency], np.r_[density[0], density]
        self._low, self._high, self._start = frequency[:-1], frequency[1:], density[:-1]
        curved = (self._low > 0) & (self._start > 0) & (density[1:] > 0)
        self._slope = np.where(curved, 0, np.diff(density) / np.diff(frequency))
        self._unit = np.where(curved, self._low, self._high)
        self._exponent = np.zeros(len(curved))
        rise = np.log(density[1:][curved]) - np.log(self._start[curved])
        self._exponent[curved] = rise / np.log(self._high[curved] / self._low[curved])
        self.highest = float(frequency[-1])
        self._has_many_pieces = len(curved) >= _MANY_PIECES

    def _density_on(self, piece: Array, w: Array) -> Array:
        """Return the formulas of these pieces at w, which may be complex."""
        line = self._start[piece] + self._slope[piece] * (w - self._low[piece])
        return line * (w / self._unit[piece]) ** self._exponent[piece]

    def density(self, w: Array) -> Array:
        """Return the spectral density at these frequencies."""
        density = np.zeros(w.shape)
        inside = w <= EDGE * self.highest
        within = np.minimum(w[inside], self.highest)
        piece = np.searchsorted(self._high, within)
        density[inside] = np.maximum(self._density_on(piece, within), 0)
        return density

    def _rule(self, low: Array, high: Array, distance: float, ndim: int) -> tuple[Array, Array]:
        """Return a quadrature rule over each piece from ``low`` to ``high``.

        That is its frequencies and their variances. It resolves the waves up to ``distance``.
        """
        piece = np.flatnonzero(high > low)
        low, high = low[piece], high[piece]
        # First cut each power law in log frequency, more finely if it is steep.
        steep = np.abs(self._exponent[piece])
        span = np.log(high / np.where(low > 0, low, high))
        which, begin, end = _subdivide(np.where(steep > 0, span * np.maximum(1.5, steep / 3), 0))
        ends = [low[which] * np.exp(span[which] * part) for part in (begin, end)]
        low, high = ends[0], np.where(end == 1, high[which], ends[1])
        piece = piece[which]
        # Then cut those parts evenly, into panels of bounded phase.
        which, begin, end = _subdivide((high - low) * distance / _PANEL_PHASE)
        width = (high - low)[which]
        half = (width * (end - begin) / 2)[:, None]
        w = (low[which] + width * begin)[:, None] + half * (1 + _NODES)
        shell = _SPHERES[ndim] * w ** (ndim - 1) * half * _WEIGHTS
        return w.ravel(), (shell * self._density_on(piece[which, None], w)).ravel()

    def variance(self, ndim: int, above: float = 0.0) -> float:
        """Return the variance of the frequencies higher than ``above``."""
        return float(self._rule(np.maximum(self._low, above), self._high, 0, ndim)[1].sum())

    def semivariogram(self, r: Array, ndim: int) -> Array:
        """Return the semivariogram at a flat array of distances, to rounding."""
        needed = r.max(initial=0) * self.highest / _TABLE_PHASE + 1
        if r.size < _FEWEST_FOR_A_TABLE or needed > r.size:
            distinct, where = np.unique(r, return_inverse=True)
            return self._integrated(distinct, ndim)[where]
        series = _table(self, ndim, 2 ** math.ceil(math.log2(needed)))
        gamma = np.empty(r.shape)
        for first in range(0, r.size, _BLOCK // 8):
            part = slice(first, first + _BLOCK // 8)
            place, piece = np.modf(r[part] * self.highest / _TABLE_PHASE)
            terms = series[:, piece.astype(int)]
            gamma[part] = r[part] ** 2 * chebyshev.chebval(2 * place - 1, terms, tensor=False)
        return gamma

    def _integrated(self, r: Array, ndim: int) -> Array:
        """Return the semivariogram by quadrature, with one rule for each octave of distances."""
        gamma = np.zeros(r.shape)
        octaves = np.frexp(r)[1]
        for octave in np.unique(octaves[r > 0]):
            longest = 2.0**octave
            chosen = np.flatnonzero((octaves == octave) & (r > 0))
            # Past its cut, a piece that spans many turns is left to `_tail`.
            cut = np.maximum(self._low, (_FAR_PHASE + 8 * np.abs(self._exponent)) / longest)
            far = np.flatnonzero((self._high - cut) * longest > _FAR_PHASE)
            near_end = self._high.copy()
            near_end[far] = cut[far]
            w, variances = self._rule(self._low, near_end, longest, ndim)
            band = min(2 * math.pi / longest, self.highest)
            if self._has_many_pieces and _BAND_ORDER * (w.max(initial=0) / band + 1) < len(w):
                places, variances = _merged(w / band, variances)
                w, variances = band * places.ravel(), variances.ravel()
            far_variance = self._rule(near_end, self._high, 0, ndim)[1].sum()
            rows = max(1, _BLOCK // (len(w) + len(_HEIGHTS) * len(far)))
            for first in range(0, len(chosen), rows):
                some = chosen[first : first + rows]
                gamma[some] = (_one_minus_wave(np.outer(r[some], w), ndim) * variances).sum(axis=1)
                waves = [self._tail(far, end[far], r[some], ndim) for end in (cut, self._high)]
                gamma[some] += far_variance - (waves[0] - waves[1])
        return gamma

    def _at_table_nodes(self, pieces: int, ndim: int) -> Array:
        """Return the semivariogram at the nodes of a power of two of pieces, a column for each."""
        direct = min(pieces, _NEAR_PIECES) if self._has_many_pieces else pieces
        r = (np.arange(direct) + _TABLE_NODES[:, None]) * _TABLE_PHASE / self.highest
        octaves = [self._integrated(r.ravel(), ndim).reshape(r.shape)]
        for power in range(direct.bit_length(), pieces.bit_length()):
            octaves.append(self._transformed(2**power, ndim))
        return np.hstack(octaves)

    def _transformed(self, pieces: int, ndim: int) -> Array:
        """Return the semivariogram at the nodes of the later half of a table's pieces.

        Both bands and pieces are evenly spaced, so a sum of waves over the bands is an FFT, and the
        time is about in proportion to the pieces.
        """
        longest = pieces * _TABLE_PHASE / self.highest
        w, variances = self._rule(self._low, self._high, longest, ndim)
        places, variances = _merged(w * longest / (2 * math.pi), variances)
        near, far = slice(_NEAR_BANDS), slice(_NEAR_BANDS, None)
        phases = 2 * math.pi * places
        bands = np.arange(len(places))[far, None]
        terms = [
            (power, factor * variances[far] * phases[far] ** -power)
            for power, factor in _hankel_expansion(ndim)
        ]
        gamma = np.full((_TABLE_ORDER, pieces // 2), variances[far].sum())
        padded = np.zeros((2 * pieces, _BAND_ORDER), complex)
        for row, node in zip(gamma, _TABLE_NODES, strict=True):
            fractions = (np.arange(pieces // 2, pieces) + node) / pieces  # of the longest distance
            x = np.outer(fractions, phases[near])
            row += (_one_minus_wave(x, ndim) * variances[near].ravel()).sum(axis=1)
            within_piece = np.exp(2j * math.pi * bands * node / pieces)
            within_band = np.exp(2j * math.pi * np.outer(fractions, _BAND_NODES))
            for power, amplitudes in terms:
                padded[_NEAR_BANDS : len(places)] = amplitudes * within_piece
                sums = scipy.fft.ifft(padded, axis=0, norm="forward")[pieces::2]
                row -= fractions**-power * (sums * within_band).real.sum(axis=1)
        return gamma

    def _tail(self, piece: Array, start: Array, r: Array, ndim: int) -> Array:
        """Return the covariance of these pieces, were each to run from ``start`` to infinity."""
        distance = r[:, None, None]
        w = start[:, None] + 1j * _HEIGHTS / distance
        envelope = _wave_envelope(w * distance, ndim)
        terms = self._density_on(piece[:, None], w) * w ** (ndim - 1) * envelope * _HEIGHT_WEIGHTS
        ends = 1j * np.exp(1j * np.outer(r, start)) * terms.sum(axis=2)
        return _SPHERES[ndim] * ends.real.sum(axis=1) / r


@lru_cache(maxsize=8)
def _table(spectrum: Piecewise, ndim: int, pieces: int) -> Array:
    """Return Chebyshev series, a column each, of the semivariogram over the squared distance."""
    nodes = chebyshev.chebpts1(_TABLE_ORDER)
    r = (np.arange(pieces) + _TABLE_NODES[:, None]) * _TABLE_PHASE / spectrum.highest
    values = spectrum._at_table_nodes(pieces, ndim) / r**2
    series = np.einsum("nk,np->kp", chebyshev.chebvander(nodes, _TABLE_ORDER - 1), values)
    series[0] /= 2
    return series * (2 / _TABLE_ORDER)


def _merged(places: Array, variances: Array) -> tuple[Array, Array]:
    """Return a rule with a row of nodes for each band, given frequencies in units of a band.

    Each variance is shared among its band's nodes as interpolation would weigh them. What is
    interpolated is one minus the wave over the squared frequency, to keep short distances exact.
    """
    band = places.astype(int)
    inside = 2 * (places - band) - 1
    moments = []
    term = variances * places**2
    before = term * inside
    for _ in range(_BAND_ORDER):  # Chebyshev's recurrence
        moments.append(np.bincount(band, term))
        term, before = 2 * inside * term - before, term
    polynomials = chebyshev.chebvander(2 * _BAND_NODES - 1, _BAND_ORDER - 1)
    polynomials[:, 0] /= 2
    nodes = np.arange(len(moments[0]))[:, None] + _BAND_NODES
    return nodes, np.einsum("kb,nk->bn", moments, polynomials) * (2 / _BAND_ORDER) / nodes**2


def _wave_envelope(x: Array, ndim: int) -> Array | int:
    """Return E such that the mean wave over directions is the real part of ``E * exp(ix)``."""
    if ndim == 1:
        return 1
    return special.hankel1e(0, x) if ndim == 2 else -1j / x


def _hankel_expansion(ndim: int) -> list[tuple[float, complex]]:
    """Return powers p and factors c: the mean wave is the real part of ``exp(ix) sum(c x**-p)``.

    In 1-D and 3-D one term is exact.
    """
    order, first_power = ndim / 2 - 1, (ndim - 1) / 2
    factor = math.gamma(ndim / 2) * 2**first_power / math.sqrt(math.pi) * (-1j) ** first_power
    terms = []
    for k in range(_HANKEL_TERMS if ndim == 2 else 1):
        terms.append((first_power + k, factor))
        factor *= 1j * (4 * order**2 - (2 * k + 1) ** 2) / (8 * (k + 1))
    return terms


def _subdivide(sizes: Array) -> tuple[Array, Array, Array]:
    """Cut intervals into parts of size at most one: whose each is, and its ends as fractions."""
    counts = np.maximum(np.ceil(sizes), 1).astype(int)
    which = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(len(which)) - (np.cumsum(counts) - counts)[which]
    return which, place / counts[which], (place + 1) / counts[which]


def _one_minus_wave(x: Array, ndim: int) -> Array:
    """Return the mean of ``1 - cos(w . r)`` over directions, without cancellation."""
    if ndim == 1:
        return 2 * np.sin(x / 2) ** 2
    result = 1 - (special.j0(x) if ndim == 2 else np.sinc(x / np.pi))
    square = x[x < 1] ** 2 / 4
    series = 0.0
    for k in range(10, 0, -1):
        series = square / (k * (k - 1 + ndim / 2)) * (1 - series)
    result[x < 1] = series
    return result
