"""A user's own function, and a user's subclass of one of our models."""

import copy
import math
import pickle

import gstools
import numpy as np
import pytest
from linear_map import all_offsets, covariance, ratios, worst_pair_error
from numpy.testing import assert_allclose, assert_array_equal
from processes import run_python

import fastfbm as ff

POINTS = 20 * np.random.default_rng(1).random((25, 2)) ** 3
FROM_GSTOOLS = [
    gstools.Exponential(dim=2, var=2, len_scale=6, nugget=0.3),
    gstools.Gaussian(dim=2, len_scale=40),
    gstools.Spherical(dim=2, len_scale=9, nugget=0.1),
    gstools.Circular(dim=2, len_scale=11),
    gstools.Cubic(dim=2, len_scale=14),
    gstools.Stable(dim=2, len_scale=5, alpha=0.7),
    gstools.Rational(dim=2, len_scale=5),
    gstools.JBessel(dim=2, len_scale=2, nu=1.5),  # a hole effect
]


def of_gstools(model, **keywords):
    return ff.Custom(model.variogram, variance=model.sill, **keywords)


@pytest.mark.parametrize("theirs", FROM_GSTOOLS, ids=lambda model: model.name)
def test_a_gstools_model_is_taken_as_it_stands(theirs):
    model = of_gstools(theirs, anisotropy=ff.Anisotropy((2, 1), 0.4))
    assert_array_equal(model.semivariogram([0, 1, 7]), [0, *theirs.variogram([1, 7])])
    on_grid = ff.plan(model, (18, 15))
    assert worst_pair_error(on_grid) < 1e-6
    assert_allclose(np.diag(covariance(on_grid)), theirs.sill, 1e-6)
    assert worst_pair_error(ff.plan(model, points=POINTS, method="octaves")) < 1e-2


def test_a_periodic_field_of_the_users_model_sums_its_images():
    model = of_gstools(gstools.Exponential(dim=2, len_scale=9, nugget=0.3))
    offsets, ours = [[1, 0], [5, 7], [50, 45]], ff.Exponential(9) + ff.Nugget(0.3**0.5)
    found, wanted = (
        ff.plan(m, (100, 90), periodic=True).semivariogram(offsets) for m in (model, ours)
    )
    assert_allclose(found, wanted, 1e-6)


def linear_with_a_sill(r):
    return np.minimum(r / 10, 1)


@pytest.mark.parametrize("where", [{"shape": (40, 40)}, {"points": POINTS}, {"shape": (9, 9, 9)}])
@pytest.mark.parametrize(
    ("message", "function", "variance"),
    [
        ("no semivariogram in [23]-D", linear_with_a_sill, 1),
        ("no semivariogram in [23]-D", linear_with_a_sill, None),
        ("no semivariogram in [23]-D", lambda r: r**2.5, None),
        ("no semivariogram in [23]-D", lambda r: 1 - np.cos(r), 1),
        ("no semivariogram in [23]-D", lambda r: np.exp(-r / 5), 1),  # a covariance
        ("gives nan at distance", lambda r: np.sqrt(3 - r), None),
        ("never negative", lambda r: -r, None),
        (r"shape \(\d+,\); got shape \(\)", lambda r: 1.0, 1),
        ("got shape", lambda r: np.outer(r, r), None),
        ("must (take an array|return a value)", math.sqrt, None),
        ("passes variance=2.*reaches 2.3", FROM_GSTOOLS[0].variogram, FROM_GSTOOLS[0].var),
        ("passes variance=1000", lambda r: r, 1000),
    ],
)
@pytest.mark.filterwarnings("ignore:Conversion of an array")  # an error in later NumPy
def test_what_is_no_semivariogram_is_refused_with_the_reason(message, function, variance, where):
    with pytest.raises(ValueError, match=message):
        ff.plan(ff.Custom(function, variance=variance), **where)


def test_validity_depends_on_the_dimension():
    model = ff.Custom(linear_with_a_sill, variance=1)
    assert worst_pair_error(ff.plan(model, (300, 1))) < 1e-9
    with pytest.raises(ValueError, match="no semivariogram in 1-D"):
        ff.plan(ff.Custom(lambda r: r**2.5), 300)
    with pytest.raises(TypeError, match="must be a function"):
        ff.Custom(FROM_GSTOOLS[0])


def test_the_value_at_zero_is_not_used():
    model = ff.Custom(lambda r: 1 - np.sin(r) / r * np.exp(-r), variance=1)
    assert model.semivariogram(0) == 0
    assert worst_pair_error(ff.plan(model, (9, 8))) < 1e-9


def test_a_later_change_to_the_users_object_does_not_reach_the_model():
    theirs = gstools.Exponential(dim=2, len_scale=5)
    model = of_gstools(theirs)
    theirs.len_scale = 50
    assert model.semivariogram(5) == pytest.approx(1 - math.exp(-1))


def test_a_pickle_holds_the_function_or_says_why_not():
    plan = ff.plan(of_gstools(FROM_GSTOOLS[2]), (20, 20))
    assert_array_equal(pickle.loads(pickle.dumps(plan)).sample(rng=1), plan.sample(rng=1))
    plan = ff.plan(ff.Custom(lambda r: r), (20, 20))
    with pytest.raises(pickle.PicklingError, match=r"function of Custom.*cannot be pickled.*def"):
        pickle.dumps(plan)
    assert copy.deepcopy(plan.model) == plan.model
    assert_array_equal(ff.to_dask(plan, rng=1, count=2).compute(), plan.batch(2, rng=1))


@pytest.mark.parametrize("suffix", ["npy", "nc", "csv"])
def test_a_saved_field_says_that_the_model_was_the_users_own(tmp_path, suffix):
    plan, path = ff.plan(ff.Custom(lambda r: r), (5, 4)), tmp_path / f"field.{suffix}"
    ff.save(path, plan.sample(rng=1), plan=plan)
    found = ff.load(path)
    assert_array_equal(found.values, plan.sample(rng=1))
    assert "the user's own" in found.metadata["model"]
    assert found.metadata["custom"] == {"variance": None}
    if suffix == "npy":
        code = f"import fastfbm; print(fastfbm.load({str(path)!r}).values.shape)"
        assert run_python("-c", code) == "(5, 4)\n"


class Doubled(ff.Exponential):
    def semivariogram(self, distance):
        return 2 * -np.expm1(-((np.abs(distance) / self.length) ** 1.5))


class Filtered(ff.Exponential):
    def spectral_density(self, frequency, ndim):
        return super().spectral_density(frequency, ndim) * (np.asarray(frequency) < 1)


class Unchanged(ff.Exponential):
    def semivariogram(self, distance):
        return super().semivariogram(distance)


@pytest.mark.parametrize(
    "options",
    [{}, {"periodic": True}, *({"method": m} for m in ("multiscale", "tiled", "circulant"))],
)
def test_an_overridden_semivariogram_is_used(options):
    plan = ff.plan(Doubled(3.0), (60, 50), **options)
    offsets = all_offsets((20, 20))[::5]
    assert np.abs(ratios(plan, offsets) - 1).max() < 1e-6


def test_an_overridden_semivariogram_is_used_at_points_and_in_sums():
    assert worst_pair_error(ff.plan(Doubled(3.0), points=POINTS, method="octaves")) < 1e-3
    plan = ff.plan(Doubled(3.0) + ff.Nugget(1), points=POINTS)
    assert_allclose(np.diag(covariance(plan)), 3)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        *((Doubled(3.0), {"method": m}) for m in ("fourier", "cylindrical", "intrinsic")),
        *((Filtered(3.0), {"method": m}) for m in ("auto", "cholesky", "multiscale", "sequential")),
        (Filtered(3.0), {"periodic": True}),
        (Filtered(3.0) + ff.Nugget(1), {"periodic": True}),
    ],
)
def test_a_method_that_would_ignore_an_override_names_custom(model, options):
    with pytest.raises(ValueError, match=r"would ignore the .* overrides.*Custom"):
        ff.plan(model, (30, 30), **options)


def test_an_overridden_spectrum_is_used_by_the_methods_that_sample_it():
    member = ff.plan(Filtered(3.0), (64, 64), method="fourier").sample(rng=1)
    power = np.abs(np.fft.fft2(member))
    assert power[11:54].max() < 1e-9 < power[1:10, 0].min()


@pytest.mark.parametrize("method", ["auto", "multiscale", "intrinsic", "fourier", "sequential"])
def test_a_subclass_with_the_same_values_is_its_parent(method):
    ours, theirs = (ff.plan(m(3.0), (30, 30), method=method) for m in (ff.Exponential, Unchanged))
    assert_array_equal(theirs.sample(rng=1), ours.sample(rng=1))
