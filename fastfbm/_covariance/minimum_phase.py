"""Factor a spectrum along axis 0: for each mode of the other axes, a short moving average.

The shortest is the minimum-phase factor, which comes from the cepstrum. That
takes a logarithm, which magnifies rounding where a spectrum is nearly empty. There the phase fades
to zero, and the taps become two-sided.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._runtime.arrays import Array, row_blocks

# Powers of ten of a mode's faintest power, over the spectrum's rms, between which its phase fades.
_NO_PHASE, _FULL_PHASE = -7.5, -6.5
_FADE = 0.2  # of the allowance. A sharp cut would fall elsewhere on another processor
_FULLEST = 0.48  # of the circle, to either side; longer taps may have wrapped round it


class Taps(NamedTuple):
    """A moving average for each mode. ``values[mode, n]`` is its tap at lag ``behind - n``.

    Most of a mode's taps are zero.
    """

    values: Array
    behind: int


def _factor(power: Array, length: int, rms: float) -> Array:
    """Return the taps round a circle for rows of power, which are whole or else folded."""
    is_even = power.shape[1] < length
    faintest = np.log10(np.maximum(power.min(axis=1) / rms, 1e-300))
    rise = np.clip((faintest - _NO_PHASE) / (_FULL_PHASE - _NO_PHASE), 0, 1)
    factor = np.sqrt(power / length).astype(complex)
    phased = np.flatnonzero(rise)
    if len(phased):
        log_modulus = np.log(power[phased]) / 2
        # The phase is the Hilbert transform of the logarithm of the modulus.
        if is_even:
            cepstrum = scipy.fft.irfft(log_modulus, length)[:, : (length + 1) // 2]
            phases = 2 * scipy.fft.rfft(cepstrum, length).imag
        else:
            cepstrum = scipy.fft.rfft(log_modulus)
            cepstrum[:, [0, -1]] = 0
            phases = scipy.fft.irfft(1j * cepstrum, length)
        phases *= np.sin(np.pi / 2 * rise[phased, None]) ** 2
        factor[phased] *= np.cos(phases) + 1j * np.sin(phases)
    inverse = scipy.fft.irfft if is_even else scipy.fft.ifft
    return inverse(factor, length, norm="forward")


def short_taps(power: Array, length: int, allowance: float, may_wrap: bool) -> Taps | None:
    """Return taps for the columns of a spectrum on a circle of even ``length``.

    Cutting them short changes no mode's covariance by much more than ``allowance``. Unless they
    ``may_wrap``, the result is None if the circle is too short for them.
    """
    rms = math.sqrt(np.square(power).mean()) or 1.0
    parts = []
    lags = length // 2 - np.arange(length)
    for modes in row_blocks(power.shape[1], 16 * length):
        taps = _factor(np.ascontiguousarray(power[:, modes].T), length, rms)[:, lags]
        squares = np.square(np.abs(taps))
        tails = np.minimum(np.cumsum(squares, axis=1), np.cumsum(squares[:, ::-1], axis=1)[:, ::-1])
        errors = np.sqrt(tails * squares.sum(axis=1, keepdims=True)) / allowance
        parts.append(taps * np.clip((errors - 1) / _FADE + 1, 0, 1))
        if not may_wrap and parts[-1][:, np.abs(lags) > _FULLEST * length].any():
            return None
    used = np.flatnonzero(np.any([part.any(axis=0) for part in parts], axis=0) | (lags == 0))
    kept = slice(used[0], used[-1] + 1)
    return Taps(np.concatenate([part[:, kept] for part in parts]), int(lags[used[0]]))
