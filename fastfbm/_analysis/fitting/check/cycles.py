"""A cycle in a series, such as the seasons or a tide."""

import math

import numpy as np
from scipy import fft

from .rivals import Departure, Fitted

_CHANCE = 1e-5  # of so high a peak anywhere in a white spectrum
_FEWEST_CYCLES = 8  # a longer wave passes for a trend or a long memory
_NEARBY = 32  # frequencies to each side of a peak, which give its background
_LONGEST = 2**22  # steps, which bounds the memory of the transform


def cycles(fitted: Fitted) -> list[Departure]:
    """Return a cycle, if there is one. It is a peak in the spectrum of the innovations."""
    observed, rows = fitted.observed, fitted.chain.rows
    nodes = np.rint(observed.places[rows, 0] - observed.places[:, 0].min()).astype(np.int64)
    if not observed.is_series or not len(rows) > 4 * _NEARBY or nodes.max() > _LONGEST:
        return []
    scores = (fitted.terms.errors / np.sqrt(fitted.terms.variances))[: len(rows)]
    length = 2 * fft.next_fast_len(nodes.max() // 2 + 1, real=True)
    power = np.abs(fft.rfft(np.bincount(nodes, scores), length)) ** 2 / np.sum(scores**2)
    if len(power) <= _FEWEST_CYCLES:
        return []
    peak = _FEWEST_CYCLES + int(power[_FEWEST_CYCLES:].argmax())
    # Other departures raise whole bands of the spectrum.
    nearby = np.median(power[max(peak - _NEARBY, 0) : peak + _NEARBY]) / math.log(2)
    if power[peak] / max(nearby, 1) < math.log(len(power) / _CHANCE):
        return []
    said = f"they have a cycle with a period of about {length / peak * observed.unit:.4g}"
    # A smooth model may gain more, but no other departure makes such a peak.
    return [Departure(math.inf, f"{fitted.verdict}: {said}. Subtract it first")]
