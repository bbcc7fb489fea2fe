import pickle

import numpy as np
import pytest
from dense_kriging import dense_moments, moments

import fastfbm as ff


def test_conditioned_brownian_motion_is_the_bridge():
    t = np.linspace(0, 2, 41)
    bridge = ff.plan(ff.FBM(0.5), 41, spacing=0.05).condition([0.0, 2.0], [1.0, 4.0])
    mean, covariance = moments(bridge)
    np.testing.assert_allclose(mean, 1 + 1.5 * t, atol=1e-12)
    np.testing.assert_allclose(covariance, np.minimum.outer(t, t) - np.outer(t, t) / 2, atol=1e-12)


@pytest.mark.parametrize("noise", [0.0, 0.3])
@pytest.mark.parametrize(
    ("model", "shape", "method"),
    [
        (ff.FBM(0.3), (9, 7), "intrinsic"),
        (ff.FBM(0.8, anisotropy=ff.Anisotropy((2, 1), 0.5)), (9, 7), "intrinsic"),
        (ff.Exponential(1.0, 2.0), (9, 7), "circulant"),
        (ff.FBM(0.6), (4, 5, 3), "cholesky"),
        (ff.Exponential(1.0) + ff.Nugget(0.5), (9, 7), "cholesky"),
        (ff.FBM(0.4) + ff.Matern(1.5, 2.0, anisotropy=ff.Anisotropy((3, 1))), (9, 7), "cholesky"),
        (ff.Matern(1.5, 2.0, anisotropy=ff.Anisotropy((2, 1, 3), (0.5, 1))), (4, 5, 3), "cholesky"),
        (ff.FGN(0.8, step=0.5), (1, 30), "circulant"),
    ],
)
@pytest.mark.filterwarnings("ignore:the data .*contradict")  # the values are arbitrary
def test_grids_match_a_dense_solution(model, shape, method, noise):
    generator, nodes = np.random.default_rng(1), 0.5 * np.argwhere(np.ones(shape))
    data, values = generator.choice(nodes, 6, replace=False), generator.normal(2, size=6)
    plan = ff.plan(model, shape, spacing=0.5, method=method).condition(data, values, noise=noise)
    expected = dense_moments(model, nodes, data, values, noise)
    for found, wanted in zip(moments(plan), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-9)


@pytest.mark.parametrize("noise", [0.0, 0.3])
@pytest.mark.parametrize(
    "model", [ff.FBM(0.3), ff.Exponential(0.5), ff.FBM(0.7) + ff.Nugget(0.2)], ids=repr
)
def test_points_match_a_dense_solution(model, noise):
    generator = np.random.default_rng(2)
    points, values = generator.random((20, 3)), generator.normal(size=5)
    data = np.r_[generator.random((4, 3)), points[7:8]]
    plan = ff.plan(model, points=points).condition(data, values, noise=noise)
    expected = dense_moments(model, points, data, values, noise)
    for found, wanted in zip(moments(plan), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-9)


def test_the_origin_and_repeats_are_honoured_and_contradictions_refused():
    plain = ff.plan(ff.FBM(0.3), (300, 200))
    fields = plain.condition([[0, 0], [5, 9], [5, 9]], [7.0, 2.0, 2.0]).batch(3, rng=1)
    np.testing.assert_allclose(fields[:, [0, 5], [0, 9]], [[7, 2]] * 3, atol=1e-10)
    assert plain.sample(rng=1)[0, 0] == 0
    with pytest.raises(ValueError, match=r"contradict each other at \[5.0, 9.0\]"):
        plain.condition([[5, 9], [5, 9]], [2.0, 3.0])


def test_conditioning_twice_threads_and_pickling_change_nothing():
    points, values = [[3, 4], [100, 50], [7, 190]], [1.0, 2.0, 3.0]
    serial, threaded = (ff.plan(ff.FBM(0.7), (300, 200), threads=n) for n in (1, 2))
    twice = threaded.condition(points[:1], values[:1]).condition(points[1:], values[1:])
    expected = serial.condition(points, values).sample(rng=1)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(twice)).sample(rng=1), expected)


def test_data_off_the_nodes_are_moved_with_the_distance():
    with pytest.warns(UserWarning, match=r"1 of 2 data .* up to 0\.5.*snap=False"):
        plan = ff.plan(ff.FBM(0.3), (20, 20)).condition([[3.3, 4.4], [9, 9]], [1.0, 2.0])
    assert plan.sample(rng=1)[3, 4] == pytest.approx(1)


def test_memory_does_not_grow_as_cells_times_data():
    plain, nodes = ff.plan(ff.FBM(0.3), (256, 256)), np.argwhere(np.ones((16, 16))) * 16
    assert plain.condition(nodes, np.zeros(256)).nbytes < plain.nbytes + 4 * 8 * 256**2


@pytest.mark.parametrize(
    ("message", "model", "arguments"),
    [
        ("Gaussian", ff.FLM(0.3, 1.5), {}),
        ("outside the grid", ff.FBM(0.3), {"points": [[30, 0]]}),
        ("values must be finite", ff.FBM(0.3), {"values": [np.nan]}),
        ("points must have shape", ff.FBM(0.3), {"values": [1.0, 2.0]}),
        ("noise", ff.FBM(0.3), {"noise": -1}),
    ],
)
def test_bad_data_are_refused(message, model, arguments):
    with pytest.raises(ValueError, match=message):
        ff.plan(model, (9, 9)).condition(**{"points": [[1, 1]], "values": [1.0], **arguments})


def test_a_grid_of_four_axes_is_refused():
    with pytest.raises(ValueError, match="three axes"):
        ff.plan(ff.FBM(0.4), (4, 3, 3, 2), method="fourier").condition([[0, 0, 0, 0]], [1.0])


def test_auto_counts_the_places_of_the_data():
    generator = np.random.default_rng(1)
    points, places = 100 * generator.random((50, 2)), 100 * generator.random((12_000, 2))
    plain, values = ff.plan(ff.Exponential(9.0), points=points), np.sin(places[:, 0] / 9)
    places[0] = points[7]
    wells = plain.condition(places, values)
    assert (plain.method, wells.method) == ("cholesky", "octaves")
    assert wells.sample(rng=1)[7] == pytest.approx(values[0])
    assert plain.condition(places[:100], values[:100]).method == "cholesky"


def test_a_sum_lacks_its_level_if_any_term_does():
    model = ff.Exponential(50.0) + ff.Matern(1, 3, 0.1)
    plan = ff.plan(model, (20, 20), method="intrinsic+circulant")
    with pytest.raises(ValueError, match="needs the level"):
        plan.condition([[3, 4]], [1.0], noise=0.1)


@pytest.mark.parametrize("kind", [ff.Exponential, ff.Spherical, ff.Gaussian])
def test_a_datum_between_nodes_of_a_periodic_grid_under_a_strong_turned_stretch(kind):
    model, place = kind(2.0, anisotropy=ff.Anisotropy((5, 1), 0.6)), np.array([[10.5, 20.5]])
    plan = ff.plan(model, (128, 128), periodic=True).condition(place, [1.0], snap=False)
    near = np.argwhere(np.ones((20, 30))).astype(float)
    mean = plan.transform(np.zeros(plan.noise_size))[:20, :30].ravel()
    np.testing.assert_allclose(mean, dense_moments(model, near, place, np.ones(1), 0)[0], atol=1e-4)
    assert np.isfinite(plan.sample(rng=1)).all()
