"""The picture of ``estimate``: the data, then their variogram and slopes against the fit."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._io.record import axis_names
from ..._models.anisotropy import metric
from ..._models.base import traits
from ..._runtime.arrays import Array
from .. import flags, pictures
from .curves import axis_variogram, scattered_variogram, some_pieces
from .data import Measurements
from .finding import Finding

_MOST_LINES = 12  # of pooled series; more would hide one another
_BLUR_NODES = 64  # midpoints of the average over a blur


def draw(path: Path, data: Measurements, finding: Finding) -> None:
    """Write the picture of some data and what was found in them."""
    with pictures.figure(path, 13, 4.4) as canvas:
        canvas.suptitle(" ".join(flags.words_of(finding.model)).replace(" --", ",  "))
        left, middle, right = canvas.subplots(1, 3)
        _values(left, data)
        draw_variogram = _on_grid if data.points is None else _scattered
        draw_variogram(middle, _levelled(data, finding), finding)
        if finding.trends:
            middle.set_title("less the trend", fontsize="medium")
        middle.legend(fontsize="small")
        _slopes(right, finding)
        for axes in (middle, right):
            axes.set_xscale("log", base=2)
            axes.xaxis.set_major_formatter("{x:.5g}")
            axes.locator_params(axis="x", numticks=6)
            if finding.scales is not None:
                limits = axes.get_xlim()
                axes.axvspan(*np.clip(finding.scales, *limits), color="0.92", zorder=0)
                axes.set_xlim(limits)


def _levelled(data: Measurements, finding: Finding) -> Measurements:
    """Return what any trend leaves of the data, which is what the model describes."""
    if not finding.trends:
        return data
    pieces = []
    for number, piece in enumerate(data.pieces):
        if data.points is None:
            places = data.origin + np.moveaxis(np.indices(piece.shape), 0, -1) * data.spacing
        else:
            places = data.points[number]
        pieces.append(piece - finding.trend_of(number)(places))
    return replace(data, pieces=pieces)


def _values(axes: Any, data: Measurements) -> None:
    label, values = "log of value" if data.log else "value", data.pieces[0]
    long = np.flatnonzero(np.array(data.shape) > 1)[:2]
    ndim = len(long) if data.points is None else data.points[0].shape[1]
    if ndim == 1:
        for k, piece in enumerate(data.pieces[:_MOST_LINES]):
            if data.points is None:
                x = data.origin[long[0]] + data.spacing[long[0]] * np.arange(piece.size)
            else:
                x = data.points[k][:, 0]
            level = np.nanmean(piece) if data.pooled and np.isfinite(piece).any() else 0.0
            pictures.line(axes, x, piece.ravel() - level, "position", logarithmic=False)
        axes.set(ylabel=f"{label}, less its piece's mean" if data.pooled else label)
    else:
        if data.points is None:
            cut = tuple(slice(None) if a in long else n // 2 for a, n in enumerate(values.shape))
            starts, steps = np.array(data.origin)[long], np.array(data.spacing)[long]
            names = [axis_names(values.ndim)[axis] for axis in long]
            shown = pictures.image(axes, values[cut], starts, steps, names, None)
        else:
            area = np.clip(15_000 / len(values), 0.5, 40)
            shown = axes.scatter(*data.points[0].T[:2], c=values, s=area, linewidths=0)
            axes.set(xlabel="x", ylabel="y")
        axes.figure.colorbar(shown, ax=axes, label=label)
    axes.locator_params(axis="x", nbins=4)


def _on_grid(axes: Any, data: Measurements, finding: Finding) -> None:
    pieces, ndim = some_pieces(data), len(data.shape)
    summed = traits(finding.model).differenced  # noise is shown as its running sum
    if summed:
        # A piece's own mean would take much of a short piece's variance with it.
        pieces = [np.nancumsum(piece - data.mean).reshape(piece.shape) for piece in pieces]
    stretch = np.linalg.norm(metric(finding.model.anisotropy, ndim), axis=0)
    for axis, name in enumerate(axis_names(ndim)):
        if data.shape[axis] == 1:
            continue
        curve, step = axis_variogram(pieces, data.spacing, axis), data.spacing[axis]
        along = f" along {name}" if ndim > 1 else ""
        (dots,) = axes.loglog(curve.lags, curve.gamma, "o", ms=4, label=f"data{along}")
        if summed:
            gamma, whole = summed.path.semivariogram, data.shape[axis]
            # Removing the mean takes the sum's drift with it.
            drift = gamma(whole * step) * (curve.lags / (whole * step)) ** 2 / len(data.pieces)
            fitted = gamma(curve.lags) - drift
            fitted += finding.noise * curve.lags / step / 2
        else:
            fitted = _expected(finding, curve.lags * stretch[axis], finding.blur * step)
        axes.loglog(curve.lags, fitted, color=dots.get_color(), label=f"fit{along}")
    axes.set(xlabel="lag", ylabel="semivariance of the running sum" if summed else "semivariance")


def _scattered(axes: Any, data: Measurements, finding: Finding) -> None:
    assert data.points is not None
    anisotropy = finding.model.anisotropy
    curve = scattered_variogram(data, metric(anisotropy, data.points[0].shape[1]), 2)
    axes.loglog(curve.lags, curve.gamma, "o", ms=4, label="data")
    axes.loglog(curve.lags, _expected(finding, curve.lags, 0.0), color="C0", label="fit")
    axes.set(
        xlabel="distance, less the stretch" if anisotropy else "distance", ylabel="semivariance"
    )


def _expected(finding: Finding, distances: Array, window: float) -> Array:
    """Return the semivariance of measurements: averages over a window, plus noise."""
    gamma = replace(finding.model, anisotropy=None).semivariogram
    shifts = (np.arange(_BLUR_NODES) + 0.5) * 2 / _BLUR_NODES - 1
    blurred = gamma(np.abs(distances[:, None] + window * shifts)) - gamma(window * np.abs(shifts))
    return np.average(blurred, axis=1, weights=1 - np.abs(shifts)) + finding.noise


def _slopes(axes: Any, finding: Finding) -> None:
    if finding.octaves:
        shortest, longest, hurst, stderr = np.array(finding.octaves, dtype=float).T
        bars = None if np.isnan(stderr).any() else 2 * stderr
        label = "data" if bars is None else "data, with two standard errors"
        axes.errorbar(np.sqrt(shortest * longest), hurst, bars, fmt="o", ms=4, label=label)
        axes.set(xscale="log", xlim=(shortest.min(), longest.max()))
    if finding.is_power_law:  # the slope of any other falls with distance
        axes.axhline(finding.hurst, color="k", linewidth=1, label=f"H = {finding.hurst:.3f}")
    low, high = axes.get_ylim()
    axes.set(xlabel="distance", ylabel="slope in each octave, as H")
    axes.set(xscale="log", ylim=(min(low, 0), max(high, 1)))
    axes.legend(fontsize="small")
