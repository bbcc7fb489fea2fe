"""Each method's time to sample, time to plan and true error."""

import numpy as np

import fastfbm as ff

from .cases import GRIDS, SIZES, THREADS, grid_plan, scattered
from .races.errors import plan_error


class _Sampling:
    def start(self, plan):
        self.plan, self.out = plan, plan.sample(rng=1)

    def time_sample(self, *_):
        self.plan.sample(rng=1, out=self.out)


class OnGrids(_Sampling):
    params, param_names = (list(GRIDS), SIZES, THREADS), ("case", "size", "threads")

    def setup(self, case, size, threads):
        self.start(grid_plan(case, size, threads=threads))


class SinglePrecision(_Sampling):
    params = ("circulant 1-D", "multiscale 2-D", "multiscale 3-D", "sra"), SIZES
    param_names = ("case", "size")

    def setup(self, case, size):
        self.start(grid_plan(case, size, dtype="float32"))


class AtPoints(_Sampling):
    params = ("octaves", "turning_bands", "cylindrical"), SIZES, THREADS
    param_names = ("method", "size", "threads")

    def setup(self, method, size, threads):
        self.start(ff.plan(ff.FBM(0.3), points=scattered(size), method=method, threads=threads))


class Conditioned(_Sampling):
    params, param_names = (SIZES, THREADS), ("size", "threads")

    def setup(self, size, threads):
        plain = grid_plan("multiscale 2-D", size, threads=threads)
        nodes = np.unique(scattered("small")[:200].astype(int), axis=0)
        self.start(plain.condition(nodes, ff.normal(len(nodes), rng=1)))


class BetweenNodes(_Sampling):
    params, param_names = (SIZES, THREADS), ("size", "threads")

    def setup(self, size, threads):
        plain = grid_plan("multiscale 2-D", size, threads=threads)
        wells = np.subtract(plain.shape, 1) * np.random.default_rng(1).random((500, 2))
        values = ff.plan(plain.model, points=wells).sample(rng=1)
        self.start(plain.condition(wells, values, snap=False, trend=1))


class Planning:
    params, param_names = (list(GRIDS), SIZES), ("case", "size")

    def setup(self, case, size):
        grid_plan(case, "small")

    def time_plan(self, case, size):
        grid_plan(case, size)


class Accuracy:
    params, param_names = [list(GRIDS)], ("case",)
    unit = "relative error"

    def track_semivariogram_error(self, case):
        # A Lévy field has no semivariogram. Below the floor, changes are only rounding.
        heavy = isinstance(GRIDS[case][0], ff.FLM)
        plan = grid_plan(case, "small", ff.FLM(0.3, 2.0, 0.5**0.5) if heavy else None)
        return max(plan_error(plan), 1e-11)


class Batches:
    params = (16, 1024), SIZES, THREADS
    param_names = ("length", "size", "threads")

    def setup(self, length, size, threads):
        self.plan = ff.plan(ff.FGN(0.3), length, threads=threads)
        self.out = self.plan.batch({"small": 2**16, "large": 2**22}[size] // length, rng=1)

    def time_fgn(self, *_):
        self.plan.batch(len(self.out), rng=1, out=self.out)


class Windows:
    params, param_names = (SIZES, THREADS), ("size", "threads")

    def setup(self, size, threads):
        self.plan = ff.plan(ff.FBM(0.3), (10**7, 10**7), method="tiled", threads=threads)
        self.slices = (slice(5 * 10**6, 5 * 10**6 + {"small": 128, "large": 2048}[size]),) * 2
        self.out = self.plan.window(self.slices, rng=1)

    def time_window(self, *_):
        self.plan.window(self.slices, rng=1, out=self.out)
