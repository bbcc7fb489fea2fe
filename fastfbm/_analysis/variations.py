"""Estimators of H that compare mean squared differences at lags of one and two steps."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy
from .filters import Filter, square_covariance
from .grids import differences, filtered, square_sum
from .whittle import HIGHEST, LOWEST

FEWEST_DIFFERENCES = 8  # fewer give a mean square that is more than 50% uncertain


@dataclass(frozen=True)
class _Variation:
    """The mean square that one filter gives."""

    filter: Filter
    mean_square: float
    count: int


class Variations:
    """The differences of one order along every axis of a path or field.

    In 1-D ``values`` must have had its drift removed. ``breaks`` counts the missing steps up to
    each point of a path that was summed from noise; no difference may span one.
    """

    def __init__(self, values: Array, spacing: Array, order: int, breaks: Array | None) -> None:
        self.values, self.spacing, self.order, self.breaks = values, spacing, order, breaks
        axes = range(values.ndim)
        pairs = [[self._measure(axis, lag) for lag in (1, 2)] for axis in axes]
        counts = np.array([min(short.count, long.count) for short, long in pairs])
        self.count = int(counts.sum())
        self.pairs = [pair for pair, count in zip(pairs, counts, strict=True) if count]
        self.weights = counts[counts > 0] / max(self.count, 1)
        self.steps = spacing[counts > 0]

    def _measure(self, axis: int, lag: int) -> _Variation:
        steps = filtered(self.values, axis, lag, self.order, self.breaks)
        total, count = square_sum(steps)
        valid = ~np.isnan(steps) if count < steps.size else None
        stencil = Filter(axis, lag, self.order, steps.shape, valid)
        return _Variation(stencil, total / max(count, 1), count)

    def _expected(self, hurst: float, lag: int) -> float:
        """Return the mean square for unit sigma and spacing."""
        if self.order == 2:
            return (4 - 4**hurst) * lag ** (2 * hurst)
        drift = (self.values.size - 1) ** (2 * hurst - 2) if self.values.ndim == 1 else 0.0
        return lag ** (2 * hurst) - lag**2 * drift

    def _log_ratio(self, hurst: float) -> float:
        return math.log(self._expected(hurst, 2) / self._expected(hurst, 1))

    def pooled(self, hurst: float) -> Array:
        """Return the mean squares at both lags, brought to unit spacing and pooled over axes."""
        squares = np.array([[variation.mean_square for variation in pair] for pair in self.pairs])
        return (self.weights / self.steps ** (2 * hurst)) @ squares

    def hurst(self) -> float:
        """Return the H at which the expected ratio of the two mean squares is the observed."""
        from scipy.optimize import brentq

        def excess(hurst: float) -> float:
            short, long = self.pooled(hurst)
            return long - short * math.exp(self._log_ratio(hurst))

        if excess(LOWEST) <= 0:
            return LOWEST
        return HIGHEST if excess(HIGHEST) >= 0 else brentq(excess, LOWEST, HIGHEST)

    def sigma(self, hurst: float) -> float:
        """Return the sigma that matches the shorter lag."""
        return math.sqrt(self.pooled(hurst)[0] / self._expected(hurst, 1))

    def diagonal_sigma(self, hurst: float) -> float:
        """Return Stein's geometric mean over one step, the diagonal step and two steps."""
        unit = np.eye(self.values.ndim, dtype=int)
        total, pairs = 0.0, 0
        for (first, second), sign in itertools.product(itertools.combinations(unit, 2), (1, -1)):
            offset = first + sign * second
            squares, count = square_sum(differences(self.values, offset))
            total += squares / math.hypot(*(offset * self.spacing)) ** (2 * hurst)
            pairs += count
        if not pairs:
            raise ValueError(
                Message("data has no diagonal neighbours; use ", Remedy("method", "stein"))
            )
        short, long = self.pooled(hurst)
        return float(short * (total / pairs) * long / 4**hurst) ** (1 / 6)

    def stderr(self, hurst: float) -> float:
        """Propagate the covariance that the mean squares have under fBm to the estimate."""
        terms = [
            (v.filter, sign * weight / (v.count * step ** (2 * hurst) * self._expected(hurst, lag)))
            for pair, weight, step in zip(self.pairs, self.weights, self.steps, strict=True)
            for v, lag, sign in zip(pair, (1, 2), (-1, 1), strict=True)
        ]
        variance = 0.0
        for (a, a_weight), (b, b_weight) in itertools.combinations_with_replacement(terms, 2):
            covariance = square_covariance(a, b, hurst, self.spacing)
            variance += (1 if a is b else 2) * a_weight * b_weight * covariance
        slope = (self._log_ratio(hurst + 1e-4) - self._log_ratio(hurst - 1e-4)) / 2e-4
        return math.sqrt(abs(variance)) / slope
