"""Points in any order, part or place, and one random function across them."""

import pickle

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from linear_map import model_distance, responses
from numpy.testing import assert_allclose, assert_array_equal

import fastfbm as ff
from fastfbm.kernels import evaluate

ROUGH, SCALES = ff.FBM(0.3), (0.2, 200)
SITE = np.array([431_000.0, 5_712_000.0, 80.0])


def mesh(side, ndim=2):
    nodes = np.argwhere(np.ones((side,) * ndim))
    return nodes + np.random.default_rng(1).uniform(-0.3, 0.3, nodes.shape)


@pytest.mark.parametrize(
    ("count", "options", "method"),
    [
        (2048, {"dtype": "float32"}, "cholesky"),
        (2049, {}, "octaves"),
        (9, {"tol": 1e-4}, "octaves"),
        (9, {"scales": SCALES}, "octaves"),
        (3000, {"radial": 9}, "cylindrical"),
        (3000, {"published": True}, "cylindrical"),
    ],
)
def test_auto_follows_its_rule(count, options, method):
    assert ff.plan(ROUGH, points=mesh(60)[:count], **options).method == method


@pytest.mark.parametrize("method", ["octaves", "cholesky", "cylindrical", "turning_bands"])
def test_order_changes_no_increment_and_congruent_parts_differ(method):
    points = mesh(20)
    order = np.random.default_rng(1).permutation(len(points))
    field, shuffled, moved = (
        ff.plan(ROUGH, points=x, method=method).sample(rng=1)
        for x in (points, points[order], np.add(points, [20, 0]))
    )
    assert field[0] == shuffled[0] == 0
    assert_allclose(shuffled, field[order] - field[order[0]], atol=1e-12)
    assert abs(np.corrcoef(np.diff(field), np.diff(moved))[0, 1]) < 0.4


@pytest.fixture(scope="module", params=[(1, 150), (2, 70), (3, 17)])
def function(request):
    ndim, side = request.param
    model = ff.FBM(0.6, anisotropy=ff.Anisotropy((3, 1, 2)[:ndim], [0.4] * (ndim > 1)))
    points, arguments = SITE[:ndim] + mesh(side, ndim), {"scales": SCALES, "origin": SITE[:ndim]}
    plan = ff.plan(model, points=points, **arguments)
    return plan, points, arguments, plan.sample(rng=1, index=2)


@given(count=st.integers(1, 5000), seed=st.integers(0, 9))
def test_any_subset_in_any_order_gives_the_same_bits(function, count, seed):
    plan, points, arguments, whole = function
    chosen = np.random.default_rng(seed).integers(0, len(points), count)
    part = ff.plan(plan.model, points=points[chosen], **arguments)
    assert_array_equal(part.sample(rng=1, index=2), whole[chosen])
    assert_array_equal(plan.at(points[chosen], rng=1, index=2), whole[chosen])
    assert_array_equal(part.at(points[:9], rng=1, index=2), whole[:9])


def test_evaluate_inside_prange_and_dask_give_those_bits(function):
    plan, points, _, whole = function

    @numba.njit(parallel=True)
    def in_parts(handle, points, out):
        codes = 0
        for part in numba.prange(5):
            codes += evaluate(handle, 2, points[part::5], out[part::5])
        return codes

    out = np.empty(len(points))
    assert in_parts(plan.handle(rng=1), points, out) == 0
    assert_array_equal(out, whole)
    lazy = ff.to_dask(
        pickle.loads(pickle.dumps(plan)), rng=1, count=3, chunks=(2, len(points) // 3)
    )
    assert lazy.numblocks[1] >= 3
    assert_array_equal(lazy[2], whole)
    assert_array_equal(lazy, plan.batch(3, rng=1))


def test_the_function_is_continuous_and_zero_at_its_origin(function):
    plan, points, arguments, _ = function
    line = points[5] + np.linspace(0, 0.5, 50_001)[:, None]
    assert np.abs(np.diff(plan.at(line, rng=1))).max() < 100 * 1e-5
    assert plan.at([arguments["origin"]], rng=1) == 0


def test_a_grid_and_its_refinement_are_parts_of_one_field():
    model, settings = ff.Exponential(9.0), {"scales": SCALES, "dtype": "float32"}
    coarse = ff.plan(model, (20, 10), spacing=2, origin=SITE[:2], **settings)
    fine = ff.plan(model, (9, 9), spacing=0.5, origin=SITE[:2] + 4, **settings)
    assert_array_equal(fine.sample(rng=1)[::4, ::4], coarse.sample(rng=1)[2:5, 2:5])
    assert_array_equal(ff.to_dask(coarse, rng=1, chunks=7), coarse.sample(rng=1))


@pytest.mark.parametrize("method", ["octaves", "cholesky"])
def test_fbm_at_points_is_zero_at_the_origin(method):
    points, origin = SITE[:1] + mesh(6, 1), SITE[0] - 2.5
    rows = responses(ff.plan(ROUGH, points=points, origin=origin, method=method))
    assert_allclose((rows**2).sum(axis=0), model_distance(ROUGH, points - origin) ** 0.6, 1e-3)


def test_data_on_a_grid_are_in_the_coordinates_of_its_origin():
    plan = ff.plan(ROUGH, (30, 20), spacing=10, origin=SITE[:2])
    assert plan.condition([np.add(SITE[:2], [50, 70])], [3.0]).sample(rng=1)[5, 7] == pytest.approx(
        3
    )
    with pytest.raises(ValueError, match=r"outside the grid.*origin"):
        plan.condition([[50, 70]], [3.0])


def test_conditioned_meshes_with_scales_agree_where_they_overlap():
    points, wells = mesh(30), ([[3.5, 4.5], [20.2, 11.1]], [1.0, -2.0])
    whole, part = (
        ff.plan(ROUGH, points=x, scales=SCALES).condition(*wells, noise=0.1).sample(rng=1)
        for x in (points, points[400:])
    )
    assert_allclose(part, whole[400:], atol=1e-12)


@pytest.mark.parametrize(
    ("message", "arguments"),
    [
        ("nearer than scales", {"scales": (2, 100)}),
        ("farther apart than scales", {"scales": (0.1, 5)}),
        ("from origin", {"points": mesh(9) + 1e4, "scales": (0.1, 20)}),
        (r"2 points in 3,000 dimensions.*np\.stack", {"points": tuple(mesh(60)[:3000].T)}),
    ],
)
def test_doubtful_points_get_a_warning(message, arguments):
    with pytest.warns(UserWarning, match=message):
        ff.plan(ROUGH, **{"points": mesh(9), **arguments})


@pytest.mark.parametrize(
    ("message", "arguments"),
    [
        ("order", {"scales": (10, 1)}),
        ("two distances", {"scales": 3.0}),
        ("scales must", {"scales": (0, 1)}),
        ("scales must", {"scales": (1, np.inf)}),
        ("float precision", {"scales": (1e-20, 1)}),
        ("float precision", {"scales": (1e-7, 10), "points": mesh(3) + SITE[1]}),
        ("tol must", {"tol": 1e-6}),
        ("origin", {"origin": (1, 2, 3)}),
        ("origin", {"origin": np.nan}),
    ],
)
def test_bad_options_are_named(message, arguments):
    with pytest.raises(ValueError, match=message):
        ff.plan(ROUGH, **{"points": mesh(3), **arguments})


def test_at_names_its_limits():
    plan = ff.plan(ROUGH, (9, 9), scales=SCALES)
    for message, points in (
        ("finite", [[np.nan, 0]]),
        ("shape", [[1, 2, 3]]),
        ("precision", [[1e15, 0]]),
    ):
        with pytest.raises(ValueError, match=message):
            plan.at(points)
    with pytest.warns(UserWarning, match="farther apart"):
        plan.at([[0, 0], [0, 500]])
    with pytest.raises(ValueError, match="'octaves' and scales"):
        ff.plan(ROUGH, (9, 9), method="octaves").at([[1, 1]])
    with pytest.raises(ValueError, match="not an array"):
        ff.plan(ROUGH, (9, 9), scales=SCALES, mean=np.ones((9, 9))).at([[1, 1]])
    assert plan.at(np.empty((0, 2))).shape == (0,)
    assert plan.at(np.ones((4, 3, 2))).shape == (4, 3)


def test_evaluate_gives_codes_and_nan():
    handle, points = ff.plan(ROUGH, (9, 9), scales=SCALES).handle(rng=1), np.ones((3, 2))
    for code, own_handle, own_points in (
        (1, handle, points[:2]),
        (7, handle, np.ones((3, 3))),
        (7, handle, points.astype(np.float32)),
        (7, handle, points * [1, np.nan]),
        (7, handle, points * 1e15),
        (8, ff.plan(ROUGH, (9, 9)).handle(rng=1), points),
    ):
        out = np.zeros(3)
        assert evaluate(own_handle, 0, own_points, out) == code
        assert np.isnan(out).all()


@pytest.mark.parametrize("well", [[0.001, 0], [1e6, 1e6]])
@pytest.mark.filterwarnings("ignore:.*lie far from the points")
def test_data_outside_scales_get_a_warning(well):
    plan = ff.plan(ROUGH, points=np.argwhere(np.ones((9, 9))), scales=(1, 20))
    with pytest.warns(UserWarning, match="than scales"):
        plan.condition([well], [0.0])


def test_a_smooth_model_is_conditioned_more_finely_or_with_a_warning():
    points, data = 2 * mesh(48), 100 * np.random.default_rng(1).random((100, 2))
    model, zeros = ff.Matern(2.5, 100.0), np.zeros(100)
    with pytest.warns(UserWarning, match="so smooth"):  # of the few points nearest to the data
        plan = ff.plan(model, points=points).condition(data, zeros)
    found = plan.batch(100, rng=1).var(axis=0)
    among, across = (
        1 - model.semivariogram(model_distance(model, data[:, None] - x)) for x in (data, points)
    )
    ratios = found / (1 - (across * np.linalg.solve(among, across)).sum(axis=0))
    assert abs(np.median(ratios) - 1) < 0.1
    with pytest.warns(UserWarning, match="so smooth"):
        ff.plan(model, points=points, tol=1e-3).condition(data, zeros)


def test_a_grading_that_cholesky_would_lose_goes_to_octaves():
    points, model = np.r_[2.5 + 1e-7 * mesh(4), mesh(6)], ff.FBM(0.9)
    assert ff.plan(model, points=points).method == "octaves"
    with pytest.warns(UserWarning, match="'cholesky' loses"):
        ff.plan(model, points=points, method="cholesky")


def test_interleaved_halves_differ():
    lattice = 10.0 * np.argwhere(np.ones((100, 100)))
    halves = [
        ff.plan(ff.Exponential(2.0), points=lattice[lattice[:, 0] % 20 == k]) for k in (0, 10)
    ]
    assert abs(np.corrcoef(*(plan.sample(rng=1) for plan in halves))[0, 1]) < 4 / np.sqrt(5000)
