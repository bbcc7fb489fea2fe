"""A variogram of the wrong shape: a plateau, noise, smoothing, or the other kind of series."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...._models import FBM, FGN, Exponential, Matern
from ...._runtime.messages import FitCall, Message, Remedy
from ..family import Trial
from ..innovations import Terms
from ..scoring import COST_OF_A_PARAMETER
from .rivals import DECISIVE, Departure, Fitted, Rival, levelled, power_law_vector

POOLED_NOISE = FitCall(FBM, (Remedy("kind", "noise"), Remedy("pooled", True)))

_MISFIT = 2.0  # an octave is odd if its variance is off by this factor,
_CHANCE = 1e-4  # and chance gives that no more often than this
_LEAST_SQUARES = 1e-3  # a floor that keeps logarithms finite
_HINT = 6.0  # the deviance of the coarsest innovations, if they are too small
_ENOUGH_GAIN = 4.0  # for a rival that also differs materially
_MATERIAL = 1.5  # a factor between two models' semivariances
_ROUGH_PATH = 0.25  # noise that is read as a path has a lower H
_SMOOTH_NOISE = 0.75  # a path that is read as noise has a higher one
_ROUGHEST_USUAL = 0.05  # white noise is a path of H = 0, and must be told from one of this H
_NEAR_WHITE = 0.55, 0.85  # over these H, noise grows ever more like a rough path
_AS_LIKELY = 2.5  # log likelihoods within this of each other decide nothing
_PLATEAU = "they level off to a plateau"


class _Cause(NamedTuple):
    """Why the model may fail, the ``changes`` to its family that mend it, and how to ask."""

    words: str
    changes: dict[str, Any]
    remedies: tuple[Remedy, ...] = ()
    cost: int = 1  # in parameters, for choosing it beside the commonest cause

    @property
    def is_plateau(self) -> bool:
        return self.words == _PLATEAU


def odd_octave(fitted: Fitted, terms: Terms) -> str | None:
    """Describe the octave of distance whose innovations a model gets most wrong, if any does."""
    reaches = fitted.chain.reaches
    squares, apart = terms.squares[: len(reaches)], reaches > 0
    # The few innovations that a trend uses up are the coarsest.
    regression = terms.regression
    leverages = np.einsum(
        "np,npq,nq->n",
        regression.columns,
        regression.covariances[regression.groups],
        regression.columns,
    )
    shares = np.maximum(1 - leverages / terms.variances, 1e-9)[: len(reaches)]
    octaves, sets = np.unique(np.floor(np.log2(reaches[apart]) + 0.01), return_inverse=True)
    counts = np.bincount(sets, shares[apart])
    # A few innovations of rounded data may all be zero by chance.
    ratios = np.maximum(np.bincount(sets, squares[apart]), _LEAST_SQUARES) / counts
    # Neighbouring innovations are not quite independent, and tails may be somewhat heavy.
    freedom = counts / max(np.mean(squares**2) / np.mean(squares) ** 2 - 1, 2)
    below = special.gammainc(freedom / 2, ratios * freedom / 2)
    odd = (np.minimum(below, 1 - below) < _CHANCE) & (np.abs(np.log(ratios)) > math.log(_MISFIT))
    odd &= counts >= 1
    if not odd.any():
        return None
    worst = np.flatnonzero(odd)[np.abs(np.log(ratios[odd])).argmax()]
    distance = 1.4 * 2 ** octaves[worst] * fitted.observed.unit  # the middle of the octave
    return f"at distances of about {distance:.2g} they vary {ratios[worst]:.2g} times as much"


def _may_level_off(fitted: Fitted) -> bool:
    """Tell whether the coarsest innovations, of any number, are rather small."""
    reaches = fitted.chain.reaches
    squares = fitted.terms.squares[np.argsort(-reaches, kind="stable")]
    counts = np.arange(1, len(squares) + 1)
    ratios = (squares.cumsum() / counts).clip(_LEAST_SQUARES, 1)
    return bool((counts * (ratios - 1 - np.log(ratios)))[3:].max() > _HINT)


def _hurst(trial: Trial) -> float:
    return float(vars(trial.terms[0])["hurst"])


def _causes(fitted: Fitted) -> list[_Cause]:
    """Return the causes to try. That of noise, if it applies, comes first."""
    family, found = fitted.family, []
    if family.traits.differenced:
        return []
    free = {"noise": None} if fitted.by_slope else {}
    if family.given_noise is not None:
        words = "measurement noise" if fitted.by_slope else "more noise than was given"
        remedies = () if fitted.by_slope else (Remedy("noise", None),)
        found.append(_Cause(f"they have {words}", {"noise": None}, remedies, cost=0))
    if family.observed.is_series and not family.blur:
        words = "they are like averages over each step"
        found.append(_Cause(words, {"blur": 1.0} | free, (Remedy("blur", 1),)))
    for kind, words in (
        (Exponential, _PLATEAU),
        (Matern, f"{_PLATEAU}, or are smooth at short range"),
        (FBM, "they never level off"),
    ):
        if kind is not family.kind:
            found.append(_Cause(words, {"kind": kind} | free))
    return found


def _other_kind(fitted: Fitted) -> list[Departure]:
    """Try a path as noise, or noise as a path."""
    family, observed = fitted.family, fitted.observed
    if family.traits.differenced:
        rival = fitted.rival(kind=FBM) if _hurst(fitted.trial) > _SMOOTH_NOISE else None
        if rival is None or (gain := rival.log_likelihood - fitted.best.log_likelihood) < DECISIVE:
            return []
        if odd_octave(fitted, rival.optimum.terms):
            return []
        # Any path seems to have a trend, which is the less likely of the two mistakes.
        said = "data look like a path (a running sum), not noise; pass "
        return [Departure(gain + DECISIVE, Message(said, Remedy("kind", "path")))]
    near, far = fitted.at_both_ends(fitted.trial)
    if not family.traits.is_motion or far > near * (family.extent / 2) ** (2 * _ROUGH_PATH):
        return []
    plain = fitted.varied(noise=0.0, blur=0.0, anisotropy=False)
    white, rough = (
        levelled(fitted.chain(plain.trial(power_law_vector(plain, hurst)))).log_likelihood()
        for hurst in (1e-9, _ROUGHEST_USUAL)
    )
    advice: list[Any] = [" or a surface"]
    log_likelihood, least_gain = white, -_AS_LIKELY
    if observed.is_series and not family.blur and (rival := fitted.rival(kind=FGN, noise=0.0)):
        if odd_octave(fitted, rival.optimum.terms):
            return []
        log_likelihood, advice = rival.log_likelihood, ["; pass ", Remedy("kind", "noise")]
        least_gain = float(np.interp(_hurst(rival.trial), _NEAR_WHITE, [-_AS_LIKELY, DECISIVE]))
    elif observed.on_grid and observed.ndim == 2 and not observed.pooled:
        advice += ["; if each row is a series of its own, use ", POOLED_NOISE]
    if log_likelihood < fitted.terms.log_likelihood() - _AS_LIKELY:
        return []
    gain = log_likelihood - fitted.best.log_likelihood
    if gain < DECISIVE and not (gain > least_gain and log_likelihood - rough > DECISIVE):
        return []
    said = Message("data look like stationary noise, not a path", *advice)
    return [Departure(max(gain, DECISIVE), said)]


def _best_cause(fitted: Fitted, causes: list[_Cause]) -> tuple[float, _Cause, Rival] | None:
    """Return the likeliest cause whose rival suits every scale, with its gain."""
    found = []
    for cause in causes:
        rival = fitted.rival(**cause.changes)
        if rival and rival.log_likelihood > fitted.best.log_likelihood + _AS_LIKELY:
            more = len(rival.family.names) - len(fitted.family.names) + cause.cost
            gain = rival.log_likelihood - fitted.best.log_likelihood - COST_OF_A_PARAMETER * more
            if not odd_octave(fitted, rival.optimum.terms):
                found.append((gain, cause, rival))
    return max(found, key=lambda each: each[0], default=None)


def misfit_at_some_scale(fitted: Fitted, change_of_slope: str | None) -> list[Departure]:
    """Return the other kind of series, or the likeliest cause of a variogram that is wrong."""
    family = fitted.family
    found = _other_kind(fitted)
    causes = _causes(fitted)
    odd = odd_octave(fitted, fitted.terms) and odd_octave(fitted, fitted.best.optimum.terms)
    # An analytic model takes even the faintest noise, if not told of it, for a shorter length.
    is_delicate = family.may_be_analytic and family.given_noise is not None
    if not (odd or change_of_slope):
        if is_delicate:
            causes = causes[:1]
        elif not (family.traits.is_motion and _may_level_off(fitted)):
            return found
        else:
            causes = [cause for cause in causes if cause.is_plateau]
    said = change_of_slope or (f"{fitted.verdict}: {odd}" if odd else fitted.verdict)
    if best := _best_cause(fitted, causes):
        gain, cause, rival = best
        ratios = fitted.at_both_ends(rival.trial) / fitted.at_both_ends(fitted.best.trial)
        is_material = is_delicate or np.abs(np.log(ratios)).max() > math.log(_MATERIAL)
        is_decisive = rival.log_likelihood - fitted.best.log_likelihood > _ENOUGH_GAIN
        if odd or change_of_slope or (is_material and is_decisive):
            advice = fitted.advice(rival, *cause.remedies)
            if cause.is_plateau and not family.lengths:
                advice = Message(advice, ", or Matern, which includes it")
            found.append(Departure(gain, Message(said, f". As {cause.words}, use ", advice)))
    elif odd or change_of_slope:
        found.append(Departure(0.0, Message(said, ". Look at their variogram")))
    return found
