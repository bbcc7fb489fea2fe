"""Moments, cross-validation, covariances and eigenmodes, against dense mathematics."""

import warnings

import numpy as np
import pytest
from dense_kriging import covariances, dense_maps, dense_weights, moments
from hypothesis import given, settings
from hypothesis import strategies as st

import fastfbm as ff
from fastfbm._conditioning import conditioned, dense, deviations
from fastfbm._covariance import eigenmodes

POINTS = np.array([431_000.0, 5_712_000.0]) + 9 * np.random.default_rng(1).random((30, 2))
MOTION = ff.FBM(0.3) + ff.Spherical(4.0) + ff.Nugget(0.2)
PLANS = {
    "a grid": lambda: ff.plan(MOTION, (7, 1, 6), spacing=(1, 1, 2), origin=(5, 5, 5), mean=2.0),
    "points": lambda: ff.plan(MOTION, points=POINTS),
    "an origin": lambda: ff.plan(MOTION, points=POINTS, origin=POINTS.mean(axis=0)),
    "scales": lambda: ff.plan(ff.FBM(0.6), points=POINTS, origin=POINTS[3], scales=(0.01, 20)),
    "a grid with scales": lambda: ff.plan(ff.FBM(0.6), (5, 4), origin=(9, 9), scales=(0.5, 20)),
    "periodic": lambda: ff.plan(ff.Exponential(1.0), (8, 7), periodic=True),
    "periodic motion": lambda: ff.plan(ff.FBM(0.2) + ff.Nugget(0.5), (16, 15), periodic=True),
    "noise": lambda: ff.plan(ff.FGN(0.8), 30),
    "a spectrum": lambda: ff.plan(
        ff.SelfAffine(0.7, 1.0, rolloff=8.0, cutoff=2.5), (12, 12), periodic=True
    ),
    "four axes": lambda: ff.plan(ff.Exponential(2.0), (3, 2, 3, 2), method="cholesky"),
}


@pytest.mark.parametrize("name", PLANS)
def test_without_data_they_are_those_of_the_linear_map(name):
    plan = PLANS[name]()
    (mean, covariance), maps = moments(plan), plan.moments()
    error = (1e-3 if plan.method == "octaves" else 1e-6) * covariance.max()
    np.testing.assert_allclose(maps.mean.ravel(), mean, atol=1e-12)
    np.testing.assert_allclose(maps.std.ravel() ** 2, np.diag(covariance), atol=error)
    np.testing.assert_allclose(plan.covariance() @ np.eye(len(mean)), covariance, atol=error)


def test_lognormal_moments():
    plain = ff.plan(ff.Exponential(4.0, 0.5), (10, 10), mean=6.0, exp=True)
    plan = plain.condition([[2, 2], [7, 6]], [800.0, 300.0])
    maps, logs = plan.moments(), plan.moments(log=True)
    found = maps.mean[4, 5], maps.std[4, 5], np.exp(logs.mean[4, 5])
    assert found == pytest.approx((490.8, 213.2, 450.2), abs=0.05)
    assert (maps.mean[2, 2], maps.std[2, 2]) == (pytest.approx(800), 0)


@pytest.mark.parametrize(
    ("model", "ndim", "trend"),
    [(ff.FBM(0.7), 2, None), (ff.Exponential(20.0) + ff.Nugget(0.3), 2, 2), (ff.FBM(0.3), 3, 1)],
    ids=str,
)
def test_the_deviation_of_a_large_job_comes_from_tiles(model, ndim, trend, monkeypatch):
    monkeypatch.setattr(deviations, "_MOST_EXACT", 0)
    generator, shape = np.random.default_rng(1), [(90, 80), (24, 20, 16)][ndim - 2]
    wells = np.subtract(shape, 1) * generator.random((900, ndim)) ** 2
    if ndim == 3:
        wells[:, :2] = wells[np.arange(900) // 30, :2]
    wells[0], nodes = 5.0, np.argwhere(np.ones(shape)).astype(float)
    plan = ff.plan(model, shape).condition(wells, np.zeros(900), snap=False, trend=trend)
    found = deviations._by_tiles(plan._tree.conditioned)
    wanted = dense_maps(model, nodes, wells, np.zeros(900), 0.0, trend)[1]
    np.testing.assert_allclose(found, wanted, rtol=0.01, atol=1e-9)
    assert plan.moments().std[(5,) * ndim] == 0


def test_cross_validation_of_brownian_motion():
    found = ff.plan(ff.FBM(0.5), 4).condition([0, 1, 3], [1.0, 2.0, 0.0]).cross_validate()
    np.testing.assert_allclose(found.residuals, [-1, 4 / 3, -2])
    np.testing.assert_allclose(found.std, [1, (2 / 3) ** 0.5, 2**0.5])


@pytest.mark.parametrize("trend", [None, 0, 2])
@pytest.mark.parametrize("model", [MOTION, ff.Matern(1.5, 2.0)], ids=repr)
def test_cross_validation_is_kriging_without_each_datum(model, trend):
    noise = np.resize([0, 0.1, 0.3], 30)
    values = ff.plan(model, points=POINTS).sample(rng=1)
    rows, plain = np.r_[:30, 3], ff.plan(model, points=POINTS[:5], mean=1.0, exp=True)
    plan = plain.condition(POINTS[rows], np.exp(1 + values[rows]), noise=noise[rows], trend=trend)
    found = plan.cross_validate()
    for place, n in enumerate(rows):
        others = (np.delete(each, n, axis=0) for each in (POINTS, values, noise))
        mean, variance = dense_maps(model, POINTS[n, None], *others, trend)
        assert found.residuals[place] == pytest.approx(values[n] - mean[0], abs=1e-7)
        assert found.std[place] ** 2 == pytest.approx(variance[0] + noise[n], rel=1e-6)


@pytest.mark.parametrize("on_grid", [False, True])
def test_the_covariance_of_a_large_conditioned_job(on_grid):
    generator, model = np.random.default_rng(1), ff.FBM(0.4) + ff.Nugget(0.1)
    nodes, wells = np.argwhere(np.ones((70, 60))) + 0.0, 59 * generator.random((400, 2))
    nodes += (not on_grid) * generator.random(nodes.shape)
    plain = ff.plan(model, **{"shape": (70, 60)} if on_grid else {"points": nodes})
    product = plain.condition(wells, np.zeros(400), snap=False).covariance()
    columns = np.c_[np.ones(4200), generator.normal(size=4200), np.eye(4200, 1, -77)]
    wanted = dense_weights(model, nodes, wells, 0.0)[1] @ columns
    assert (
        np.abs(product @ columns - wanted).max(axis=0) < 1e-5 * np.abs(wanted).max(axis=0)
    ).all()
    np.testing.assert_array_equal(product.T @ columns[:, 0], product @ columns[:, 0])


def test_weights_free_the_modes_from_the_refinement():
    edges = np.r_[np.linspace(0, 0.1, 181)[:-1], np.linspace(0.1, 1, 46)]
    plan = ff.plan(ff.Exponential(0.3), points=(edges[1:] + edges[:-1])[:, None] / 2)
    modes = plan.eigenmodes(3, weights=np.diff(edges))
    np.testing.assert_allclose([modes.values, modes.share], [[0.436, 0.217, 0.107]] * 2, atol=1e-3)
    np.testing.assert_allclose(
        modes.vectors * np.diff(edges) @ modes.vectors.T, np.eye(3), atol=1e-12
    )
    np.testing.assert_allclose(plan.eigenmodes(3).share, [0.747, 0.082, 0.050], atol=1e-3)


@pytest.mark.parametrize(
    ("model", "shape", "periodic", "count"),
    [
        (ff.Exponential(5.0), (16, 16), False, 2),
        (ff.Exponential(5.0), (40, 40), False, 30),
        (ff.FBM(0.3), (45, 30), False, 12),
        (ff.Gaussian(60.0), (36, 36), False, 40),
        (ff.Exponential(1.5), (11, 11, 11), True, 12),
        (ff.Exponential(0.7) + ff.Nugget(1.0), (1200,), False, 5),
    ],
    ids=str,
)
def test_lanczos_finds_every_mode_and_the_basis_of_a_dense_solution(
    model, shape, periodic, count, monkeypatch
):
    plan = ff.plan(model, shape, periodic=periodic)
    matrix = plan.covariance() @ np.eye(np.prod(shape))
    monkeypatch.setattr(eigenmodes, "_ALWAYS_DENSE", 10**4)
    dense = plan.eigenmodes(count)
    monkeypatch.setattr(eigenmodes, "_ALWAYS_DENSE", 0)
    modes, wanted = plan.eigenmodes(count), np.linalg.eigvalsh(matrix)[::-1][:count]
    vectors, is_clear = modes.vectors.reshape(count, -1), wanted > 1e-3 * wanted[0]
    np.testing.assert_allclose(modes.values, wanted, atol=1e-9 * wanted[0])
    np.testing.assert_allclose(modes.share, wanted / np.trace(matrix), atol=1e-9)
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(count), atol=1e-9)
    np.testing.assert_allclose(vectors @ matrix, wanted[:, None] * vectors, atol=1e-7 * wanted[0])
    np.testing.assert_allclose(modes.vectors[is_clear], dense.vectors[is_clear], atol=1e-4)


def test_equal_modes_all_appear_and_signs_follow_the_rule():
    modes = ff.plan(ff.Exponential(5.0), (16, 16)).eigenmodes(4)
    np.testing.assert_allclose(modes.values[:3], [67.06, 27.03, 27.03], atol=0.005)
    for vector in modes.vectors[[0, 3]].reshape(2, -1):
        assert vector[np.abs(vector) >= 0.8731 * np.abs(vector).max()][0] > 0


def test_crowded_modes_are_found_or_warned_of(monkeypatch):
    plan = ff.plan(ff.FGN(0.3), 1500)
    wanted = np.linalg.eigvalsh(plan.covariance() @ np.eye(1500))[::-1][:3]
    monkeypatch.setattr(eigenmodes, "_FEW_RESTARTS", 1)
    np.testing.assert_allclose(plan.eigenmodes(3).values, wanted, rtol=1e-9)
    monkeypatch.setattr(eigenmodes, "_DENSE_IF_CROWDED", 0)
    monkeypatch.setattr(eigenmodes, "_MOST_RESTARTS", 1)
    with pytest.warns(UserWarning, match="nearly equal"):
        np.testing.assert_allclose(plan.eigenmodes(3).values, wanted, rtol=0.01)


def test_the_modes_of_white_noise_and_of_a_field_that_the_data_fix():
    np.testing.assert_allclose(ff.plan(ff.Nugget(2.0), (50, 50)).eigenmodes(20).values, 4)
    known = ff.plan(ff.Exponential(2.0), 3).condition([0, 1, 2], [0.0, 0.5, 0.1]).eigenmodes(2)
    np.testing.assert_allclose([known.values, known.share], 0, atol=1e-12)


@settings(max_examples=10)
@given(st.lists(st.integers(1, 12), min_size=1, max_size=3), st.floats(0.5, 20))
def test_the_covariance_of_any_grid(shape, length):
    turned = ff.Anisotropy((2, 1, 3)[: len(shape)], (0.4, 1.0)[: len(shape) - 1])
    model, nodes = ff.Exponential(length, anisotropy=turned), np.argwhere(np.ones(shape))
    vector = np.cos(np.arange(len(nodes)) ** 2.0)
    found = ff.plan(model, shape, method="cholesky").covariance() @ vector
    np.testing.assert_allclose(found, covariances(model, nodes, nodes) @ vector, atol=1e-11)


@pytest.mark.parametrize("name", ["a grid", "an origin", "periodic"])
@pytest.mark.parametrize("count", [0, 1, 5])
def test_transform_takes_a_row_of_noise_for_each_member(name, count):
    plan = PLANS[name]()
    noise = np.reshape([plan.noise(rng=1, index=n) for n in range(count)], (count, plan.noise_size))
    np.testing.assert_allclose(
        plan.transform(np.asfortranarray(noise)), plan.batch(count, rng=1), atol=1e-12
    )
    with pytest.raises(ValueError, match="must be finite"):
        plan.transform(np.r_[noise, np.full((1, plan.noise_size), np.inf)])


@pytest.mark.parametrize(
    "ask",
    [
        lambda plan: plan.moments(),
        lambda plan: plan.covariance(),
        lambda plan: plan.eigenmodes(2),
        lambda plan: plan.condition([[1, 1]], [0.0], trend=0),
        lambda plan: plan.condition([[1, 1], [5, 5]], [0.0, 0.1]).cross_validate(),
    ],
)
@pytest.mark.parametrize(
    ("message", "model", "options"),
    [
        ("no variance", ff.FLM(0.3, 1.5), {}),
        ("leave out clip", ff.FBM(0.3), {"method": "sra", "clip": 1.0}),
        ("needs the level", ff.Exponential(50.0), {"method": "intrinsic"}),
    ],
)
def test_what_has_no_meaning_is_refused(message, model, options, ask):
    with pytest.raises(ValueError, match=message):
        ask(ff.plan(model, (9, 9), **options))


@pytest.mark.parametrize(
    ("message", "ask"),
    [
        ("needs data", lambda plan: plan.cross_validate()),
        ("unknown level", lambda plan: plan.condition([1], [0.0]).cross_validate()),
        ("exp=True", lambda plan: plan.moments(log=True)),
        ("count must", lambda plan: plan.eigenmodes(10)),
        ("weights must be positive", lambda plan: plan.eigenmodes(1, weights=np.arange(9))),
        ("weights must be one number", lambda plan: plan.eigenmodes(1, weights=[1, 2])),
    ],
)
def test_bad_requests_are_refused(message, ask):
    with pytest.raises(ValueError, match=message):
        ask(ff.plan(ff.FBM(0.3), 9))


def test_a_clipped_field_still_honours_data():
    plan = ff.plan(ff.FBM(0.3), (9, 9), method="sra", clip=1.0).condition([[1, 1]], [0.5])
    assert plan.sample(rng=1)[1, 1] == 0.5


@pytest.mark.parametrize(
    ("model", "most_noise", "trend"),
    [
        (ff.FBM(0.7), 0.0, None),
        (ff.Exponential(30.0) + ff.Nugget(0.2), 0.0, 2),
        (ff.Matern(1.5, 20.0, anisotropy=ff.Anisotropy((2, 1), 0.4)), 0.5, 1),
    ],
    ids=str,
)
def test_the_covariance_given_more_data_than_are_factored(model, most_noise, trend, monkeypatch):
    generator, corner = np.random.default_rng(8), np.array([431_000.0, 5_712_000.0])
    data, targets = (corner + 100 * generator.random((n, 2)) for n in (900, 150))
    noise = most_noise * generator.choice([0, 0.01, 1], len(data))
    monkeypatch.setattr(conditioned, "ALWAYS_EXACT", 0)
    monkeypatch.setattr(dense, "MOST_DATA", 0)
    with warnings.catch_warnings(action="ignore"):  # of the members' accuracy
        plan = ff.plan(model, points=targets).condition(data, 0 * noise, noise=noise, trend=trend)
    wanted = dense_maps(model, targets - corner, data - corner, noise, noise, trend)[1]
    found = plan.covariance() @ np.eye(len(targets))
    np.testing.assert_allclose(np.diag(found), wanted, atol=1e-6 * wanted.max())
    values = np.linalg.eigvalsh(found)[::-1]
    monkeypatch.setattr(dense, "MOST_DATA", 10_000)
    np.testing.assert_allclose(plan.eigenmodes(5).values, values[:5], atol=1e-6 * values[0])
