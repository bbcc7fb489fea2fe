"""The kernels for scattered points beside their twins."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from linear_map import method_of
from programs import run_steps

import fastfbm as ff
from fastfbm._engine.noise import keyed_source
from fastfbm._geometry.neighbours import arranged
from fastfbm._methods.octaves import cascade, fine_factor
from fastfbm.kernels import sparse
from fastfbm.kernels.noise import draw_at_counters
from fastfbm.kernels.stable import stable_at_counters
from fastfbm.reference import cascade as cascade_twin
from fastfbm.reference import neighbours as neighbours_twin
from fastfbm.reference import noise as noise_twin
from fastfbm.reference import octaves as octaves_twin
from fastfbm.reference import sparse as sparse_twin
from fastfbm.reference import stable as stable_twin


@given(st.integers(1, 200), st.integers(1, 3), st.sampled_from([0, 1, 9]), st.integers(0, 9))
def test_nearest_gaps_with_ties_and_repeats(count, ndim, digits, seed):
    points = (np.random.default_rng(seed).normal(size=(count, ndim)) ** 3).round(digits)
    found, expected = arranged(points, np.zeros(ndim), np.eye(ndim), np.inf), np.empty(count)
    assert sorted(found.order) == list(range(count))
    np.testing.assert_array_equal(found.places.T, points[found.order])
    neighbours_twin.nearest_gaps(found.places.T, expected)
    np.testing.assert_allclose(found.gaps(2), expected, rtol=1e-14)


@given(st.lists(st.integers(0, 2**64 - 1), max_size=70), st.integers(0, 2**62))
def test_normals_at_counters(counters, member):
    ours, listed = np.empty(4 * len(counters) + 256), np.array(counters, np.uint64)
    draw_at_counters(keyed_source(-5, member), 0.0, listed, listed, ours)
    expected = [x for c in counters for x in noise_twin.normals_at_counter(-5, member, c)]
    np.testing.assert_allclose(ours[: len(expected)], expected, rtol=0, atol=1e-14)


@given(st.lists(st.integers(0, 2**62), max_size=40), st.sampled_from([0.7, 1.0, 1.6]))
def test_stable_variates_at_counters(counters, alpha):
    ours, listed = np.empty(4 * len(counters) + 128), np.array(counters, np.uint64)
    stable_at_counters(keyed_source(-5, 3), alpha, listed, listed, ours)
    expected = [x for c in counters for x in stable_twin.variates_at_counter(-5, 3, alpha, c)]
    np.testing.assert_allclose(ours[: len(expected)], expected, rtol=1e-9)


@pytest.mark.parametrize("scales", [None, (0.01, 30)])
@pytest.mark.parametrize(("ndim", "tol"), [(1, 1e-3), (2, 1e-2), (2, 1e-3), (2, 1e-5), (3, 1e-3)])
def test_the_sum_of_levels(ndim, tol, scales):
    nodes = np.argwhere(np.ones((math.ceil(50 ** (1 / ndim)),) * ndim))
    points = 0.3 * (nodes + np.random.default_rng(1).uniform(-0.4, 0.4, nodes.shape)) - 2
    plan = ff.plan(ff.FBM(0.4), points=points, tol=tol, scales=scales)
    method, ours = method_of(plan), plan.sample(rng=1)
    noise = dict(
        zip(method.abilities.noise.counters.tolist(), plan.noise(rng=1).reshape(-1, 4), strict=True)
    )

    def value(sites, i):
        finest = int(sites.finest[i]) if len(sites.finest) else None
        return octaves_twin.sum_octaves(
            *method._table[:3], method._table.bump, noise.get, finest, sites.places[:, i]
        )

    for i in 0, 21, 49:
        origin = (method._origin, 0) if scales else (method._sites, method._origin)
        expected = value(method._sites, i) - value(*origin)
        assert ours[method._order[i]] == pytest.approx(expected, abs=1e-12)


@given(st.integers(1, 30), st.integers(1, 20), st.integers(1, 12), st.booleans())
def test_refining_an_axis(nodes, columns, taps, adding):
    generator = np.random.default_rng(1)
    coarse = generator.normal(size=(taps + 9, columns))
    mask = cascade.Mask(generator.integers(0, 10, nodes), generator.normal(size=(nodes, taps)))

    def add_steps(program, noise, out):
        values = cascade._scratch(program, coarse.size)
        noise.fill(program, values)
        noise.fill(program, out)
        cascade._add_refinement(program, mask, values.view(*coarse.shape), adding, out)

    given_noise = np.resize(coarse, max(coarse.size, nodes * columns))
    before = given_noise[: nodes * columns].reshape(columns, nodes)
    ours = run_steps(add_steps, given_noise, before.shape)[0]
    expected = cascade_twin.refine_axis(*mask, coarse) + adding * before
    np.testing.assert_allclose(ours, expected, atol=1e-13)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_the_incomplete_factor_and_its_product(ndim):
    generator = np.random.default_rng(1)
    sweep = fine_factor._sweep(generator.random((ndim, 120)) * 40 ** (1 / ndim))
    order = np.argsort(sweep.keys)
    sweep = sweep._replace(places=sweep.places[order], keys=sweep.keys[order])
    gaussians = sparse.Gaussians(np.array([9.0, 40.0]), np.array([1.0, 0.5]), 1.7)
    allowed = generator.uniform(1e-5, 1e-3, 120)
    rows = fine_factor._factor(sweep, gaussians, allowed, 4)
    expected = sparse_twin.factor_incompletely(sweep.places, *gaussians, sparse.FADE, allowed)
    ours = np.zeros((120, 120))
    for column, unit in zip(ours, np.eye(120), strict=True):
        sparse.add_rows(rows, unit, np.arange(120), 3, column, 0, 3)
    np.testing.assert_allclose(ours.T, expected, rtol=0, atol=1e-13)
    assert fine_factor._factor(sweep, gaussians, allowed, -0.95) is None  # it has no room
    assert fine_factor._factor(sweep, gaussians._replace(total=1.0), allowed, 4) is None
