"""Wells between nodes: against geone and boitata, and against the same plan without data."""

from functools import partial

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, eigsh

import fastfbm as ff

from .race import Side, race

LENGTH, SIDE, MEMBERS = 30.0, 512, 20
MODEL = ff.Exponential(LENGTH)
RANGE = 3 * LENGTH  # as both peers count it


def _with_values(places, model=MODEL):
    return places, ff.plan(model, points=places).sample(rng=1)


def _wells(count):
    return _with_values((SIDE - 1) * np.random.default_rng(1).random((count, 2)))


def _whole_job(wells, values):
    def run():
        plan = ff.plan(MODEL, (SIDE, SIDE)).condition(wells, values, snap=False)
        return plan.batch(MEMBERS, rng=1)

    return Side(run)


def _geone(count):
    from geone import covModel, grf

    wells, values = _wells(count)
    model = covModel.CovModel2D(elem=[("exponential", {"w": 1.0, "r": [RANGE, RANGE]})])
    settings = {"nreal": MEMBERS, "mean": 0.0, "aggregate_data_op": "mean", "verbose": 0}
    theirs = Side(lambda: grf.grf2D(model, (SIDE, SIDE), x=wells, v=values, **settings))
    return _whole_job(wells, values), theirs


def _boitata(count):
    from boitata import Search, TurningBands, Variogram

    wells, values = _wells(count)
    data, nodes = (
        np.pad(x, ((0, 0), (0, 1))) for x in (wells, np.argwhere(np.ones((SIDE, SIDE))) + 0.0)
    )

    def run():
        model, search = Variogram([("exponential", 1.0, RANGE)]), Search(200.0, max_samples=24)
        return (
            TurningBands(model, search=search).fit(data, values).simulate(nodes, n=MEMBERS, seed=1)
        )

    return _whole_job(wells, values), Side(run)


def _members(plan):
    out = np.empty((4, *plan.shape))
    return Side(lambda: plan.batch(len(out), rng=1, out=out), out.size)


def _beside_plain(plain, places):
    wells = plain.condition(*_with_values(places, plain.model), snap=False)
    return _members(wells), _members(plain)


def _on_square(count):
    return _beside_plain(ff.plan(MODEL, (SIDE, SIDE)), _wells(count)[0])


for _count in 200, 2000:
    _name = f"wells: 512^2, {_count:,}"
    for _peer, _build in ("geone", _geone), ("boitata", _boitata):
        race(f"{_name}, planning and 20 members, {_peer}", _peer, 8, _peer)(partial(_build, _count))
    race(f"{_name}, a member", "without data", 1 / 8)(partial(_on_square, _count))


@race("wells: 512^2, 3,900, a member", "with 4,100", 1 / 2)
def across_the_change_of_method():
    return _on_square(3900)[0], _on_square(4100)[0]


@race("wells: 100 x 100 x 20, 1,000 data on 50 boreholes, a member", "without data", 1 / 12)
def boreholes():
    tops = np.repeat(99 * np.random.default_rng(1).random((50, 2)), 20, axis=0)
    places = np.c_[tops, np.tile(np.linspace(0.3, 18.7, 20), 50)]
    return _beside_plain(ff.plan(ff.Exponential(10.0), (100, 100, 20)), places)


@race("wells: 10^5 points, 2,000 data, a member", "without data", 1 / 5)
def at_points():
    points = (SIDE - 1) * np.random.default_rng(2).random((10**5, 2))
    return _beside_plain(ff.plan(MODEL, points=points), _wells(2000)[0])


@race("100 eigenmodes of 256^2", "eigsh over a padded FFT", 2)
def eigenmodes():
    side, count = 256, 100

    def by_scipy():
        lags = np.minimum(np.arange(2 * side), np.arange(2 * side, 0, -1))
        spectrum = fft.rfft2(np.exp(-np.hypot(lags[:, None], lags) / LENGTH)).real

        def product(vector):
            modes = fft.rfft2(vector.reshape(side, side), (2 * side,) * 2, workers=2) * spectrum
            return fft.irfft2(modes, workers=2, overwrite_x=True)[:side, :side].ravel()

        start = np.random.default_rng(1).normal(size=side**2)
        return eigsh(
            LinearOperator((side**2,) * 2, product, dtype=float), count, v0=start, tol=1e-8
        )

    return Side(lambda: ff.plan(MODEL, (side, side)).eigenmodes(count)), Side(by_scipy)


def _transformed(shape, count):
    plan = ff.plan(MODEL, shape)
    noise, out = ff.normal((count, plan.noise_size), rng=1), np.empty((count, *shape))
    batch = Side(lambda: plan.batch(count, rng=1, out=out), out.size)
    return Side(lambda: plan.transform(noise, out=out), out.size), batch


race("transform of a batch, 64^2", "batch", 1 / 1.2)(partial(_transformed, (64, 64), 512))
race("transform of a batch, 512^2", "batch", 1 / 1.2)(partial(_transformed, (512, 512), 16))
