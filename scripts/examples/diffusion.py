"""Anomalous diffusion of many particles, each drawing its own steps inside ``prange``."""

import argparse

import numba
import numpy as np
from matplotlib.figure import Figure

import fastfbm as ff
from fastfbm import kernels

STEPS = 2048
GROUPS = 64  # of particles; each has its own sums, so that no two threads write to one place


@numba.njit(parallel=True, cache=True)
def walk(handle, wall: float, squares: np.ndarray, places: np.ndarray) -> None:
    for group in numba.prange(GROUPS):
        steps = np.empty(STEPS)
        for particle in range(group, len(places), GROUPS):
            kernels.draw(handle, particle, steps)
            free = confined = 0.0
            for time in range(STEPS):
                free += steps[time]
                squares[group, time] += free**2
                if abs(confined + steps[time]) < wall:
                    confined += steps[time]
            places[particle] = confined / wall


def simulate(hurst: float, particles: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean square free displacement by time, and final places between two walls."""
    squares, places = np.zeros((GROUPS, STEPS)), np.empty(particles)
    walk(ff.plan(ff.FGN(hurst), STEPS).handle(rng=1), STEPS**hurst / 3, squares, places)
    return squares.sum(axis=0) / particles, places


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hurst", type=float, nargs="+", default=[0.35, 0.5, 0.7])
    parser.add_argument("--particles", type=int, default=100_000)
    parser.add_argument("--plot", default="diffusion.png")
    arguments = parser.parse_args()

    figure, times = Figure((10, 3.6), layout="constrained"), np.arange(1, STEPS + 1)
    spreading, crowding = figure.subplots(1, 2)
    for hurst in arguments.hurst:
        mean_squares, places = simulate(hurst, arguments.particles)
        print(f"H = {hurst}: mean square / t^2H = {mean_squares[-1] / STEPS ** (2 * hurst):.3f}")
        spreading.loglog(times, mean_squares, lw=3, label=f"H = {hurst}")
        spreading.loglog(times, times ** (2 * hurst), "k:")
        crowding.hist(places, 40, range=(-1, 1), density=True, histtype="step", lw=2)
    spreading.set(xlabel="time", ylabel="mean square displacement", title="Free (dotted: $t^{2H}$)")
    crowding.set(xlabel="final position", ylabel="density", title="Between two walls")
    spreading.legend()
    figure.savefig(arguments.plot)


if __name__ == "__main__":
    main()
