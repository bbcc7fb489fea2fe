"""Heads that fall across a site: a member, the kriged maps and a cross-validation."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fastfbm as ff

HEADS = Path(__file__).resolve().parents[2] / "docs" / "data" / "heads.csv"
NODES, STEP = np.array([201, 151]), 10.0  # metres
FIRST_NODE = np.array([431_000.0, 5_712_000.0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", default="water_table.png")
    arguments = parser.parse_args()

    table = ff.load(HEADS)
    wells, heads = table.metadata["points"], table.values
    site = ff.plan(ff.Spherical(600.0, sigma=0.8), NODES, spacing=STEP, origin=FIRST_NODE)
    kriged = site.condition(wells, heads, noise=0.01, snap=False, trend=1)
    member, maps, check = kriged.sample(rng=1), kriged.moments(), kriged.cross_validate()
    scores = check.residuals / check.std
    print(f"root mean square of residuals / std: {np.sqrt(np.mean(scores**2)):.2f}")

    figure = Figure((9, 6), layout="constrained")
    *map_axes, last = figure.subplots(2, 2).flat
    extent = np.c_[FIRST_NODE - STEP / 2, FIRST_NODE + (NODES - 0.5) * STEP].ravel() / 1000
    levels = {"cmap": "viridis", "vmin": member.min(), "vmax": member.max()}
    panels = (
        ("One member: head (m)", member, levels),
        ("Kriged mean", maps.mean, levels),
        ("Standard deviation", maps.std, {"cmap": "magma", "vmin": 0}),
    )
    for axes, (title, values, colours) in zip(map_axes, panels, strict=True):
        figure.colorbar(axes.imshow(values.T, origin="lower", extent=extent, **colours), shrink=0.9)
        axes.plot(*wells.T / 1000, "w.", markersize=3)
        axes.ticklabel_format(useOffset=False)
        axes.set(title=title, xlabel="easting (km)", ylabel="northing (km)")
    last.errorbar(heads, heads - check.residuals, 2 * check.std, fmt=".", elinewidth=0.5)
    last.axline((heads[0], heads[0]), slope=1, color="grey", linewidth=0.8)
    last.set(
        title="Cross-validation, ± 2 std", xlabel="measured (m)", ylabel="from the other wells (m)"
    )
    figure.savefig(arguments.plot, dpi=80, bbox_inches="tight")


if __name__ == "__main__":
    main()
