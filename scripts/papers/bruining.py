"""Bruining et al. (1997): variograms and finite-field statistics of four generators."""

import warnings
from functools import cache
from typing import NamedTuple

import numpy as np

import fastfbm as ff

from .ratios import ratio
from .report import Comparison, listed, show_field

CITATION = "Bruining et al. (1997)"
SHAPE = (64, 64)
REALISATIONS = 100
SEED = 1997

SETUPS = {
    "IFFT": {"method": "cartesian", "published": True, "modes": 128},
    "FT": {"method": "cartesian", "published": True, "modes": 402},
    "cylindrical": {"method": "cylindrical", "published": True},
    "SGS": {"method": "sequential"},
}
EXPONENTIALS = tuple(ff.Exponential(length) for length in (4, 16, 64))
FBMS = tuple(ff.FBM(hurst) for hurst in (0.2, 0.5, 0.8))
FGNS = tuple(ff.FGN(hurst, sigma=1 / 3, step=3) for hurst in (0.51, 0.8))

LAGS = np.arange(1, 64)
_TABLE_LAG = 32
_STATISTICS = {"mean_sd": "sd of the mean", "variance": "variance", "variance_sd": "sd of variance"}
# Their Table 5, in the order of SETUPS. Each is set beside the most correlated model's figures.
_RATINGS = {
    EXPONENTIALS[-1]: {
        "mean_sd": "poor / good / good / good",
        "variance": "good / good / good / good",
        "variance_sd": "poor / good / fair / good",
        "omnidirectional": "fair / good / good / good",
        "unidirectional": "poor / fair / fair / good",
    },
    FBMS[-1]: {
        "variance": "poor / good / good",
        "variance_sd": "poor / fair / fair",
        "omnidirectional": "poor / fair / good",
        "unidirectional": "poor / fair / fair",
    },
}

Model = ff.Exponential | ff.FBM | ff.FGN


class Statistics(NamedTuple):
    """The sampled counterpart of what `fastfbm.field_statistics` predicts."""

    mean_sd: float
    variance: float
    variance_sd: float


def setups_for(model: Model) -> list[str]:
    """Sequential simulation needs a covariance, which fBm lacks."""
    return [name for name in SETUPS if name != "SGS" or isinstance(model, ff.Exponential)]


@cache
def setup_plan(setup: str, model: Model) -> ff.Plan:
    return ff.plan(model, SHAPE, **SETUPS[setup])


@cache
def realisations(setup: str, model: Model) -> np.ndarray:
    return setup_plan(setup, model).batch(REALISATIONS, rng=SEED)


def sampled_statistics(setup: str, model: Model) -> Statistics:
    fields = realisations(setup, model)
    means, variances = fields.mean(axis=(1, 2)), fields.var(axis=(1, 2))
    return Statistics(means.std(ddof=1), variances.mean(), variances.std(ddof=1))


@cache
def mean_variogram(setup: str, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return distances, and the omnidirectional semivariogram averaged over the realisations."""
    each = [ff.variogram(field, LAGS) for field in realisations(setup, model)]
    return each[0].lags, np.mean([result.gamma for result in each], axis=0)


def _over_expected(setup: str, model: Model, quantity: str) -> float:
    if quantity == "unidirectional":
        return ratio(setup_plan(setup, model), [_TABLE_LAG])[0]
    if quantity == "omnidirectional":
        distances, gamma = mean_variogram(setup, model)
        return (gamma / model.semivariogram(distances))[_TABLE_LAG - 1]
    sampled, expected = sampled_statistics(setup, model), ff.field_statistics(model, SHAPE)
    return getattr(sampled, quantity) / getattr(expected, quantity)


def _label(model: Model) -> str:
    if isinstance(model, ff.Exponential):
        return f"length {model.length:g}"
    return f"{'fBm' if isinstance(model, ff.FBM) else 'fGn'} H = {model.hurst}"


def comparisons() -> list[Comparison]:
    names = _STATISTICS | {
        "omnidirectional": f"omnidirectional variogram at lag {_TABLE_LAG}",
        "unidirectional": f"variogram along an axis at lag {_TABLE_LAG}, not sampled",
    }
    spread = ff.field_statistics(EXPONENTIALS[1], SHAPE).variance_sd
    return [
        Comparison("Expected sd of variance, length 16", "about 0.25", f"{spread:.3f}"),
        Comparison(
            "Below: their rating, and our result over the expected value", *[" / ".join(SETUPS)] * 2
        ),
        *(
            Comparison(
                f"{_label(model)}: {names[quantity]}",
                ratings,
                listed([_over_expected(s, model, quantity) for s in setups_for(model)], ".2f"),
            )
            for model, quantities in _RATINGS.items()
            for quantity, ratings in quantities.items()
        ),
    ]


def _style(setup: str) -> dict[str, str]:
    return {"color": f"C{list(SETUPS).index(setup)}", "label": setup}


def _draw_variograms(figure) -> None:
    grid = figure.subplots(2, 6, sharex=True)
    steps = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 40, 48, 56, 63])
    diagonal_steps = steps[steps * np.sqrt(2) < 60]
    for (sampled, exact), model in zip(grid.T, EXPONENTIALS + FBMS, strict=True):
        sampled.plot(LAGS, model.semivariogram(LAGS), "k", label="expected")
        exact.axhline(1, color="k")
        for setup in setups_for(model):
            plan, style = setup_plan(setup, model), _style(setup)
            sampled.plot(*mean_variogram(setup, model), **style)
            exact.plot(steps, ratio(plan, steps), **style)
            diagonal = ratio(plan, diagonal_steps, (1, 1))
            exact.plot(diagonal_steps * np.sqrt(2), diagonal, ":", **style)
        sampled.set(title=_label(model), ylim=(0, None))
        exact.set(xlabel="distance", ylim=(0.15, 1.05), yticks=[0.2, 0.6, 1])
    grid[0, 0].set_ylabel(f"omnidirectional,\nmean of {REALISATIONS} fields")
    grid[1, 0].set_ylabel("plan over model;\ndiagonal dotted")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5)


def _draw_statistics(figure) -> None:
    panels = [(EXPONENTIALS, name) for name in _STATISTICS]
    panels += [(FBMS, "variance"), (FBMS, "variance_sd")]
    for axes, (models, name) in zip(figure.subplots(1, 5), panels, strict=True):
        expected = [getattr(ff.field_statistics(model, SHAPE), name) for model in models]
        axes.plot(expected, "k")
        for shift, setup in enumerate(setups_for(models[0])):
            values = [getattr(sampled_statistics(setup, model), name) for model in models]
            axes.plot(np.arange(3) + 0.05 * (shift - 1.5), values, "o", **_style(setup))
        axes.set(title=_STATISTICS[name], xticks=range(3))
        if models is FBMS:
            axes.set(xticklabels=[m.hurst for m in models], xlabel="H of fBm", yscale="log")
        else:
            axes.set(xticklabels=[f"{m.length:g}" for m in models], xlabel="exponential length")


def draw(figure) -> None:
    figure.set_size_inches(11, 8)
    variograms, statistics, fields = figure.subfigures(3, height_ratios=(4.2, 2.1, 1.7))
    _draw_variograms(variograms)
    _draw_statistics(statistics)
    for axes, model in zip(fields.subplots(1, 5), FGNS + FBMS, strict=True):
        with warnings.catch_warnings():
            # Their Figure 2 shows isotropic fGn, so the cut in its spectrum is intended.
            warnings.filterwarnings("ignore", "isotropic fGn")
            plan = setup_plan("FT", model)
        show_field(axes, plan.sample(rng=SEED), f"FT, {_label(model)}")
