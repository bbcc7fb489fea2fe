"""Jobs large enough to take the lattice, against dense kriging from the true places."""

import pickle

import numpy as np
import pytest
from dense_kriging import dense_maps

import fastfbm as ff
from fastfbm._summation.convolution import NodeSum
from fastfbm._summation.lattice import LatticeSum

CORNER = np.array([431_000.0, 5_712_000.0, -40.0])
TURNED = ff.Anisotropy((3, 1), 0.6)


def way_of(plan):
    return type(plan._tree.conditioned.kriging._sum)


def wells_in(extents, model, count):
    """Some are clustered, and one lies a hair from a node."""
    generator = np.random.default_rng(1)
    wells = extents * generator.random((count, len(extents)))
    wells[:20] = 0.99 * wells[20] + 0.01 * wells[:20]
    wells[21] = np.rint(wells[21]) + 1e-3
    return wells, ff.plan(model, points=wells).sample(rng=2)


def assert_kriged(plan, model, targets, wells, values):
    near = np.square(targets[:, None] - wells[:150]).sum(axis=2).argmin(axis=0)
    some = np.r_[near, np.random.default_rng(2).integers(len(targets), size=1500)]
    mean, variance = dense_maps(model, targets[some], wells, values, 0.0)
    found = plan._tree.conditioned.kriged_mean()[some]
    assert np.max(np.abs(found - mean) / variance**0.5) < 1e-3


@pytest.mark.parametrize(
    ("model", "shape"),
    [
        (ff.Exponential(30.0), (160, 160)),
        (ff.FBM(0.1), (20_000,)),
        (ff.FBM(0.9, anisotropy=TURNED), (200, 130)),
        (ff.Spherical(70.0), (160, 160)),
        (ff.Spherical(4.0), (160, 160)),
        (ff.Matern(1.5, 10.0), (160, 160)),
        (ff.Gaussian(20.0) + ff.Exponential(5.0, anisotropy=TURNED) + ff.Nugget(0.2), (160, 160)),
        (ff.Exponential(3.0, anisotropy=ff.Anisotropy((4, 2, 1), (0.5, 0.2))), (50, 40, 20)),
        (ff.FBM(0.4), (150, 1, 150)),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:no few nodes")  # of the variance, in a cluster of 20 wells
def test_the_mean_on_a_grid(model, shape):
    wells, values = wells_in(np.subtract(shape, 1.0), model, 300)
    wells[:, np.equal(shape, 1)], corner = 0, CORNER[: len(shape)]
    wells = corner + wells - corner
    plan = ff.plan(model, shape, origin=corner).condition(corner + wells, values, snap=False)
    assert way_of(plan) is LatticeSum
    assert_kriged(plan, model, np.argwhere(np.ones(shape)).astype(float), wells, values)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_the_mean_at_graded_points(ndim):
    model = ff.FBM(0.3) + ff.Nugget(0.1)
    points = 100 * np.random.default_rng(3).random((12_000 if ndim < 3 else 30_000, ndim)) ** 2
    wells, values = wells_in(np.full(ndim, 100.0), model, 400)
    plan = ff.plan(model, points=points).condition(wells, values)
    assert way_of(plan) is LatticeSum
    assert_kriged(plan, model, points, wells, values)


def test_a_periodic_grid_gets_the_kriging_of_its_own_covariance():
    model, shape = ff.Exponential(3.0), (160, 128)
    wells = wells_in(np.subtract(shape, 1.0), model, 200)[0]
    wells[:40, 0] = 0.3 + 0.01 * wells[:40, 0]
    values = ff.plan(model, points=wells).sample(rng=2)
    plan = ff.plan(model, shape, periodic=True).condition(wells, values, snap=False)
    assert way_of(plan) is LatticeSum
    edge = np.argwhere(np.ones((12, 128))) - [6.0, 0]
    images = [wells + np.multiply(shape, [i, j]) for i in (-1, 0) for j in (-1, 0, 1)]
    mean, variance = dense_maps(model, edge, np.vstack(images), np.tile(values, 6), 0.0)
    found = plan.moments().mean[*edge.astype(int).T]
    assert np.max(np.abs(found - mean) / variance**0.5) < 1e-3


def test_many_data_on_nodes_are_convolved_exactly():
    model, nodes = ff.FBM(0.6, anisotropy=TURNED), np.argwhere(np.ones((60, 50))).astype(float)
    wells = np.random.default_rng(1).permutation(nodes)[:1000]
    values = ff.plan(model, points=wells).sample(rng=1)
    plan = ff.plan(model, (60, 50)).condition(wells, values)
    assert way_of(plan) is NodeSum
    wanted = dense_maps(model, nodes, wells, values, 0.0)[0]
    np.testing.assert_allclose(plan.moments().mean.ravel(), wanted, atol=1e-8)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_every_caller_gets_the_same_bits_and_data_on_nodes_are_honoured(dtype):
    model, shape = ff.Exponential(30.0), (256, 200)
    wells, values = wells_in(np.subtract(shape, 1.0), model, 300)
    wells[-30:] = np.rint(wells[-30:])
    plans = (ff.plan(model, shape, dtype=dtype, threads=n) for n in (1, 2))
    serial, threaded = (plan.condition(wells, values, snap=False, trend=1) for plan in plans)
    assert way_of(serial) is LatticeSum
    fields, drawn = serial.batch(3, rng=1), np.empty(shape, dtype)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(threaded)).batch(3, rng=1), fields)
    assert ff.kernels.draw(threaded.handle(rng=1), 2, drawn) == 0
    np.testing.assert_array_equal(drawn, fields[2])
    np.testing.assert_array_equal(drawn[*wells[-30:].astype(int).T], values[-30:].astype(dtype))


def test_a_function_with_kinks_that_planning_knows_nothing_of():
    def nested(r):
        return sum(ff.Spherical(length).semivariogram(r) for length in (25.0, 60.0, 110.0))

    model, shape = ff.Custom(nested, variance=3.0), (140, 140)
    wells, values = wells_in(np.subtract(shape, 1.0), model, 200)
    plan = ff.plan(model, shape).condition(wells, values, snap=False)
    same = ff.Spherical(25.0) + ff.Spherical(60.0) + ff.Spherical(110.0)
    assert_kriged(plan, same, np.argwhere(np.ones(shape)).astype(float), wells, values)
