"""A stretch that was not asked for."""

import numpy as np
from scipy import linalg, special

from ...._runtime.messages import Message, Remedy
from ..scoring import differentiate
from .rivals import Departure, Fitted

_HINT = 0.02  # the chance of a score that is followed up with a rival
_CHANCE = 0.001  # that of the gain at which the check fires
_LEAST_STRETCH = 1.5  # few real fields have less, and it hardly moves the other parameters
_MOST_STRETCH = 1e4  # beyond it the data are stripes
_VALUES_A_SHEAR = 20  # with fewer for each parameter, the gain is not chi-squared


def unasked_stretch(fitted: Fitted) -> list[Departure]:
    """Return an anisotropy, if a score test hints at one and a rival confirms it."""
    observed = fitted.observed
    if len(observed.axes) == 1 or fitted.family.shears:
        return []
    family = fitted.varied(anisotropy=True)
    count = len(family.shears)
    is_shear = np.isin(family.names, family.shears)
    if len(observed.values) < _VALUES_A_SHEAR * count:
        return []
    vector = np.r_[fitted.levelled_vector, np.zeros(count)]
    here = differentiate(family, fitted.chain, vector, fitted.terms, is_shear)
    gradient, information = here.gradient[is_shear], here.information[np.ix_(is_shear, is_shear)]
    if gradient @ np.linalg.pinv(information) @ gradient < special.chdtri(count, _HINT):
        return []
    if (rival := fitted.rival(anisotropy=True)) is None:
        return []
    gain = rival.log_likelihood - fitted.best.log_likelihood
    factors = linalg.svdvals(rival.trial.metrics[0])
    stretch = factors[0] / factors[-1]
    if 2 * gain < special.chdtri(count, _CHANCE) or not _LEAST_STRETCH < stretch < _MOST_STRETCH:
        return []
    message = Message(
        f"the data show anisotropy, a stretch of about {stretch:.3g} to 1; use ",
        fitted.advice(rival, Remedy("anisotropy", True)),
        Message(", or check ", Remedy("spacing")) if observed.on_grid else "",
    )
    return [Departure(gain - count, message)]
