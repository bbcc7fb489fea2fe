"""Means that vary, whether they are known or left to the data."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from dense_kriging import dense_maps, moments
from hypothesis import given, settings
from hypothesis import strategies as st

import fastfbm as ff
from fastfbm._conditioning import conditioned, dense
from fastfbm.reference import trends as trends_twin

CORNER = np.array([431_000.0, 5_712_000.0, -40.0])
MODEL = ff.Exponential(3.0)


def some_trend(ndim, seed=1):
    generator = np.random.default_rng(seed)
    bends = 0.01 * generator.normal(size=(ndim, ndim))
    return ff.Trend(
        2.0, 0.1 * generator.normal(size=ndim), at=np.resize(CORNER, ndim) + 3, curvature=bends
    )


def nodes_of(shape, spacing):
    return np.resize(CORNER, len(shape)) + spacing * np.stack(np.indices(shape), axis=-1)


def test_a_trend_is_its_formula():
    trend = ff.Trend(1.0, (2.0, -1.0), at=(10, 20), curvature=[[4, 1], [1, 0]])
    assert trend([[11, 23], [10, 20]]).tolist() == [1 + 2 - 3 + 2 + 3, 1]
    assert ff.Trend(1.0, 0.5)([2, 4]).tolist() == [2, 3]
    assert pickle.loads(pickle.dumps(trend)) == eval(repr(trend), vars(ff)) == trend


@pytest.mark.filterwarnings("ignore:points of shape")
@settings(max_examples=25)
@given(st.lists(st.integers(1, 6), min_size=1, max_size=4), st.booleans(), st.booleans())
def test_a_varying_mean_is_added_on_any_grid_and_at_its_points(shape, as_array, at_points):
    trend, nodes = some_trend(len(shape)), nodes_of(shape, 0.5)
    where = (
        {"points": nodes}
        if at_points
        else {"shape": shape, "spacing": 0.5, "origin": nodes.reshape(-1, len(shape))[0]}
    )
    plain = ff.plan(MODEL, **where, method="cholesky")
    plan = ff.plan(
        MODEL, **where, method="cholesky", mean=trend(nodes) if as_array else trend, exp=True
    )
    form = np.zeros((len(shape) + 1,) * 2)
    form[0], form[1:, 1:] = (trend.value, *trend.gradient), np.divide(trend.curvature, 2)
    wanted = plain.batch(3, rng=1).reshape(3, -1).T.copy()
    trends_twin.add_form_at_points(form, trend.at, nodes.reshape(-1, len(shape)), wanted)
    np.testing.assert_allclose(np.log(plan.batch(3, rng=1)).reshape(3, -1).T, wanted, atol=1e-12)


def test_a_trend_loses_no_digits_in_map_coordinates():
    trend = ff.Trend(0.0, (0.0, 1.0), at=CORNER[:2], curvature=[[0, 0], [0, 2]])
    plan = ff.plan(MODEL, (2, 50), spacing=0.001, origin=CORNER[:2], mean=trend)
    exact = [float(Fraction(0.001) * n + (Fraction(0.001) * n) ** 2) for n in range(50)]
    np.testing.assert_allclose(plan.transform(np.zeros(plan.noise_size))[1], exact, rtol=1e-14)


@pytest.mark.parametrize("as_array", [False, True])
@pytest.mark.parametrize(("shape", "dtype"), [((70, 1, 50), "float64"), ((70, 60), "float32")])
def test_windows_handles_dask_and_pickles_have_the_mean(shape, dtype, as_array):
    trend, nodes = some_trend(len(shape)), nodes_of(shape, 0.25)
    where = {"spacing": 0.25, "origin": CORNER[: len(shape)], "method": "tiled", "dtype": dtype}
    plan = ff.plan(MODEL, shape, **where, mean=trend(nodes) if as_array else trend)
    field, box = plan.sample(rng=1), tuple(slice(n // 3, n - n // 4) for n in shape)
    np.testing.assert_allclose(
        field - ff.plan(MODEL, shape, **where).sample(rng=1), trend(nodes), atol=1e-5
    )
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(plan)).window(box, rng=1), field[box])
    np.testing.assert_array_equal(ff.to_dask(plan, rng=1, chunks=32), field)
    drawn = np.empty(shape, dtype)
    assert ff.kernels.draw(plan.handle(rng=1), 0, drawn) == 0
    np.testing.assert_array_equal(drawn, field)


def test_a_window_of_a_huge_grid_has_its_trend():
    trend, box = ff.Trend(1.0, (1e-6, 2e-6)), np.s_[900_000:900_008, 5:9]
    plans = (ff.plan(MODEL, (10**6, 10**6), method="tiled", mean=m) for m in (trend, 0.0))
    added = np.subtract(*(plan.window(box, rng=1) for plan in plans))
    np.testing.assert_allclose(added, trend(np.stack(np.mgrid[box], axis=-1)), atol=1e-12)


def test_stored_files_tell_means_and_trends_apart(tmp_path):
    means = 0.0, some_trend(2), some_trend(2, seed=2), np.ones((4, 3)), np.zeros((4, 3))
    plans = [ff.plan(MODEL, (4, 3), origin=CORNER[:2], mean=mean) for mean in means]
    plans += [plans[0].condition([CORNER[:2]], [1.0], trend=trend) for trend in (None, 0)]
    stored = []
    for plan in plans:
        ff.save(tmp_path / "field.nc", plan.sample(rng=1), plan=plan)
        stored.append(ff.load(tmp_path / "field.nc").metadata)
    assert len(set(map(str, stored))) == len(plans)
    assert ff.Trend(**stored[1]["mean"]) == means[1]


@pytest.mark.parametrize(
    ("message", "make"),
    [
        (r"shape \(4, 3\), got shape \(3, 4\).*transpose", lambda: np.zeros((3, 4))),
        ("mean must be finite", lambda: np.full((4, 3), np.nan)),
        ("gradient has 3 axes", lambda: ff.Trend(0, (1, 2, 3))),
        ("curvature must have shape", lambda: ff.Trend(0, (1, 2), curvature=(1, 2))),
        ("at must be one number or", lambda: ff.Trend(0, (1, 2), at=(1, 2, 3))),
    ],
)
def test_bad_means_are_refused(message, make):
    with pytest.raises(ValueError, match=message):
        ff.plan(MODEL, (4, 3), mean=make())


def test_the_doubt_about_a_trend_is_in_the_members():
    plain, data = ff.plan(ff.Exponential(1.0), 11), ([0, 1, 2, 3], [0.0, 0.4, -0.3, 0.2])
    unknown, known = (plain.condition(*data, trend=trend) for trend in (1, None))
    assert moments(unknown)[1][10, 10] ** 0.5 == pytest.approx(4.06, abs=0.005)
    assert [p.moments().std[10].round(2) for p in (unknown, known)] == [4.06, 1.0]


def test_a_quadratic_trend_in_map_coordinates_is_as_near_the_origin():
    wells, model = np.random.default_rng(1).integers(8000, size=(50, 2)) / 8, ff.Exponential(90.0)
    values = ff.plan(model, points=wells).sample(rng=1) + 1e-5 * (wells[:, 0] - 300) ** 2
    nodes = 50.0 * np.argwhere(np.ones((21, 21)))
    mean, variance = dense_maps(model, nodes, wells, values, 0.0, degree=2)
    plain = ff.plan(model, (21, 21), spacing=50.0, origin=CORNER[:2])
    maps = plain.condition(CORNER[:2] + wells, values, snap=False, trend=2).moments()
    np.testing.assert_allclose(maps.mean.ravel(), mean, atol=1e-9)
    np.testing.assert_allclose(maps.std.ravel() ** 2, variance, atol=1e-9)


@pytest.mark.parametrize(
    ("message", "wells", "trend"),
    [
        ("too few", [[1, 1], [2, 5]], 1),
        ("lie on one line", [[1, 1], [2, 2], [4, 4], [7, 7]], 1),
        ("conic", [[4 + 3 * np.cos(t), 4 + 3 * np.sin(t)] for t in range(9)], 2),
        ("trend must", [[1, 1]], 3),
    ],
)
def test_data_that_cannot_fix_the_polynomial_are_refused(message, wells, trend):
    plain = ff.plan(MODEL, (9, 9), origin=CORNER[:2])
    with pytest.raises(ValueError, match=message):
        plain.condition(CORNER[:2] + wells, np.zeros(len(wells)), snap=False, trend=trend)


def test_a_flat_mesh_in_space_needs_no_slope_across_it():
    flat = np.random.default_rng(1).random((40, 2)) * 9
    tilted = CORNER + flat @ [[0.6, 0, 0.8], [0, 1, 0]]
    values = ff.normal(10, rng=1)
    plans = (ff.plan(MODEL, points=p).condition(p[:10], values, trend=1) for p in (flat, tilted))
    np.testing.assert_allclose(*(np.array(plan.moments()) for plan in plans), atol=1e-6)


@pytest.mark.parametrize(
    ("model", "noisy"),
    [(ff.FBM(0.3), False), (ff.Exponential(5.0) + ff.Nugget(0.3), True)],
    ids=str,
)
def test_a_trend_with_data_that_are_kriged_from_neighbours(model, noisy, monkeypatch):
    monkeypatch.setattr(conditioned, "ALWAYS_EXACT", 0)
    monkeypatch.setattr(dense, "MOST_DATA", 0)
    generator = np.random.default_rng(1)
    wells, nodes = 60 * generator.random((2500, 2)), 2.0 * np.argwhere(np.ones((50, 31)))
    noise = noisy * 0.2 * generator.random(2500)
    values = ff.plan(model, points=wells).sample(rng=1) + wells @ [0.2, -0.1]
    values += noise**0.5 * generator.normal(size=2500)
    plain = ff.plan(model, (50, 31), spacing=2.0)
    plan = plain.condition(wells, values, noise=noise, snap=False, trend=1)
    maps, (mean, variance) = plan.moments(), dense_maps(model, nodes, wells, values, noise, 1)
    assert np.sqrt(np.mean((maps.mean.ravel() - mean) ** 2 / variance)) < 0.05
    np.testing.assert_allclose(maps.std.ravel(), variance**0.5, rtol=0.03)
    scores = (plan.batch(400, rng=1)[:, -1, 15] - mean[-16]) / variance[-16] ** 0.5
    assert scores.var() == pytest.approx(1, abs=4 * (2 / 400) ** 0.5)
    monkeypatch.undo()
    exact = plain.condition(wells, values, noise=noise, snap=False, trend=1).cross_validate()
    monkeypatch.setattr(dense, "MOST_DATA", 0)
    found = plan.cross_validate()
    assert np.sqrt(np.mean(((found.residuals - exact.residuals) / exact.std) ** 2)) < 0.05
    np.testing.assert_allclose(found.std, exact.std, rtol=0.03)


@pytest.mark.parametrize(("noise", "trend"), [(4.0, 2), (1.0, 0), (0.0, 2)])
def test_a_trend_far_beyond_many_data(noise, trend, monkeypatch):
    monkeypatch.setattr(conditioned, "ALWAYS_EXACT", 0)
    monkeypatch.setattr(dense, "MOST_DATA", 0)
    generator, model = np.random.default_rng(0), ff.Exponential(20.0)
    wells, nodes = 29 * generator.random((2500, 2)), 10.0 * np.argwhere(np.ones((10, 10)))
    values = ff.plan(model, points=wells).sample(rng=1) + noise**0.5 * generator.normal(size=2500)
    plain = ff.plan(model, (10, 10), spacing=10.0)
    maps = plain.condition(wells, values, noise=noise, snap=False, trend=trend).moments()
    mean, variance = dense_maps(model, nodes, wells, values, noise, trend)
    assert np.sqrt(np.mean((maps.mean.ravel() - mean) ** 2 / variance)) < 0.05
    np.testing.assert_allclose(maps.std.ravel(), variance**0.5, rtol=0.03)
    if noise:
        with pytest.warns(UserWarning, match="some of these many data are exact"):
            plain.condition(
                wells, 0 * values, noise=np.resize([0, noise], 2500), snap=False, trend=trend
            )


def test_a_trend_that_only_a_useless_datum_fixes_is_refused():
    with pytest.raises(ValueError, match="far more noise"):
        ff.plan(MODEL, (8, 8)).condition(
            [[1, 1], [5, 2], [3, 6]], [0, 0.5, 0.2], noise=[0, 0, 1e18], trend=1
        )
