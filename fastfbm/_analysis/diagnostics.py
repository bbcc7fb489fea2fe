"""Does a power law describe the data, and are they the kind that the caller declared?

Every line through fBm has fGn for its increments. So both questions come down to fitting fGn
to the spectrum of the data and to that of their increments, and seeing which fit holds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from .._models import FBM
from .._models.power_law import noise_covariance
from .._runtime.arrays import Array, ceil_div
from .._runtime.messages import FitCall, Message, Remedy
from .grids import centred, square_sum
from .slopes import Slopes
from .steadiness import change_of_slope, rises
from .whittle import best_hurst, expected_periodogram

_Covariance = Callable[[float, Array], Array]

_SHORTEST_LINE, _LONGEST_LINE = 16, 8192
_MOST_POINTS = 2**20
# A band contradicts the fit if it is off both by this factor and by this deviance, which chance
# reaches about once in ten million. Real data are never exact, so significance is not enough.
_WRONG_FACTOR, _WRONG_DEVIANCE = 2.0, 28.0
# The deviance by which the other kind must fit better.
_DECISIVE = 12.0
# White noise is the limit of a path as H falls to 0, so that no deviance can separate them.
_WHITE = 0.01

# Noise read as a path has a slope below this, and a path read as noise has one above 1.
_CLEAR_OF_KINDS = 0.1
_FEWEST_STEPS = 100

POOLED_NOISE = FitCall(FBM, (Remedy("kind", "noise"), Remedy("pooled", True)))
_NO_POWER_LAW = (
    "data do not follow a power law, so no single H describes them; "
    "look at their variogram for a cycle, a trend or a change of slope"
)
_LOOKS_LIKE = {
    "noise": Message(
        "data look like a path (a running sum), not noise; pass ", Remedy("kind", "path")
    ),
    "path": Message(
        "data look like stationary noise, not a path; for a series, pass ", Remedy("kind", "noise")
    ),
}


@dataclass(frozen=True)
class _Fit:
    hurst: float
    deviance: float
    contradicted: bool


def doubt(
    values: Array, spacing: Array, kind: str, slopes: Slopes | None, limited: bool
) -> str | None:
    """Return the reason to distrust an estimate of H from these data, if there is one.

    If the estimate is ``limited`` to the scales of ``slopes``, no other scale counts against it.
    """
    if batch := looks_like_batch(values, spacing):
        return batch
    change = None if slopes is None else change_of_slope(slopes, values.ndim == 1)
    if slopes is not None and limited and _CLEAR_OF_KINDS < slopes.mean()[0] < 1:
        return change
    reason = _spectral_doubt(values, spacing, kind)
    if reason is None or reason == _NO_POWER_LAW:
        return change or (None if limited else reason)
    # Enough noise makes a path look like noise, but its slope rises with scale.
    if slopes is not None and change is not None and kind == "path" and rises(slopes):
        hurst, stderr = slopes.combined(slopes.weights(len(slopes) // 2, len(slopes)))
        if hurst > max(3 * stderr, _CLEAR_OF_KINDS):
            return change
    if values.ndim == 1:
        return reason
    return Message(reason, ", and for a batch of them use ", POOLED_NOISE)


def looks_like_batch(values: Array, spacing: Array) -> str | None:
    """Return the advice to pool, if an axis of this grid seems to count independent pieces."""
    for axis in range(values.ndim) if values.ndim > 1 else ():
        if _counts_pieces(values, spacing, axis):
            return Message(
                f"data look like a batch of independent pieces along axis {axis}, not one field; "
                "to fit them together use ",
                FitCall(FBM, (Remedy("pooled", True),), first_axis=axis),
            )
    return None


def _counts_pieces(values: Array, spacing: Array, axis: int) -> bool:
    """Return whether neighbours along an axis are strangers, though those across it are not."""
    rows = np.moveaxis(values, axis, 0)
    rows = rows[: max(_MOST_POINTS // rows[0].size, _SHORTEST_LINE)]
    across = int(np.argmax(rows.shape[1:]))
    steps = np.diff(rows, axis=across + 1)
    between, within = _mean_square(np.diff(rows, axis=0)), _mean_square(steps)
    if steps.size < _FEWEST_STEPS or not within > 0:
        return False
    bends = np.diff(steps, axis=across + 1)
    if not _mean_square(np.diff(bends, axis=0)) > 1.5 * _mean_square(bends):
        return False
    # In one field, no H makes a step rougher than in proportion to its length.
    allowed = max(spacing[axis] / np.delete(spacing, axis)[across], 1.0) ** 2
    # Strangers differ as much as any two rows do. Paths show that with one value a row, and
    # noise, whose own steps are nearly as rough, with all of them.
    deviations, present = centred(rows.reshape(len(rows), -1).T)
    freedom = max(np.maximum(present.sum(axis=1) - 1, 0).sum(), 1)
    any_two, chance = 2 * np.sum(deviations**2) / freedom, 1 / math.sqrt(freedom)
    if between > 2 * allowed * within:
        return bool(between > np.clip(1 - 2.7 / math.sqrt(len(rows)), 0.3, 0.65) * any_two)
    white = len(rows) >= _SHORTEST_LINE and between > (1 - 3 * chance) * any_two
    return bool(white and between > (1 + 7 * chance) * allowed * within)


def _mean_square(values: Array) -> float:
    total, count = square_sum(values)
    return total / count if count else math.nan


def _spectral_doubt(values: Array, spacing: Array, kind: str) -> str | None:
    declared, other, gain = [], [], 0.0
    for axis in range(values.ndim):
        lines = _lines(values, axis)
        increments = np.diff(lines)
        if np.count_nonzero(~np.isnan(increments), axis=1).max() < _SHORTEST_LINE:
            continue
        widths = [(n, step / spacing[axis]) for n, step in zip(values.shape, spacing, strict=True)]
        del widths[axis]
        (noise,) = _fits(lines, widths, [noise_covariance])
        path, noise_steps = _fits(increments, widths, [noise_covariance, _step_covariance])
        declared.append(path if kind == "path" else noise)
        other.append(noise if kind == "path" else path)
        if kind == "path":
            gain += path.deviance - noise_steps.deviance
        else:
            # Leakage swamps the long waves in the increments of noise, so ask for both views.
            gain += min(noise.deviance, noise_steps.deviance) - path.deviance
    if not declared:
        return None
    white = kind == "path" and all(fit.hurst < _WHITE for fit in declared)
    if (white or gain > _DECISIVE) and not any(fit.contradicted for fit in other):
        return _LOOKS_LIKE[kind]
    if any(fit.contradicted for fit in declared):
        return _NO_POWER_LAW
    return None


def _lines(values: Array, axis: int) -> Array:
    """Return lines along an axis as rows: long ones in pieces, and a spread of them if many."""
    lines = np.moveaxis(values, axis, -1).reshape(-1, values.shape[axis])
    pieces = ceil_div(lines.shape[1], _LONGEST_LINE)
    length = lines.shape[1] // pieces
    lines = lines[:, : pieces * length].reshape(-1, length)
    return lines[:: ceil_div(lines.size, _MOST_POINTS)]


def _step_covariance(hurst: float, lags: Array) -> Array:
    """Return the autocovariance of the increments of fGn at lags 0, 1, 2 and so on."""
    return -np.diff(noise_covariance(hurst, np.abs(np.arange(-1.0, len(lags) + 1))), 2)


def _fits(lines: Array, widths: list[tuple[int, float]], models: list[_Covariance]) -> list[_Fit]:
    """Fit each model to the periodogram of ``lines`` in bands of half an octave.

    The fit is to the periodogram's exact expectation, which allows for leakage and for gaps.
    ``widths`` holds the size and the relative spacing of each axis across the lines.
    """
    rows, present = centred(lines)
    used = present.any(axis=1)
    rows, present = rows[used], present[used]
    length, filled = rows.shape[1], present.mean()
    mask_power = (np.abs(fft.rfft(present * 1.0, 2 * length)) ** 2).sum(axis=0)
    pairs = np.rint(fft.irfft(mask_power)[:length])
    all_pairs = 2 * pairs.sum() - pairs[0]

    # With gaps, the mean that was removed reaches into the lowest frequencies.
    end = (length + 1) // 2
    first = 1 if filled == 1 else min(math.ceil(2 / filled), end - 1)
    starts = np.unique((first * 2 ** np.arange(0, math.log2(end / first), 0.5)).astype(int))
    observed = np.add.reduceat((np.abs(fft.rfft(rows)[:, :end]) ** 2).sum(axis=0), starts)
    if not observed.any():
        return [_Fit(0.5, 0.0, contradicted=True)] * len(models)
    observed = np.maximum(observed / observed.max(), 1e-30)

    # Neighbouring lines share a wave until they are about half its length apart.
    independent = np.full(len(starts), float(len(rows)))
    if widths:
        across = math.prod(np.clip(2 * starts / length * n * step, 1, n) for n, step in widths)
        independent = np.minimum(independent, across)
    freedom = np.diff(starts, append=end) * independent * filled

    def compare(model: _Covariance, hurst: float) -> tuple[Array, Array]:
        covariance = model(hurst, np.arange(float(length)))
        # Take out the variance of each line's mean, as the data had theirs taken out.
        covariance -= (2 * pairs @ covariance - pairs[0] * covariance[0]) / all_pairs
        expected = np.add.reduceat(expected_periodogram(covariance, pairs)[:end], starts)
        ratio = observed / np.maximum(expected, 1e-12 * expected.max())
        ratio /= np.average(ratio, weights=freedom)
        return ratio, 2 * freedom * (ratio - 1 - np.log(ratio))

    def fit(model: _Covariance) -> _Fit:
        hurst = best_hurst(lambda hurst: compare(model, hurst)[1].sum(), 1e-4)
        ratio, deviance = compare(model, hurst)
        wrong = (np.abs(np.log(ratio)) > math.log(_WRONG_FACTOR)) & (deviance > _WRONG_DEVIANCE)
        return _Fit(hurst, float(deviance.sum()), bool(wrong.any()))

    return [fit(model) for model in models]
