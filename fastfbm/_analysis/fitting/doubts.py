"""What a user must hear about a fit: loose parameters, and data that the model does not suit."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ..._models import FBM, Matern
from ..._models.base import traits
from ..._runtime.arrays import Array
from ..._runtime.messages import FitCall, Message, Remedy
from .family import Family
from .innovations import Chain, first_innovations
from .scoring import Innovations, Summit, climb, first_guess, highest_climb
from .unknowns import Unknown

_LOOSE_HURST, _LOOSE_RATIO = 0.15, 0.6  # standard errors; the second relative to the value
_CHECKED_TERMS = 2**14
_MISFIT, _CHANCE = 2.0, 1e-4
_LEAST_SQUARES = 1e-3
_HEAVY = 9.0  # a kurtosis; the Gaussian's is 3
# A trend is tried if it has this share of the variance, and is named if removing it gains this
# much log likelihood, and one more for each axis.
_TREND_SHARE, _TREND_GAIN = 0.7, 5.0
_TREND_SHIFT = 0.03  # in H
_TREND_VALUES = 2**12
_NOISE_GAIN = 5.0  # in log likelihood, from fitting the noise; chance gives it once in 1,000 times
_ALL = 1 - 1e-12


def _at_end(family: Family, unknown: Unknown, is_high: bool) -> str | None:
    """Return what it means that a search stopped at one of its ends, and what to try instead."""
    cause = unknown.search.at_high if is_high else unknown.search.at_low
    if cause is None or not is_high:
        return cause
    if unknown.is_length:
        return Message(cause, "; try ", Remedy("model", FBM))
    if unknown.search.ceiling is None:
        return cause
    if family.traits.differenced:
        return Message(cause, "; try ", Remedy("kind", "path"))
    return Message(cause, "; try ", Remedy("model", Matern), " or ", Remedy("blur"))


def loose_parameters(
    family: Family, summit: Summit, stderr: dict[str, Any], of_level: float
) -> list[str]:
    """Say which parameters the data do not pin down."""
    found: list[str] = []
    values, loose, amplitude = family.reported(summit.vector), [], family.amplitude
    unknowns = {unknown.name: unknown for unknown in family.unknowns}
    ends = np.isclose([family.low, family.high], summit.vector, rtol=0, atol=1e-6)
    for end, at in np.argwhere(ends):
        name = family.names[at]
        if name in unknowns and (meaning := _at_end(family, unknowns[name], is_high=end == 1)):
            stopped = f"the data cannot pin down {name}, which stopped at {values.pop(name):.3g}"
            found.append(Message(stopped, ", the end of its range: ", meaning))
    if amplitude.at_unit_distance and of_level < 2 * _LOOSE_RATIO:
        del values[amplitude.name]  # at a distance far from the data's, it is only as loose as H
    for name in (*reversed(unknowns), amplitude.name, "stretch"):
        if name in values:
            value, error = np.max(values[name]), np.max(stderr[name])
            ceiling = unknowns[name].search.ceiling if name in unknowns else None
            if not error <= (_LOOSE_HURST * ceiling if ceiling else _LOOSE_RATIO * value):
                loose.append(f"{name} ({value:.3g} ± {error:.2g})")
    if loose:
        advice = Message("use more data")
        if "noise" in family.names:
            advice = Message(advice, ", or give ", Remedy("noise"), " if you know it")
        found.append(Message(f"the data cannot pin down {' or '.join(loose)}; ", advice))
    for name in family.lengths:
        length = math.exp(summit.vector[family.names.index(name)])
        if not found and length > family.extent / 2:
            found.append(
                Message(
                    f"the data cannot pin down {name} or {amplitude.name}: they span only "
                    f"{family.extent / length:.2g} lengths; try ",
                    Remedy("model", FBM),
                )
            )
    if not summit.settled:
        found.append("the search for the greatest likelihood did not settle; try a simpler model")
    return found


def trend(family: Family, summit: Summit) -> list[str]:
    """fBm takes a drift or a tilt for a high H, with noise to make up the short distances."""
    seen = family.seen
    if not family.traits.is_motion or len(seen.values) - len(seen.starts) < 16:
        return []
    table = np.c_[seen.places, seen.values]
    table -= np.repeat(np.add.reduceat(table, seen.starts) / seen.lengths[:, None], seen.lengths, 0)
    products = np.einsum("na,nb->ab", table, table)
    slopes = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], rcond=None)[0]
    if not _TREND_SHARE / len(seen.starts) < slopes @ products[:-1, -1] / products[-1, -1] < _ALL:
        return []
    part = seen.first(_TREND_VALUES)
    level = replace(part, values=part.values - part.places @ slopes)
    try:
        # Climb again, so that both likelihoods have the same terms.
        summit = climb(family, first_innovations(part, family.shortest), summit.vector)
        innovations = first_innovations(level, family.shortest)
        other = climb(family, innovations, first_guess(family, innovations))
    except (np.linalg.LinAlgError, ValueError):  # nothing is left without the trend
        return []
    gain = other.terms.log_likelihood() - summit.terms.log_likelihood()
    hurst, without = (
        traits(family.trial(each.vector).terms[0]).smoothness for each in (summit, other)
    )
    if gain < _TREND_GAIN + len(slopes) or not hurst - without >= _TREND_SHIFT:
        return []
    return [
        f"the data have a linear trend, which passes for a high H; without it hurst would be "
        f"about {without:.2f}. Remove the trend first"
    ]


def understated_noise(family: Family, innovations: Innovations, summit: Summit) -> list[str]:
    """An analytic model takes even the faintest noise, if not told of it, for a shorter length."""
    if not family.may_be_analytic or "noise" in family.names:
        return []
    free = Family(family.kind, family.seen, None, family.blur, bool(family.shears))
    try:
        other = highest_climb(free, innovations)
    except ValueError:
        return []
    noise = free.in_users_units(other.vector)[1]
    gain = other.terms.log_likelihood() - summit.terms.log_likelihood()
    if gain < _NOISE_GAIN or noise <= family.in_users_units(summit.vector)[1]:
        return []
    return [
        Message(
            f"the data have more noise than was given, a variance of about {noise:.2g}, "
            "which biases so smooth a model; leave out ",
            Remedy("noise"),
        )
    ]


def _kurtosis(scores: Array) -> float:
    return float(np.mean(scores**4) / np.mean(scores**2) ** 2)


def misfits(family: Family, summit: Summit) -> list[str]:
    """Compare the innovations at each octave of distance with what the model says of them."""
    scores = summit.terms.errors / np.sqrt(summit.terms.variances)
    if (kurtosis := _kurtosis(scores)) > _HEAVY:
        call = FitCall(family.kind, log=True)
        if increments := family.traits.differenced:
            call = FitCall(type(increments.path), (Remedy("kind", "noise"),), log=True)
        return [
            Message(
                f"the data have heavy tails or outliers (kurtosis {kurtosis:.3g}, where a Gaussian "
                "has 3), so stderr is too small; fit their logarithms, with ",
                call,
                ", or see estimate_flm",
            )
        ]
    seen, trial = family.seen, family.trial(summit.vector)
    if seen.lengths.max() < 16:
        return []
    chain = Chain(seen, trial.metrics[0], _CHECKED_TERMS, coarse_first=True)
    terms, apart = chain(trial), chain.reaches > 0
    squares = (terms.errors**2 / terms.variances)[: len(apart)][apart]
    octaves, sets = np.unique(np.floor(np.log2(chain.reaches[apart]) + 0.01), return_inverse=True)
    counts = np.bincount(sets)
    # A few innovations of rounded data may all be zero by chance.
    ratios = np.maximum(np.bincount(sets, squares), _LEAST_SQUARES) / counts
    # Neighbouring innovations are not quite independent, and tails may be somewhat heavy.
    freedom = counts / max(kurtosis - 1, 2)
    below = special.gammainc(freedom / 2, ratios * freedom / 2)
    odd = (np.minimum(below, 1 - below) < _CHANCE) & (np.abs(np.log(ratios)) > math.log(_MISFIT))
    if not odd.any():
        return []
    worst = np.flatnonzero(odd)[np.abs(np.log(ratios[odd])).argmax()]
    other = FBM if family.lengths and math.isfinite(family.traits.smoothness) else Matern
    return [
        Message(
            f"{family.kind.__name__} does not suit the data at every scale: at distances of about "
            f"{1.4 * 2 ** octaves[worst] * seen.unit:.2g} they vary {ratios[worst]:.2g} times as "
            "much as it says. Try ",
            Remedy("model", other),
            ", ",
            Remedy("anisotropy"),
            " or ",
            Remedy("blur"),
            ", or remove a trend",
        )
    ]
