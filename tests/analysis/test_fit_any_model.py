"""`fit` learns what it needs of a model from the parameters that its class declares."""

import runpy
from dataclasses import dataclass, replace

import numpy as np
import pytest
from processes import ROOT
from scipy import linalg
from scipy.spatial import distance

import fastfbm as ff
from fastfbm._analysis.fitting.unknowns import can_fit, fitted_models
from fastfbm._models import GaussianModel
from fastfbm._models.parameters import LENGTH, SIGMA
from fastfbm._models.traits import Traits

ACCURACY = runpy.run_path(ROOT / "scripts" / "fit_accuracy.py")
CORNER = np.array([431_000.0, 5_712_000.0])
quietly = pytest.mark.filterwarnings("ignore:the data cannot pin down")


@dataclass(frozen=True, repr=False)
class Cauchy(GaussianModel):
    _PARAMETERS = LENGTH, SIGMA

    length: float
    sigma: float = 1.0

    def _traits(self):
        return Traits(self.sigma**2)

    def _semivariogram(self, r):
        return self.sigma**2 * r**2 / (self.length**2 + r**2)


class Overridden(ff.Exponential):
    def semivariogram(self, distance):
        return 2 * super().semivariogram(distance)


def covariance(model, noise, points):
    gamma = model.semivariogram(distance.cdist(points, points))
    return model.semivariogram(1e12) - gamma + noise * np.eye(len(points))


def likelihood(model, noise, points, values):
    """The textbook's, of successive differences."""
    matrix = np.diff(np.diff(covariance(model, noise, points), axis=0), axis=1)
    factor = linalg.cholesky(matrix, lower=True)
    scores = linalg.solve_triangular(factor, np.diff(values), lower=True)
    return -np.sum(np.log(2 * np.pi) / 2 + np.log(np.diag(factor)) + scores**2 / 2)


def simulate(model, noise, points, generator):
    """By eigenvectors, which serve a singular covariance too."""
    values, vectors = np.linalg.eigh(covariance(model, noise, points))
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return root @ generator.normal(size=len(points))


def survey(model, noise, count=150, seed=1):
    generator = np.random.default_rng(seed)
    points = CORNER + 1000 * generator.random((count, 2))
    return points, simulate(model, noise, points, generator)


def fitted(found):
    return found.stderr.keys() - {"mean", "noise", "stretch", "angles"}


def assert_near(found, truth):
    for name in fitted(found):
        assert abs(getattr(found.model, name) - getattr(truth, name)) < 4 * found.stderr[name], name


def test_which_classes_can_be_fitted():
    assert set(fitted_models()) == {
        "fbm",
        "exponential",
        "matern",
        "gaussian",
        "spherical",
        "powered_exponential",
        "truncated_fbm",
    }
    assert can_fit(Cauchy)


@pytest.mark.parametrize(
    "kind",
    [
        ff.Custom,
        ff.FLM,
        ff.FGN,
        ff.Nugget,
        ff.SelfAffine,
        ff.TabulatedSpectrum,
        GaussianModel,
        Overridden,
        "fbm",
    ],
)
def test_other_classes_are_refused(kind):
    with pytest.raises(TypeError, match=r"must be the class FBM, .*Spherical"):
        ff.fit(kind, np.arange(9.0))


@quietly
@pytest.mark.parametrize(
    "truth",
    [
        ff.Gaussian(150.0, 2.0),
        ff.Spherical(300.0, 2.0),
        ff.PoweredExponential(1.4, 150.0, 2.0),
        ff.TruncatedFBM(0.6, 0.2, longest=200.0),
        Cauchy(100.0, 2.0),
    ],
    ids=repr,
)
def test_the_fit_is_the_top_of_the_textbooks_likelihood(truth):
    points, values = survey(truth, 0.1)
    found = ff.fit(type(truth), values, points=points, noise=0.1)
    top = likelihood(found.model, 0.1, points, values)
    assert found.log_likelihood == pytest.approx(top, abs=1e-6)
    assert fitted(found) == vars(truth).keys() - {"anisotropy", "shortest"}
    assert_near(found, truth)
    for name in fitted(found):
        for sign in (-0.2, 0.2):
            moved = {name: getattr(found.model, name) + sign * found.stderr[name]}
            assert likelihood(replace(found.model, **moved), 0.1, points, values) < top


@quietly
@pytest.mark.parametrize("seed", range(6))
def test_the_spherical_has_its_highest_peak_and_an_interval_over_its_rivals(seed):
    points, values = survey(ff.Spherical(300.0), 0, count=80, seed=seed)
    found = ff.fit(ff.Spherical, values, points=points, noise=0)
    ranges, heights = np.geomspace(100, 1400, 150), []
    for length in ranges:
        matrix = np.diff(np.diff(covariance(ff.Spherical(length), 0, points), axis=0), axis=1)
        sill = np.diff(values) @ np.linalg.solve(matrix, np.diff(values)) / (len(values) - 1)
        heights.append(likelihood(ff.Spherical(length, sill**0.5), 0, points, values))
    assert found.log_likelihood > max(heights) - 0.01  # where a climb stops
    plausible = ranges[np.array(heights) > max(heights) - 1.96**2 / 2]
    step = 0.06  # the coarsest of the survey
    reach = np.abs(np.log(plausible / found.model.length)).max()
    assert reach < 1.96 * found.stderr["length"] / found.model.length + step


@quietly
def test_the_kink_is_exact_on_a_series_and_in_a_chain():
    steps = 2.5 * np.arange(30.0)[:, None]
    generator = np.random.default_rng(1)
    pieces = [simulate(ff.Spherical(40.0), 0, steps, generator) for _ in range(20)]
    found = ff.fit(ff.Spherical, pieces, spacing=2.5, pooled=True, noise=0)
    apart = np.concatenate([steps + 1e5 * n for n in range(20)])
    wanted = likelihood(found.model, 0, apart, np.concatenate(pieces))
    assert found.log_likelihood == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("kind", [ff.Gaussian, ff.PoweredExponential])
@pytest.mark.parametrize("noise", [None, 0])
def test_clean_analytic_data_give_the_truth_and_a_warning(kind, noise):
    points, values = survey(ff.Gaussian(300.0), 0, count=200)
    with pytest.warns(UserWarning, match="too smooth"):
        found = ff.fit(kind, values, points=points, noise=noise)
    assert_near(found, ff.PoweredExponential(2, 300.0))
    assert found.stderr["length"] < 15


def test_a_power_of_two_is_an_answer_and_no_doubt():
    samples = (survey(ff.Gaussian(150.0), 0.01, seed=seed) for seed in range(8))
    fits = [ff.fit(ff.PoweredExponential, values, points=points) for points, values in samples]
    assert any(found.model.power == 2 for found in fits)  # each has an even chance
    assert all(0 < found.stderr["power"] < 0.3 for found in fits)


@pytest.mark.filterwarnings("ignore:the data have heavy tails")
def test_faint_noise_that_was_denied_is_noticed():
    points, values = survey(ff.Gaussian(150.0), 1e-6, count=250)
    with pytest.warns(UserWarning, match="more noise than was given"):
        ff.fit(ff.Gaussian, values, points=points, noise=0)


@pytest.mark.parametrize(
    "case",
    [
        "250 noisy points, Gaussian",
        "250 noisy points, PoweredExponential",
        "path of 1,000, TruncatedFBM, `noise=0`",
    ],
)
def test_errors_are_as_large_as_stated(case):
    count = 30
    errors, stderr, _ = ACCURACY["errors"](case, count)
    assert abs(np.mean(errors / stderr)) < 3 / count**0.5
    assert np.mean((errors / stderr) ** 2) == pytest.approx(1, abs=3 * (2 / count) ** 0.5)
