"""Variograms and estimators."""

import numpy as np

import fastfbm as ff

from .cases import SIZES


class Estimators:
    params, param_names = [SIZES], ("size",)

    def setup(self, size):
        side = {"small": 128, "large": 1024}[size]
        self.surface, self.path = ff.fbm((side, side), 0.3, rng=1), ff.fbm(32 * side, 0.3, rng=1)

    def time_axis_variogram(self, size):
        ff.variogram(self.surface, np.arange(1, len(self.surface)), direction=(1, 0))

    def time_omnidirectional_variogram(self, size):
        ff.variogram(self.surface)

    def time_hurst_of_a_surface(self, size):
        ff.estimate_hurst(self.surface)

    def time_hurst_of_a_path(self, size):
        ff.estimate_hurst(self.path)
