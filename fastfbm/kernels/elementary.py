"""Branch-free log, exp, sine and angle. They vectorise, where calls to libm would be scalar."""

import math

from .._runtime.compile import inline
from ._intrinsics import (
    absolute,
    copysign,
    fma,
    like,
    maximum,
    minimum,
    polynomial,
    power_of_two,
    rint,
    split_exponent,
)

_LN2 = math.log(2)
# The high part has trailing zero bits, so multiplying it by an exponent is exact.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10

# Chebyshev fits, each good to about one rounding error of its precision.
SINGLE_SINE_RATIO = (3.14159264008, -5.16771007667, 2.55007738653, -0.598290411283, 0.077655912276)
SINGLE_COSINE = (0.999999953028, -4.93479280249, 4.05841079076, -1.33187297279, 0.219682423575)
SINGLE_LOG_RATIO = (2.0, 0.666666850396, 0.39988780566, 0.29579949392)
# sin(pi x) / x in powers of x**2, for |x| <= 1/2:
_sine_ratio = polynomial(
    (
        3.141592653589793, -5.167712780049969, 2.5501640398773007, -0.5992645293189447,
        0.0821458865731029, -0.007370430505916944, 0.0004662998161898394,
        -2.1903497074626018e-05, 7.697826768224191e-07,
    ),
    SINGLE_SINE_RATIO,
)  # fmt: skip
# cos(pi x) in powers of x**2, for |x| <= 1/2:
_cosine = polynomial(
    (
        1.0, -4.934802200544676, 4.058712126416497, -1.335262768843447, 0.23533063012953284,
        -0.025806888737002202, 0.0019295562724817132, -0.00010456655338748738,
        4.149564353942586e-06,
    ),
    SINGLE_COSINE,
)  # fmt: skip
# log((1 + s) / (1 - s)) / s in powers of s**2, for |s| <= 0.172:
_log_ratio = polynomial(
    (
        2.0, 0.666666666666667, 0.39999999999899505, 0.28571428625975487, 0.2222221113479508,
        0.18182889125261723, 0.15331721600556042, 0.14616449685043406,
    ),
    SINGLE_LOG_RATIO,
)  # fmt: skip
# The same three to 2e-10, the step of a 32-bit uniform:
_sine_ratio_32 = polynomial(
    (3.141592653536, -5.167712764593, 2.550163317932, -0.599252186482, 0.082050350031,
     -0.007028303652),
)  # fmt: skip
_cosine_32 = polynomial(
    (0.999999999779, -4.934802136929, 4.058709154761, -1.335211949366, 0.234937068497,
     -0.024395931956),
)  # fmt: skip
_log_ratio_32 = polynomial(
    (2.000000000008, 0.666666652458, 0.400003850289, 0.285350282187, 0.236168047738)
)
# exp(z), for |z| <= log(2) / 2:
_small_exp = polynomial(
    (
        1.0, 1.0, 0.5000000000000006, 0.1666666666666667, 0.04166666666657314,
        0.008333333333326141, 0.0013888888932488599, 0.00019841269874800493,
        2.4801504346997686e-05, 2.7557255425746435e-06, 2.7626357241447223e-07,
        2.510520637395701e-08,
    )
)  # fmt: skip
# atan(t) / (2 pi t) in powers of t**2, for |t| <= tan(pi / 8):
_angle_ratio = polynomial(
    (
        0.15915494309189535, -0.05305164769729811, 0.03183098861828486, -0.022736420431398213,
        0.017683881982293596, -0.014468611623905312, 0.012242270025905503, -0.010604413222568224,
        0.009305566775900411, -0.00801348194147154, 0.006042017628156565, -0.002833439362361238,
    )
)  # fmt: skip


@inline
def log(x: float) -> float:
    """Return the logarithm of a positive, normal number."""
    mantissa, exponent = split_exponent(x)
    s = (mantissa - like(x, 1)) / (mantissa + like(x, 1))
    return fma(exponent, _LN2, s * _log_ratio(s * s))


@inline
def log_32(x: float) -> float:
    """Do the same for a float64, to a relative error of 1e-11."""
    mantissa, exponent = split_exponent(x)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return fma(exponent, _LN2, s * _log_ratio_32(s * s))


@inline
def exp(x: float) -> float:
    """Return the exponential of a float64 between -708 and 709."""
    twos = rint(x * (1 / _LN2))
    return _small_exp(fma(twos, -_LN2_LOW, fma(twos, -_LN2_HIGH, x))) * power_of_two(twos)


@inline
def _central_sinpi(x: float) -> float:
    return x * _sine_ratio(x * x)


@inline
def sinpi(x: float) -> float:
    """Return sin(pi x), with full relative accuracy near every zero."""
    x = fma(rint(x * like(x, 0.5)), -2, x)
    return _central_sinpi(maximum(minimum(x, like(x, 1) - x), like(x, -1) - x))


@inline
def cos_turns(turns: float) -> float:
    """Return cos(2 pi turns)."""
    return _central_sinpi(fma(absolute(turns - rint(turns)), -2, 0.5))


@inline
def cos_sin(turns: float) -> tuple[float, float]:
    """Return the cosine and sine of ``2 pi turns``, for ``|turns| <= 1/2``."""
    x = fma(absolute(turns), -2, 0.5)
    square = x * x
    return x * _sine_ratio(square), copysign(_cosine(square), turns)


@inline
def cos_sin_32(turns: float) -> tuple[float, float]:
    """Do the same for a float64, to within 3e-10."""
    x = fma(absolute(turns), -2, 0.5)
    square = x * x
    return x * _sine_ratio_32(square), copysign(_cosine_32(square), turns)


@inline
def cos_sin_turns(turns: float) -> tuple[float, float]:
    """Return the cosine and sine of ``2 pi turns``."""
    return cos_sin(turns - rint(turns))


@inline
def angle_turns(y: float, x: float) -> float:
    """Return the angle of the float64 point (x, y), in turns from -1/2 to 1/2. Scalars only."""
    short, long = minimum(absolute(x), absolute(y)), maximum(absolute(x), absolute(y))
    upper = short > (math.sqrt(2) - 1) * long
    t = (short - long if upper else short) / (short + long if upper else maximum(long, 5e-324))
    turns = fma(t, _angle_ratio(t * t), 0.125 if upper else 0.0)
    turns = 0.25 - turns if absolute(y) > absolute(x) else turns
    return copysign(0.5 - turns if x < 0 else turns, y)
