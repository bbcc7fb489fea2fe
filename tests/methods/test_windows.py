import numpy as np
import pytest
from allocations import with_peak
from hypothesis import given
from hypothesis import strategies as st

import fastfbm as ff


@pytest.fixture(scope="module", params=[(30_000,), (600, 333), (70, 1, 90), (60, 50, 41)])
def whole(request):
    plan = ff.plan(ff.FBM(0.7), request.param, method="tiled")
    return plan, plan.sample(rng=1, index=2)


@given(data=st.data())
def test_a_window_is_that_part_of_the_sample(whole, data):
    plan, sample = whole
    ends = [sorted(data.draw(st.integers(0, n)) for _ in range(2)) for n in plan.shape]
    slices = tuple(slice(*pair) for pair in ends)
    np.testing.assert_array_equal(plan.window(slices, rng=1, index=2), sample[slices])


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_windows_overlap_far_from_the_origin_in_little_memory(ndim):
    plan, far = ff.plan(ff.FBM(0.9), (10**7,) * ndim, method="tiled"), 10**7 - 48
    first = plan.window((slice(far, far + 32),) * ndim, rng=1)
    second, peak = with_peak(lambda: plan.window((slice(far + 16, None),) * ndim, rng=1))
    np.testing.assert_array_equal(first[(slice(16, None),) * ndim], second[(slice(16),) * ndim])
    assert first.std() > 0
    assert peak < 2**24


@pytest.mark.parametrize(
    ("slices", "message"),
    [
        (np.s_[0:65, 0:8], "outside the grid"),
        (np.s_[0:8], "each of 2 axes"),
        (np.s_[0:8:2, 0:8], "step 1"),
        (np.s_[3, 0:8], "must be slices"),
    ],
)
def test_a_bad_window_is_refused(slices, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ff.plan(ff.FBM(0.5), (64, 64), method="tiled").window(slices, rng=1)


def test_limits_of_tiles_are_named():
    with pytest.raises(ValueError, match="method='tiled'"):
        ff.plan(ff.FBM(0.5), (64, 64)).window(np.s_[:8, :8], rng=1)
    with pytest.raises(ValueError, match="10,000,000"):
        ff.plan(ff.FBM(0.5), (10**7 + 1, 64), method="tiled")
    with pytest.raises(MemoryError):
        ff.plan(ff.FBM(0.5), (10**7, 10**7), method="tiled").sample(rng=1)
