"""Three processes with the increments of Lévy motion: their paths, and their widths by position."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import fastfbm as ff

MODEL, NODES, LAG = ff.FLM(hurst=0.3, alpha=1.25), 513, 4


def widths(method: str) -> np.ndarray:
    """Return the exact width of each increment over the model's: the alpha-norm of its weights."""
    plan = ff.plan(MODEL, 65, method=method)
    weights = np.array([plan.transform(impulse) for impulse in np.eye(plan.noise_size)])
    powers = np.abs(weights[:, LAG:] - weights[:, :-LAG]) ** MODEL.alpha
    return powers.sum(axis=0) ** (1 / MODEL.alpha) / LAG**MODEL.hurst


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", default="levy.png")
    arguments = parser.parse_args()

    figure = Figure((10, 4.6), layout="constrained")
    paths, ratios = figure.subplots(2, 3, sharey="row")
    for method, path, ratio in zip(
        ("moving_average", "octaves", "sra"), paths, ratios, strict=True
    ):
        path.plot(ff.plan(MODEL, NODES, method=method).sample(rng=3), lw=0.8)
        path.set(title=method, xlabel="x")
        found = widths(method)
        print(f"{method}: widths from {found.min():.3f} to {found.max():.3f} of the model's")
        ratio.plot(found, ".-")
        ratio.axhline(1, color="k", lw=0.5)
        ratio.set_xlabel(f"start of an increment over {LAG} steps")
    paths[0].set_ylabel("one path")
    ratios[0].set_ylabel("width / model")
    figure.savefig(arguments.plot)


if __name__ == "__main__":
    main()
