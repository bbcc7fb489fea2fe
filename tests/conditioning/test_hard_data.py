"""Data and geometries under which conditioning is easily wrong without a word."""

import warnings

import numpy as np
import pytest
from dense_kriging import dense_maps, moments

import fastfbm as ff
from fastfbm._conditioning import dense

CORNER = np.array([431_000.0, 5_712_000.0])
ALONG_X, ALONG_Y = (ff.Exponential(1.0, anisotropy=ff.Anisotropy(s)) for s in [(30, 1), (1, 30)])


@pytest.mark.parametrize(
    ("model", "shape", "spacing", "data"),
    [
        (ff.FBM(0.5), (4, 4, 60), (100, 100, 1), [[130, 150, 30], [220, 40, 10]]),
        (
            ff.Exponential(150.0),
            (5, 4, 70),
            (100, 100, 1),
            [[130, 150, z] for z in range(9, 60, 4)],
        ),
        (
            ff.Exponential(3.0, anisotropy=ff.Anisotropy((10, 10, 1))),
            (14, 14, 8),
            (1, 1, 1),
            [[*top, z + 0.4] for top in [(2.5, 3.2), (6.4, 9.5), (10.5, 4.5)] for z in range(7)],
        ),
        (ALONG_X + ALONG_Y, (40, 40), (1, 1), [[20.5, 19.4], [7.3, 30.5], [8.5, 11.5]]),
    ],
    ids=["columns", "a borehole", "layers", "crossed terms"],
)
def test_the_variance_where_the_nearest_nodes_screen_poorly(model, shape, spacing, data):
    data, nodes = np.array(data, float), np.argwhere(np.ones(shape)) * np.array(spacing, float)
    plain = ff.plan(model, shape, spacing=spacing, method="cholesky")
    found = np.diag(moments(plain.condition(data, np.zeros(len(data)), snap=False))[1])
    np.testing.assert_allclose(
        found, dense_maps(model, nodes, data, 0 * data[:, 0], 0)[1], rtol=0.01
    )


@pytest.mark.parametrize("model", [ff.Exponential(3.0), ff.FBM(0.4), ff.Gaussian(300.0)], ids=repr)
def test_a_very_noisy_datum_is_as_good_as_absent(model):
    plain, data = ff.plan(model, 20), [[2], [9], [15]]
    three = plain.condition(data, [0.1, 0.2, 5.0], noise=[0.01, 0.01, 1e15])
    two = plain.condition(data[:2], [0.1, 0.2], noise=0.01)
    for found, wanted in zip(moments(three), moments(two), strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-9)


def test_a_very_noisy_datum_among_data_that_need_pivots():
    plain, data = ff.plan(ff.Gaussian(300.0), 20), np.arange(12.0)[:, None]
    with pytest.warns(UserWarning, match="so smooth"):
        plan = plain.condition(data, [0.5] * 11 + [5.0], noise=[0] * 11 + [1e15])
    np.testing.assert_allclose(plan.sample(rng=1)[:12], 0.5, atol=1e-5)


@pytest.mark.filterwarnings("ignore:.*have a neighbour nearer")
@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("model", [ff.FBM(0.3), ff.Exponential(6.0) + ff.Nugget(0.2)], ids=repr)
def test_with_scales_every_mesh_and_caller_gets_one_field(model, dtype):
    generator = np.random.default_rng(1)
    wells, noise = CORNER + 16 * generator.random((30, 2)), np.resize([0, 0, 0.05], 30)
    mean = ff.Trend(1.0, (0.1, -0.05), at=CORNER)
    how = {"scales": (0.05, 40), "origin": CORNER, "mean": mean, "dtype": dtype}
    values = ff.plan(model, points=wells, **how).sample(rng=5)
    coarse, fine = (
        ff.plan(model, (n, n), spacing=16 / (n - 1), **how).condition(
            wells, values, noise=noise, snap=False, trend=1
        )
        for n in (9, 33)
    )
    field, rounding = fine.sample(rng=1, index=3), 1e-9 if dtype == "float64" else 1e-5
    np.testing.assert_allclose(coarse.sample(rng=1, index=3), field[::4, ::4], atol=rounding)
    nodes = CORNER + 0.5 * np.stack(np.indices((33, 33)), axis=-1)
    np.testing.assert_array_equal(fine.at(nodes, rng=1, index=3), field)
    np.testing.assert_allclose(
        coarse.at(wells, rng=1)[noise == 0], values[noise == 0], atol=rounding
    )
    out = np.empty(33 * 33, dtype)
    assert ff.kernels.evaluate(fine.handle(rng=1), 3, nodes.reshape(-1, 2), out) == 0
    np.testing.assert_array_equal(out, field.ravel())
    np.testing.assert_array_equal(ff.to_dask(fine, count=4, rng=1, chunks=(2, 20, 20))[3], field)


@pytest.mark.filterwarnings("ignore:.*have a neighbour nearer")
def test_with_scales_many_data_are_kriged_exactly_or_warn(monkeypatch):
    generator, model = np.random.default_rng(1), ff.Exponential(10.0)
    wells, points = 100 * generator.random((4200, 2)), 100 * generator.random((300, 2))
    values = ff.plan(model, points=wells).sample(rng=1)
    one, other = (
        ff.plan(model, points=p, scales=(0.01, 200)) for p in (points[:200], points[100:])
    )
    fields = [plan.condition(wells, values).sample(rng=2) for plan in (one, other)]
    np.testing.assert_allclose(fields[0][100:], fields[1][:100], atol=1e-6)
    monkeypatch.setattr(dense, "MOST_DATA", 100)
    with pytest.warns(UserWarning, match="other meshes will differ"):
        plan = one.condition(wells[:500], values[:500])
    with pytest.raises(ValueError, match="kriged exactly"):
        plan.at(points)


def test_a_very_smooth_model_at_many_points_warns():
    generator, model = np.random.default_rng(1), ff.Matern(5, 5)
    points, wells = 20 * generator.random((2100, 2)), 20 * generator.random((25, 2))
    with pytest.warns(UserWarning, match="so smooth.*noise.*tol"):
        ff.plan(model, points=points).condition(wells, np.zeros(25))


def test_a_datum_off_the_one_node_axis_of_a_periodic_grid_is_refused():
    plain = ff.plan(ff.Exponential(3.0), (64, 1), periodic=True)
    with pytest.raises(ValueError, match=r"axis that has one node.*snap=True"):
        plain.condition([[10.5, 0.3]], [1.0], snap=False)
    assert plain.condition([[10.5, 0]], [1.0], snap=False).moments().mean[10, 0] > 0.8


@pytest.mark.parametrize("cut", [1, 2, 3])
def test_data_that_snap_to_one_node_are_averaged_however_they_are_given(cut):
    plain, data = ff.plan(ff.FBM(0.4), (9, 9)), [[4.1, 4], [4, 4], [4.1, 4], [3.8, 4.2]]
    values = [1.0, 2.0, 1.0, 6.0]
    with pytest.warns(UserWarning, match="snap=False"):
        plan = plain.condition(data[:cut], values[:cut]).condition(data[cut:], values[cut:])
    assert plan.sample(rng=1)[4, 4] == pytest.approx(3.0)


def test_places_that_differ_in_their_last_digits_are_one():
    model = ff.Exponential(1.0) + ff.Nugget(0.5)
    line = ff.plan(model, points=np.arange(8)[:, None] * 0.1)
    assert line.condition([0.3], [1.0]).sample(rng=1)[3] == pytest.approx(1.0)
    centres = CORNER + np.random.default_rng(1).random((60, 2)) / 3
    written = np.array([[float(f"{x:.15g}") for x in row] for row in centres[:9]])
    mesh = ff.plan(model, points=centres).condition(written, np.arange(9) / 9)
    np.testing.assert_allclose(mesh.sample(rng=1)[:9], np.arange(9) / 9, atol=1e-12)
    with pytest.raises(ValueError, match="contradict each other"):
        line.condition([0.35, 0.1 + 0.25 + 1e-16], [1.0, 2.0])


@pytest.mark.parametrize(
    ("model", "places", "values", "remedy"),
    [
        (ff.Exponential(1.0), 3.0 * np.arange(36), np.full(36, 2.5), "set mean"),
        (ff.Exponential(1.0), 3.0 * np.arange(36), 10 * ff.normal(36, rng=1), "raise sigma"),
        (ff.FBM(0.5), 3.0 * np.arange(36), 10 * ff.normal(36, rng=1).cumsum(), "raise sigma"),
        (ff.Matern(2.5, 20.0), np.array([50, 50.05, 70]), np.array([0.0, 1, 0]), "as noise"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*so smooth")
def test_data_that_contradict_the_model_warn(model, places, values, remedy):
    with pytest.warns(UserWarning, match=f"contradict.*{remedy}"):
        ff.plan(model, 110).condition(places, values, snap=False)


def test_data_from_the_model_seldom_warn():
    generator, warned = np.random.default_rng(1), 0
    for seed in range(200):
        model = [ff.Exponential(9.0), ff.FBM(0.7), ff.Matern(1.5, 4.0)][seed % 3]
        wells = generator.permutation(60)[: 1 + seed % 40, None].astype(float)
        values = ff.plan(model, points=wells).sample(rng=seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            ff.plan(model, 60).condition(wells, values)
        warned += bool(caught)
    assert warned <= 1


@pytest.mark.parametrize("model", [ff.FBM(0.9), ff.Matern(1.5, 20.0)], ids=repr)
def test_the_octaves_are_made_as_exact_as_the_data_need(model):
    generator = np.random.default_rng(1)
    points, wells = 100 * generator.random((3000, 2)), 100 * generator.random((300, 2))
    plan = ff.plan(model, points=points).condition(wells, np.zeros(300), trend=0)
    # The variance that the kriging weights leave under the field's own semivariogram.
    some, between = np.arange(300), plan._tree.plain.field.between
    weights = plan._tree.conditioned.kriging.system.weights(points[some] - wells[0])
    own, cross = (
        between(*np.array(np.meshgrid(3000 + some, rows)).reshape(2, -1)).reshape(300, 300)
        for rows in (3000 + some, some)
    )
    found = np.sum(weights * (2 * cross - weights @ own), axis=1)
    wanted = dense_maps(model, points[some], wells, np.zeros(300), 0.0, 0)[1]
    np.testing.assert_allclose(found, wanted, rtol=0.005)
