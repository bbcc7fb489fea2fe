"""Measure the bias of `fit` and how often its 95% intervals hold the truth, on simulated data."""

import argparse
import warnings

import numpy as np

import fastfbm as ff

CORNER = 431_000.0


def with_noise(values, deviation, generator):
    return values + deviation * generator.normal(size=np.shape(values))


def with_gaps(values, generator):
    return np.where(generator.random(values.shape) < 0.3, np.nan, values)


def scattered(model, count, ndim, deviation, generator, method="auto"):
    points = CORNER + 1000 * generator.random((count, ndim))
    values = ff.plan(model, points=points, method=method).sample(rng=generator)
    return {"data": with_noise(values, deviation, generator), "points": points}


def wells(model, deviation):
    """Return the case of 250 points in a plane, simulated exactly."""
    return model, lambda generator: scattered(model, 250, 2, deviation, generator, "cholesky")


def tracks(generator):
    whole = with_noise(ff.fbm(20, 0.35, count=300, rng=generator), 0.5, generator)
    return {"data": [track[: 3 + n % 18] for n, track in enumerate(whole)], "pooled": True}


def blurred(generator):
    fine = ff.fbm(64_000, 0.5, spacing=1 / 32, rng=generator)
    return {"data": fine.reshape(-1, 32).mean(axis=1), "blur": 1}


def drifting(values, generator, degree=1):
    """Add a polynomial along the last axis, with other coefficients for each row."""
    times = np.linspace(-1, 1, values.shape[-1])
    factors = 20 * generator.normal(size=(*values.shape[:-1], degree + 1))
    return {"data": values + factors @ np.vander(times, degree + 1).T, "trend": degree}


def sloping_wells(model, count, deviation, degree):
    def make(generator):
        survey = scattered(model, count, 2, deviation, generator, "cholesky")
        x, y = (survey["points"] - CORNER).T
        trend = 0.03 * x - 0.01 * y + (degree == 2) * 1e-4 * (x - 300) * (x + y)
        return survey | {"data": survey["data"] + trend, "trend": degree}

    return model, make


def bowl(generator):
    x, y = np.indices((32, 24))
    surface = with_gaps(ff.fbm(x.shape, 0.3, rng=generator), generator)
    return {"data": surface + 0.05 * ((x - 10) ** 2 + y**2), "trend": 2, "noise": 0}


STRETCHED = ff.FBM(0.4, anisotropy=ff.Anisotropy((8, 1), 0.6))
TRUNCATED = ff.TruncatedFBM(0.4, longest=20.0)

# The true model, and how to make the other arguments of `fit` from a generator.
CASES = {
    "path of 2,000": (ff.FBM(0.1), lambda g: {"data": ff.fbm(2000, 0.1, rng=g)}),
    "path of 2,000, noise as large as a step": (
        ff.FBM(0.5),
        lambda g: {"data": with_noise(ff.fbm(2000, 0.5, rng=g), 1, g)},
    ),
    "path of 2,000, averaged over each step": (ff.FBM(0.5), blurred),
    "path of 3,000, 30% missing": (
        ff.FBM(0.9),
        lambda g: {"data": with_gaps(ff.fbm(3000, 0.9, rng=g), g)},
    ),
    "fGn of 2,000": (
        ff.FBM(0.85),
        lambda g: {"data": 7 + ff.fgn(2000, 0.85, rng=g), "kind": "noise"},
    ),
    "2,000 pieces of 3, `noise=0`": (
        ff.FBM(0.7),
        lambda g: {"data": ff.fbm(3, 0.7, count=2000, rng=g), "pooled": True, "noise": 0},
    ),
    "300 noisy tracks of 3 to 20": (ff.FBM(0.35), tracks),
    "noisy 64², 30% missing": (
        ff.FBM(0.7),
        lambda g: {"data": with_gaps(with_noise(ff.fbm((64, 64), 0.7, rng=g), 0.5, g), g)},
    ),
    "400 points": (ff.FBM(0.4), lambda g: scattered(ff.FBM(0.4), 400, 2, 0, g)),
    "1,000 noisy points": (ff.FBM(0.4), lambda g: scattered(ff.FBM(0.4), 1000, 2, 2, g)),
    "1,500 noisy points in 3-D": (ff.FBM(0.6), lambda g: scattered(ff.FBM(0.6), 1500, 3, 3, g)),
    "1,000 points, stretched 8 to 1": (
        STRETCHED,
        lambda g: scattered(STRETCHED, 1000, 2, 0, g) | {"anisotropy": True},
    ),
    "1,000 noisy points, Exponential": (
        ff.Exponential(60.0),
        lambda g: scattered(ff.Exponential(60.0), 1000, 2, 0.3, g),
    ),
    "1,000 noisy points, Matérn": (
        ff.Matern(1.5, 40.0),
        lambda g: scattered(ff.Matern(1.5, 40.0), 1000, 2, 0.1, g),
    ),
    "250 noisy points, Gaussian": wells(ff.Gaussian(100.0), 0.2),
    "250 clean points, Gaussian": wells(ff.Gaussian(250.0), 0),
    "250 noisy points, Spherical": wells(ff.Spherical(200.0), 0.3),
    "250 noisy points, PoweredExponential": wells(ff.PoweredExponential(1.5, 150.0), 0.1),
    "path of 1,000, TruncatedFBM, `noise=0`": (
        TRUNCATED,
        lambda g: {"data": ff.plan(TRUNCATED, 1000, method="circulant").sample(rng=g), "noise": 0},
    ),
    "noisy path of 1,000, `trend=1`": (
        ff.FBM(0.6),
        lambda g: drifting(with_noise(ff.fbm(1000, 0.6, rng=g), 0.7, g), g),
    ),
    "path of 500, `trend=2`": (ff.FBM(0.4), lambda g: drifting(ff.fbm(500, 0.4, rng=g), g, 2)),
    "fGn of 600, `trend=1`": (
        ff.FBM(0.7),
        lambda g: drifting(ff.fgn(600, 0.7, rng=g), g) | {"kind": "noise"},
    ),
    "32 x 24 with gaps, `trend=2`, `noise=0`": (ff.FBM(0.3), bowl),
    "100 tracks of 12, `trend=1`, `noise=0`": (
        ff.FBM(0.5),
        lambda g: drifting(ff.fbm(12, 0.5, count=100, rng=g), g) | {"pooled": True, "noise": 0},
    ),
    "20 noisy tracks of 100, `trend=1`": (
        ff.FBM(0.5),
        lambda g: (
            drifting(with_noise(ff.fbm(100, 0.5, count=20, rng=g), 0.7, g), g) | {"pooled": True}
        ),
    ),
    "300 noisy points, `trend=1`": sloping_wells(ff.FBM(0.5, 0.2), 300, 0.5, 1),
    "300 points, Exponential, `trend=1`": sloping_wells(ff.Exponential(50.0), 300, 0, 1),
    "300 noisy points, Exponential, `trend=2`": sloping_wells(ff.Exponential(80.0), 300, 0.3, 2),
}
JUDGED = {
    ff.FBM: "hurst",
    ff.Exponential: "length",
    ff.Matern: "nu",
    ff.Gaussian: "length",
    ff.Spherical: "length",
    ff.PoweredExponential: "power",
    ff.TruncatedFBM: "longest",
}


def errors(case, count):
    """Return each fit's error in the judged parameter, its standard error, and if it warned."""
    (model, make), rows = CASES[case], []
    name = JUDGED[type(model)]
    for seed in range(count):
        arguments = make(np.random.default_rng(seed))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = ff.fit(type(model), **arguments)
        error = getattr(found.model, name) - getattr(model, name)
        rows.append((error, found.stderr[name], bool(caught)))
    return np.array(rows).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200, help="samples of each kind")
    parser.add_argument("--only", default="", help="a part of the names of the kinds to measure")
    arguments = parser.parse_args()
    print("| Data | Truth | Bias | Deviation | Covered |\n|---|---|---|---|---|")
    for case, (model, _) in CASES.items():
        if arguments.only not in case:
            continue
        (error, stderr, _), name = errors(case, arguments.count), JUDGED[type(model)]
        print(
            f"| {case} | {name} {getattr(model, name):g} | {error.mean():.3f} | {error.std():.3f} "
            f"| {np.mean(abs(error) < 1.96 * stderr):.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
