"""A fresh process that makes one small surface."""

from .races.own import SMALL_SURFACE, start


class FreshProcess:
    params, param_names = [("warm", "cold")], ("cache",)
    number, repeat, warmup_time = 1, 3, 0

    def setup(self, cache):
        start(SMALL_SURFACE)

    def time_small_surface(self, cache):
        start(SMALL_SURFACE, cache == "cold")
