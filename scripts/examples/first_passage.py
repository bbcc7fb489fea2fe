"""First-passage times of 3-D particles, each stepped only until it leaves a ball."""

import argparse

import numba
import numpy as np
from matplotlib.figure import Figure

import fastfbm as ff
from fastfbm import kernels

STEPS_TOGETHER = 64
TYPICAL_STEPS = 1000  # in which the rms displacement along one axis grows to the radius


@numba.njit(parallel=True, cache=True)
def escape_times(handle, particles: int, radius: float) -> np.ndarray:
    """Each particle moves by three members of a stream."""
    times = np.zeros(particles, np.int64)
    for particle in numba.prange(particles):
        steps, time = np.empty((3, STEPS_TOGETHER)), 0
        x = y = z = 0.0
        while x * x + y * y + z * z < radius * radius:
            now = time % STEPS_TOGETHER
            for axis in range(3 if now == 0 else 0):
                kernels.advance(handle, 3 * particle + axis, steps[axis])
            x, y, z, time = x + steps[0, now], y + steps[1, now], z + steps[2, now], time + 1
        times[particle] = time
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hurst", type=float, nargs="+", default=[0.3, 0.5, 0.7])
    parser.add_argument("--particles", type=int, default=50_000)
    parser.add_argument("--plot", default="first_passage.png")
    arguments = parser.parse_args()

    figure = Figure((10, 3.6), layout="constrained")
    density, survival = figure.subplots(1, 2)
    for hurst in arguments.hurst:
        noise = ff.stream(hurst, spacing=1 / TYPICAL_STEPS, count=3 * arguments.particles, rng=1)
        times = np.sort(escape_times(noise.handle, arguments.particles, 1.0)) / TYPICAL_STEPS
        print(f"H = {hurst}: mean time {times.mean():.4f}, longest {times[-1]:.2f}")
        density.hist(times, np.linspace(0, 1.5, 76), density=True, histtype="step", lw=2)
        survival.semilogy(times, np.arange(len(times), 0, -1) / len(times), label=f"H = {hurst}")
    density.set(xlabel="time to leave the unit ball", ylabel="density")
    survival.set(xlabel="time", ylabel="share still inside")
    survival.legend()
    figure.savefig(arguments.plot)


if __name__ == "__main__":
    main()
