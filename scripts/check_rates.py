"""Measure how often the check of a fit fires: on clean data, and on data that are spoilt."""

import argparse
import re
import warnings
from collections import Counter

import numpy as np

import fastfbm as ff

CORNER = 431_000.0
# Warnings that an estimate is imprecise are no part of the check.
IMPRECISE = re.compile("cannot pin down|stopped at|did not settle|too smooth for")


def by_slope(data, **arguments):
    return ff.estimate_hurst(data, **arguments)


def by_likelihood(data, model=ff.FBM, **arguments):
    return ff.fit(model, data, **arguments)


def doubts(estimator, **arguments):
    """Return the estimate, and what the check said of it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = estimator(**arguments)
    return found, [w.message for w in caught if not IMPRECISE.search(str(w.message))]


def grid(shape, gaps=0.0, deviation=0.0):
    def make(generator):
        data = ff.fbm(shape, generator.uniform(0.05, 0.95), rng=generator)
        data += deviation * generator.normal(size=shape)
        return {"data": np.where(generator.random(shape) < gaps, np.nan, data)}

    return make


def noise(count):
    return lambda g: {"data": 7 + ff.fgn(count, g.uniform(0.05, 0.95), rng=g), "kind": "noise"}


def wells(count, ndim, make_model):
    def make(generator):
        points, model = CORNER + 100 * generator.random((count, ndim)), make_model(generator)
        data = ff.plan(model, points=points, method="cholesky").sample(rng=generator)
        data += generator.choice([0, 0.3]) * generator.normal(size=count)
        return {"data": data, "points": points, "model": type(model)}

    return make


def tracks(generator):
    whole = ff.fbm(40, generator.uniform(0.1, 0.9), count=30, rng=generator)
    return {"data": [track[: 10 + n] for n, track in enumerate(whole)], "pooled": True}


def any_fbm(generator):
    return ff.FBM(generator.uniform(0.05, 0.95))


CLEAN = {
    "`estimate_hurst`, path of 50": (by_slope, grid(50)),
    "`estimate_hurst`, path of 300": (by_slope, grid(300)),
    "`estimate_hurst`, path of 3,000, 20% missing": (by_slope, grid(3000, 0.2)),
    "`estimate_hurst`, fGn of 100": (by_slope, noise(100)),
    "`estimate_hurst`, fGn of 1,000": (by_slope, noise(1000)),
    "`estimate_hurst`, 40 x 30": (by_slope, grid((40, 30))),
    "`estimate_hurst`, 10 x 12 x 8": (by_slope, grid((10, 12, 8))),
    "`fit`, path of 100": (by_likelihood, grid(100)),
    "`fit`, noisy path of 1,000": (by_likelihood, grid(1000, deviation=1.0)),
    "`fit`, 30 tracks": (by_likelihood, tracks),
    "`fit`, fBm at 60 wells": (by_likelihood, wells(60, 2, any_fbm)),
    "`fit`, fBm at 200 wells": (by_likelihood, wells(200, 2, any_fbm)),
    "`fit`, fBm at 1,500 points in 3-D": (by_likelihood, wells(1500, 3, any_fbm)),
    "`fit`, Exponential at 200 wells": (
        by_likelihood,
        wells(200, 2, lambda g: ff.Exponential(g.uniform(4, 30))),
    ),
    "`fit`, Gaussian at 150 wells": (
        by_likelihood,
        wells(150, 2, lambda g: ff.Gaussian(g.uniform(8, 20))),
    ),
    "`fit`, Matérn at 150 points in 3-D": (
        by_likelihood,
        wells(150, 3, lambda g: ff.Matern(1.5, g.uniform(8, 25))),
    ),
}


def alarms(case, count):
    """Return what the check said of each clean sample that it doubted."""
    estimator, make = CLEAN[case]
    said = (doubts(estimator, **make(np.random.default_rng(seed)))[1] for seed in range(count))
    return [str(each[0]) for each in said if each]


def spiked(count, size):
    def spoil(arguments, generator):
        data = arguments["data"].reshape(-1)
        step = np.nanstd(np.diff(data)) if "points" not in arguments else data.std()
        data[generator.choice(len(data), count)] += size * step * generator.choice([-1, 1], count)

    return spoil


def along_x(shape_of):
    """Add a function of x, from -1 to 1, in standard deviations of the data."""

    def spoil(arguments, generator):
        data = arguments["data"]
        x = arguments["points"][:, 0] if "points" in arguments else np.indices(data.shape)[0]
        data += generator.uniform(1, 10) * data.std() * shape_of(2 * (x - x.min()) / np.ptp(x) - 1)

    return spoil


SPOILERS = {
    "one outlier": spiked(1, 12),
    "five outliers": spiked(5, 8),
    "a step": along_x(lambda x: x > 0.3),
    "a linear trend": along_x(lambda x: x),
    "a bowl": along_x(lambda x: 2 * x**2),
}
SOUND = {
    "`estimate_hurst`, path of 2,000": (by_slope, 2000, {}),
    "`estimate_hurst`, fGn of 1,000": (by_slope, 1000, {"kind": "noise"}),
    "`estimate_hurst`, 40 x 30": (by_slope, (40, 30), {}),
    "`fit`, path of 500": (by_likelihood, 500, {}),
    "`fit`, 200 wells": (by_likelihood, None, {}),
}


def outcome(case, spoiler, seed):
    """Return whether the check fired, and how many standard errors H is out."""
    (estimator, shape, arguments), generator = SOUND[case], np.random.default_rng(seed)
    hurst = generator.uniform(0.2, 0.8)
    if shape is None:
        arguments = wells(200, 2, lambda _: ff.FBM(hurst))(generator)
    else:
        simulate = ff.fgn if arguments else ff.fbm
        arguments = arguments | {"data": simulate(shape, hurst, rng=generator)}
    SPOILERS[spoiler](arguments, generator)
    found, said = doubts(estimator, **arguments)
    if estimator is by_slope:
        return bool(said), abs(found.hurst - hurst) / found.stderr
    return bool(said), abs(found.model.hurst - hurst) / found.stderr["hurst"]


def print_misses(count):
    print("Fired; and silent though more than 3.5 standard errors out, of", count)
    print("| Data | " + " | ".join(SPOILERS) + " |\n" + "|---" * (1 + len(SPOILERS)) + "|")
    for case in SOUND:
        cells = []
        for spoiler in SPOILERS:
            fired, scores = np.array([outcome(case, spoiler, seed) for seed in range(count)]).T
            cells.append(f"{fired.sum():.0f}; {np.sum((fired == 0) & (scores > 3.5))}")
        print(f"| {case} | " + " | ".join(cells) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=500, help="samples of each kind")
    parser.add_argument("--only", default="", help="a part of the names of the kinds to measure")
    parser.add_argument("--spoilt", action="store_true", help="measure the spoilt data instead")
    arguments = parser.parse_args()
    if arguments.spoilt:
        print_misses(arguments.count)
        return
    print("| Clean data | Fired | Most often |\n|---|---|---|")
    for case in CLEAN:
        if arguments.only in case:
            said = alarms(case, arguments.count)
            kinds = Counter(re.split(r"\d|[,;]", each)[0][:60].strip() for each in said)
            shown = "; ".join(f"{kind} ({number})" for kind, number in kinds.most_common(3))
            print(f"| {case} | {len(said) / arguments.count:.1%} | {shown} |", flush=True)


if __name__ == "__main__":
    main()
