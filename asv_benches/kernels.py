"""The kernels that users call. The private ones are timed through their methods."""

import numpy as np

import fastfbm as ff
from fastfbm import kernels

from .cases import SIZES, THREADS

_SIDES = {"small": 64, "large": 1024}
_TERMS = 64  # lines or modes


class Variates:
    params = ("normal", "stable"), ("float64", "float32"), SIZES, THREADS
    param_names = ("law", "dtype", "size", "threads")

    def setup(self, law, dtype, size, threads):
        self.out = np.empty(_SIDES[size] ** 2, dtype)
        self.time_draw(law, dtype, size, threads)

    def time_draw(self, law, dtype, size, threads):
        draw, parameters = (ff.normal, ()) if law == "normal" else (ff.stable, (1.25,))
        draw(*parameters, rng=1, dtype=dtype, out=self.out, threads=threads)


class Exported:
    params, param_names = (kernels.__all__, SIZES), ("kernel", "size")

    def setup(self, kernel, size):
        side, uniform = _SIDES[size], np.random.default_rng(1).random
        out, points, terms = np.zeros(side**2), uniform((3, side**2)), uniform(_TERMS)
        normals, half = 1000 * uniform((_TERMS, 3)), side // 2 + 1
        options = {"draw_window": {"method": "tiled"}, "evaluate": {"scales": (1, 2 * side)}}
        handle = ff.plan(ff.FBM(0.3), (side, side), **options.get(kernel, {})).handle(rng=1)
        self.arguments = {
            "advance": (ff.stream(0.3, rng=1).handle, 0, out),
            "draw": (handle, 0, out.reshape(side, side)),
            "draw_window": (handle, 0, (1, 1), np.empty((side - 1, side - 1))),
            "evaluate": (handle, 0, side * points[:2].T, out),
            "fill_normal": (1, 0, 0, out),
            "fill_stable": (1, 0, 0, 1.25, 0.0, out),
            "sra_pass": (uniform((1, half, half)), 0.5, out.reshape(1, side, side)),
            "add_bands": (uniform((_TERMS, 4096)), normals, terms, points, out),
            "sum_modes": (uniform((3, _TERMS)), terms, terms, points, out),
        }[kernel]
        self.time_call(kernel, size)

    def time_call(self, kernel, size):
        getattr(kernels, kernel)(*self.arguments)
