"""Variograms at scattered points, against the plain loop over pairs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastfbm as ff
from fastfbm.reference import pairs as twin


@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.parametrize("edges", [[0, 300, 2000], np.linspace(50, 600, 40)])
def test_every_pair_is_counted_once_in_map_coordinates(ndim, edges):
    rng = np.random.default_rng(ndim)
    points, values = 5_712_000 + rng.uniform(0, 1000, (420, ndim)), 1e6 + rng.normal(size=420)
    points[1], values[::50] = points[2], np.nan
    kept = ~np.isnan(values)
    lengths, sums, counts = twin.bin_pairs(points[kept], values[kept], edges).T
    found = ff.variogram(values, edges, points=points.squeeze())
    assert_array_equal(found.counts, counts)
    assert_allclose([found.lags, found.gamma], [lengths / counts, sums / counts / 2], rtol=1e-12)


def test_edges_are_those_of_a_histogram_and_empty_bins_stay():
    found = ff.variogram([0, 1, 3], [0.5, 1, 2, 3], points=[0, 1, 3])
    assert_array_equal(found.counts, [0, 1, 2])
    assert_allclose([found.lags, found.gamma], [[0.75, 1, 2.5], [np.nan, 0.5, 3.25]])


def test_nodes_given_as_points_agree_with_the_grid():
    field = ff.fbm((20, 17), 0.5, rng=1)
    nodes = np.moveaxis(np.indices(field.shape), 0, -1)
    found = ff.variogram(field, [0.5, 1.5, 2.5], points=nodes)
    assert_allclose(list(vars(found).values()), list(vars(ff.variogram(field, [1, 2])).values()))


@pytest.mark.parametrize("count", [2, 5, 2000])
def test_default_bins_begin_with_the_closest_pairs_and_none_is_empty(count):
    points = np.random.default_rng(2).random((count, 2))
    found = ff.variogram(points[:, 0], points=points)
    assert found.counts.min() > 0
    assert found.lags[0] < 2 / np.sqrt(count)
    assert count < 100 or 0.35 < found.lags[-1] < 0.71


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"points": (np.arange(5), np.arange(5))}, "column_stack"),
        ({"points": [0, 1, 2, 3, np.nan]}, "points"),
        ({"points": np.ones(5)}, "coincide"),
        ({"lags": [3]}, "edges"),
        ({"lags": [0, 2, 1]}, "rising"),
        ({"direction": 0}, "describe a grid"),
        ({"spacing": 2}, "describe a grid"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        ff.variogram(np.arange(5.0), **{"points": np.arange(5), **arguments})
