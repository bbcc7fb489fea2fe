"""Estimating H and sigma: preparing the data and choosing a method."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._runtime import checks
from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy, warn
from .fitting.check import POOLED_NOISE, fitted_power_law, misfit
from .grids import as_grid, trimmed, without_drift
from .slopes import Slopes, checked_scales, measure_slopes
from .variations import FEWEST_DIFFERENCES, Variations
from .whittle import HIGHEST, LOWEST, fit_whittle

_ORDERS = {"stein": 1, "stein_diagonal": 1, "second_differences": 2}
_FEWEST_VALUES = 16  # with fewer, the interval of H spans about its whole range
# Differences this small, beside data scaled to at most 1, are rounding.
_ROUNDING = 8 * np.finfo(np.float64).eps


@dataclass(frozen=True)
class HurstEstimate:
    """The parameters of a fitted `FBM` or `FGN`.

    Attributes
    ----------
    hurst : float
        The Hurst exponent, between 0.001 and 0.999.
    sigma : float
        The standard deviation of an increment of the path over unit distance.
    stderr : float
        The standard error of ``hurst``, if the model holds.
    method : str
        The estimator that was used.
    """

    hurst: float
    sigma: float
    stderr: float
    method: str


def estimate_hurst(
    data: ArrayLike,
    *,
    kind: str = "path",
    method: str = "auto",
    spacing: float | Sequence[float] = 1.0,
    scales: Sequence[float] | None = None,
) -> HurstEstimate:
    """Estimate H and sigma in ``Var[B(x) - B(y)] = sigma**2 * r**(2 * H)``.

    Parameters
    ----------
    data : array_like
        At least 16 values on a grid with 1 to 3 axes. NaN and masked cells are skipped.
    kind : {"path", "noise"}, optional
        Whether the data are the motion itself (a path, surface or volume, as from `fbm`) or
        a series of its increments over one spacing (as from `fgn`).
    method : {"auto", "whittle", "second_differences", "stein", "stein_diagonal"}, optional
        ``"auto"`` takes Whittle's likelihood for a series without gaps, and second differences
        otherwise, unless too few can be formed. ``"stein"`` is the estimator of Stein (2002),
        which is biased low on fields with H above 0.8. ``"stein_diagonal"`` gives the same H,
        and uses a field's diagonals too for sigma.
    spacing : float or sequence of float, optional
        The distance between nodes, for all axes or for each.
    scales : (float, float), optional
        Use only lags from the first of these distances to the second, in the units of
        ``spacing``. H is then the slope of second differences, an octave apart.

    Returns
    -------
    HurstEstimate
        ``hurst``, ``sigma``, the ``stderr`` of ``hurst``, and the ``method`` used.

    Warns
    -----
    UserWarning
        If the data contradict the estimate, by the same check as in `fit`. If their slope changes
        with scale, as noise and smoothing make it, the message names the ``scales`` over which
        it is steady. Also if the estimate is at an end of its range.

    Examples
    --------
    >>> import fastfbm as ff
    >>> fit = ff.estimate_hurst(ff.fgn(20_000, 0.7, sigma=2.0, rng=1), kind="noise")
    >>> round(fit.hurst, 1), round(fit.sigma, 1), round(fit.stderr, 3), fit.method
    (0.7, 2.0, 0.005, 'whittle')
    """
    estimate, slopes = measure(data, kind, method, spacing, scales)
    if reason := reason_to_doubt(estimate, slopes, data, spacing, kind, scales):
        warn(reason)
    return estimate


def reason_to_doubt(
    estimate: HurstEstimate,
    slopes: Slopes | None,
    data: Any,
    spacing: Any,
    kind: str,
    scales: Any,
    pooled: bool = False,
) -> str | None:
    """Check an estimate against its grid, or its ``pooled`` grids, and return any warning."""
    is_field = np.squeeze(data[0] if pooled else data).ndim > 1
    # Second differences ignore a plane, and a series has its drift removed.
    ignores_planes = kind == "path" and not (is_field and estimate.method.startswith("stein"))
    fitted = fitted_power_law(data, spacing, kind, estimate.hurst, int(ignores_planes), pooled)
    return misfit(fitted, slopes, is_limited=scales is not None) or _at_an_end(estimate.hurst, kind)


def _at_an_end(hurst: float, kind: str) -> str | None:
    """Say what it means, if an estimate lies at an end of its range."""
    if hurst not in (LOWEST, HIGHEST):
        return None
    model = "fBm" if kind == "path" else "fGn"
    return (
        f"the estimate of H stopped at {hurst}, the end of its range: the data are too few, or "
        f"{'rougher' if hurst == LOWEST else 'smoother'} than any {model}"
    )


def measure(
    data: ArrayLike, kind: str, method: str, spacing: Any, scales: Any
) -> tuple[HurstEstimate, Slopes | None]:
    """Return the estimate, unchecked, and the slopes at the scales in use."""
    checks.choice("kind", kind, ("path", "noise"))
    checks.choice("method", method, ("auto", "whittle", *_ORDERS))
    scales = checked_scales(scales)
    if scales is not None and method not in ("auto", "second_differences"):
        raise ValueError(
            Message(
                Remedy("scales"),
                " needs ",
                Remedy("method", "second_differences"),
                " or ",
                Remedy("method", "auto"),
                f", got {method!r}",
            )
        )
    values, steps = trimmed(*as_grid(data, spacing))
    present = np.count_nonzero(~np.isnan(values))
    if present < _FEWEST_VALUES:
        raise ValueError(f"data is too short: it needs {_FEWEST_VALUES} values, got {present}")
    series, complete = values.ndim == 1, present == values.size
    if kind == "noise" and not series:
        raise ValueError(
            Message(
                Remedy("kind", "noise"),
                f" needs a 1-D series, got data of shape {values.shape}; use ",
                Remedy("kind", "path"),
                " for a surface or volume, or ",
                POOLED_NOISE,
                " for a batch of series",
            )
        )
    if method == "whittle" and not (series and complete):
        problem = f"{values.size - present} missing" if series else f"shape {values.shape}"
        raise ValueError(
            Message(
                Remedy("method", method),
                f" needs a 1-D series without gaps, got {problem}; use ",
                Remedy("method", "second_differences"),
            )
        )
    if method == "stein_diagonal" and series:
        raise ValueError(
            Message(
                Remedy("method", method), " needs 2-D or 3-D data; use ", Remedy("method", "stein")
            )
        )

    # A power of two rescales without rounding, and keeps squares in range in any units.
    exponent = np.frexp(np.nanmax(np.abs(values)))[1]
    values, step = np.ldexp(values, -exponent), steps.min()
    stored = np.asarray(data).dtype
    rounding = max(_ROUNDING, float(np.finfo(stored).eps)) if stored.kind == "f" else _ROUNDING
    if np.nanmax(values) - np.nanmin(values) <= rounding:
        raise ValueError("data is constant, so it has no Hurst exponent")
    path, breaks = without_drift(values, kind) if series else (values, None)
    if series and np.nanmax(np.abs(path)) <= rounding:
        raise ValueError("data is a straight line, so it has no Hurst exponent")

    slopes = measure_slopes([values], steps, kind, scales)
    if scales is not None:
        assert slopes is not None
        method, (hurst, sigma, stderr) = "second_differences", slopes.power_law()
        sigma *= step**hurst
    elif method in ("auto", "whittle") and series and complete:
        method = "whittle"
        hurst, sigma, stderr = fit_whittle(np.diff(path))
    else:
        method, hurst, sigma, stderr = _fit_differences(
            path, steps / step, breaks, method, rounding
        )

    sigma = float(np.ldexp(sigma, exponent) / step**hurst)
    return HurstEstimate(hurst, sigma, stderr, method), slopes


def _fit_differences(
    path: Array, spacing: Array, breaks: Array | None, method: str, rounding: float
) -> tuple[str, float, float, float]:
    """Return the method used, H, sigma and the standard error of H."""
    for name in ("second_differences", "stein") if method == "auto" else (method,):
        variations = Variations(path, spacing, _ORDERS[name], breaks)
        if variations.count >= FEWEST_DIFFERENCES:
            break
    else:
        raise ValueError(
            Message(
                "data is too short or has too many gaps for ",
                Remedy("method", name),
                f", which needs {FEWEST_DIFFERENCES} differences at lags 1 and 2, "
                f"got {variations.count}",
            )
        )
    if variations.pooled(0.0)[0] <= rounding**2:
        raise ValueError("data is constant or linear along every axis, so it has no Hurst exponent")
    hurst = variations.hurst()
    sigma = variations.diagonal_sigma if name == "stein_diagonal" else variations.sigma
    return name, hurst, sigma(hurst), variations.stderr(hurst)
