"""A mean that moves: a trend, or in a series a step too small to show between neighbours."""

import math
from dataclasses import replace

import numpy as np

from ...._models.base import traits
from ...._runtime.arrays import Array
from ...._runtime.messages import Message, Remedy
from ..innovations import Terms
from ..observations import Observations
from ..polynomials import Polynomials, detrended
from .jumps import step_message
from .rivals import DECISIVE, Departure, Fitted, Rival
from .scales import odd_octave

# The fitted model has already swollen to take in what moves, so faint signs must do.
_HINT = 0.7  # a gain in log likelihood at the estimate
_SHARE = 0.7  # or else this share of the variance
# A step may lie anywhere, so its sign must be clearer, and its gain grow with log(values).
_HINT_OF_STEP = 3.5
_FOR_THE_SEARCH = 0.7
# A trend needs only this gain, by degree, if the model's semivariance has swollen to take it in.
_IF_SWOLLEN = {1: 2.5, 2: 3.5}
_SWOLLEN = 4.0  # times the semivariance that it has beside the trend
_MORE_PROOF = 3.0  # a gain that is added where chance gains are larger
_FEWEST_LEFT = 10  # differences that a rival's regressors must leave


def _gain(without: Terms, within: Terms) -> float:
    """Return the gain from more regressors, whose coefficients are random and of the best size.

    That is one more parameter, however many regressors and pieces there are.
    """
    count = within.regression.rank - without.regression.rank
    explained = np.sum((without.errors**2 - within.errors**2) / without.variances)
    if not 0 < count < explained:
        return 0.0
    return float(explained - count - count * math.log(explained / count)) / 2


def _share(observed: Observations, regressors: Array) -> float:
    """Return the share of the variance that these regressors explain, beyond the fit's own."""
    left = detrended(replace(observed, regressors=regressors), observed.values)[0]
    return float(1 - left.var() / detrended(observed, observed.values)[0].var())


def _confirmed(fitted: Fitted, regressors: Array) -> tuple[float, Rival] | None:
    """Return the gain from these regressors and their rival, if there is any sign of them."""
    observed, within = fitted.observed, fitted.chain(fitted.trial, regressors)
    if len(within.errors) - within.regression.rank < _FEWEST_LEFT:
        return None
    if _gain(fitted.terms, within) < _HINT:
        has_drifts = observed.pooled and fitted.family.traits.is_motion
        may_hide = has_drifts or (fitted.is_swollen and _share(observed, regressors) > _SHARE)
        if fitted.by_slope or not may_hide:
            return None
    if (rival := fitted.rival(regressors)) is None:
        return None
    without = fitted.chain(rival.trial)
    loss = fitted.best.log_likelihood - without.log_likelihood()
    return _gain(without, rival.optimum.terms) - loss, rival


def _decisive(fitted: Fitted) -> float:
    """Return the gain that settles a trend or a step.

    A long memory wanders more than a few parents can tell, and a slope is seldom misled.
    """
    has_memory = fitted.family.traits.differenced is not None
    return DECISIVE + _MORE_PROOF if has_memory or fitted.by_slope else DECISIVE


def _trend(fitted: Fitted, degree: int, gain: float, rival: Rival) -> list[Departure]:
    """Return the departure that a trend with this gain amounts to, if any."""
    without, within = (fitted.at_both_ends(each.trial)[1] for each in (fitted.best, rival))
    has_swollen = without > _SWOLLEN * within and not fitted.by_slope
    is_sure = gain > (_IF_SWOLLEN[degree] if has_swollen else _decisive(fitted))
    if not (is_sure or (has_swollen and gain > 0)):
        return []
    trend = f"a {'linear' if degree == 1 else 'curved'} trend"
    if is_sure and odd_octave(fitted, rival.optimum.terms):
        return [Departure(gain, f"{fitted.verdict}, even with {trend}; see their variogram")]
    said = f"the data have {trend}, which the model lacks"
    if not is_sure:
        said = f"the data cannot pin down the model, since {trend} suits them as well"
    if fitted.family.traits.is_motion:
        said += f". Beside one, hurst would be about {traits(rival.trial.terms[0]).smoothness:.2f}"
    use = "; use " if is_sure else "; if you expect one, use "
    return [Departure(gain, Message(said, use, fitted.advice(rival, Remedy("trend", degree))))]


def _trends(fitted: Fitted) -> list[Departure]:
    found = []
    for degree in range(fitted.degree + 1, 3):
        polynomials = Polynomials(fitted.observed, degree)
        if polynomials.obstacle():
            continue
        if tried := _confirmed(fitted, polynomials.columns):
            found += _trend(fitted, degree, *tried)
    return found


def _step(fitted: Fitted) -> list[Departure]:
    """Return a shift of the mean of one series, at the place where it would gain most."""
    observed = fitted.observed
    if len(observed.axes) > 1 or len(observed.starts) > 1:
        return []
    order = observed.places[:, 0].argsort(kind="stable")
    pulls_so_far = fitted.chain.pulls(fitted.trial)[order].cumsum()[:-1]
    row = order[1 + np.abs(pulls_so_far).argmax()]
    regressors = np.c_[observed.regressors, observed.places[:, 0] >= observed.places[row, 0]]
    if _gain(fitted.terms, fitted.chain(fitted.trial, regressors)) < _HINT_OF_STEP:
        return []
    tried = _confirmed(fitted, regressors)
    if tried is None:
        return []
    gain, rival = tried
    gain -= _FOR_THE_SEARCH * math.log(len(order))
    if gain < _decisive(fitted):
        return []
    size = observed.scale * rival.optimum.terms.regression.coefficients[0, -1]
    return [Departure(gain, step_message(size, [observed.place_of(row)]))]


def drifts(fitted: Fitted) -> list[Departure]:
    """Return any trends and step that the fitted model lacks."""
    return _trends(fitted) + _step(fitted)
