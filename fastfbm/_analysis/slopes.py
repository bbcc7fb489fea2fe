"""The slope of roughness against lag, octave by octave, and its sampling covariance under fBm.

Roughness is the mean square of second differences, which ignores a tilt and shows slopes up to 2.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.arrays import Array, Shape, ceil_div
from .._runtime.messages import Message, Remedy
from .filters import Filter, mean_square_covariance
from .grids import filtered, square_sum, without_drift
from .variations import FEWEST_DIFFERENCES
from .whittle import HIGHEST, LOWEST

# A distance that was printed to five digits still names its lag.
_SLACK = 1e-4
_MANY = 200  # independent differences, which give sigma within about 5%
# Errors are worked out for an H in this range, since below it they hang too much on H itself.
_USUAL_HURST = (0.1, 0.98)


@dataclass(frozen=True)
class Roughness:
    """The mean square of second differences at one lag along one axis.

    ``inflation`` is its variance over that which one whole piece without gaps would give.
    """

    filter: Filter
    distance: float
    mean_square: float
    count: int
    inflation: float

    @property
    def is_precise(self) -> bool:
        return self.count > _MANY * self.filter.lag ** len(self.filter.shape)

    def amplitude(self, hurst: float) -> float:
        """Return the square of the sigma that gives this roughness."""
        return self.mean_square / ((4 - 4**hurst) * self.distance ** (2 * hurst))


@dataclass(frozen=True, eq=False)
class Slopes:
    """For each octave, its two ``ends`` as distances and the H that it alone would give."""

    ends: Array
    hurst: Array
    covariance: Array
    roughness: list[Roughness]

    def __len__(self) -> int:
        return len(self.hurst)

    @property
    def stderr(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def weights(self, first: int, stop: int) -> Array:
        """Return the weights of the most precise mean over some octaves."""
        weights, part = np.zeros(len(self)), slice(first, stop)
        weights[part] = np.linalg.solve(self.covariance[part, part], np.ones(stop - first))
        return weights / weights.sum()

    def combined(self, weights: Array) -> tuple[float, float]:
        """Return a weighted sum of the slopes, and its standard error."""
        return float(weights @ self.hurst), math.sqrt(weights @ self.covariance @ weights)

    def mean(self) -> tuple[float, float]:
        return self.combined(self.weights(0, len(self)))

    def power_law(self) -> tuple[float, float, float]:
        """Return H, the sigma that matches each axis's shortest lag, and the error of H."""
        hurst, stderr = self.mean()
        hurst = min(max(hurst, LOWEST), HIGHEST)
        shortest = _shortest_lags(self.roughness)
        weights = [r.count / r.filter.lag for r in shortest]
        square = np.average([r.amplitude(hurst) for r in shortest], weights=weights)
        return hurst, math.sqrt(square), stderr


def _shortest_lags(roughness: list[Roughness]) -> list[Roughness]:
    """Return each axis's roughness at its shortest lag."""
    return list({r.filter.axis: r for r in reversed(roughness)}.values())


def checked_scales(scales: Any) -> tuple[float, float] | None:
    """Return the argument ``scales`` as two rising distances, or None."""
    if scales is None:
        return None
    ends = checks.real_array("scales", scales)
    if ends.shape != (2,) or not 0 <= ends[0] < ends[1]:
        raise ValueError(
            Message(Remedy("scales"), f" must be two distances, the shorter first; got {scales}")
        )
    return float(ends[0]), float(ends[1])


def measure_slopes(
    pieces: Sequence[Array], spacing: Array, kind: str, scales: tuple[float, float] | None = None
) -> Slopes | None:
    """Pool the slopes of independent series or fields; None if they are too short for one.

    With ``scales``, that is an error.
    """
    paths = [without_drift(p, kind) if kind == "noise" else (p, None) for p in pieces]
    shape = max((path.shape for path, _ in paths), key=math.prod)
    roughness, reach = [], []
    for axis, step in enumerate(spacing.tolist()):
        # Many short pieces make up for the few differences that each has at a long lag.
        longest = shape[axis] // 4 if len(paths) < 8 else (shape[axis] - 1) // 2
        lags = _lags(longest, step, scales)
        measured = (_roughness(paths, shape, axis, lag, step) for lag in lags)
        found = [each for each in measured if each is not None]
        if len(found) > 1:
            roughness += found
        reach.append(longest * step)
    if roughness:
        return _pooled_over_axes(roughness, spacing / spacing.min())
    if scales is None:
        return None
    raise ValueError(
        Message(
            Remedy("scales", scales),
            " must hold two lags at which the data vary, in the units of ",
            Remedy("spacing"),
            f"; these data have lags from {spacing.min():g} to {max(*reach, spacing.min()):g}",
        )
    )


def _lags(longest: int, step: float, scales: tuple[float, float] | None) -> list[int]:
    if scales is None:
        return [2**k for k in range(longest.bit_length())]
    first = max(math.ceil(min(scales[0] / step, longest + 1) * (1 - _SLACK)), 1)
    last = int(min(scales[1] / step * (1 + _SLACK), longest))
    if last <= first:
        return []
    return [first * 2**k for k in range(max(round(math.log2(last / first)), 1))] + [last]


def _roughness(
    paths: list[tuple[Array, Array | None]], shape: Shape, axis: int, lag: int, step: float
) -> Roughness | None:
    whole = tuple(n - 2 * lag * (a == axis) for a, n in enumerate(shape))
    total, count, crowding = 0.0, 0, 0.0
    for path, breaks in paths:
        if path.shape[axis] > 2 * lag:
            bends = filtered(path, axis, lag, 2, breaks)
            squares, number = square_sum(bends)
            total, count = total + squares, count + number
            crowding += _crowding(bends, number, lag)
    if count < FEWEST_DIFFERENCES or total <= 0:
        return None
    inflation = crowding * math.prod(whole) / count**2
    return Roughness(Filter(axis, lag, 2, whole, None), lag * step, total / count, count, inflation)


def _crowding(bends: Array, count: int, lag: int) -> float:
    """Sum, over the differences, the share of their neighbours within a lag that exist.

    Neighbours say much the same, so scattered gaps cost less than one large hole.
    """
    if count == bends.size or lag == 1:
        return count
    present, cells = ~np.isnan(bends), np.ones(())
    for axis, size in enumerate(bends.shape):
        starts = lag * np.arange(ceil_div(size, lag))
        present = np.add.reduceat(present, starts, axis=axis, dtype=np.int64)
        cells = np.multiply.outer(cells, np.diff(starts, append=size))
    return float(np.sum(present**2 / cells))


def _pooled_over_axes(roughness: list[Roughness], spacing: Array) -> Slopes:
    """Average the axes' own slopes, so that an axis's amplitude does not matter."""
    shortest = min(r.distance for r in roughness)
    octaves: dict[int, list[int]] = {}
    for i, (short, long) in enumerate(itertools.pairwise(roughness)):
        if short.filter.axis == long.filter.axis:
            octaves.setdefault(round(math.log2(short.distance / shortest)), []).append(i)
    contrasts, ends = np.zeros((len(octaves), len(roughness))), []
    for row, (_, members) in zip(contrasts, sorted(octaves.items()), strict=True):
        for i in members:
            short, long = roughness[i : i + 2]
            span = 2 * math.log(long.distance / short.distance)
            row[i : i + 2] += np.array([-1, 1]) * long.count * span
        spans = row @ np.log([r.distance for r in roughness])
        row /= 2 * spans
        distances = [r.distance for i in members for r in roughness[i : i + 2]]
        ends.append((min(distances), max(distances)))

    logs = np.log([r.mean_square for r in roughness])
    rough_guess = np.average(contrasts @ logs, weights=0.5 ** np.arange(len(ends)))
    covariance = _log_covariance(roughness, float(np.clip(rough_guess, *_USUAL_HURST)), spacing)
    # The logarithm of a mean square falls short by half its variance.
    logs += np.diag(covariance) / 2
    return Slopes(np.array(ends), contrasts @ logs, contrasts @ covariance @ contrasts.T, roughness)


def _log_covariance(roughness: list[Roughness], hurst: float, spacing: Array) -> Array:
    """Return the covariance of the logarithms of some mean squares, under fBm."""
    filters, spacing = [r.filter for r in roughness], spacing.copy()
    # A rougher axis acts as a longer one, and lines across it are the less alike.
    shortest = _shortest_lags(roughness)
    if all(r.is_precise for r in shortest):
        for r in shortest:
            ratio = r.amplitude(hurst) / shortest[0].amplitude(hurst)
            spacing[r.filter.axis] *= np.clip(ratio, 1e-6, 1e6) ** (0.5 / hurst)
    covariance = np.empty((len(filters), len(filters)))
    for (i, a), (j, b) in itertools.combinations_with_replacement(enumerate(filters), 2):
        covariance[i, j] = covariance[j, i] = mean_square_covariance(a, b, hurst, spacing)
    means = np.array([(4 - 4**hurst) * (f.lag * spacing[f.axis]) ** (2 * hurst) for f in filters])
    factors = np.sqrt([r.inflation for r in roughness]) / means
    covariance *= np.outer(factors, factors)
    # Scattered gaps also thin each mean square in a way of its own.
    thinning = [2 / r.count - 2 * r.inflation / math.prod(r.filter.shape) for r in roughness]
    return covariance + np.diag(np.maximum(thinning, 0))
