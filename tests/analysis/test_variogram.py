"""The experimental variogram against sums over every pair of cells."""

import dataclasses

import numpy as np
import pytest
from allocations import with_peak
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fastfbm as ff


def all_pairs(values):
    """Return the offset and half squared difference of every ordered pair that has data."""
    cells, data = np.argwhere(~np.isnan(values)), values[~np.isnan(values)]
    offsets = (cells[:, None] - cells).reshape(-1, values.ndim)
    return offsets, (data[:, None] - data).ravel() ** 2 / 2


def random_grid(shape, missing, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal(shape)
    values[rng.random(shape) < missing] = np.nan
    values.flat[0] = 1.0
    return values


@pytest.mark.parametrize(
    "data", [[0, 1, np.nan, 3, 4], np.ma.masked_equal([0, 1, -999, 3, 4], -999)]
)
def test_missing_cells_are_skipped(data):
    result = ff.variogram(data)
    assert_array_equal(result.lags, [1, 2, 3, 4])
    assert_array_equal(result.gamma, [0.5, 2, 4.5, 8])
    assert_array_equal(result.counts, [2, 1, 2, 1])


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize(
    ("shape", "direction"),
    [
        ((101,), (1,)),
        ((101,), (-3,)),
        ((31, 17), (1, 0)),
        ((31, 17), (0, -1)),
        ((31, 17), (2, -1)),
        ((31, 17), (5, 3)),
        ((3, 19, 4), (0, 1, 0)),
        ((16, 2, 15), (-1, 0, 1)),
        ((9, 8, 7), (1, -1, 1)),
    ],
)
def test_direction_matches_all_pairs(shape, direction, missing):
    values, spacing = random_grid(shape, missing), (0.5, 2.0, 3.0)[: len(shape)]
    offsets, halves = all_pairs(values)
    groups = {k: (offsets == k * np.array(direction)).all(axis=1) for k in range(1, max(shape))}
    groups = {k: chosen for k, chosen in groups.items() if chosen.any()}
    result = ff.variogram(values, spacing=spacing, direction=direction)
    step = np.linalg.norm(np.multiply(direction, spacing))
    assert_allclose(result.lags, step * np.array(list(groups)))
    assert_allclose(result.gamma, [halves[chosen].mean() for chosen in groups.values()], 1e-9)
    assert_array_equal(result.counts, [chosen.sum() for chosen in groups.values()])


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    shape=st.lists(st.integers(2, 7), min_size=2, max_size=3),
    spacing=st.tuples(*[st.sampled_from([1.0, 1.37, 3.13])] * 3),
    missing=st.sampled_from([0, 0.4]),
)
def test_omnidirectional_matches_all_pairs(shape, spacing, missing):
    values, spacing = random_grid(shape, missing), spacing[: len(shape)]
    offsets, halves = all_pairs(values)
    distance = np.linalg.norm(offsets * spacing, axis=1)
    ring = np.rint(distance / min(spacing))
    lags = np.arange(round(np.linalg.norm((np.array(shape) - 1) * spacing) / min(spacing)), 0, -1)
    result = ff.variogram(values, lags, spacing=spacing)
    assert_array_equal(result.counts, [(ring == k).sum() // 2 for k in lags])
    used = result.counts > 0
    assert_allclose(result.gamma[used], [halves[ring == k].mean() for k in lags[used]], 1e-9)
    assert_allclose(result.lags[used], [distance[ring == k].mean() for k in lags[used]])
    assert np.isnan(result.gamma[~used]).all()


def test_default_omnidirectional_lags_reach_half_the_longest_side():
    values = random_grid((21, 8), 0)
    assert_allclose(ff.variogram(values).gamma, ff.variogram(values, range(1, 11)).gamma)


def test_an_axis_of_one_point_does_not_set_the_step():
    values = random_grid((1, 40), 0)
    result = ff.variogram(values, spacing=(0.1, 2.0))
    assert_allclose(result.lags, 2.0 * np.arange(1, 40))
    assert_allclose(result.gamma, ff.variogram(values[0]).gamma)


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_many_rows_in_several_blocks(axis, missing):
    values = random_grid((301, 270), missing)
    lines = np.moveaxis(values, axis, 0)
    result = ff.variogram(values, direction=axis)
    for lag in (1, 100, 269):
        expected = np.nanmean((lines[lag:] - lines[:-lag]) ** 2) / 2
        assert result.gamma[lag - 1] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize(("offset", "slope"), [(1e12, 0), (0, 1e4), (1e9, 1)])
def test_offset_and_trend_cost_no_accuracy(offset, slope, missing):
    values = random_grid((50_000,), missing) + offset + slope * np.arange(50_000)
    lags = np.unique(np.geomspace(1, 49_000, 40).astype(int))
    expected = [np.nanmean((values[k:] - values[:-k]) ** 2) / 2 for k in lags]
    assert_allclose(ff.variogram(values, lags).gamma, expected, rtol=1e-8)


def test_noise_is_resolved_along_the_contours_of_a_steep_plane():
    x = np.arange(40.0)
    values = random_grid((40, 40), 0) + 1e8 * (x[:, None] + x)
    expected = [np.mean((values[k:, :-k] - values[:-k, k:]) ** 2) / 2 for k in range(1, 40)]
    assert_allclose(ff.variogram(values, direction=(1, -1)).gamma, expected, rtol=1e-10)


def test_constant_and_periodic_data_give_exact_zeros():
    assert not ff.variogram(np.full((30, 30), 0.1)).gamma.any()
    assert not ff.variogram(np.tile([0.3, 1.7], 100)).gamma[1::2].any()


@pytest.mark.parametrize("direction", [None, 0, (1, 1)])
def test_integer_raster_equals_its_copy_in_memory_of_the_order_of_the_grid(direction):
    raster = np.random.default_rng(1).integers(-32768, 32767, (300, 300), dtype=np.int16)
    expected = ff.variogram(raster.astype(np.float64), direction=direction)
    result, peak = with_peak(lambda: ff.variogram(raster, direction=direction))
    assert_array_equal(result.gamma, expected.gamma)
    # Padding by half makes 2.25 grids of one, and fewer than eight such arrays are alive at once.
    assert peak < 2.25 * 8 * 8 * raster.size


def test_data_are_left_alone_and_the_result_is_frozen():
    values = random_grid((40, 40), 0.1)
    values.flags.writeable = False
    with pytest.raises(dataclasses.FrozenInstanceError):
        ff.variogram(values).gamma = None


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"data": [1.0]}, ValueError, "too short"),
        ({"data": []}, ValueError, "empty"),
        ({"data": [np.nan] * 3}, ValueError, "all missing"),
        ({"data": [0, np.inf, 1]}, ValueError, r"inf at index \(1,\)"),
        ({"data": np.zeros((2,) * 4)}, ValueError, "1, 2 or 3 axes"),
        ({"data": ["a", "b"]}, TypeError, "data must hold real numbers"),
        ({"lags": [0, 1]}, ValueError, "lags must lie between 1 and"),
        ({"lags": [5], "direction": 0}, ValueError, "between 1 and 4"),
        ({"lags": [1.5]}, ValueError, "whole grid steps"),
        ({"lags": []}, ValueError, "non-empty"),
        ({"direction": (0, 0)}, ValueError, "direction"),
        ({"direction": (1,)}, ValueError, "direction"),
        ({"direction": (5, 1)}, ValueError, "leaves a grid"),
        ({"direction": 2}, ValueError, "direction"),
        ({"direction": "x"}, TypeError, "direction"),
        ({"spacing": (1, -1)}, ValueError, "spacing"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        ff.variogram(**{"data": np.eye(5), **arguments})
