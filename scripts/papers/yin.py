"""Yin (1996): the autocovariance of random-phase noise, and the error of a few turning bands."""

import math

import numpy as np

import fastfbm as ff

from .ratios import ratio, ratio_at
from .report import Comparison, listed

CITATION = "Yin (1996)"
HURSTS = (0.2, 0.8)
LENGTH = 4096
LINES = 20
SEED = 1996

_REACH = 128  # cells; long offsets resolve the angle finely and make the bands' width negligible


def autocovariance(hurst: float, lags: np.ndarray) -> np.ndarray:
    """Return the theoretical autocovariance, his equation 4."""
    return 1 - ff.FGN(hurst).semivariogram(lags)


def sample_autocovariance(hurst: float, lags: np.ndarray, index: int = 0) -> np.ndarray:
    """Return the average along one realisation, as in his Figure 1."""
    noise = ff.plan(ff.FGN(hurst), LENGTH, method="random_phase").sample(rng=SEED, index=index)
    return np.array([np.mean(noise[lag:] * noise[: LENGTH - lag]) for lag in lags])


def bands_plan(hurst: float, lines: int) -> ff.Plan:
    shape = (_REACH + 1, _REACH + 1)
    return ff.plan(ff.FBM(hurst), shape, method="turning_bands", published=True, lines=lines)


def printed_line_error(hurst: float, lines: int) -> float:
    """Return his equations 17 and 18, for a lag along one of the lines, as a relative error."""
    factor = math.sqrt(math.pi) * math.gamma(1 + hurst) / math.gamma(0.5 + hurst)
    return factor * np.mean(np.sin(np.pi * np.arange(lines) / lines) ** (2 * hurst)) - 1


def worst_line_error(hurst: float, lines: int) -> float:
    """Return the relative error of a lag at right angles to the first line."""
    return ratio(bands_plan(hurst, lines), [_REACH], (0, 1))[0] - 1


def errors_by_direction(hurst: float, lines: int) -> tuple[np.ndarray, np.ndarray]:
    """Return angles in degrees, from a line to the next, and the relative error at each."""
    across = np.arange(math.ceil(_REACH * math.tan(math.pi / lines)) + 1)
    offsets = np.c_[across, np.full_like(across, _REACH)]
    return np.degrees(np.arctan2(across, _REACH)), ratio_at(bands_plan(hurst, lines), offsets) - 1


def fewest_lines(hurst: float, tolerance: float) -> int:
    lines = 2
    while abs(worst_line_error(hurst, lines)) > tolerance:
        lines += 1
    return lines


def comparisons() -> list[Comparison]:
    lags, cases = np.array([1, 2, 10]), f"H = {listed(HURSTS, 'g')}"
    return [
        *(
            Comparison(
                f"Autocovariance of one realisation at lags {listed(lags, 'd')}, H = {hurst}",
                f"{listed(autocovariance(hurst, lags))} (eq. 4)",
                listed(sample_autocovariance(hurst, lags)),
            )
            for hurst in HURSTS
        ),
        Comparison(
            f"Variance error along one of {LINES} lines, {cases}",
            f"{listed([printed_line_error(h, LINES) for h in HURSTS], '+.3%')} (eq. 18)",
            listed([worst_line_error(h, LINES) for h in HURSTS], "+.3%"),
        ),
        Comparison(
            f"Variance error midway between two lines, {cases}",
            "the smallest",
            listed([errors_by_direction(h, LINES)[1].max() for h in HURSTS], "+.3%"),
        ),
        Comparison(
            f"Lines needed for 1%, {cases}",
            f"{LINES} are enough, at no stated accuracy",
            listed([fewest_lines(h, 0.01) for h in HURSTS], "d"),
        ),
    ]


def draw(figure) -> None:
    figure.set_size_inches(10, 3.1)
    covariance, by_count, by_direction = figure.subplots(1, 3)
    lags, counts = np.arange(21), np.arange(4, 41, 2)
    for hurst, colour in zip(HURSTS, ("C0", "C1"), strict=True):
        line = {"color": colour, "label": f"H = {hurst}"}
        covariance.plot(lags, autocovariance(hurst, lags), **line)
        covariance.plot(lags, sample_autocovariance(hurst, lags), "o", color=colour)
        by_count.semilogy(counts, [-100 * printed_line_error(hurst, n) for n in counts], **line)
        by_count.plot(counts, [-100 * worst_line_error(hurst, n) for n in counts], "o", c=colour)
        angles, errors = errors_by_direction(hurst, LINES)
        by_direction.plot(angles, 100 * errors, "o", color=colour)
    covariance.set(title="Equation 4 (lines), one realisation (dots)", xticks=lags[::5])
    covariance.set(xlabel="lag", ylabel="autocovariance")
    covariance.legend()
    by_count.set(title="Equation 18 (lines), the plan (dots)")
    by_count.set(xlabel="lines", ylabel="variance missing along a line, %")
    by_direction.axhline(0, color="0.7", zorder=0)
    by_direction.set(title=f"{LINES} lines, 9° apart")
    by_direction.set(xlabel="angle from a line, degrees", ylabel="variance error, %")
