"""A stretch that was not asked for."""

import numpy as np
from scipy import linalg, special

from ...._runtime.messages import Message, Remedy
from ..scoring import slopes_at
from .rivals import Departure, Fitted

_HINT, _CHANCE = 0.02, 0.001  # the chances of a score that is followed up, and of a final gain
# Few real fields have a stretch below the first, which hardly moves the other parameters. Beyond
# the second they are stripes.
_LEAST_STRETCH, _MOST_STRETCH = 1.5, 1e4
_VALUES_A_SHEAR = 20


def unasked_stretch(fitted: Fitted) -> list[Departure]:
    seen = fitted.seen
    if len(seen.axes) == 1 or fitted.family.shears:
        return []
    family = fitted.varied(anisotropy=True)
    count, is_shear = len(family.shears), np.isin(family.names, family.shears)
    if len(seen.values) < _VALUES_A_SHEAR * count:
        return []
    vector = np.r_[fitted.levelled_vector, np.zeros(count)]
    here = slopes_at(family, fitted.chain, vector, fitted.terms, is_shear)
    gradient, information = here.gradient[is_shear], here.information[np.ix_(is_shear, is_shear)]
    if gradient @ np.linalg.pinv(information) @ gradient < special.chdtri(count, _HINT):
        return []
    if (rival := fitted.rival(anisotropy=True)) is None:
        return []
    gain, factors = rival.height - fitted.best.height, linalg.svdvals(rival.trial.metrics[0])
    stretch = factors[0] / factors[-1]
    if 2 * gain < special.chdtri(count, _CHANCE) or not _LEAST_STRETCH < stretch < _MOST_STRETCH:
        return []
    message = Message(
        f"the data show anisotropy, a stretch of about {stretch:.3g} to 1; use ",
        fitted.advice(rival, Remedy("anisotropy", True)),
        Message(", or check ", Remedy("spacing")) if seen.on_grid else "",
    )
    return [Departure(gain - count, message)]
