"""Data as a site gives them: in map coordinates, between nodes, and in the sample's units."""

import pickle

import numpy as np
import pytest
from dense_kriging import dense_moments, moments
from hypothesis import given, settings
from hypothesis import strategies as st

import fastfbm as ff

CORNER = np.array([431_000.0, 5_712_000.0])


@pytest.mark.parametrize("noise", [0.0, 0.05])
@pytest.mark.parametrize(
    ("model", "shape"),
    [
        (ff.FBM(0.1), (24, 20)),
        (ff.FBM(0.85), (24, 20)),
        (ff.FBM(0.3), (300,)),
        (ff.FBM(0.3), (20, 1, 20)),
        (ff.Exponential(40.0) + ff.Nugget(0.3), (24, 20)),
        (ff.Matern(2.5, 15.0), (24, 20)),
        (ff.Exponential(60.0, anisotropy=ff.Anisotropy((10, 1), 0.5)), (24, 20)),
        (ff.FBM(0.3), (9, 8, 7)),
        (ff.Exponential(30.0, anisotropy=ff.Anisotropy((1, 1, 0.05))), (9, 8, 7)),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:the data .*contradict")  # the values are arbitrary
def test_data_between_nodes_are_kriged_from_where_they_are(model, shape, noise):
    generator, nodes = np.random.default_rng(1), 10.0 * np.argwhere(np.ones(shape))
    data = generator.random((40, len(shape))) * nodes[-1]
    data[:8], data[8] = data[9] + generator.random((8, len(shape))) * 3, nodes[5]
    values, origin = generator.normal(size=40) * 0.1, np.resize(CORNER, len(shape))
    plain = ff.plan(model, shape, spacing=10.0, origin=origin, method="cholesky")
    mean, covariance = moments(plain.condition(origin + data, values, noise=noise, snap=False))
    wanted_mean, wanted = dense_moments(model, nodes, data, values, noise)
    # Rough values close together swing a smooth model's mean far beyond them.
    np.testing.assert_allclose(mean, wanted_mean, atol=1e-5 * np.abs(wanted_mean).max())
    np.testing.assert_allclose(np.diag(covariance), np.diag(wanted), rtol=0.01, atol=1e-9)


@settings(max_examples=15)
@given(
    st.lists(st.integers(1, 6), min_size=1, max_size=3), st.floats(0.05, 0.95), st.integers(1, 9)
)
@pytest.mark.filterwarnings("ignore:the data .*contradict")  # the values are arbitrary
def test_data_between_nodes_of_any_small_grid(shape, hurst, count):
    generator, nodes = np.random.default_rng(count), np.argwhere(np.ones(shape)).astype(float)
    data, values = generator.random((count, len(shape))) * shape - 0.5, generator.normal(size=count)
    plan = ff.plan(ff.FBM(hurst), shape, method="cholesky").condition(data, values, snap=False)
    wanted = dense_moments(plan.model, nodes, data, values, 0.0)
    np.testing.assert_allclose(np.diag(moments(plan)[1]), np.diag(wanted[1]), rtol=0.01)


def test_a_few_data_on_a_large_grid_leave_the_variance_of_dense_kriging():
    model, members = ff.FBM(0.3), 4000
    data, values = np.array([[30.4, 20.5], [30.6, 20.1], [0.2, 63.3]]), np.array([1.0, 2.0, 0.0])
    plan = ff.plan(model, (64, 64)).condition(data, values, snap=False)
    nodes = np.array([[30, 20], [31, 21], [0, 63], [60, 3]])
    found = pickle.loads(pickle.dumps(plan)).batch(members, rng=1)[:, *nodes.T]
    mean, covariance = dense_moments(model, nodes, data, values, 0.0)
    scores = (found - mean) / np.diag(covariance) ** 0.5
    np.testing.assert_allclose(scores.mean(axis=0), 0, atol=4 / members**0.5)
    np.testing.assert_allclose(scores.var(axis=0), 1, atol=4 * (2 / members) ** 0.5)


def test_data_far_from_the_mean_warn_and_the_mean_mends_it():
    wells, values = np.random.default_rng(1).permutation(np.argwhere(np.ones((80, 80))))[:60], -9.0
    with pytest.warns(UserWarning, match="average -9.*mean"):
        ff.plan(ff.Exponential(2.0), (80, 80)).condition(wells, np.full(60, values))
    plan = ff.plan(ff.Exponential(2.0), (80, 80), mean=-9).condition(wells, np.full(60, values))
    np.testing.assert_allclose(plan.transform(np.zeros(plan.noise_size)), -9)


def test_two_samples_in_one_cell_are_averaged_or_both_used():
    plain, pair = ff.plan(ff.FBM(0.4), (9, 9), spacing=10.0), [[41.0, 40.0], [41.5, 40.0]]
    with pytest.warns(UserWarning, match="2 share a node, and were averaged.*snap=False"):
        assert plain.condition(pair, [1.0, 2.0]).sample(rng=1)[4, 4] == pytest.approx(1.5)
    both = plain.condition(pair, [1.0, 2.0], snap=False)
    wanted = dense_moments(plain.model, np.array([[40.0, 40.0]]), np.array(pair), [1.0, 2.0], 0)[0]
    assert both.transform(np.zeros(both.noise_size))[4, 4] == pytest.approx(wanted[0])


def test_wells_in_map_coordinates_and_the_samples_units_are_honoured():
    wells, values = CORNER + np.array([[470, 120], [0, 590]]), [2e-4, 7e-5]
    site = {"shape": (60, 60), "spacing": 10.0, "mean": -9.0, "exp": True}
    with pytest.raises(ValueError, match="set origin"):
        ff.plan(ff.Exponential(100.0), **site).condition(wells, values)
    plain = ff.plan(ff.Exponential(100.0), origin=CORNER, **site)
    found = plain.condition(wells, values).sample(rng=1)
    np.testing.assert_allclose(found[[47, 0], [12, 59]], values)
    with pytest.raises(ValueError, match="not their logarithms"):
        plain.condition(wells, np.log(values))


def test_swapped_coordinates_warn():
    mesh = CORNER + 500 * np.random.default_rng(1).random((50, 2))
    with pytest.warns(UserWarning, match="x and y swapped"):
        ff.plan(ff.FBM(0.3), points=mesh).condition(mesh[:5, ::-1], np.arange(5.0))


@pytest.mark.parametrize("snap", [True, False])
def test_a_datum_on_the_edge_of_a_periodic_plan_reaches_across_it(snap):
    plain = ff.plan(ff.Exponential(3.0), (32, 24), periodic=True)
    plan = plain.condition([[0.0, 5.0] if snap else [-0.5, 5.0]], [3.0], snap=snap)
    mean = plan.transform(np.zeros(plan.noise_size))
    near = (1, -1) if snap else (0, -1)
    assert mean[near[0], 5] == pytest.approx(mean[near[1], 5])
    assert mean[near[0], 5] == pytest.approx(3 * np.exp(-(1 if snap else 0.5) / 3), rel=1e-3)


def test_data_may_lie_anywhere_in_the_period():
    plain = ff.plan(ff.Exponential(3.0), (32, 24), periodic=True)
    late, early = (plain.condition([[x, 5]], [3.0], snap=False) for x in (31.75, -0.25))
    np.testing.assert_array_equal(late.sample(rng=1), early.sample(rng=1))
    with pytest.raises(ValueError, match="outside the grid"):
        plain.condition([[33, 5]], [3.0])


@pytest.mark.parametrize("periodic", [True, False])
def test_a_surface_given_by_its_spectrum_is_conditioned_by_its_own_covariance(periodic):
    plain = ff.plan(ff.SelfAffine(0.7, 1.0, rolloff=8.0, cutoff=2.5), (16, 16), periodic=periodic)
    nodes, values = np.array([[0, 3], [15, 4], [7, 7]]), np.array([1.0, -1.0, 0.5])
    prior, picked = moments(plain)[1], np.ravel_multi_index(nodes.T, (16, 16))
    weights = np.linalg.solve(prior[np.ix_(picked, picked)], prior[picked])
    mean, covariance = moments(plain.condition(nodes, values))
    np.testing.assert_allclose(mean, values @ weights, atol=0.01)
    np.testing.assert_allclose(covariance, prior - prior[:, picked] @ weights, atol=0.01)


def test_fixed_amplitudes_cannot_be_conditioned():
    plain = ff.plan(ff.Exponential(2.0), (32, 32), periodic=True, fixed_amplitudes=True)
    with pytest.raises(ValueError, match="fixed_amplitudes"):
        plain.condition([[1, 1]], [0.0])
