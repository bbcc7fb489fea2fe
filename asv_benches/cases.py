"""A small and a large job for each method."""

import numpy as np

import fastfbm as ff

SIZES = ("small", "large")
THREADS = (1, 2)

_FBM, _EXPONENTIAL, _FLM = ff.FBM(0.3), ff.Exponential(16.0), ff.FLM(0.3, 1.25)

# The model, then the small and the large shape. A name starts with its method.
GRIDS = {
    "circulant 1-D": (ff.FGN(0.3), 1024, 2**20),
    "circulant 2-D": (_EXPONENTIAL, (128, 128), (1024, 1024)),
    "intrinsic": (_FBM, (128, 128), (1024, 1024)),
    "cholesky": (_FBM, (16, 16), (48, 48)),
    "multiscale 2-D": (_FBM, (256, 256), (2048, 2048)),
    "multiscale 3-D": (_FBM, (48, 48, 48), (256, 256, 256)),
    "tiled": (_FBM, (256, 256), (2048, 2048)),
    "octaves": (_FBM, (64, 64), (512, 512)),
    "turning_bands": (_FBM, (64, 64), (512, 512)),
    "random_phase": (ff.FGN(0.3), 1024, 2**20),
    "cylindrical": (_FBM, (64, 64), (512, 512)),
    "cartesian": (_FBM, (64, 64), (1024, 1024)),
    "fourier": (_FBM, (256, 256), (2048, 2048)),
    "octaves, stable": (_FLM, (257, 257), (2049, 2049)),
    "moving_average": (_FLM, 1024, 2**20),
    "sra": (_FLM, (257, 257), (2049, 2049)),
    "sequential": (_EXPONENTIAL, (32, 32), (256, 256)),
}


def grid_plan(case, size, model=None, **arguments):
    usual, *shapes = GRIDS[case]
    return ff.plan(
        model or usual, shapes[SIZES.index(size)], method=case.split()[0].rstrip(","), **arguments
    )


def scattered(size):
    """Points in a square of side 256."""
    count = {"small": 1000, "large": 100_000}[size]
    return 256 * np.random.default_rng(1).random((count, 2))
