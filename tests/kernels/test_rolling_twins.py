"""The kernels of a band in one pass, and their normals, beside their twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from programs import run_steps
from scipy import stats

from fastfbm._covariance.minimum_phase import Taps, short_taps
from fastfbm._engine import steps
from fastfbm._engine.fft import rolling
from fastfbm._engine.fft.periodic import mode_weights
from fastfbm._engine.noise import keyed_source
from fastfbm.kernels import noise, single_noise
from fastfbm.reference import fft_passes as fft_twin
from fastfbm.reference import rolling as rolling_twin
from fastfbm.reference import single_noise as single_twin

COUNTERS = st.lists(st.integers(0, 2**64 - 1), max_size=70)


@given(st.integers(0, 2**40), st.integers(1, 300), st.sampled_from([0, 400]))
def test_rows_of_single_normals(start, length, stride):
    ours, narrow = np.empty((2, length)), np.empty((2, length), np.float32)
    for out in ours, narrow:
        single_noise.single_normal_rows(-5, 3, start, stride, out)
    np.testing.assert_array_equal(ours, narrow)
    for row, values in enumerate(ours):
        member, first = (3, start + row * stride) if stride else (3 + row, start)
        places = range(first, first + length)
        expected = [single_twin.normals_at_counter(-5, member, i // 4)[i % 4] for i in places]
        np.testing.assert_allclose(values, expected, rtol=0, atol=3e-6)


@given(COUNTERS, st.integers(0, 2**62))
def test_single_normals_at_counters_alone_and_in_lanes(counters, member):
    listed, count = np.array(counters, np.uint64), 4 * len(counters)
    ours, in_lanes = np.empty(count + 32), np.empty((count + 16, 8))
    single_noise.members_at_counters(
        keyed_source(-5, member), 0.0, listed, listed, in_lanes.ravel()
    )
    for lane in range(8):
        single_noise.single_at_counters(keyed_source(-5, member + lane), 0.0, listed, listed, ours)
        np.testing.assert_array_equal(in_lanes[:count, lane], ours[:count])
    expected = [x for c in counters for x in single_twin.normals_at_counter(-5, member + 7, c)]
    np.testing.assert_allclose(ours[:count], expected, rtol=0, atol=3e-6)


def test_single_normals_have_the_variance_of_those_in_double():
    single, double = np.empty((2, 1, 2**23))
    single_noise.single_normal_rows(1, 0, 0, 0, single)
    noise.normal_rows_32(1, 0, 0, 0, double)
    excess = single**2 - double**2
    assert abs(excess.mean()) + 4 * stats.sem(excess, axis=None) < 1e-7
    assert np.std(single - double) < 1e-6


@pytest.mark.parametrize("passes", [1, 2])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(
    ("torus", "kept"), [((20, 300), (19, 290)), ((6, 9), (6, 9)), ((40, 6, 32), (33, 5, 31))]
)
def test_a_rolling_field(torus, kept, dtype, passes, monkeypatch):
    generator, listed = np.random.default_rng(1), (*torus[1:-1], torus[-1] // 2 + 1)
    count = int(np.prod(listed))
    taps = generator.normal(size=(count, 22)).view(complex)
    taps *= np.abs(np.arange(11) - 4) < generator.integers(0, 8, (count, 1))  # some are silent
    monkeypatch.setattr(rolling, "_MOST_STATE", 2**30 if passes == 1 else 0)
    field = rolling.RollingField(Taps(taps, 6), listed, torus, kept, np.dtype(dtype))
    normals = generator.normal(size=field.noise_size)

    def add_steps(program, source, out):
        field.add_steps(program, source, out, steps.crop_into(out))

    modes = normals.view(complex).reshape(torus[0], -1)[:, :count]
    modes = np.moveaxis(modes.reshape(-1, listed[-1], *listed[:-1]), 1, -1).reshape(-1, count)
    slabs = rolling_twin.filter_modes(modes, taps, 6, torus[0]).reshape(-1, *listed)
    expected = np.empty(torus)
    fft_twin.transform_slabs(slabs * np.sqrt(mode_weights(torus[-1])), expected)
    ours = run_steps(add_steps, normals, kept, dtype)[0]
    rounding = 200 * np.finfo(dtype).eps * np.abs(expected).max()
    np.testing.assert_allclose(ours, expected[tuple(map(slice, kept))], rtol=0, atol=rounding)


@pytest.mark.parametrize("is_even", [True, False])
def test_the_taps_of_a_known_moving_average_are_found(is_even):
    wanted = np.array([1, 0.5, 0.2] if is_even else [1, 0.5j, 0.2 - 0.1j])
    power = np.abs((np.fft.rfft if is_even else np.fft.fft)(wanted, 256)) ** 2 / 256
    taps = short_taps(power[:, None], 256, 1e-9, may_wrap=False)
    assert taps.behind == 2
    np.testing.assert_allclose(taps.values[0, ::-1], wanted, atol=1e-9)
