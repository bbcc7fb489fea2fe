"""Power laws as sums of exponentials, and the filters that they give."""

import math

import numpy as np
from scipy import special

from .._runtime.arrays import Array, round_up, steady_ceil
from ..kernels.recursion import MODES_TOGETHER, Filter

# The trapezoid rule in log rate for endless fGn: every covariance is then within 3e-6 of itself.
_NOISE_STEP = 0.55
_SLOWEST, _FASTEST = 4e-12, 16.0  # rates, per step of the noise
_BISECTIONS = 70  # of a bracket's logarithm, which narrow the widest to rounding
_WHITE = 1e-9  # from H = 1/2, within which no lag can tell the noise from white
_LEAST_HURST = 1e-100  # less would underflow, and gives the same covariance to rounding
_LEAST_RATE = 2.0**-53  # that of the last pole below one


def padded_filter(rates: Array, inputs: Array, direct: Array) -> Filter:
    """Return the filter of these modes, with idle ones added to fill the kernel's last group."""
    spare = (0, round_up(len(rates), MODES_TOGETHER) - len(rates))
    return Filter(np.pad(rates, spare), np.pad(inputs, ((0, 0), spare)), tuple(direct.tolist()))


def power_modes(power: float, slowest: float, fastest: float, step: float) -> tuple[Array, Array]:
    """Return rates k and logs g such that ``u**power = -power * sum(exp(g - k * u))`` + a constant.

    It holds for a power below 1 and for u well between one over the two rates. `power_constant`
    gives the constant. The slowest mode also carries the slope of all slower ones.
    """
    rates = fastest * np.exp(step * np.arange(-steady_ceil(math.log(fastest / slowest) / step), 1))
    logs = math.log(step) - power * np.log(rates) - math.lgamma(1 - power)
    logs[0] -= math.log(-math.expm1((power - 1) * step))
    return rates, logs


def power_constant(power: float, rates: Array, step: float) -> float:
    """Return the constant that goes with `power_modes`: what the slower modes add at u = 0."""
    first = math.exp(-power * math.log(rates[0]) - math.lgamma(1 - power))
    return first * (
        1 / special.exprel(-power * step) + power * step / math.expm1((1 - power) * step)
    )


def _noise_spectrum(hurst: float) -> tuple[Array, Array, float, float]:
    """Return rates k and numbers c, a and b that give unit fGn's spectrum in ``y = 4 sin(w/2)**2``.

    With ``m = 4 sinh(k/2)**2`` it is ``a + b y + sum(c y / (y + m))`` below H = 1/2, and has m in
    place of the numerator's y above. Then no terms cancel.
    """
    step = _NOISE_STEP
    power = 2 * hurst
    rates = _FASTEST * np.exp(step * np.arange(-round(math.log(_FASTEST / _SLOWEST) / step), 1))
    unit = step * special.rgamma(-power)
    weights = unit * rates**-power
    # The sums over all slower modes, and all faster ones, of weight times a power of the rate.
    slow = [weights[0] * rates[0] ** n / math.expm1((n - power) * step) for n in (1, 2, 3)]
    fast = [weights[-1] * rates[-1] ** n / math.expm1((power - n) * step) for n in (0, 1)]
    # One further mode matches the slower ones in the square and the cube of the lag.
    rates = np.r_[slow[2] / slow[1], rates]
    weights = np.r_[slow[1] ** 3 / slow[2] ** 2, weights]
    # Move each mode to a pole that float64 holds exactly, and keep its variance.
    moved = np.maximum(-np.log1p((1 + np.expm1(-rates)) - 1), _LEAST_RATE)
    weights = weights * (rates / moved) ** 2
    rates = moved
    if hurst < 0.5:
        return rates, -weights * np.sinh(rates), weights[0] * rates[0] - slow[0], -fast[0] / 2
    # At small rates sinh(k) - k cancels, so its Taylor series is taken.
    series = rates**3 / 6 * (1 + rates**2 / 20 * (1 + rates**2 / 42))
    excess = np.where(rates < 0.05, series, np.sinh(rates) - rates)
    return rates, weights * np.sinh(rates), fast[1] - (weights * excess).sum(), -fast[0] / 2


def _spectrum_zeros(hurst: float) -> tuple[Array, Array]:
    """Return one minus each pole, and one minus each zero, of the filter that gives the noise."""
    rates, c, a, b = _noise_spectrum(hurst)
    m = 4 * np.sinh(rates / 2) ** 2

    def spectrum(y: Array) -> Array:
        tops = y[:, None] if hurst < 0.5 else m
        return a + b * y + (c * tops / (y[:, None] + m)).sum(axis=1)

    # A zero lies between each two poles on the negative axis, and one beyond the last. The last of
    # all lies before the first pole, or else beyond y = 4.
    if hurst < 0.5:
        first_low, first_high, first_sign = m[0] * 1e-30, m[0], -1
    else:
        first_low, first_high, first_sign = 4.0, 1e40, 1
    low = np.r_[first_low, m]
    high = np.r_[first_high, m[1:], 1e40]
    signs = np.r_[first_sign, -np.ones(len(m))]
    starts_positive = np.r_[True, np.full(len(m), hurst < 0.5)]
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        with np.errstate(divide="ignore"):
            onward = (spectrum(signs * middle) > 0) == starts_positive
        low, high = np.where(onward, middle, low), np.where(onward, high, middle)
    zeros = -np.expm1(-2 * np.arcsinh(np.sqrt(low) / 2))
    if hurst > 0.5:
        zeros[0] = 1 + math.exp(-math.acosh(low[0] / 2 - 1))
    return np.r_[-np.expm1(-rates), 1.0], zeros


def endless_noise(hurst: float, deviation: float) -> tuple[Filter, Array]:
    """Return the filter that turns one normal a step into fGn, and its stationary state.

    The state is a matrix: the response of each mode (a column) to each of some further normals.
    """
    rates, gains = np.ones(1), np.zeros(1)
    if abs(hurst - 0.5) > _WHITE:
        rates, zeros = _spectrum_zeros(max(hurst, _LEAST_HURST))
        apart = rates - rates[:, None] + np.eye(len(rates))
        gains = ((zeros - rates[:, None]) / apart).prod(axis=1)
    # The state's covariance is a Cauchy matrix, whose factor is a product of all-pass terms.
    joint = rates[:, None] + rates - rates[:, None] * rates
    passed = np.cumprod(np.r_[np.ones((1, len(rates))), (rates[:, None] - rates) / joint], axis=0)
    loadings = np.sqrt(np.diag(joint))[:, None] / joint * passed[:-1] * gains
    scale = deviation / math.sqrt(1 + np.square(loadings.sum(axis=1)).sum())
    modes = padded_filter(rates, scale * gains[None], np.array([scale]))
    return modes, np.pad(scale * loadings, ((0, 0), (0, len(modes.rates) - len(rates))))
