import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fastfbm as ff
from fastfbm import kernels
from fastfbm.kernels import _philox, elementary
from fastfbm.kernels.noise import normal_rows, normal_rows_32
from fastfbm.reference import elementary as libm
from fastfbm.reference import noise as twin
from fastfbm.reference.noise import normals_at_counter

# Published with Random123: counter, key, result.
KNOWN_ANSWERS = [
    ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
    ((2**32 - 1,) * 4, (2**32 - 1,) * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
    (
        (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
        (0xA4093822, 0x299F31D0),
        (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
    ),
]
INT64 = st.integers(-(2**63), 2**63 - 1)


@pytest.mark.parametrize(("counter", "key", "answer"), KNOWN_ANSWERS)
def test_philox_gives_the_published_answers(counter, key, answer):
    joined = np.array([*key, *counter], "<u4").view("<i8").tolist()
    words = np.zeros((_philox.WORD_ROWS, _philox.BLOCK), np.uint64)

    @numba.njit
    def draw_words(key, counter, member, words):
        _philox.draw_words(key, member, counter, 0, 1, (0, 0), _philox.BLOCK, 1, words)

    draw_words(*joined, words)
    assert tuple(words[:4, 0]) == twin.philox(counter, key) == answer


@given(INT64, INT64, st.integers(0, 2**62), st.integers(0, 600))
def test_normals_equal_the_twin(key, member, start, size):
    ours, single, expected = np.empty(size), np.empty(size, np.float32), np.empty(size)
    kernels.fill_normal(key, member, start, ours)
    kernels.fill_normal(key, member, start, single)
    twin.fill_normal(key, member, start, expected)
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-14)
    # Near zero, the radius magnifies the rounding of a float32 uniform to its square root.
    np.testing.assert_allclose(single, expected, rtol=0, atol=4e-4)


@given(st.integers(1, 70), st.integers(1, 70), st.integers(0, 9), st.sampled_from([0, 128]))
def test_packed_rows_equal_rows_drawn_alone(rows, columns, start, stride):
    packed, alone = np.empty((2, rows, columns))
    normal_rows(5, 7, start, stride, packed)
    for r, row in enumerate(alone):
        kernels.fill_normal(5, 7 if stride else 7 + r, start + r * stride, row)
    np.testing.assert_array_equal(packed, alone)


def _mapped(function, x):
    if hasattr(function, "py_func"):  # only compiled code can call it
        helper = function
        function = numba.njit(lambda value: helper(value))
    return np.array([function(value) for value in x])


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("log", np.r_[np.geomspace(1e-300, 1e300, 4001), 1 + np.linspace(-0.3, 0.5, 4000)]),
        ("log", 1 - np.geomspace(2**-53, 1e-3, 500)),
        ("exp", np.linspace(-700, 700, 8001)),
        ("sinpi", np.r_[np.linspace(-3, 3, 8000)[1:-1], np.geomspace(1e-200, 1e-3, 500)]),
        ("sinpi", 1 - np.geomspace(2**-53, 1e-3, 500)),
    ],
)
def test_polynomials_are_within_four_roundings_of_libm(name, x):
    ours, expected = (_mapped(getattr(module, name), x) for module in (elementary, libm))
    np.testing.assert_allclose(ours, expected, rtol=4 * 2.0**-52)


def test_the_angle_holds_all_round_the_circle():
    angle = numba.njit(lambda y, x: elementary.angle_turns(y, x))
    turns = np.r_[np.linspace(-0.4999, 0.5, 4001), np.geomspace(1e-100, 1e-3, 50)]
    points = [*zip(np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns), strict=True), (0.0, 0.0)]
    ours, expected = ([f(y, x) for y, x in points] for f in (angle, libm.angle_turns))
    np.testing.assert_allclose(ours, expected, rtol=4 * 2.0**-52)


@pytest.mark.parametrize("name", ["cos_turns", "cos_sin_turns"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_circular_functions_hold_over_many_turns(name, dtype):
    x = np.linspace(-1000.3, 1000.3, 8001).astype(dtype)
    ours, expected = _mapped(getattr(elementary, name), x), _mapped(getattr(libm, name), x.tolist())
    np.testing.assert_allclose(ours, expected, rtol=0, atol=4 * np.finfo(dtype).eps)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_normals_have_the_right_body_and_tails(dtype):
    x = ff.normal(2**24, rng=1, dtype=dtype)
    assert x.dtype == dtype
    assert stats.kstest(x[: 2**20], "norm").pvalue > 1e-3
    for level in (1, 2, 3, 4, 4.5, 5):
        low, high = stats.binom.interval(1 - 1e-5, x.size, stats.norm.sf(level))
        assert low <= np.count_nonzero(x > level) <= high
        assert low <= np.count_nonzero(x < -level) <= high


def test_positions_members_and_seeds_are_uncorrelated():
    size = 2**20
    streams = np.empty((3, size))
    for stream, (key, member) in zip(streams, [(0, 0), (0, 1), (1, 0)], strict=True):
        kernels.fill_normal(key, member, 0, stream)
    series = np.array([*streams, *(np.roll(streams[0], lag) for lag in (1, 2, 4, 64, 256))])
    for values in (series, series**2):
        correlations = np.corrcoef(values) - np.eye(len(series))
        assert np.abs(correlations).max() < 4.5 / math.sqrt(size)


@pytest.mark.parametrize("draw", [ff.normal, lambda **keywords: ff.stable(1.3, 0.4, **keywords)])
def test_threads_size_and_out_leave_the_values_alone(draw):
    expected = draw(size=200_003, rng=3, threads=1)
    np.testing.assert_array_equal(draw(size=200_003, rng=3, threads=2), expected)
    np.testing.assert_array_equal(draw(size=(3, 5), rng=3).ravel(), expected[:15])
    np.testing.assert_array_equal(draw(rng=3, out=np.empty(30)[::2]), expected[:15])
    assert draw(rng=3) == expected[0]
    assert draw(size=(0, 4), rng=3).shape == (0, 4)
    with pytest.raises(MemoryError, match="bytes"):
        draw(size=10**15)


def test_kernels_run_inside_a_callers_prange():
    @numba.njit(parallel=True)
    def fill(normals, jumps):
        for member in numba.prange(len(normals)):
            kernels.fill_normal(9, np.int64(member), 0, normals[member])
            kernels.fill_stable(10, np.int64(member), 0, 1.5, 0.0, jumps[member])

    (normals, jumps), expected = np.empty((2, 8, 100)), np.empty(100)
    fill(normals, jumps)
    kernels.fill_normal(9, 5, 0, expected)
    np.testing.assert_array_equal(normals[5], expected)
    kernels.fill_stable(10, 5, 0, 1.5, 0.0, expected)
    np.testing.assert_array_equal(jumps[5], expected)


@pytest.mark.parametrize("start", [0, 4, 7])
def test_normals_of_32_bits_are_those_of_the_leading_words(start):
    out = np.empty((2, 700))
    normal_rows_32(5, 3, start, 0, out)
    for member, row in enumerate(out, 3):
        wanted = np.ravel([normals_at_counter(5, member, counter) for counter in range(177)])
        np.testing.assert_allclose(row, wanted[start : start + 700], rtol=0, atol=2e-9)
