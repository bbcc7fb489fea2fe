"""The manual's recipes have the statistics that it promises."""

from contextlib import chdir
from types import SimpleNamespace

import numpy as np
import pytest
from dense_kriging import covariances
from manual import DOCS, run_page
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("recipes")):
        return SimpleNamespace(**run_page(DOCS / "recipes.md"), folder=folder)


def assert_mean(members, wanted):
    """The members are independent, so the scatter of their own means gives the error."""
    means = np.reshape(members, (len(members), -1)).mean(axis=1)
    error = means.std(ddof=1) / np.sqrt(len(means))
    assert abs(means.mean() - wanted) < 4 * error < 0.3 * abs(wanted)


def test_porosity_and_permeability_are_correlated(page):
    porosity, permeability = np.swapaxes([page.rock(index) for index in range(200)], 0, 1)
    first, second = (porosity - 0.2) / 0.03, (np.log(permeability) + 28) / 1.5
    assert_mean(first**2, 1)
    assert_mean(second**2, 1)
    assert_mean(first * second, 0.8)
    assert_mean(first[:, 4:] * second[:, :-4], 0.8 / np.e)


def test_facies_have_their_shares(page):
    for number, share in enumerate(page.shares):
        assert_mean(page.facies == number, share)


def test_normal_scores_honour_the_wells_and_keep_the_histogram(page):
    assert_allclose(page.simulated_grades[:, *page.wells.T], np.tile(page.grades, (100, 1)))
    kriged = page.unit.condition(page.wells, page.scores).moments()
    free = kriged.std > 1e-3
    for rank in 7, 15, 22:
        grade, score = np.sort(page.grades)[rank], np.sort(page.scores)[rank]
        share = stats.norm.cdf(score, kriged.mean[free], kriged.std[free]).mean()
        assert_mean(page.simulated_grades[:, free] < grade, share)
        assert share == pytest.approx((rank + 0.5) / 30, abs=0.5 / np.sqrt(30))


def test_a_coarse_member_has_the_law_of_the_level_below(page):
    (below, _), (fine, coarse) = page.coupled(1, 400), page.coupled(2, 400)
    assert coarse.shape == below.shape
    for members in below, coarse:
        assert_mean(np.diff(members, axis=1) ** 2 / 2, 1 - np.exp(-1 / 16 / 0.3))
    own, coupled, other = (members.mean(axis=(1, 2)) for members in (fine, coarse, below))
    assert np.var(own - coupled) < 0.01 * np.var(own)
    assert abs(np.corrcoef(own, other)[0, 1]) < 4 / np.sqrt(400)


def test_frames_keep_their_covariance_and_forget_exponentially(page):
    # Runs of 25 memories are all but independent.
    runs = np.reshape(list(page.frames(3000, 0.5, 2.0)), (30, 100, 48, 40))
    assert_mean(runs**2, 1)
    assert_mean(runs[:, 4:] * runs[:, :-4], 1 / np.e)
    assert_mean(runs[:, 2:, 2:] * runs[:, :-2, :-2], 1 / np.e)


def test_the_velocity_has_no_divergence(page):
    assert_allclose(np.diff(page.u, axis=0) + np.diff(page.v, axis=1), 0, atol=1e-13)
    for components in zip(*map(page.velocity, range(100)), strict=True):
        assert_mean(np.square(components), 2 / 3.0**2)


def test_the_screen_has_von_karmans_structure_function(page):
    """The phase spectrum is 0.0229 r0^(-5/3) (f^2 + 1/L0^2)^(-11/6), in cycles a metre."""
    r0, outer, cycles = page.r0, page.L0, np.geomspace(1e-3, 1e3, 7)
    density = (2 * np.pi) ** 2 * page.atmosphere.model.spectral_density(2 * np.pi * cycles, 2)
    assert_allclose(density, 0.0229 * r0 ** (-5 / 3) * (cycles**2 + outer**-2) ** (-11 / 6), 1e-3)
    screens = page.atmosphere.batch(600, rng=2)
    for lag in 1, 100:
        x = 2 * np.pi * lag * page.pixel / outer
        wanted = 0.1717 * (outer / r0) ** (5 / 3) * (1.00563 - x ** (5 / 6) * special.kv(5 / 6, x))
        assert_mean((screens[:, lag:] - screens[:, :-lag]) ** 2, wanted)
    assert 2 * page.kolmogorov.semivariogram(r0) == pytest.approx(6.88)


def test_the_parameters_give_the_leading_part_of_the_conditional_covariance(page):
    nodes, wells = np.argwhere(np.ones((48, 40))), np.array([[10, 20], [40, 5]])
    model = page.unit.model
    across = covariances(model, nodes, wells)
    weights = np.linalg.solve(covariances(model, wells, wells), across.T).T
    assert_allclose(page.first_guess.ravel(), weights @ [1.0, -0.5], atol=1e-6)
    columns = np.array([page.field_of(one) - page.first_guess for one in np.eye(30)])
    assert_allclose(columns[:, *wells.T], 0, atol=1e-6)
    whole = covariances(model, nodes, nodes) - weights @ across.T
    columns = columns.reshape(30, -1).T
    variances = np.linalg.eigvalsh(whole)[:-31:-1]
    assert_allclose(columns.T @ columns, np.diag(variances), atol=1e-4)
    assert_allclose(whole @ columns, columns * variances, atol=1e-2)


def test_modflow_starts_at_the_top_and_in_the_north_west(page):
    # The middle of the top layer's second row and third column.
    well = page.corner + np.array([2.5 * 20, (30 - 1.5) * 25, 10 - 1.25])
    conditioned = page.for_modflow(page.aquifer.condition([well], [40.0]).sample(rng=1))
    assert conditioned[0, 1, 2] == pytest.approx(40)
    assert page.k.shape == (4, 30, 50)
    assert_array_equal(np.loadtxt(page.folder / "k_layer_1.txt"), page.k[0])
    logs = np.log([page.for_modflow(member) for member in page.aquifer.batch(100, rng=1)])
    assert_mean(logs, np.log(5))
    for axis, lag in (1, 2.5 / 4), (2, 25 / 120), (3, 20 / 120):
        assert_mean(np.diff(logs, axis=axis) ** 2 / 2, 1.44 * (1 - np.exp(-lag)))
