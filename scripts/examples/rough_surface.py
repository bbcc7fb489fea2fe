"""A periodic rough surface for a contact solver: its heights, its summits and its spectrum."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import fastfbm as ff

NODES, SPACING = 1024, 0.1  # micrometres
MODEL = ff.SelfAffine(hurst=0.8, rms=0.05, rolloff=12.8, cutoff=0.4)
BEARING_AREA = 0.1


def rms_slope(frequency: np.ndarray, density: np.ndarray) -> float:
    """Return the root mean square gradient of a surface with this spectrum."""
    rings = 2 * np.pi * frequency**3 * density
    return float(np.sqrt(np.sum(np.diff(frequency) * (rings[1:] + rings[:-1]) / 2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", default="rough_surface.png")
    arguments = parser.parse_args()

    plan = ff.plan(MODEL, (NODES, NODES), spacing=SPACING, periodic=True, fixed_amplitudes=True)
    height = plan.sample(rng=1)
    found = ff.power_spectrum(height, spacing=SPACING, periodic=True)
    frequency = np.geomspace(found.frequency[0], 2 * np.pi / MODEL.cutoff, 1000)
    density = MODEL.spectral_density(frequency, ndim=2)
    print(f"rms height {1000 * height.std():.2f} nm")
    print(f"rms slope {rms_slope(found.frequency, found.density):.5f}", end=", ")
    print(f"and the model's {rms_slope(frequency, density):.5f}")

    figure = Figure((11, 3.5), layout="constrained")
    heights, summits, spectrum = figure.subplots(1, 3, width_ratios=(1, 1, 1.1))
    extent = (0, NODES * SPACING) * 2
    image = heights.imshow(1000 * height.T, origin="lower", extent=extent, cmap="cividis")
    figure.colorbar(image, label="height (nm)", shrink=0.85)
    heights.set(title="One period", xlabel="x (µm)", ylabel="y (µm)")
    highest = height > np.quantile(height, 1 - BEARING_AREA)
    summits.imshow(highest.T, origin="lower", extent=extent, cmap="Greys")
    summits.set(title=f"The highest {BEARING_AREA:.0%}", xlabel="x (µm)")
    inside = found.frequency <= frequency[-1]
    spectrum.loglog(found.frequency[inside], found.density[inside], ".", label="power_spectrum")
    spectrum.loglog(frequency, density, "k", lw=0.8, label="model")
    spectrum.set(title="Spectrum", xlabel="frequency (rad/µm)", ylabel="density (µm⁴)")
    spectrum.legend()
    figure.savefig(arguments.plot, dpi=90)


if __name__ == "__main__":
    main()
