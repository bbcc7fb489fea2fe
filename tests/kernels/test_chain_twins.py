"""The kernels of kriging along a chain, against their plain twins."""

import numpy as np
import pytest

import fastfbm as ff
from fastfbm._covariance.chains import Regression, Search
from fastfbm._covariance.curves import curve_pieces
from fastfbm._covariance.dependence import Dependence
from fastfbm.kernels import chains, kriging, relaxation
from fastfbm.reference import chains as plain_chains
from fastfbm.reference import kriging as plain_kriging
from fastfbm.reference import relaxation as plain_relaxation


@pytest.fixture
def generator():
    return np.random.default_rng(1)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_parents_and_their_ancestors(ndim, generator):
    places = generator.random((300, ndim)) ** 3
    parents = Search(places, 2).parents(np.arange(300), 12)
    np.testing.assert_array_equal(parents, plain_chains.find_parents(places, 12))
    marked = np.isin(np.arange(300), [40, 200])
    chains.mark_ancestors(parents, marked)
    assert set(np.flatnonzero(marked)) == plain_chains.ancestors(parents, {40, 200})


@pytest.mark.parametrize("most", [1, 2, 7, 12])
@pytest.mark.parametrize("model", [ff.FBM(0.7), ff.Matern(1.5, 0.3, 2.0)], ids=repr)
def test_regressions(model, most, generator):
    places, rows = generator.random((60, 2)), np.arange(20, 60)
    parents, dependence = Search(places, 1).parents(rows, most), Dependence([model], (1.0, 1.0))
    found = Regression(dependence, places, 0.0, 1).solve(rows, parents)
    for row, near, weights, variance in zip(rows, parents, *found, strict=True):
        wanted = plain_chains.regress(
            model.semivariogram, dependence.sill, places[near], places[row]
        )
        np.testing.assert_allclose(weights, wanted[0], atol=1e-8)
        assert variance == pytest.approx(wanted[1], rel=1e-8)


def test_following_a_chain(generator):
    rows, weights = np.arange(10, 40), generator.normal(size=(30, 8)) / 3
    parents = generator.integers(0, rows[:, None], (30, 8)).astype(np.int32)
    deviations, normals, found = generator.random(30), *generator.normal(size=(2, 40))
    wanted = found.copy()
    chains.follow_chain(rows, parents, weights, deviations, normals, found, 0, 1)
    plain_chains.follow_chain(rows, parents, weights, deviations * normals[10:], wanted)
    np.testing.assert_allclose(found, wanted, atol=1e-13)


@pytest.mark.parametrize("density", [0.1, 1.0])
def test_relaxation(density, generator):
    def rows(matrix):
        return relaxation.Rows.of(matrix != 0, np.indices(matrix.shape, np.int32)[1], matrix)

    below = np.tril(generator.normal(size=(30, 30)) * (generator.random((30, 30)) < density), -1)
    free, fixed = 3 * np.eye(30) + below / 3, generator.normal(size=(30, 9))
    precisions, observed = generator.random(30), generator.integers(9, size=30)
    factor, data = rows(below), generator.normal(size=9)
    factor.values[:] = 0
    problem = relaxation.Problem(
        rows(free), rows(fixed), precisions, observed, factor, precisions.copy()
    )
    relaxation.factor_incompletely(problem.free, np.arange(30), factor, problem.diagonal)
    work, rounds = np.empty((4, 30)), np.zeros(1, np.int64)
    relaxation.relax(problem, data, work, rounds, 0, 1)
    wanted = plain_relaxation.relax(free, fixed, precisions, observed, data)
    np.testing.assert_allclose(work[0], wanted, atol=1e-4)
    if density == 1:  # nothing is left out of the factor
        complete = plain_relaxation.factor(free, precisions)
        np.testing.assert_allclose(factor.values, complete[np.tril_indices(30, -1)], atol=1e-12)
        np.testing.assert_allclose(problem.diagonal, np.diag(complete))
        assert rounds[0] == 1


def test_misfits_and_picked_values(generator):
    values, deviations, shares, seen, normals = generator.random((5, 12))
    sources, error_numbers, slots = *generator.integers(12, size=(2, 12)), np.arange(12) % 5
    readings = kriging.Readings(values, sources, deviations, error_numbers, slots, shares)
    found = np.empty(5)
    kriging.find_misfits(readings, seen, normals, found, 0, 1)
    wanted = plain_kriging.find_misfits(readings, seen, normals)
    np.testing.assert_allclose(found, wanted)
    kriging.add_picked(values, sources, shares, slots, found, 0, 1)
    plain_kriging.add_picked(values, sources, shares, slots, wanted)
    np.testing.assert_allclose(found, wanted)


def test_noise_and_curves(generator):
    members = generator.integers(4, size=(2, 6, chains.LANES), dtype=np.int32)
    before = generator.random((2, 15, chains.LANES))
    after = before.copy()
    noises = 0.5 + members % 3
    chains.add_noise(noises, members, after.reshape(2, -1))
    for group, lane in np.ndindex(2, chains.LANES):
        at = group, ..., lane
        np.testing.assert_array_equal(
            after[at], plain_chains.add_noise(noises[at], members[at], before[at])
        )
    model, distances = ff.Matern(0.8, 3.0), np.geomspace(0.1, 50, 99)
    chains.read_curve(*curve_pieces(model.semivariogram, 0.1, 50), squares := distances**2)
    np.testing.assert_allclose(squares, model.semivariogram(distances), rtol=1e-11)
