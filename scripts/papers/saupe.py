"""Saupe (1988): a surface gains detail as more Fourier coefficients are let in."""

import numpy as np

import fastfbm as ff

from .ratios import ratio
from .report import Comparison, listed

CITATION = "Saupe (1988)"
SIDE = 64
MODES = (2, 4, 8, 16, 32, 64)
HURST = 0.8  # our choice, for a mountain-like surface
SURFACES = 100
SEED = 1988


def filter_plan(modes: int = SIDE, hurst: float = HURST) -> ff.Plan:
    return ff.plan(ff.FBM(hurst), (SIDE, SIDE), method="fourier", modes=modes)


def refinement_sequence() -> list[np.ndarray]:
    return [filter_plan(modes).sample(rng=SEED) for modes in MODES]


def coefficients(surfaces: np.ndarray) -> np.ndarray:
    """Return the Fourier coefficients, without the constant that pins the first node."""
    return np.fft.fft2(surfaces - surfaces.mean(axis=(-2, -1), keepdims=True), norm="forward")


def spectral_exponents() -> np.ndarray:
    """Fit the slope of log power against log frequency, for each of many surfaces."""
    numbers = np.fft.fftfreq(SIDE, 1 / SIDE)
    frequency = np.hypot(numbers[:, None], numbers)
    # At the Nyquist frequency some coefficients are real, and their logarithm has another mean.
    used = (frequency > 0) & (frequency < SIDE / 2)
    power = np.abs(coefficients(filter_plan().batch(SURFACES, rng=SEED))[:, used]) ** 2
    return np.polyfit(np.log(frequency[used]), np.log(power).T, 1)[0]


def short_lag_hurst(plan: ff.Plan) -> float:
    """Return the H that lags 1 and 2 imply."""
    near, far = plan.semivariogram([[1, 0], [2, 0]])
    return np.log2(far / near) / 2


def comparisons() -> list[Comparison]:
    surfaces, hursts = refinement_sequence(), np.array([0.2, 0.5, 0.8])
    kept = [surface.var() / surfaces[-1].var() for surface in surfaces]
    return [
        Comparison(
            f"Part of the last surface's variance, with {listed(MODES, 'd')} modes an axis",
            "each adds detail",
            listed(kept),
        ),
        Comparison(
            f"Exponent of the power spectrum, H = {HURST}",
            f"{-2 * HURST - 2:.2f}, from -(2H + 2)",
            f"{spectral_exponents().mean():.2f}",
        ),
        Comparison(
            f"Fractal dimension from lags 1 and 2, H = {listed(hursts, 'g')}",
            f"{listed(3 - hursts, '.2f')}, from 3 - H",
            listed([3 - short_lag_hurst(filter_plan(hurst=h)) for h in hursts], ".2f"),
        ),
        Comparison(
            f"Variogram over that of fBm at lags 1 / {SIDE // 2}, H = {HURST}",
            "1 / 1 intended",
            listed(ratio(filter_plan(), [1, SIDE // 2]), ".2f"),
        ),
    ]


def draw(figure) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import LightSource

    figure.set_size_inches(9, 4.6)
    surfaces = [surface - surface.mean() for surface in refinement_sequence()]
    x, y = np.indices((SIDE, SIDE))
    panels = figure.subplots(2, 3, subplot_kw={"projection": "3d"}).flat
    light, colours = LightSource(azdeg=200, altdeg=35), colormaps["copper"]
    for axes, modes, surface in zip(panels, MODES, surfaces, strict=True):
        shades = colours(0.2 + 0.8 * light.hillshade(surface, vert_exag=1.5))
        look = {"facecolors": shades, "shade": False, "linewidth": 0, "antialiased": False}
        axes.plot_surface(x, y, surface, rstride=1, cstride=1, **look)
        axes.view_init(elev=38, azim=-65)
        axes.set(zlim=(surfaces[-1].min(), surfaces[-1].max()))
        axes.set_title(f"{modes} × {modes} modes", y=0.97)
        axes.set_box_aspect((1, 1, 0.3), zoom=1.3)
        axes.set_axis_off()
        for artist in axes.collections:
            artist.set_clip_on(False)
