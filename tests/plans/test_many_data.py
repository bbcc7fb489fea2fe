"""Kriging from neighbours, against the dense solution."""

import pickle

import numpy as np
import pytest
from dense_kriging import covariances, dense_moments, dense_weights, moments

import fastfbm as ff
from fastfbm._conditioning import conditioned, dense, sparse
from fastfbm._runtime.progress import listening


@pytest.fixture
def always_sparse(monkeypatch):
    monkeypatch.setattr(conditioned, "ALWAYS_EXACT", 0)
    monkeypatch.setattr(dense, "MOST_DATA", 0)


def survey(kind, count, generator):
    if kind == "boreholes":
        tops = np.repeat(generator.random((count // 100, 2)), 100, axis=0)
        return np.c_[tops, np.resize(np.linspace(0, 1, 100), count)]
    if kind == "clusters":
        centres = generator.random((30, 2))[generator.integers(30, size=count)]
        spreads = generator.choice([0.003, 0.03], (count, 1))
        return np.clip(centres + spreads * generator.normal(size=(count, 2)), 0, 1)
    return generator.random((count, 2))


def kriged(plain, data, values, noise):
    """The conditional mean: the plan is linear in its data."""
    with_data, without = (plain.condition(data, v, noise=noise) for v in (values, 0 * values))
    return with_data.sample(rng=1) - without.sample(rng=1)


@pytest.mark.usefixtures("always_sparse")
@pytest.mark.parametrize(
    ("kind", "model", "noise"),
    [
        ("even", ff.FBM(0.1), 0.0),
        ("clusters", ff.FBM(0.8), 0.0),
        ("clusters", ff.Exponential(0.2) + ff.Nugget(0.3), 0.02),
        ("boreholes", ff.Exponential(0.3, anisotropy=ff.Anisotropy((1, 1, 0.2))), 0.0),
    ],
    ids=str,
)
def test_the_mean_from_3000_data_and_its_steps_between_neighbours(kind, model, noise):
    generator = np.random.default_rng(1)
    data = survey(kind, 3000, generator)
    values = ff.plan(model, points=data).sample(rng=2) + noise**0.5 * generator.normal(size=3000)
    # A seam would show between close pairs of targets.
    starts = generator.random((400, data.shape[1]))
    targets = np.r_[starts, starts + 1e-3 * generator.normal(size=starts.shape)]
    mean, covariance = dense_moments(model, targets, data, values, noise)
    errors = kriged(ff.plan(model, points=targets), data, values, noise) - mean
    variances = np.diag(covariance)
    assert np.sqrt(np.mean(errors**2 / variances)) < 0.1
    step_variances = variances[:400] + variances[400:] - 2 * np.diag(covariance, 400)
    jumps = (errors[:400] - errors[400:]) / step_variances**0.5
    assert np.sqrt(np.mean(jumps**2)) < 0.1
    assert np.abs(jumps).max() < 0.5


@pytest.mark.usefixtures("always_sparse")
@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize("model", [ff.FBM(0.7), ff.Exponential(0.3) + ff.Nugget(0.2)], ids=repr)
@pytest.mark.parametrize("on_grid", [False, True])
def test_the_variance_from_the_linear_map(model, noise, on_grid, monkeypatch):
    monkeypatch.setattr(sparse, "_COARSE", 500)  # else so small a job has no other tier
    generator, nodes = np.random.default_rng(2), np.argwhere(np.ones((21, 21))) / 20
    data = np.r_[survey("clusters", 500, generator) * 0.99 + 0.005, nodes[7:9]]
    where = {"shape": (21, 21), "spacing": 0.05} if on_grid else {"points": nodes}
    plain = ff.plan(model, method="cholesky", **where)
    found = moments(plain.condition(data, np.zeros(502), noise=noise, snap=False))[1]
    wanted = dense_weights(model, nodes, data, noise)[1]
    np.testing.assert_allclose(np.diag(found), np.diag(wanted), rtol=0.02, atol=1e-10)


@pytest.mark.usefixtures("always_sparse")
def test_noisy_data_at_one_place_count_by_their_precision():
    model, targets = ff.Exponential(0.3), np.array([[0.5, 0.5], [0.6, 0.4]])
    data, noise = np.array([[0.5, 0.5], [0.5, 0.5], [0.1, 0.9]]), np.array([0.1, 0.4, 0.0])
    values = np.array([1.0, -1.0, 0.5])
    system = covariances(model, data, data) + np.diag(noise)
    wanted = covariances(model, targets, data) @ np.linalg.solve(system, values)
    np.testing.assert_allclose(
        kriged(ff.plan(model, points=targets), data, values, noise), wanted, atol=1e-5
    )


def test_many_data_are_honoured_whatever_the_threads_and_progress_is_told():
    generator, stages = np.random.default_rng(3), set()
    nodes = generator.permutation(np.argwhere(np.ones((200, 150))))[:12_000]
    values, corner = generator.normal(size=12_000), np.array([431_000.0, 5_712_000.0])
    plans = [ff.plan(ff.FBM(0.3), (200, 150), origin=corner, threads=n) for n in (1, 2)]
    with listening(lambda stage, done, total: stages.add(stage)):
        serial, threaded = (plan.condition(corner + nodes, values) for plan in plans)
    fields = serial.batch(3, rng=1)
    np.testing.assert_allclose(fields[:, *nodes.T], [values] * 3, atol=1e-10)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(threaded)).batch(3, rng=1), fields)
    drawn = np.empty((200, 150))
    assert ff.kernels.draw(serial.handle(rng=1), 2, drawn) == 0
    np.testing.assert_array_equal(drawn, fields[2])
    assert stages == {"neighbours", "weights"}


def test_more_than_the_limit_is_refused():
    with pytest.raises(ValueError, match="at most 100,000 data"):
        ff.plan(ff.FBM(0.3), 9).condition(np.zeros(100_001), np.zeros(100_001))
