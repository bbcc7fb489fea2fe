"""Every model, and one that the package has never seen, through everything that a model gets."""

import math
import pickle
import warnings

import numpy as np
import pytest
from dense_kriging import moments
from linear_map import covariance, model_distance, ratios, worst_pair_error
from model_zoo import KINDS, NAMES, arguments_of, example
from numpy.testing import assert_allclose, assert_array_equal

import fastfbm as ff
from fastfbm import kernels
from fastfbm._methods import METHODS
from fastfbm._models.base import MODELS, traits, variance
from fastfbm._plan.arguments import checked_recipe
from fastfbm._plan.choice import applicable
from fastfbm._plan.jobs import whole_job

TURNED = ff.Anisotropy((2, 1), 0.5)
SITE = np.array([431_000.0, 5_712_000.0])
SHAPE = 19, 16
POINTS = SITE + 14 * np.random.default_rng(1).random((30, 2)) ** 2
OFFSETS = [[1, 0], [0, 1], [1, -1], [3, 2], [-7, 5], [18, 0], [18, -15]]
# What the manual states for a method on a grid. The other methods are the papers' approximations.
STATED = {"cholesky": 1e-9, "intrinsic": 1e-8, "circulant": 1e-6, "multiscale": 1e-6, "tiled": 1e-6}

every_model = pytest.mark.parametrize("name", NAMES)


def stated_on_grids(model):
    return 1e-2 if traits(model).band else 1e-6


def planned_and_warned(*arguments, **keywords):
    """Return a plan, and whether it came with a warning that states its error."""

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        plan = ff.plan(*arguments, **keywords)
    assert all(" out under method " in str(warning.message) for warning in caught)
    return plan, bool(caught)


@every_model
def test_the_default_is_right_on_a_grid(name):
    model = example(name, TURNED)
    plan = ff.plan(model, SHAPE, origin=SITE)
    assert worst_pair_error(plan) < stated_on_grids(model)
    if math.isfinite(variance(model)):
        assert_allclose(np.diag(covariance(plan)), variance(model), stated_on_grids(model))
    else:
        assert plan.sample(rng=1)[0, 0] == 0


@every_model
def test_each_method_that_applies_is_right_or_says_so(name):
    model = example(name)
    methods = applicable(whole_job(checked_recipe(model, SHAPE)))
    assert methods
    for method in methods:
        plan, warned = planned_and_warned(model, SHAPE, method=method)
        assert np.isfinite(plan.sample(rng=1)).all()
        stated = {**STATED, "octaves": 1e-3}.get(method)
        if stated and not warned:
            assert np.abs(ratios(plan, OFFSETS) - 1).max() < max(stated, stated_on_grids(model))
    for method in set(METHODS) - set(methods) if name != "nugget" else ():
        with pytest.raises(ValueError, match="Methods that apply"):
            ff.plan(model, SHAPE, method=method)


@every_model
def test_it_is_right_at_points_without_a_matrix(name):
    model = example(name, TURNED)
    plan = ff.plan(model, points=POINTS, method="octaves")
    is_mixture = name not in ("spherical", "pentaspherical") and not traits(model).band
    assert worst_pair_error(plan) < (1e-3 if is_mixture else 1e-2)


@every_model
@pytest.mark.parametrize("on_grid", [True, False])
def test_conditioning_a_sum_is_dense_kriging(name, on_grid):
    terms = example(name, TURNED), ff.Nugget(0.3)
    targets = SITE + np.argwhere(np.ones((9, 8))) if on_grid else POINTS
    where = {"shape": (9, 8), "origin": SITE} if on_grid else {"points": POINTS}
    data, values = targets[[3, 11, 29]], np.array([2.5, 1.0, 3.0])
    plan = ff.plan(terms[0] + terms[1], **where, mean=2.0).condition(data, values, noise=0.1)

    def covariances(a, b):  # a huge sill stands for an unknown level
        sill = sum(min(variance(term), 1e7) for term in terms)
        return sill - sum(t.semivariogram(model_distance(t, a[:, None] - b)) for t in terms)

    weights = np.linalg.solve(covariances(data, data) + 0.1 * np.eye(3), covariances(data, targets))
    wanted = covariances(targets, targets) - covariances(targets, data) @ weights
    mean, found = moments(plan)
    assert_allclose(mean, 2 + (values - 2) @ weights, atol=1e-5)
    assert_allclose(np.diag(found), np.diag(wanted), max(1e-5, 5 * stated_on_grids(terms[0])))


@every_model
@pytest.mark.parametrize("where", [{"shape": SHAPE}, {"points": POINTS, "method": "octaves"}])
def test_handles_pickles_and_float32_give_the_same_member(name, where):
    plan = ff.plan(example(name, TURNED) + ff.Exponential(3.0), **where)
    member, drawn = plan.sample(rng=1, index=2), np.empty(plan.shape)
    assert kernels.draw(plan.handle(rng=1), 2, drawn) == 0
    assert_array_equal(drawn, member)
    assert_array_equal(pickle.loads(pickle.dumps(plan)).batch(3, rng=1)[2], member)
    assert_allclose(plan.transform(plan.noise(rng=1, index=2)), member, atol=1e-9)
    single = ff.plan(plan.model, **where, dtype="float32").sample(rng=1, index=2)
    assert single.dtype == np.float32
    assert_allclose(single, member, atol=1e-3)


@pytest.mark.filterwarnings("ignore:.*rivals the period")
@pytest.mark.parametrize("name", [n for n in NAMES if n not in ("fbm", "custom")])
def test_a_periodic_field_has_the_sum_of_the_images(name):
    model, shape = example(name), (40, 36)
    plan = ff.plan(model, shape, periodic=True)
    reach = 4 if traits(model).band else 60  # in periods; a tail may fall only as a power
    images = (np.argwhere(np.ones((2 * reach + 1,) * 2)) - reach) * shape
    gamma = [model.semivariogram(model_distance(model, images + lag)) for lag in [[0, 0], *OFFSETS]]
    wanted = np.sum(np.array(gamma[1:]) - gamma[0], axis=1)
    assert_allclose(plan.semivariogram(OFFSETS), wanted, 0.1 if traits(model).band else 1e-6)


@every_model
def test_a_stored_field_names_its_model(name, tmp_path):
    plan = ff.plan(example(name, TURNED), SHAPE)
    ff.save(tmp_path / "field.npy", plan.sample(rng=1), plan=plan)
    found = ff.load(tmp_path / "field.npy")
    assert_array_equal(found.values, plan.sample(rng=1))
    assert found.metadata["model"] == repr(plan.model)
    assert found.metadata["anisotropy"] == {"stretch": [2, 1], "angles": [0.5]}


@pytest.mark.parametrize("name", [name for name in KINDS if name != "tabulated"])
def test_its_parameters_are_flags(name, command, monkeypatch):
    monkeypatch.setitem(MODELS, name, KINDS[name])
    flags = " ".join(f"--{key} {value}" for key, value in arguments_of(name).items())
    command(
        f"generate {name} {flags} --stretch 2 1 --azimuth 60 --shape 19 16 --seed 1 --out a.npy"
    )
    model = example(name, ff.Anisotropy.from_azimuth((2, 1), 60))
    assert_array_equal(ff.load("a.npy").values, ff.plan(model, SHAPE).sample(rng=1))


@pytest.mark.filterwarnings("ignore:.*cannot pin down", "ignore:.*does not suit")
@pytest.mark.parametrize("name", KINDS)
def test_fit_finds_its_parameters_or_says_that_it_cannot(name):
    points = SITE + 40 * np.random.default_rng(1).random((250, 2))
    model, kind = example(name), KINDS[name]
    values = ff.plan(model + ff.Nugget(0.2), points=points).sample(rng=1)
    if traits(model).band or traits(model).is_white:
        with pytest.raises(TypeError, match="model must be"):
            ff.fit(kind, values, points=points)
        return
    found = ff.fit(kind, values, points=points, noise=0.04)
    for parameter, truth in arguments_of(name).items():
        assert abs(getattr(found.model, parameter) - truth) <= 4 * found.stderr.get(parameter, 0)
