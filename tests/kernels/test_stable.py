import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fastfbm as ff
from fastfbm import kernels
from fastfbm.reference import stable as twin
from fastfbm.reference.noise import uniform

SIZE = 400_000


@pytest.mark.parametrize("alpha", [0.3, 0.8, 1.0, 1.25, 1.9, 2.0])
@pytest.mark.parametrize("beta", [-1.0, -0.4, 0.0, 0.7, 1.0])
def test_kernel_equals_the_twin(alpha, beta):
    ours, expected = np.empty((2, 301))
    kernels.fill_stable(-3, 2**40, 77, alpha, beta, ours)
    twin.fill_stable(-3, 2**40, 77, alpha, beta, expected)
    np.testing.assert_allclose(ours, expected, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("alpha", [0.5, 0.9, 1.0, 1.1, 1.5, 1.95, 2.0])
@pytest.mark.parametrize("beta", [-1.0, 0.0, 0.5])
def test_variates_follow_scipys_cdf(alpha, beta):
    levels = np.array([0.002, 0.05, 0.3, 0.45, 0.7, 0.95, 0.99])
    if alpha == 1 and beta:  # SciPy's cdf is 0 that far out; the Pareto test covers it
        levels = levels[1:]
    quantiles = np.quantile(ff.stable(alpha, beta, scale=2.0, loc=-1.0, size=SIZE, rng=1), levels)
    found = stats.levy_stable.cdf(quantiles, alpha, beta, loc=-1.0, scale=2.0)
    assert (np.abs(found - levels) < 4.5 * np.sqrt(levels * (1 - levels) / SIZE)).all()


def _in_high_precision(alpha, beta, position):
    with mpmath.workdps(50):
        alpha, pi = mpmath.mpf(alpha), mpmath.pi
        w = -mpmath.log(uniform(1, 0, 2 * position))
        v = pi * (mpmath.mpf(uniform(1, 0, 2 * position + 1)) - 0.5)
        skew = beta * mpmath.tan(pi * alpha / 2)
        angle = alpha * v + mpmath.atan(skew)
        body = mpmath.sin(angle) * (mpmath.sqrt(1 + skew**2) / mpmath.cos(v)) ** (1 / alpha)
        return float(body * (mpmath.cos(v - angle) / w) ** ((1 - alpha) / alpha))


@pytest.mark.parametrize("alpha", [0.1, 1 - 1e-9, 1 + 1e-9, 1.5, 2 - 1e-9])
@pytest.mark.parametrize("beta", [0.0, -0.5, 1.0])
def test_the_farthest_tails_keep_their_digits(alpha, beta):
    x = np.empty(2**21)
    kernels.fill_stable(1, 0, 0, alpha, beta, x)
    for position in (x.argmin(), x.argmax(), 0, 1):
        expected = _in_high_precision(alpha, beta, int(position))
        # The angle is known to 2**-52, which near an end of its range is a large part of the gap.
        angle = uniform(1, 0, 2 * int(position) + 1)
        assert x[position] == pytest.approx(expected, rel=1e-12 + 2**-52 / min(angle, 1 - angle))


@pytest.mark.parametrize("alpha", [0.6, 1.0, 1.5])
@pytest.mark.parametrize("beta", [-1.0, 0.0, 0.5])
def test_the_tails_are_pareto(alpha, beta):
    x, chance = ff.stable(alpha, beta, size=2**23, rng=2), 2e-5
    weight = math.gamma(alpha) * math.sin(math.pi * alpha / 2) / math.pi
    for side in (1, -1):
        low, high = stats.binom.interval(1 - 1e-5, x.size, (1 + side * beta) * chance)
        assert low <= np.count_nonzero(side * x > (weight / chance) ** (1 / alpha)) <= high


def test_alpha_two_has_variance_two_and_cauchy_has_unit_quartiles():
    assert ff.stable(2, size=SIZE, rng=3).var() == pytest.approx(2, abs=4.5 * math.sqrt(8 / SIZE))
    quartiles = np.quantile(ff.stable(1, size=SIZE, rng=3), [0.25, 0.75])
    assert quartiles == pytest.approx([-1, 1], abs=4.5 * 2 * np.pi * math.sqrt(3 / 16 / SIZE))


def test_scaling_a_skewed_cauchy_law_also_shifts_it():
    standard, scaled = (ff.stable(1, 1, scale=scale, size=100, rng=4) for scale in (1, 3))
    np.testing.assert_allclose(scaled - 3 * standard, 6 / np.pi * np.log(3), atol=1e-10)


@given(
    st.floats(0, 2, exclude_min=True) | st.sampled_from([1e-300, 0.01, 1 - 2**-53, 1 + 2**-52]),
    st.floats(-1, 1),
)
def test_no_parameters_give_nan(alpha, beta):
    double = ff.stable(alpha, beta, size=20_000, rng=5)
    assert not np.isnan(double).any()
    with np.errstate(over="ignore"):
        rounded = double.astype(np.float32)
    single = ff.stable(alpha, beta, size=20_000, rng=5, dtype="float32")
    np.testing.assert_array_equal(single, rounded)


@pytest.mark.parametrize(
    ("name", "value"),
    [("alpha", 0), ("alpha", 2.1), ("alpha", np.nan), ("beta", 1.5), ("scale", 0), ("loc", np.inf)],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        ff.stable(**{"alpha": 1.5, name: value})
