"""A sum of stable variates is stable, and its width is the alpha-norm of their weights."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from linear_map import averaged_semivariances, model_distance, pair_distances, responses
from scipy import stats

import fastfbm as ff
from fastfbm._methods.octaves import stable

HURSTS = [0.02, 0.3, 0.55, 0.8, 0.99]


def width_errors(plan):
    """For some pairs at every distance, from the linear map."""
    weights, distances, model = responses(plan), pair_distances(plan), plan.model
    starts, ends = np.nonzero(np.triu(distances))
    nearest_first = np.argsort(distances[starts, ends], kind="stable")
    chosen = nearest_first[np.unique(np.geomspace(1, len(starts), 300).astype(int) - 1)]
    starts, ends = starts[chosen], ends[chosen]
    powers = (np.abs(weights[:, starts] - weights[:, ends]) ** model.alpha).sum(axis=0)
    return powers ** (1 / model.alpha) / (model.scale * distances[starts, ends] ** model.hurst) - 1


@pytest.mark.parametrize("hurst", HURSTS)
@pytest.mark.parametrize("alpha", [0.3, 0.7, 1, 1.5, 2])
def test_the_moving_average_has_its_widths(alpha, hurst):
    plan = ff.plan(ff.FLM(hurst, alpha, scale=2.5), 300, spacing=0.3)
    assert plan.method == "moving_average"
    assert np.abs(width_errors(plan)).max() < 0.015


@pytest.mark.parametrize("alpha", [1.1, 1.25, 2])
def test_at_one_over_alpha_no_two_increments_share_a_variate(alpha):
    steps = np.diff(responses(ff.plan(ff.FLM(1 / alpha, alpha), 40)))
    assert (np.abs(steps) > 1e-14).sum(axis=1).max() == 1
    np.testing.assert_allclose((np.abs(steps) ** alpha).sum(axis=0), 1, rtol=1e-9)


def test_the_remote_past_of_a_long_path_is_kept():
    plan, alpha, hurst = ff.plan(ff.FLM(0.9, 1.5), 2**16 + 1), 1.5, 0.9
    past = np.arange(4 * plan.shape[0], plan.noise_size)
    ends = [plan.transform(np.eye(1, plan.noise_size, k)[0])[-1] for k in past]
    ages = np.exp(np.arange(-20, 300, 0.01))
    power = hurst - 1 / alpha
    before = 0.01 * ((ages**power * np.expm1(power * np.log1p(1 / ages))) ** alpha * ages).sum()
    share = (np.abs(ends) ** alpha).sum() / 2 ** (16 * alpha * hurst)
    assert share == pytest.approx(before / (before + 1 / (alpha * hurst)), rel=0.01)


@pytest.mark.parametrize("hurst", HURSTS)
@pytest.mark.parametrize("alpha", [0.7, 1.1, 2])
@pytest.mark.parametrize("shape", [(200,), (19, 1, 14), (4, 3, 3)])
def test_octaves_on_a_grid_have_their_widths(shape, alpha, hurst):
    plan = ff.plan(ff.FLM(hurst, alpha, scale=2.5), shape, spacing=0.3, method="octaves")
    assert np.abs(width_errors(plan)).max() < 0.03


@pytest.mark.parametrize(
    ("shape", "arguments"),
    [
        (None, {"points": 5e6 + np.geomspace(1e-3, 100, 12)[:, None]}),
        (None, {"points": np.geomspace(0.1, 9, 12)[:, None], "scales": (0.04, 9)}),
        (None, {"points": np.random.default_rng(1).random((4, 2))}),
        ((3, 2), {"spacing": (1, 3)}),
    ],
)
@pytest.mark.parametrize("alpha", [0.7, 1.6])
def test_octaves_at_points_have_their_widths(alpha, shape, arguments):
    plan = ff.plan(ff.FLM(0.5, alpha, scale=2.5), shape, **arguments)
    assert plan.method == "octaves"
    assert np.abs(width_errors(plan)).max() < 0.03


def worst_ladder_error(model, ndim, count=300):
    """For pairs anywhere and in any direction, from each level's weights."""
    generator, levels = np.random.default_rng(1), stable.stable_levels(model, ndim, 1, 30, True)
    starts, steps = 1e3 * generator.random((ndim, count)), generator.normal(size=(ndim, count))
    steps[1:, ::4] = 0
    lengths = np.geomspace(1, 30, count)
    steps *= lengths / np.linalg.norm(steps, axis=0)
    powers = (np.abs(levels.table[-1]["weight"] * levels.directions @ steps) ** model.alpha).sum(0)
    for level in levels.table[:-1]:
        ends = [
            x * level["cells_a_unit"] + level["shifts"][:ndim, None]
            for x in (starts, starts + steps)
        ]
        powers += level["weight"] ** model.alpha * stable.level_powers(
            levels.bump, model.alpha, *ends
        )
    return np.abs(powers ** (1 / model.alpha) / lengths**model.hurst - 1).max()


@given(st.floats(0.01, 0.99), st.floats(0.7, 2) | st.just(0.7), st.integers(1, 3))
def test_any_levels_have_their_widths_in_any_direction(hurst, alpha, ndim):
    assert worst_ladder_error(ff.FLM(hurst, alpha), ndim) < 0.03


@pytest.mark.parametrize("alpha", [0.8, 1.5])
@pytest.mark.parametrize("where", ["line", "grid", "points"])
def test_sampled_increments_follow_the_stable_law(where, alpha):
    model = ff.FLM(
        0.4, alpha, 2.0, anisotropy=ff.Anisotropy((2, 1, 3), 0.5) if where == "points" else None
    )
    points = np.array([[0, 0, 0], [1, 2, 3], [2, 2, 4.0]])
    domain = {"line": {"shape": 9}, "grid": {"shape": (9, 3)}, "points": {"points": points}}[where]
    plan = ff.plan(model, **domain)
    values = plan.batch(1500, rng=1).reshape(1500, -1)
    steps = (values[:, 2] - values[:, 1]) / (2 * pair_distances(plan)[1, 2] ** 0.4)
    assert (
        stats.ks_2samp(steps, stats.levy_stable.rvs(alpha, 0, size=20_000, random_state=1)).pvalue
        > 1e-3
    )


@pytest.mark.parametrize(
    ("shape", "hurst"), [((2**15,), 0.2), ((2**15,), 0.8), ((300, 300), 0.3), ((48,) * 3, 0.3)]
)
def test_the_estimator_recovers_the_default(shape, hurst):
    fields = ff.flm(shape, hurst, 1.5, count=12, rng=1)
    found = [ff.estimate_flm(field, lags=[1, 2, 4]).hurst for field in fields]
    # Besides sampling error, the widths' own errors of up to 1.5% tilt a slope over two doublings.
    assert abs(np.mean(found) - hurst) < 4 * np.std(found) / np.sqrt(12) + 0.01


@pytest.mark.parametrize(
    ("shape", "spacing", "method"),
    [((30,), 2, "auto"), ((30,), 2, "octaves"), ((7, 5), 2, "auto"), ((3, 2), (1, 3), "auto")],
)
def test_at_alpha_2_a_plan_reports_its_semivariogram(shape, spacing, method):
    plan = ff.plan(ff.FLM(0.7, 2, scale=3), shape, spacing=spacing, method=method)
    offsets = np.array([[1, 0], [2, 1], [-2, 1]])[:, : len(shape)]
    found = plan.semivariogram(offsets)
    np.testing.assert_allclose(found, 2 * averaged_semivariances(plan, offsets), rtol=1e-6)
    np.testing.assert_allclose(
        found, 9 * model_distance(plan.model, offsets * spacing) ** 1.4, rtol=0.03
    )


@pytest.mark.parametrize(
    ("options", "method"),
    [({}, "octaves"), ({"clip": 3}, "sra"), ({"variant": "corrected"}, "sra")],
)
def test_the_options_of_sra_still_choose_it(options, method):
    assert ff.plan(ff.FLM(0.3, 1.5), (9, 9), **options).method == method


@pytest.mark.parametrize(
    "domain", [{"shape": 5000}, {"shape": (70, 70)}, {"shape": (40, 40), "spacing": (1, 3)}]
)
@pytest.mark.parametrize(("alpha", "dtype"), [(0.005, "float64"), (0.03, "float32")])
def test_an_overflow_is_an_error_and_never_nan(alpha, dtype, domain):
    with pytest.raises(OverflowError, match="raise alpha"):
        ff.plan(ff.FLM(0.9, alpha), dtype=dtype, **domain).batch(200, rng=1)


def test_what_does_not_apply_is_named():
    with pytest.raises(ValueError, match="tol applies to Gaussian"):
        ff.flm((9, 9), 0.3, 1.5, tol=1e-3)
    with pytest.raises(ValueError, match=r"2-D.*'octaves'"):
        ff.flm((9, 9), 0.3, 1.5, method="moving_average")
