"""A terrain made in tiles by Dask, and never held in memory whole."""

import argparse

import dask.array as da
import numpy as np
from matplotlib.colors import LightSource
from matplotlib.figure import Figure

import fastfbm as ff

PIXELS, TILE = 512, 2048


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiles", type=int, default=16, help=f"of {TILE} nodes, along each side")
    parser.add_argument("--out", help="also write every node to this Zarr store")
    parser.add_argument("--plot", default="terrain.png")
    arguments = parser.parse_args()

    side = arguments.tiles * TILE
    plan = ff.plan(ff.FBM(0.8, sigma=0.5), (side, side), method="tiled", dtype="float32")
    terrain = ff.to_dask(plan, rng=3, chunks=TILE)
    print(f"{terrain.size:,} nodes, {terrain.nbytes / 1e9:.2f} GB, in {terrain.npartitions} tiles")
    if arguments.out:
        terrain.to_zarr(arguments.out)

    step = 2 ** int(np.log2(side // PIXELS))
    overview = da.coarsen(np.mean, terrain, {0: step, 1: step}).compute()
    # Four tiles meet in the middle of the close-up.
    near = slice(TILE - PIXELS // 2, TILE + PIXELS // 2)
    close_up = terrain[near, near].compute()

    figure = Figure((9, 4.4), layout="constrained")
    views = ("The whole", overview, step, 0), ("Where four tiles meet", close_up, 1, near.start)
    for axes, (title, heights, cell, first) in zip(figure.subplots(1, 2), views, strict=True):
        shade = LightSource().hillshade(heights.T, vert_exag=cell**0.2, dx=cell, dy=cell)
        extent = (first, first + cell * len(heights)) * 2
        axes.imshow(heights.T, "terrain", origin="lower", extent=extent)
        axes.imshow(shade, "gray", origin="lower", extent=extent, alpha=0.45)
        axes.set(title=title, xlabel="x", ylabel="y")
    figure.savefig(arguments.plot)


if __name__ == "__main__":
    main()
