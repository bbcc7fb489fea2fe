import numpy as np
import pytest
from allocations import with_peak
from hypothesis import given
from hypothesis import strategies as st
from linear_map import responses

import fastfbm as ff


def width(plan, start, end):
    """Widths of independent stable terms add as their alpha-th powers."""
    rows, alpha = responses(plan).reshape(-1, *plan.shape), plan.model.alpha
    return (np.abs(rows[:, *end] - rows[:, *start]) ** alpha).sum() ** (1 / alpha)


@pytest.mark.parametrize("variant", ["corrected", "midpoint"])
@pytest.mark.parametrize(("hurst", "alpha"), [(0.16, 1.25), (0.8, 0.7), (0.5, 2.0)])
def test_aligned_dyadic_lags_have_the_models_width(hurst, alpha, variant):
    plan = ff.plan(ff.FLM(hurst, alpha, scale=0.3), 65, spacing=0.5, variant=variant)
    for lag in (1, 2, 8, 64):
        wanted = 0.3 * (0.5 * lag) ** hurst
        assert width(plan, [64 - lag], [64]) == pytest.approx(wanted, rel=1e-9)


def test_without_step_seven_the_shortest_lags_fall_short():
    model = ff.FLM(0.16, 1.25)
    deficits = [
        (lag**0.16) ** 1.25 - width(ff.plan(model, 257, variant="classical"), [0], [lag]) ** 1.25
        for lag in (1, 4, 256)
    ]
    assert deficits[0] > 0.5
    np.testing.assert_allclose(deficits, deficits[0])


@pytest.mark.parametrize(("shape", "spacing"), [((9, 9), (1, 1)), ((5, 9, 3), (2, 1, 4))])
def test_the_edges_of_a_field_have_the_models_width(shape, spacing):
    plan = ff.plan(ff.FLM(0.3, 1.5), shape, spacing=spacing, method="sra")
    for step, unit in zip(spacing, np.eye(len(shape), dtype=int), strict=True):
        assert width(plan, 0 * unit, unit) == pytest.approx(step**0.3, rel=1e-9)


@given(st.lists(st.integers(1, 20), min_size=1, max_size=3), st.floats(0.01, 0.99))
def test_alpha_two_is_brownian_with_twice_the_variance(shape, hurst):
    levy = ff.plan(ff.FLM(hurst, 2.0), shape, method="sra")
    brownian = ff.plan(ff.FBM(hurst, sigma=2**0.5), shape, method="sra")
    noise = brownian.noise(rng=1)
    field = brownian.transform(noise)
    assert (field.shape, field.flat[0]) == (tuple(shape), 0)
    np.testing.assert_allclose(levy.transform(2**0.5 * noise), field, atol=1e-11)


def test_clip_truncates_about_the_fields_mean():
    free, clipped = (ff.flm((65, 65), 0.2, 1.25, rng=1, clip=clip) for clip in (None, 3.5))
    expected = np.clip(free, free.mean() - 3.5, free.mean() + 3.5)
    assert np.ptp(free) > np.ptp(clipped)
    np.testing.assert_allclose(clipped, expected - expected[0, 0], atol=1e-12)


def test_a_thin_grid_does_not_pay_for_its_cube():
    assert ff.plan(ff.FLM(0.3, 1.5), (100_000, 3, 3), method="sra").noise_size < 2 * 900_000


def test_a_field_needs_little_more_memory_than_itself():
    plan = ff.plan(ff.FLM(0.3, 1.25), (1025, 1025), method="sra")
    plan.sample(rng=1)
    field, peak = with_peak(lambda: plan.sample(rng=1))
    assert peak < 1.5 * field.nbytes


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"clip": 0}, "clip"),
        ({"variant": "best"}, "variant"),
        ({"spacing": (1, 3)}, "powers of two"),
        ({"anisotropy": ff.Anisotropy((2, 1), 0.3)}, "rotated"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(keywords, message):
    with pytest.raises(ValueError, match=message):
        ff.flm((9, 9), 0.3, 1.5, method="sra", **keywords)


def test_overflow_is_an_error_and_never_nan():
    with pytest.raises(OverflowError, match="alpha"):
        ff.flm((65, 65), 0.3, 0.05, dtype="float32", rng=1, method="sra")
    with pytest.raises(ValueError, match="infinite variance"):
        ff.plan(ff.FLM(0.3, 1.5), 9).semivariogram([1])
