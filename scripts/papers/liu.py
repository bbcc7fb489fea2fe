"""Liu et al. (2004): the exponent of successive random additions, with and without step 7."""

import warnings
from functools import cache

import numpy as np

import fastfbm as ff
from fastfbm._analysis.levy import lag_widths

from .report import Comparison, listed, show_field, spreads

CITATION = "Liu et al. (2004)"
ALPHA, SIGMA_0, LEVELS, CLIP = 1.25, 0.15, 8, 3.5
PATH_HURST, FIELD_HURST = 0.16, 0.2
PATHS = 20
PUBLISHED_PATH_HURST = {"corrected": 0.159, "classical": 0.333}
PUBLISHED_FIELD_HURST = 0.203
# They give no fitting range. This one matches both of their 1-D values.
LAGS = 2 ** np.arange(8)
# They ran each experiment once. Repeating it shows how far one run can stray.
PATH_REPEATS, FIELD_REPEATS = 100, 30
SEED = 2004

_VARIANT_NAMES = {"corrected": "with step 7", "classical": "without step 7"}


def lag_one_width(hurst: float) -> float:
    """Convert their width of the first addition into the model's ``scale``."""
    share = (1 - 2 ** (-ALPHA * hurst)) / (1 - 2**-ALPHA)
    return SIGMA_0 / 2 ** (LEVELS * hurst) / share ** (1 / ALPHA)


def _plan(hurst: float, ndim: int, **options: object) -> ff.Plan:
    model = ff.FLM(hurst, ALPHA, scale=lag_one_width(hurst))
    return ff.plan(model, (2**LEVELS + 1,) * ndim, method="sra", **options)


def paths(variant: str, count: int, clip: float | None = CLIP) -> np.ndarray:
    return _plan(PATH_HURST, 1, variant=variant, clip=clip).batch(count, rng=SEED)


@cache
def fields(clip: float | None = CLIP) -> np.ndarray:
    return _plan(FIELD_HURST, 2, clip=clip).batch(FIELD_REPEATS, rng=SEED)


@cache
def path_widths(variant: str, clip: float | None = CLIP) -> np.ndarray:
    """Return the width at each lag, with a row for each repeat of their pool of paths."""
    pools = paths(variant, PATH_REPEATS * PATHS, clip).reshape(PATH_REPEATS, PATHS, -1)
    # With the paths as the rows of one grid, the increments along axis 1 are the pool.
    return np.array([lag_widths([pool], LAGS, [1]) for pool in pools])


@cache
def field_widths() -> np.ndarray:
    """Return the width at each lag along one axis, with a row for each field."""
    return np.array([lag_widths([field], LAGS, [0]) for field in fields()])


def exponents(widths: np.ndarray) -> np.ndarray:
    """Fit H to each row of widths, which may stop short of the longest lag."""
    return np.polyfit(np.log(LAGS[: widths.shape[1]]), np.log(widths).T, 1)[0]


@cache
def indices_by_lag(clip: float | None = CLIP) -> np.ndarray:
    """Return the stable index at each lag along one axis, with a row for each field."""
    with warnings.catch_warnings():
        # One field's long increments share a few jumps, which skews them; the paper fits them too.
        warnings.filterwarnings("ignore", "sample is skewed")
        return np.array(
            [[ff.estimate_stable(f[lag:] - f[:-lag]).alpha for lag in LAGS] for f in fields(clip)]
        )


def comparisons() -> list[Comparison]:
    shown = [0, 4, 7]
    return [
        *(
            Comparison(
                f"1-D, H = {PATH_HURST}, {_VARIANT_NAMES[variant]}",
                f"{published}",
                spreads([exponents(path_widths(variant))]),
            )
            for variant, published in PUBLISHED_PATH_HURST.items()
        ),
        Comparison(
            f"2-D, H = {FIELD_HURST}",
            f"{PUBLISHED_FIELD_HURST}",
            spreads([exponents(field_widths())]),
        ),
        Comparison(
            f"2-D, stable index at lags {listed(LAGS[shown], 'd')}, clipped",
            "depends on the lag",
            spreads(indices_by_lag().T[shown], ".2f"),
        ),
        Comparison(
            "The same, not clipped",
            f"{ALPHA} (the input)",
            spreads(indices_by_lag(None).T[shown], ".2f"),
        ),
    ]


def _draw_band(axes, rows: np.ndarray, colour: str, label: str) -> np.ndarray:
    low, median, high = np.quantile(rows, [0.25, 0.5, 0.75], axis=0)
    axes.fill_between(LAGS, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(LAGS, median, "o", color=colour, label=label)
    axes.set(xscale="log", xlabel="lag")
    axes.set_xticks(LAGS, LAGS)
    axes.minorticks_off()
    return median


def _draw_widths(axes, widths: np.ndarray, published: float, colour: str, name: str) -> None:
    label = f"{name}: {exponents(widths).mean():.3f} (paper {published})"
    median = _draw_band(axes, widths, colour, label)
    slope = LAGS**published
    axes.plot(LAGS, slope * np.exp(np.log(median / slope).mean()), color=colour)
    axes.set(yscale="log", ylabel="width", ylim=(0.025, 0.6))
    ticks = [0.05, 0.1, 0.2, 0.4]
    axes.set_yticks(ticks, ticks)
    axes.minorticks_off()
    axes.legend(loc="lower right", handletextpad=0, borderaxespad=0)


def draw(figure) -> None:
    figure.set_size_inches(11, 5.6)
    panels = figure.subplot_mosaic(
        [["path", "path", "1-D"], ["field", "index", "2-D"]], width_ratios=(0.7, 1, 1)
    )
    panels["path"].plot(paths("corrected", 1)[0], linewidth=0.9)
    panels["path"].set(title=f"One clipped path, H = {PATH_HURST}, alpha = {ALPHA}", xlabel="node")
    for (variant, published), colour in zip(
        PUBLISHED_PATH_HURST.items(), ("C0", "C1"), strict=True
    ):
        _draw_widths(
            panels["1-D"], path_widths(variant), published, colour, _VARIANT_NAMES[variant]
        )
    _draw_widths(panels["2-D"], field_widths(), PUBLISHED_FIELD_HURST, "C0", "H")
    for name in ("1-D", "2-D"):
        panels[name].set_title(f"{name}: quartiles, and the published slope")
    show_field(panels["field"], fields()[0], f"One clipped field, H = {FIELD_HURST}")
    single = panels["index"].plot(LAGS, indices_by_lag()[:8].T, color="0.6", linewidth=0.7)
    single[0].set_label("single clipped fields")
    _draw_band(panels["index"], indices_by_lag(), "C0", "median and quartiles")
    panels["index"].plot(
        LAGS, np.median(indices_by_lag(None), 0), "C3x", label="median, not clipped"
    )
    panels["index"].axhline(ALPHA, color="k", linewidth=0.8)
    panels["index"].set(title="2-D: the index by lag", ylabel="stable index", ylim=(0.8, 1.9))
    panels["index"].legend(loc="upper left", borderaxespad=0)
