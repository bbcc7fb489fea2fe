"""Stein (2002): where the embeddings stop being valid, and his study of two estimators."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

import fastfbm as ff
from fastfbm._covariance import torus
from fastfbm._geometry.domain import Grid
from fastfbm._methods.intrinsic import modified_covariance

from .report import Comparison, listed, spreads

CITATION = "Stein (2002)"
TABLE_1 = {
    1.60: 1.001,
    1.65: 1.009,
    1.70: 1.026,
    1.75: 1.052,
    1.80: 1.087,
    1.85: 1.128,
    1.90: 1.172,
    1.95: 1.219,
    1.99: 1.273,
}
ALPHA_0, THETA_0 = 1.599, 6.047
PERIOD = 1024

STUDY_ALPHAS = (0.5, 1.0, 1.5)
STUDY_SHAPE, STUDY_SPACING, STUDY_FIELDS = (182, 182), 1 / 256, 100
SEED = 2002


class Estimates(NamedTuple):
    """One entry for each field."""

    alpha: np.ndarray
    c: np.ndarray
    c_with_diagonals: np.ndarray


def power_law(alpha: float) -> ff.FBM:
    """Return the model whose semivariogram is ``r**alpha``."""
    return ff.FBM(alpha / 2, sigma=math.sqrt(2))


def smallest_eigenvalue(covariance: torus.Radial, radius: float, period: int = PERIOD) -> float:
    """Embed a covariance in a square torus of side ``2 * radius``, with ``period`` nodes a side."""
    shape = (period, period)
    table = torus.nearest_image_table(
        covariance, Grid(shape, np.eye(2) * 2 * radius / period), shape
    )
    return torus.power_of(table, shape).min() * period**2


def modified_eigenvalue(
    model: ff.FBM | ff.Exponential, radius: float, period: int = PERIOD
) -> float:
    covariance, _ = modified_covariance(model, 1.0, radius)
    # The torus's corners lie beyond the radius, where the covariance stays at zero.
    return smallest_eigenvalue(lambda r: covariance(np.minimum(r, radius)), radius, period)


def _boundary(eigenvalue: Callable[[float], float], valid: float, invalid: float) -> float:
    """Bisect for where the smallest eigenvalue turns negative, and return the valid side."""
    while abs(valid - invalid) > 1e-6:
        middle = (valid + invalid) / 2
        valid, invalid = (middle, invalid) if eigenvalue(middle) >= 0 else (valid, middle)
    return valid


@cache
def smallest_radius(alpha: float) -> float:
    return _boundary(lambda radius: modified_eigenvalue(power_law(alpha), radius), 2, 1)


@cache
def alpha_threshold(period: int = PERIOD) -> float:
    """Return the largest alpha that needs no tail."""
    return _boundary(lambda alpha: modified_eigenvalue(power_law(alpha), 1, period), 1.5, 2)


def theta_threshold(period: int = PERIOD) -> float:
    """Return the smallest theta at which ``exp(-theta r)`` embeds without modification."""

    def eigenvalue(theta: float) -> float:
        model = ff.Exponential(1 / theta)
        return smallest_eigenvalue(lambda r: 1 - model.semivariogram(r), 1, period)

    return _boundary(eigenvalue, 10, 1)


def study_plan(alpha: float) -> ff.Plan:
    options = {"spacing": STUDY_SPACING, "method": "intrinsic", "published": True}
    return ff.plan(power_law(alpha), STUDY_SHAPE, **options)


@cache
def estimator_study(alpha: float) -> Estimates:
    """Apply his equations 5.1 to 5.3, and the variant with diagonals, to every field."""
    fields = study_plan(alpha).batch(STUDY_FIELDS, rng=SEED)

    # estimate_hurst gives the same values, but its errors and checks take far longer.
    def gamma(lag: int, *directions: tuple[int, int]) -> np.ndarray:
        each = [[ff.variogram(f, [lag], direction=d).gamma[0] for f in fields] for d in directions]
        return np.mean(each, axis=0)

    near, far = gamma(1, (1, 0), (0, 1)), gamma(2, (1, 0), (0, 1))
    diagonal, slope = gamma(1, (1, 1), (1, -1)), np.log2(far / near)
    with_diagonals = np.cbrt(near * diagonal * far) / (math.sqrt(2) * STUDY_SPACING) ** slope
    return Estimates(slope, near / STUDY_SPACING**slope, with_diagonals)


def comparisons() -> list[Comparison]:
    studies = [estimator_study(alpha) for alpha in STUDY_ALPHAS]
    cases, alphas = f"alpha = {listed(STUDY_ALPHAS, 'g')}", list(TABLE_1)

    return [
        *(
            Comparison(
                f"Table 1, smallest R at alpha = {listed(some, '.2f')}",
                listed([TABLE_1[alpha] for alpha in some]),
                listed([smallest_radius(alpha) for alpha in some], ".4f"),
            )
            for some in (alphas[:3], alphas[3:6], alphas[6:])
        ),
        Comparison("Largest alpha for R = 1", f"{ALPHA_0}", f"{alpha_threshold():.3f}"),
        Comparison(
            "Smallest theta for plain exp(-theta r)", f"{THETA_0}", f"{theta_threshold():.3f}"
        ),
        Comparison(
            f"Estimate of alpha, mean ± sd, {cases}",
            "scatter grows sharply at 1.5",
            spreads([study.alpha for study in studies]),
        ),
        Comparison(
            "Estimate of c = 1, mean ± sd",
            "scatter grows with alpha",
            spreads([study.c for study in studies], ".2f"),
        ),
        Comparison(
            "Correlation of the two estimates",
            "high",
            listed([np.corrcoef(study.alpha, study.c)[0, 1] for study in studies], ".2f"),
        ),
        Comparison(
            "Change in the variance of c with diagonals",
            "falls by under 1%",
            listed([s.c_with_diagonals.var() / s.c.var() - 1 for s in studies], "+.2%"),
        ),
    ]


def draw(figure) -> None:
    figure.set_size_inches(11, 3.1)
    table, *scatters = figure.subplots(1, 4, width_ratios=(1.3, 1, 1, 1))
    radii = [smallest_radius(alpha) for alpha in TABLE_1]
    table.plot([alpha_threshold(), *TABLE_1], [1, *radii], label="computed")
    table.plot(list(TABLE_1), list(TABLE_1.values()), "ko", label="Table 1")
    table.set(title=f"Smallest valid R on a {PERIOD}² torus", xlabel="alpha", ylabel="R")
    table.legend()
    for axes, alpha in zip(scatters, STUDY_ALPHAS, strict=True):
        study = estimator_study(alpha)
        axes.plot(study.c, study.alpha, ".", label=f"{STUDY_FIELDS} fields")
        axes.plot(1, alpha, "kx", markersize=9, markeredgewidth=2, label="truth")
        axes.set(title=f"alpha = {alpha:g}", xlabel="estimate of c", ylabel="estimate of alpha")
    scatters[0].legend()
