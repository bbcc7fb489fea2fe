"""Fields whose planning meets ties and rounding. As a script, it saves them for comparison."""

import sys

import numpy as np

import fastfbm as ff

TURNED = ff.Anisotropy((3, 1), np.pi / 4)
ROUGH = ff.SelfAffine(0.8, 1.0, rolloff=1.0, cutoff=0.4)
LATTICE = 0.1 * np.argwhere(np.ones((12, 12)))
MESH = 0.1 * np.argwhere(np.ones((95, 95)))
CLOUD = np.random.default_rng(1).random((9000, 3))

# A square root magnifies the rounding of a nearly empty mode.
ROUNDING = 2e-9

REQUESTS = {
    "small surface": (ff.FBM(0.7), (16, 16), {}),
    "small Brownian line": (ff.FBM(0.5), 65, {"method": "cholesky"}),
    "small stationary volume": (ff.Exponential(3.0), (6, 6, 6), {}),
    "smooth at points": (ff.Matern(2.5, 0.5), None, {"points": LATTICE}),
    "spherical": (ff.Spherical(3.0, anisotropy=TURNED), (40, 40), {"spacing": 0.1}),
    "long Gaussian": (ff.Gaussian(5.6), (128, 128), {"spacing": 0.1}),
    "fitted mixture": (ff.PoweredExponential(1.5, 9.0), (128, 128), {"spacing": 0.1}),
    "lattice at points": (ff.Spherical(0.5), None, {"points": LATTICE, "method": "octaves"}),
    "chain": (ff.Spherical(0.3), None, {"points": LATTICE, "method": "sequential"}),
    "path": (ff.FBM(0.9), 100_000, {"method": "multiscale"}),
    "surface": (ff.FBM(0.7), (256, 256), {"spacing": 0.1}),
    "turned surface": (ff.FBM(0.3, anisotropy=TURNED), (100, 100), {}),
    "volume": (ff.FBM(0.7), (40, 40, 40), {}),
    "large volume": (ff.FBM(0.9), (110, 110, 110), {}),
    "small volume": (ff.FBM(0.9), (32, 32, 32), {}),
    "strip": (ff.FBM(0.9), (4096, 16), {}),
    "aquifer": (ff.Matern(1.5, 90.0), (80, 60, 8), {"spacing": (10, 10, 1)}),
    "long range": (ff.Matern(1.5, 300.0), (128, 128), {}),
    "smooth": (ff.Matern(4.0, 2.0), (64, 64), {"method": "circulant"}),
    "intrinsic": (ff.FBM(0.8), (31, 41), {"method": "intrinsic", "spacing": 0.1}),
    "stationary tiles": (ff.Exponential(16384.0), (32768, 32768), {"method": "tiled"}),
    "tiles": (ff.FBM(0.7), (10**6, 10**6), {"method": "tiled", "spacing": 0.1}),
    "bands": (ff.FBM(0.3, anisotropy=TURNED), (30, 30), {"method": "turning_bands"}),
    "Yin's bands": (
        ff.FBM(0.3),
        (31, 41),
        {"method": "turning_bands", "published": True, "lines": 12},
    ),
    "octaves": (ff.FBM(0.3, anisotropy=TURNED), None, {"points": LATTICE, "method": "octaves"}),
    "regular mesh": (ff.FBM(0.3, anisotropy=TURNED), None, {"points": MESH}),
    "cloud": (ff.FBM(0.9), None, {"points": CLOUD}),
    "smooth octaves": (ff.Matern(2.5, 8.0), (30, 30), {"scales": (1, 64), "tol": 1e-5}),
    "modes": (ff.FBM(0.3), (30, 30), {"method": "cylindrical"}),
    "sequential": (ff.Exponential(4.0, anisotropy=TURNED), (30, 30), {"method": "sequential"}),
    "fourier": (ff.FBM(0.3, anisotropy=TURNED), (30, 30), {"method": "fourier"}),
    "periodic": (ff.FBM(0.3, anisotropy=TURNED), (30, 30), {"periodic": True}),
    "modes on the cutoff": (ROUGH, (40, 40), {"periodic": True, "spacing": 0.1}),
    "open surface": (ROUGH, (40, 40), {"spacing": 0.1}),
    "stable octaves": (ff.FLM(0.3, 0.9), (33, 33), {}),
    "moving average": (ff.FLM(0.8, 1.5), 1000, {}),
    "sra": (ff.FLM(0.3, 1.5), (33, 33), {"method": "sra"}),
    "wells between nodes": (ff.Exponential(20.0), (150, 120), {}),
    "conditioned": (ff.Matern(2.5, 0.5), None, {"points": LATTICE}),
}


def field(name):
    model, shape, arguments = REQUESTS[name]
    plan = ff.plan(model, shape, **arguments)
    if name == "conditioned":
        plan = plan.condition(LATTICE[::13] + 0.05, np.arange(12.0) / 12, noise=0.01)
    if name == "wells between nodes":
        wells = 0.5 + 10 * np.argwhere(np.ones((15, 12)))
        plan = plan.condition(wells, np.sin(wells.sum(axis=1) / 30), snap=False, trend=1)
    if plan.method == "tiled":
        return plan.window(np.s_[20_000:20_064, 30_000:30_064], rng=1)
    return plan.sample(rng=1)


def difference(found, expected):
    return np.abs(found - expected).max() / np.abs(expected).max()


def compare(path):
    """Print how far the fields in a file are from ours, and return whether that is rounding."""
    with np.load(path) as fields:
        differences = {name: difference(fields[name], field(name)) for name in fields}
    for name in sorted(differences, key=differences.get)[-3:]:
        print(f"{name}: {differences[name]:.1e}")
    print(f"these differ most, of {len(differences)} fields; {ROUNDING:g} is allowed")
    return all(each <= ROUNDING for each in differences.values())


if __name__ == "__main__":
    if sys.argv[1] == "--compare":
        sys.exit(not compare(sys.argv[2]))
    np.savez(sys.argv[1], **{name: field(name) for name in sys.argv[2:] or REQUESTS})
