"""Outliers and steps: data that their nearest neighbours contradict."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage, special

from ...._covariance.chains import Regression
from ...._geometry.neighbours import nearest_others
from ...._runtime.arrays import Array
from ...._runtime.messages import Message, Place, Remedy
from ...._runtime.threads import thread_count
from ..family import Family, Trial
from ..innovations import RIDGE
from ..observations import Observations
from ..polynomials import detrended
from .rivals import Fitted

_CHANCE = 0.002  # of any false outlier among all the data
_LEAST_SCORE = 6.0  # smaller ones are common in real data, and do little harm
_NORMAL_MEDIAN = 0.6745  # of the absolute value of a standard normal
_MEDIAN_EFFICIENCY = 0.3  # of that median as a scale, among scores whose neighbours correlate
_SAMPLE = 2**16  # scores that give a median
_FEWEST_ALIKE = 8  # scores that may have a scale of their own
_NEIGHBOURS = 12  # from which a scattered datum is predicted
_SPIKE = 0.4  # an outlier's way back is at least this part of its way out
_LISTED = 8  # places in a message
_MANY = 10  # more jumps than this may be heavy tails
_SLIGHT = 0.01  # outliers that add less to the mean squared score explain no other departure
_MARK_REPEATS = 10  # a mark amid the data recurs so many times as often as the usual value


def _robust_scores(residuals: Array, variances: Array, pieces: Array) -> Array:
    """Return absolute scores, scaled by their median, or zero where chance explains them.

    Outliers spoil the fitted model, so each octave of variance may set a larger scale of its own.
    So may each piece.
    """
    scores = np.abs(residuals) / np.sqrt(variances)
    some = slice(None, None, len(residuals) // _SAMPLE | 1)
    # Rounded data have many equal residuals, and their median may be half a step too low.
    levels = np.unique(np.abs(residuals[some]).round(12))
    rounding = np.diff(levels).min() / 2 if len(levels) > 1 else np.inf
    padded = scores[some] + rounding / np.sqrt(variances[some])
    scales = np.median(padded)
    for kinds in np.frexp(variances)[1], pieces:
        kinds = kinds - kinds.min()
        own = np.zeros(kinds.max() + 1)
        common = np.flatnonzero(np.bincount(kinds[some]) >= _FEWEST_ALIKE)
        if len(own) > 1 and len(common):
            own[common] = ndimage.median(padded, kinds[some], common)
            scales = np.maximum(scales, own[kinds])
    scores *= _NORMAL_MEDIAN / scales
    freedom = _MEDIAN_EFFICIENCY * min(len(scores), _SAMPLE)
    least = max(-special.stdtrit(freedom, _CHANCE / 2 / len(scores)), _LEAST_SCORE)
    return np.where(scores > least, scores, 0)


def _lines(observed: Observations, axis: int) -> tuple[Array, Array]:
    """Return the rows line after line along an axis, and whether each next one is on the line."""
    lines = observed.piece_numbers
    for along in np.delete(observed.places, axis, axis=1).T:
        lines = lines * (np.ptp(along) + 2) + along
    order = (
        lines.argsort(kind="stable")
        if observed.on_grid
        else np.lexsort((*observed.places.T, lines))
    )
    return order, np.diff(lines[order]) == 0


def _along_lines(observed: Observations, trial: Trial, axis: int) -> Iterator[tuple[Array, ...]]:
    """Yield rows, scores, and the size of each step or else NaN, from second differences."""
    order, is_joined = _lines(observed, axis)
    gaps, rises = np.diff(observed.places[order, axis]), np.diff(observed.values[order])
    inner = np.flatnonzero(is_joined[:-1] & is_joined[1:])
    if len(inner) < _FEWEST_ALIKE:
        return
    before, after = gaps[inner], gaps[inner + 1]
    if np.ptp(before) + np.ptp(after) < 1e-6 * before[0]:
        before, after = before[:1], after[:1]
    share = np.divide(after, before + after, np.full(len(after), 0.5), where=before + after > 0)
    stretch = np.linalg.norm(trial.metrics[0][:, axis])
    near, far, across = (
        trial.terms[0].semivariogram(stretch * lag) + trial.noise
        for lag in (before, after, before + after)
    )
    variances = 2 * (share * near + (1 - share) * far - share * (1 - share) * across)
    bends = share * rises[inner] - (1 - share) * rises[inner + 1]
    bends -= np.median(bends[:: len(bends) // _SAMPLE | 1])
    variances = np.broadcast_to(np.maximum(variances, 1e-12 * near), bends.shape)
    scores = np.zeros(len(order))
    scores[inner + 1] = _robust_scores(bends, variances, observed.piece_numbers[order[inner]])
    peaks = np.flatnonzero(scores)
    peaks = peaks[(scores[peaks] > scores[peaks - 1]) & (scores[peaks] >= scores[peaks + 1])]
    if not len(peaks):
        return
    rises -= gaps * np.median(rises[is_joined]) / (np.median(gaps[is_joined]) or np.inf)
    out, back = rises[peaks - 1], rises[peaks]
    is_spike = (out * back < 0) & (np.abs(out + back) < (1 - _SPIKE) * np.abs([out, back]).max(0))
    steps = peaks + (np.abs(back) > np.abs(out))  # the first row beyond each
    # A step that leaves one value at the end of a line is an outlier.
    is_joined = np.r_[False, is_joined, False]
    is_first, is_last = ~is_joined[steps - 1], ~is_joined[steps + 1]
    rows = np.where(is_spike, peaks, steps - is_first)
    sizes = np.where(is_spike | is_first | is_last, np.nan, rises[steps - 1])
    yield order[rows], scores[peaks], sizes


def _among_neighbours(observed: Observations, trial: Trial) -> Iterator[tuple[Array, ...]]:
    """Yield the rows of scattered outliers, their scores and NaN, by kriging from neighbours."""
    rows = np.flatnonzero(np.repeat(observed.lengths > _NEIGHBOURS, observed.lengths))
    if not len(rows):
        return
    places, threads = observed.places @ trial.metrics[0].T, thread_count(None)
    apart = np.c_[places, 4 * np.abs(places).max() * observed.piece_numbers]
    nearest = nearest_others(apart, rows, _NEIGHBOURS)
    # A regression leaves row 0 alone, as the start of a chain.
    padded = np.pad(
        np.r_[observed.places[:1], observed.places], ((0, 0), (0, 3 - len(observed.axes)))
    )
    weights, variances = Regression(trial, padded, RIDGE, threads).solve(rows + 1, nearest + 1)
    values = observed.values - np.median(observed.values)
    scores = np.zeros(len(values))
    residuals = values[rows] - np.einsum("nm,nm->n", weights, values[nearest])
    scores[rows] = _robust_scores(residuals, variances, observed.piece_numbers[rows])
    peaks = rows[scores[rows] > scores[nearest].max(axis=1) * (1 - 1e-9)]
    yield peaks, scores[peaks], np.full(len(peaks), np.nan)


def _listed(places: list[Place], count: int) -> str:
    parts: list[str | Place] = [places[0]]
    for place in places[1:]:
        parts += [", ", place]
    if count > len(places):
        parts.append(f" and {count - len(places):,} more")
    return Message(*parts)


def step_message(size: float, places: list[Place], count: int = 1) -> str:
    """Describe ``count`` steps at some ``places``. ``size`` is that of the first and clearest."""
    steps = "a step" if count == 1 else "steps, the clearest"
    return Message(
        f"the data have {steps} of about {size:.3g}, at ",
        _listed(places, count),
        ". A step biases the estimate: subtract it from there on, or fit each part alone",
    )


class Jumps:
    """The data that jump, from the clearest down. It is false if there are none.

    If they ``are_slight``, they are too few and too small to have moved the estimate much.
    """

    def __init__(self, family: Family, vector: Array) -> None:
        observed, trial = family.observed, family.trial(vector)
        if observed.on_grid or len(observed.axes) == 1:
            found = [
                f for axis in range(len(observed.axes)) for f in _along_lines(observed, trial, axis)
            ]
        else:
            found = list(_among_neighbours(observed, trial))
        rows, scores, sizes = np.concatenate([np.empty((3, 0)), *found], axis=1)
        order = np.argsort(-scores, kind="stable")
        order = order[np.sort(np.unique(rows[order], return_index=True)[1])]
        self._rows, self._scores, self._sizes = rows[order].astype(int), scores[order], sizes[order]
        self._observed = observed
        self.are_many = len(order) > _MANY
        self.are_slight = np.sum(self._scores**2) < _SLIGHT * len(observed.values)

    def __bool__(self) -> bool:
        return len(self._rows) > 0

    def description(self, fitted: Fitted) -> str:
        """Say what the jumps are, where they lie, and what to do."""
        observed, count = self._observed, len(self._rows)
        places = [observed.place_of(row) for row in self._rows[:_LISTED]]
        if said := self._mark() or _cure(fitted, _listed(places[:3], count)):
            return said
        if not np.isnan(self._sizes[0]) and np.isnan(self._sizes).mean() < 0.2:
            return step_message(self._sizes[0] * observed.scale, places, count)
        outliers = "outliers or heavy tails" if self.are_many else "outliers"
        return Message(
            f"the data have {outliers}, up to "
            f"{self._scores[0]:.0f} standard deviations from their neighbours, at ",
            _listed(places, count),
            ". They bias the estimate: correct them, or mark them as missing (NaN)",
        )

    def _mark(self) -> str | None:
        """Name a value beside the clearest jump that recurs as a mark of missing data does."""
        observed, row = self._observed, self._rows[0]
        levels, counts = np.unique(observed.data, return_counts=True)
        for level in levels[0], levels[-1], observed.data[row], levels[counts.argmax()]:
            rows = np.flatnonzero(observed.data == level)
            beside = np.linalg.norm(observed.places[rows] - observed.places[row], axis=1).min()
            reach = 1.01 * np.abs(np.diff(observed.places[max(row - 1, 0) :][:3], axis=0)).max()
            is_beside = beside == 0 or (observed.on_grid and beside <= max(reach, 1))
            is_end = level in (levels[0], levels[-1])
            if is_beside and len(rows) > (2 if is_end else _MARK_REPEATS) * np.median(counts):
                mark = int(level) if level.is_integer() and abs(level) < 1e15 else str(level)
                return Message(
                    f"the data have outliers: {len(rows):,} values are exactly {mark}, from ",
                    observed.place_of(rows[0]),
                    " to ",
                    observed.place_of(rows[-1]),
                    ". If that marks missing data, make them NaN, or read the file with ",
                    Remedy("missing", mark),
                )
        return None


def _cure(fitted: Fitted, where: str) -> str | None:
    """Return the advice to take logarithms or to fit the noise, if either leaves no jumps."""
    family, whole = fitted.family, fitted.family.observed
    if family.given_noise is not None and not whole.on_grid:
        rival = fitted.rival(noise=None)
        if rival and not Jumps(fitted.varied(noise=None, observed=whole), rival.optimum.vector):
            said = "the data have more noise than was given, which shows at "
            return Message(said, where, "; use ", Remedy("noise", None))
    if whole.data.min() <= 0:
        return None

    def logarithms(observed: Observations) -> Observations:
        return replace(observed, values=detrended(observed, np.log(observed.data))[0], dither=0.0)

    noise = None if family.given_noise else family.given_noise  # its units would change
    rival = fitted.rival(observed=logarithms(fitted.observed), noise=noise)
    if not rival or Jumps(
        fitted.varied(observed=logarithms(whole), noise=noise), rival.optimum.vector
    ):
        return None
    return Message(
        "the data have heavy tails, with outliers at ",
        where,
        ". Their logarithms have none: use ",
        fitted.advice(rival, log=True),
    )
