"""Quantile estimators for stable laws and fractional Lévy motion."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy, warn
from .grids import along, as_grid, differences, trimmed, whole_lags, with_gaps
from .stable_quantiles import SMALLEST_ALPHA, log_quantile

# Fama and Roll (1971): the 0.72 quantile hardly depends on alpha, and the 0.96 quantile does.
_INNER, _OUTER = 0.72, 0.96
_INNER_RANGE = 1.654  # their distance from the 0.28 quantile to the 0.72, at unit width
# With fewer values the outer quantile lies beyond the second largest.
_FEWEST_VALUES = 25
_LONGEST_DEFAULT_LAG = 128  # longer ones have few independent increments
# Skewness counts if it is this large, on a scale from -1 to 1, and outlasts moving each
# quantile by this many standard errors.
_SKEWED = 0.1
_SKEW_SCORE = 2.5
# An H with a larger error than this says next to nothing.
_VAGUE_HURST = 0.2


@dataclass(frozen=True)
class StableEstimate:
    """A fitted symmetric stable law.

    Attributes
    ----------
    alpha : float
        The stable index.
    scale : float
        The width C in the characteristic function ``exp(-abs(C * k)**alpha)``.
    """

    alpha: float
    scale: float


@dataclass(frozen=True)
class FLMEstimate:
    """The parameters of a fitted `FLM`.

    Attributes
    ----------
    hurst : float
        The slope of log width against log lag.
    alpha : float
        The stable index of the increments.
    scale : float
        The width of an increment over unit distance.
    """

    hurst: float
    alpha: float
    scale: float


def estimate_stable(sample: ArrayLike) -> StableEstimate:
    """Fit a symmetric stable law by the quantiles of Fama and Roll (1971).

    Their width divides by a constant that suits ``alpha >= 1``. Here the divisor follows
    alpha, so the fit holds down to ``alpha = 0.1``.

    Parameters
    ----------
    sample : array_like
        At least 25 values, in any shape and about any centre. NaN and masked ones are skipped.

    Returns
    -------
    StableEstimate
        ``alpha`` and ``scale``. Tails no heavier than a normal law's give ``alpha = 2``.

    Warns
    -----
    UserWarning
        If the sample is skewed, which biases both.

    Examples
    --------
    >>> import fastfbm as ff
    >>> fit = ff.estimate_stable(ff.stable(1.5, scale=3.0, size=200_000, rng=1))
    >>> round(fit.alpha, 1), round(fit.scale, 1)
    (1.5, 3.0)
    """
    values = with_gaps("sample", sample)
    values = values[~np.isnan(values)]
    law = _fit("sample", values)
    if side := _longer_tail(values):
        warn(
            f"sample is skewed, with a longer {side} tail, so the alpha and scale of a symmetric "
            "law are biased; fit beta too, as scipy.stats.levy_stable does, or take logarithms"
        )
    return law


def estimate_flm(
    data: ArrayLike, *, lags: ArrayLike | None = None, spacing: float | Sequence[float] = 1.0
) -> FLMEstimate:
    """Fit fractional Lévy motion to a path or field, as Liu et al. (2004) do.

    Increments are taken along every axis. H is the slope of their log width against log lag;
    alpha and the scale come from the shortest lag, which has the most independent increments.

    Parameters
    ----------
    data : array_like
        A grid with 1 to 3 axes. NaN and masked cells are skipped.
    lags : array_like of int, optional
        Two or more lags in whole steps. The default is 1, 2, 4 and so on, up to 128 or an
        eighth of the longest axis.
    spacing : float or sequence of float, optional
        The distance between nodes, for all axes or for each.

    Returns
    -------
    FLMEstimate
        ``hurst``, ``alpha`` and ``scale``. The slope is not confined to (0, 1).

    Warns
    -----
    UserWarning
        If the lags are too long for the data, or too close together, to pin H down.

    Examples
    --------
    >>> import fastfbm as ff
    >>> fit = ff.estimate_flm(ff.stable(1.25, size=200_000, rng=1).cumsum())
    >>> round(fit.hurst, 1), round(1 / fit.alpha, 1), round(fit.scale, 1)
    (0.8, 0.8, 1.0)
    """
    values, steps = trimmed(*as_grid(data, spacing))
    longest = max(values.shape) - 1
    if lags is None:
        lags = 2 ** np.arange(min(max(longest // 8, 2), _LONGEST_DEFAULT_LAG).bit_length())
    else:
        lags = np.unique(whole_lags(lags, longest))
        if len(lags) < 2:
            raise ValueError(
                Message(
                    Remedy("lags"), f" must hold two different lags to give a slope, got {lags}"
                )
            )

    # Axes of equal spacing are pooled. Each pool has its own intercept, and all share a slope.
    covariance = spread = 0.0
    pools = []
    for step in np.unique(steps):
        axes = np.flatnonzero(steps == step).tolist()
        widths = lag_widths([values], lags, axes)
        usable = ~np.isnan(widths)
        if not usable[0]:
            continue
        if (widths == 0).any():
            raise ValueError(
                f"data has no width at lag {lags[widths == 0][0]}, where most increments are "
                "equal: it is constant, a straight line or too coarsely rounded"
            )
        log_lags = np.log(lags[usable]) - np.log(lags[usable]).mean()
        covariance += log_lags @ np.log(widths[usable])
        spread += log_lags @ log_lags
        pools.append((step * lags[0], widths[0], _increments([values], lags[0], axes) / widths[0]))
    if not spread:
        raise ValueError(
            f"data is too short: two of the lags {lags.tolist()}, the first among them, need "
            f"{_FEWEST_VALUES} increments each, on a grid of shape {values.shape}"
        )
    hurst = float(covariance / spread)
    if (error := _slope_error(values, lags)) > _VAGUE_HURST:
        warn(
            f"H is uncertain by roughly {error:.1g}: data of shape {values.shape} hold too few "
            f"independent increments at lags {lags[0]} to {lags[-1]}. Use short lags that span "
            "several octaves, such as 1, 2, 4 and 8, or more data"
        )
    law = _fit("data", np.concatenate([increments for _, _, increments in pools]))
    log_widths = [math.log(width / distance**hurst) for distance, width, _ in pools]
    return FLMEstimate(hurst, law.alpha, law.scale * math.exp(np.mean(log_widths)))


def lag_widths(
    fields: Sequence[Array], lags: Iterable[int], axes: Sequence[int] | None = None
) -> Array:
    """Return the Fama-Roll width at each lag, pooling the increments of ``fields`` on ``axes``.

    A lag with too few increments gets NaN.
    """
    pools = (_increments(fields, lag, axes or range(fields[0].ndim)) for lag in lags)
    ranges = [_ranges(pool, _INNER)[0] if pool.size >= _FEWEST_VALUES else np.nan for pool in pools]
    return np.array(ranges) / _INNER_RANGE


def _slope_error(values: Array, lags: Array) -> float:
    """Return a rough standard error of H.

    Only increments a lag apart are independent, and the log width of n of them varies by about
    1.3 / sqrt(n). Two lags share that error in the ratio of their lengths.
    """
    filled = np.mean(~np.isnan(values))
    apart = [filled * math.prod(max(n / lag, 1) for n in values.shape) for lag in lags.tolist()]
    errors, logs = 1.3 / np.sqrt(values.ndim * np.array(apart)), np.log(lags)
    weights = errors * (logs - logs.mean()) / np.sum((logs - logs.mean()) ** 2)
    return math.sqrt(weights @ np.exp(-np.abs(logs[:, None] - logs)) @ weights)


def _longer_tail(values: Array) -> str | None:
    """Name the tail that stays the longer when its quantiles are moved as far as chance allows."""
    for outer in (_OUTER, 0.88, _INNER):
        levels = np.array([1 - outer, 0.5, outer])
        moves = _SKEW_SCORE * np.sqrt(levels * (1 - levels) / values.size) * [-1, 1, -1]
        if levels[0] + moves[0] <= 0:
            continue
        for side, sign in (("upper", 1), ("lower", -1)):
            (low, middle, high), moved = np.quantile(sign * values, [levels, levels + moves])
            # Rounding alone can put a quantile one step of the data out.
            slack = 2 * _resolution(values, sign * middle)
            if high + low - 2 * middle > _SKEWED * (high - low) and moved @ [1, -2, 1] > slack:
                return side
    return None


def _resolution(values: Array, middle: float) -> float:
    distances = np.abs(values - middle)
    return float(distances[distances > 0].min()) if np.sum(distances == 0) > 1 else 0.0


def _increments(fields: Sequence[Array], lag: int, axes: Sequence[int]) -> Array:
    parts = (differences(field, along(axis, lag, field.ndim)) for field in fields for axis in axes)
    return np.concatenate([part[~np.isnan(part)] for part in parts])


def _ranges(values: Array, *probabilities: float) -> Array:
    """Return the distance from each upper quantile to its mirror image."""
    upper = np.array(probabilities)
    high, low = np.quantile(values, [upper, 1 - upper], method="median_unbiased")
    return high - low


def _fit(name: str, values: Array) -> StableEstimate:
    from scipy.optimize import brentq

    if values.size < _FEWEST_VALUES:
        raise ValueError(f"{name} needs at least {_FEWEST_VALUES} values, got {values.size}")
    inner, outer = _ranges(values, _INNER, _OUTER)
    if inner == 0:
        raise ValueError(
            f"{name} has no width, as its middle values all equal {np.median(values):g}: "
            "it is constant or too coarsely rounded"
        )

    def excess(alpha: float) -> float:
        expected = log_quantile(_OUTER, alpha) - log_quantile(_INNER, alpha)
        return math.log(outer) - math.log(inner) - expected

    if excess(SMALLEST_ALPHA) > 0:
        raise ValueError(
            f"{name} has tails heavier than alpha = {SMALLEST_ALPHA}, the lowest that can be "
            "fitted; mark any fill values with NaN"
        )
    alpha = 2.0 if excess(2.0) <= 0 else brentq(excess, SMALLEST_ALPHA, 2.0)
    return StableEstimate(alpha, float(inner / 2 / math.exp(log_quantile(_INNER, alpha))))
