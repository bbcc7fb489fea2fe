"""A plan for every method and engine, large enough to use threads."""

import numpy as np

import fastfbm as ff

ROUGH = ff.FBM(0.3)
SITE = ROUGH + ff.Exponential(3.0, anisotropy=ff.Anisotropy((2, 1))) + ff.Nugget(0.5)
SURFACE = ff.SelfAffine(0.8, 2.0, rolloff=24, cutoff=3)
POINTS = 40 * np.random.default_rng(0).random((9000, 2))

REQUESTS = {
    "circulant noise": (ff.FGN(0.7), 1009, {}),
    "circulant long path": (ROUGH, 70_001, {"method": "circulant"}),
    "circulant volume": (ff.Exponential(2.0), (30, 31, 32), {"method": "circulant"}),
    "intrinsic": (ROUGH, (101, 90), {"method": "intrinsic"}),
    "cholesky": (ROUGH, None, {"points": POINTS[:900]}),
    "multiscale path": (ROUGH, 200_000, {"method": "multiscale"}),
    "multiscale surface": (ROUGH, (301, 200), {"method": "multiscale"}),
    "multiscale volume": (ff.Matern(0.8, 30.0), (40, 35, 31), {"method": "multiscale"}),
    "thin volume": (ROUGH, (90, 70, 5), {"method": "multiscale"}),
    "small volume": (ROUGH, (30, 29, 31), {}),
    "thin strip": (ROUGH, (3, 20_000), {}),
    "tiled": (ROUGH, (301, 260), {"method": "tiled"}),
    "octaves at points": (ROUGH, None, {"points": POINTS}),
    "octaves on a grid": (ff.Exponential(9.0), (21, 20, 19), {"scales": (1, 40)}),
    "octaves from an origin": (ROUGH, None, {"points": POINTS[:3000, :1], "origin": 7.0}),
    "bands on a grid": (ROUGH, (70, 61), {"method": "turning_bands", "lines": 30}),
    "bands at points": (ROUGH, None, {"points": POINTS, "method": "turning_bands", "lines": 9}),
    "random phase": (ROUGH, 1000, {"method": "random_phase"}),
    "modes on a grid": (ROUGH, (70, 61), {"method": "cylindrical", "radial": 9}),
    "modes at points": (ROUGH, None, {"points": POINTS, "radial": 9}),
    "cartesian": (ROUGH, (70, 61), {"method": "cartesian", "published": True}),
    "fourier": (ROUGH, (171, 133), {"method": "fourier"}),
    "sra": (ff.FLM(0.3, 1.5), (301, 260), {"method": "sra"}),
    "moving average": (ff.FLM(0.3, 1.5), 40_000, {}),
    "stable octaves on a grid": (ff.FLM(0.3, 0.9), (301, 260), {}),
    "stable octaves at points": (ff.FLM(0.6, 1.5), None, {"points": POINTS[:2500]}),
    "sequential": (ff.Exponential(4.0), (30, 21), {"method": "sequential"}),
    "periodic sum": (SITE, (171, 133), {"periodic": True}),
    "periodic surface": (SURFACE, (200, 151), {"periodic": True}),
    "fixed amplitudes": (SURFACE, (200, 150), {"periodic": True, "fixed_amplitudes": True}),
    "fixed profile": (SURFACE, 301, {"periodic": True, "fixed_amplitudes": True}),
    "open surface": (SURFACE, (101, 90), {}),
    "nugget": (ff.Nugget(2.0), (301, 260), {}),
    "sum on a grid": (SITE, (301, 260), {"method": "multiscale"}),
    "sum at points": (SITE, None, {"points": POINTS}),
}
# Each of these is that request, conditioned on so many data.
CONDITIONED = {
    "circulant noise": 9,
    "multiscale surface": 9,
    "tiled": 9,
    "cholesky": 9,
    "octaves at points": 9,
    "modes at points": 150,
}
NAMES = [*REQUESTS, *(f"conditioned {name}" for name in CONDITIONED)]


def build(name, **arguments):
    plain_name = name.removeprefix("conditioned ")
    model, shape, own = REQUESTS[plain_name]
    plan = ff.plan(model, shape, **own, **arguments)
    if name == plain_name:
        return plan
    count, generator = CONDITIONED[plain_name], np.random.default_rng(1)
    places = 40 * generator.random((count, 2))
    if shape is not None:
        places = generator.integers(0, plan.shape, (count, len(plan.shape)))
    return plan.condition(places, generator.normal(size=count), noise=np.arange(count) % 2 / 10)
