import numpy as np
import pytest
from allocations import with_peak

import fastfbm as ff
from fastfbm._methods import METHODS

MODEL = ff.FBM(0.5)


@pytest.mark.parametrize(
    ("message", "arguments"),
    [
        ("shape", {"shape": 0}),
        ("shape", {"shape": (4, 2.5)}),
        ("shape", {"shape": ()}),
        ("shape", {"shape": None}),
        ("spacing", {"spacing": (1, 2, 3)}),
        ("spacing", {"spacing": -1}),
        ("spacing", {"spacing": 1e200}),
        ("dtype", {"dtype": int}),
        ("threads", {"threads": 0}),
        ("method must be one of", {"method": "magic"}),
        ("'spaceing'.*Did you mean 'spacing'", {"spaceing": 2}),
        ("'seed'.*Did you mean 'rng'", {"seed": 2}),
        ("Methods with 'lines': 'turning_bands'", {"lines": 9}),
        ("only in 1-D.*Methods that apply: 'intrinsic'", {"method": "circulant"}),
        ("does not simulate FBM.*'multiscale'", {"method": "sequential"}),
        ("lines", {"method": "turning_bands", "lines": 0}),
        ("radial", {"method": "cylindrical", "radial": 10**9}),
        ("pad", {"method": "fourier", "pad": 0.5}),
        ("published", {"method": "intrinsic", "published": "no"}),
        ("at most 10,000 points", {"shape": (200, 200), "method": "cholesky"}),
        ("points must be finite", {"shape": None, "points": [[0, 1], [np.nan, 2]]}),
        ("points must have shape", {"shape": None, "points": [0.0, 1.0]}),
        ("needs a grid.*'cylindrical'", {"shape": None, "points": [[0, 1]], "method": "fourier"}),
        ("model", {"model": "fbm"}),
    ],
)
def test_a_bad_argument_is_named(message, arguments):
    with pytest.raises((ValueError, TypeError), match=message):
        ff.plan(**{"model": MODEL, "shape": (8, 8), **arguments})


def test_a_misspelt_keyword_of_a_shortcut_is_a_type_error():
    with pytest.raises(TypeError, match="'sigam'"):
        ff.fbm(8, 0.5, sigam=2)


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("rng", lambda plan: plan.sample(rng=-1)),
        ("rng", lambda plan: plan.sample(rng=1.5)),
        ("index", lambda plan: plan.sample(index=-1)),
        ("count", lambda plan: plan.batch(2.0)),
        ("noise must have shape", lambda plan: plan.transform(np.zeros(3))),
        ("noise must be finite", lambda plan: plan.transform(np.full(plan.noise_size, np.inf))),
        ("offsets", lambda plan: plan.semivariogram([[8, 0]])),
        ("offsets", lambda plan: plan.semivariogram([[0.5, 0]])),
    ],
)
def test_a_bad_call_is_named(message, call):
    with pytest.raises((ValueError, TypeError), match=message):
        call(ff.plan(MODEL, (8, 8)))


@pytest.mark.parametrize(
    ("message", "out"),
    [
        ("shape", np.ones((4, 8))),
        ("dtype", np.ones((8, 4), np.float32)),
        ("read-only", np.broadcast_to(1.0, (8, 4))),
        ("NumPy array", [[1.0] * 4] * 8),
    ],
)
def test_a_wrong_out_is_refused_before_anything_changes(message, out):
    generator = np.random.default_rng(1)
    with pytest.raises((ValueError, TypeError), match=f"out .*{message}"):
        ff.plan(MODEL, (8, 4)).sample(rng=generator, out=out)
    assert np.all(np.equal(out, 1))
    assert generator.random() == np.random.default_rng(1).random()


@pytest.mark.parametrize("method", sorted({"auto", *METHODS} - {"cholesky", "tiled"}))
def test_an_impossible_size_is_refused_before_allocating(method):
    kind = METHODS.get(method, METHODS["multiscale"])
    models = MODEL, ff.FBM(0.5), ff.Exponential(9.0), ff.FLM(0.3, 1.5), ff.Nugget(1.0)
    model = ff.Exponential(9.0) if method == "circulant" else next(filter(kind.simulates, models))
    shape = 10**13 if kind.dimensions == (1,) or method == "moving_average" else (10**6, 10**7)
    if method == "white":  # on fewer axes it makes windows, as "tiled" does, so any size will do
        model, shape = ff.Nugget(1.0), (10**3, 10**3, 10**3, 10**4)

    def refuse():
        with pytest.raises(MemoryError, match=r"needs [\d,]+ bytes.*would fit"):
            ff.plan(model, shape, method=method)

    _, peak = with_peak(refuse)
    assert peak < 2**24


def test_a_huge_nugget_gives_windows_but_no_whole_sample():
    plan = ff.plan(ff.Nugget(1.0), (10**6, 10**7))
    assert plan.window(np.s_[-3:, :2], rng=1).shape == (3, 2)
    with pytest.raises(MemoryError, match="bytes"):
        plan.sample(rng=1)


def test_an_impossible_batch_is_refused():
    with pytest.raises(MemoryError, match="start="):
        ff.fgn(1000, 0.5, count=10**12)


def test_a_plan_is_read_only_and_describes_itself():
    plan = ff.plan(MODEL, [40, 30], spacing=2, dtype="float32")
    assert (plan.shape, plan.spacing, plan.dtype) == ((40, 30), (2.0, 2.0), np.float32)
    assert all(repr(part) in repr(plan) for part in (MODEL, plan.method, plan.nbytes, plan.shape))
    for name in ("shape", "model", "method", "other"):
        with pytest.raises(AttributeError):
            setattr(plan, name, None)


def test_a_plan_keeps_its_own_copy_of_the_points():
    points = np.random.default_rng(1).random((9, 2))
    plan = ff.plan(MODEL, points=points)
    before = plan.condition([[0.5, 0.5]], [1.0]).sample(rng=1)
    points *= 2
    np.testing.assert_array_equal(plan.condition([[0.5, 0.5]], [1.0]).sample(rng=1), before)


@pytest.mark.parametrize("method", ["auto", "fourier"])
@pytest.mark.parametrize("shape", [np.arange(1, 101), (2,) * 40, (3,) * 30, range(1, 10**9)])
def test_a_shape_of_many_axes_is_refused_at_once(shape, method):
    def refuse():
        with pytest.raises((ValueError, MemoryError), match="shape"):
            ff.fbm(shape, 0.7, method=method)

    assert with_peak(refuse)[1] < 2**24


@pytest.mark.parametrize("stretch", [1e8, 1e20])
@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize(
    "method", ["auto", "intrinsic", "tiled", "turning_bands", "cylindrical", "fourier"]
)
def test_a_rotated_stretch_beyond_float64_is_named(method, ndim, stretch):
    model = ff.FBM(0.5, anisotropy=ff.Anisotropy((stretch, 1, 1)[:ndim], 0.5))
    with pytest.raises(ValueError, match="stretch"):
        ff.plan(model, (20,) * ndim, method=method)
