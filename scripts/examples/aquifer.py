"""Lognormal conductivity on a site in map coordinates, conditioned on wells between the nodes."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import fastfbm as ff

CELLS, SIZE = np.array([200, 150]), 10.0  # metres
CORNER = np.array([431_000.0, 5_712_000.0])
MODEL, LOG_MEAN = ff.Exponential(300.0, sigma=1.2) + ff.Nugget(0.2), -9.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=400)
    parser.add_argument("--plot", default="aquifer.png")
    arguments = parser.parse_args()

    wells = CORNER + np.random.default_rng(1).beta(2, 2, (60, 2)) * CELLS * SIZE
    measured = ff.plan(MODEL, points=wells, mean=LOG_MEAN, exp=True).sample(rng=2)
    site = ff.plan(MODEL, CELLS, spacing=SIZE, origin=CORNER + SIZE / 2, mean=LOG_MEAN, exp=True)
    members = np.log10(site.condition(wells, measured, snap=False).batch(arguments.count, rng=3))
    spread = members.std(axis=0)
    at_wells = spread[*((wells - CORNER) // SIZE).astype(int).T]
    print(f"deviation of log10 K: {at_wells.mean():.3f} beside wells, {spread[0, 0]:.3f} far away")

    figure = Figure((11, 2.6), layout="constrained")
    extent = np.c_[CORNER, CORNER + CELLS * SIZE].ravel() / 1000
    levels = {"cmap": "viridis", "vmin": members[0].min(), "vmax": members[0].max()}
    panels = (
        ("One member, log₁₀ K (m/s)", members[0], levels),
        ("Ensemble mean", members.mean(axis=0), levels),
        ("Standard deviation", spread, {"cmap": "magma"}),
    )
    for axes, (title, values, colours) in zip(figure.subplots(1, 3), panels, strict=True):
        figure.colorbar(axes.imshow(values.T, origin="lower", extent=extent, **colours), shrink=0.7)
        axes.plot(*wells.T / 1000, "w.", markersize=3)
        axes.ticklabel_format(useOffset=False)
        axes.set(title=title, xlabel="easting (km)")
    figure.axes[0].set(ylabel="northing (km)")
    figure.savefig(arguments.plot, dpi=90)


if __name__ == "__main__":
    main()
