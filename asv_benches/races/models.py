"""Models that have no closed mixture of scales, or only one scale, beside the exponential."""

from functools import partial

import numpy as np

import fastfbm as ff

from .race import Side, race

SIDE, POINTS = 1024, 10**5
LENGTH = SIDE / 10


def _cauchy(r):
    return 1 - 1 / (1 + r / LENGTH)


def _cubic(r):
    x = np.minimum(r / LENGTH, 1)
    return x * x * (7 - x * (8.75 - x * x * (3.5 - 0.75 * x * x)))


MODELS = {
    "Gaussian": ff.Gaussian(LENGTH),
    "Spherical": ff.Spherical(LENGTH),
    "Custom, a Cauchy model": ff.Custom(_cauchy, variance=1),
    "Custom, the cubic model": ff.Custom(_cubic, variance=1),
}


def _sides(model, place, planning):
    where = {"shape": (SIDE, SIDE)}
    if place != "grid":
        where = {"points": SIDE * np.random.default_rng(1).random((POINTS, 2))}

    def side(own):
        plan = ff.plan(own, **where)
        out = np.empty(plan.shape)
        if planning:
            return Side(lambda: ff.plan(own, **where).sample(rng=1, out=out), out.size)
        return Side(lambda: plan.sample(rng=1, out=out), out.size)

    return side(model), side(ff.Exponential(LENGTH))


for _name, _model in MODELS.items():
    for _place, _label in ("grid", "1024^2"), ("points", "10^5 points"):
        for _planning, _work in (False, "a member"), (True, "planning and a member"):
            race(f"model {_name}, {_label}, {_work}", "Exponential", 1 / 2)(
                partial(_sides, _model, _place, _planning)
            )
