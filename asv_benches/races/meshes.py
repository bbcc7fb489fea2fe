"""Fields at the nodes of a jittered mesh."""

import timeit
from functools import partial

import numpy as np

import fastfbm as ff

from .points import jittered, scattered
from .race import Side, race

MODEL = ff.FBM(0.3)
MEMBERS = 100


def _gstools(ndim):
    import gstools

    gstools.config.USE_GSTOOLS_CORE = True
    points = jittered(10**5, ndim)
    # Its own form of fBm: a power law that is cut off far beyond the mesh.
    model = gstools.TPLGaussian(dim=ndim, hurst=MODEL.hurst, len_scale=10 * points.max())
    field, plan = gstools.SRF(model, mode_no=1000, seed=1), ff.plan(MODEL, points=points)
    columns = np.ascontiguousarray(points.T)
    ours = Side(lambda: plan.sample(rng=1), len(points))
    return ours, Side(lambda: field.unstructured(columns), len(points))


def _gpboost(ndim, members=MEMBERS):
    import gpboost

    points = jittered(10**5, ndim)

    def theirs():
        model = gpboost.GPModel(
            gp_coords=points, cov_function="hurst", gp_approx="vecchia", num_neighbors=20
        )
        return model.predict(
            gp_coords_pred=points[:1],
            cov_pars=np.array([1e-8, 1, MODEL.hurst]),
            y=np.zeros(len(points)),
            sample_prior=True,
            num_prior_samples=members,
            predict_response=False,
        )

    ours = Side(lambda: ff.plan(MODEL, points=points).batch(members, rng=1), len(points))
    return ours, Side(theirs, len(points))


@race("10^5 data onto 10^5 points, planning and 10 members", "GPBoost, 20 neighbours", 3, "gpboost")
def _many_data():
    import gpboost

    points = jittered(10**5, 2)
    data = np.random.default_rng(2).uniform(0, points.max(), points.shape)
    values = ff.plan(MODEL, points=data).sample(rng=3)

    def theirs():
        model = gpboost.GPModel(
            gp_coords=data, cov_function="hurst", gp_approx="vecchia", num_neighbors=20
        )
        # Its default ignores the other targets, and its members are then far too rough.
        model.set_prediction_data(vecchia_pred_type="order_obs_first_cond_all")
        return model.predict(
            gp_coords_pred=points,
            cov_pars=np.array([1e-8, 1, MODEL.hurst]),
            y=values,
            sample_posterior=True,
            num_post_samples=10,
            predict_response=True,
        )

    def ours():
        return ff.plan(MODEL, points=points).condition(data, values).batch(10, rng=1)

    return Side(ours, len(points)), Side(theirs, len(points))


def _further_members(ndim):
    """Each side's time for one member, with its set-up, is taken from that for many more."""
    sides, more = [], 4 * MEMBERS
    for one, many in zip(_gpboost(ndim, 1), _gpboost(ndim, 1 + more), strict=True):
        one.run()
        fixed = min(timeit.repeat(one.run, number=1, repeat=2))
        sides.append(Side(many.run, more * one.points, fixed_seconds=fixed))
    return sides


race("each further member on a 2-D mesh of 10^5 points", "GPBoost, 20 neighbours", 1.2, "gpboost")(
    partial(_further_members, 2)
)


def _boitata(ndim):
    """It must have data. A few, with a search that reaches nothing, stand for none."""
    from boitata import Search, TurningBands, Variogram

    points, length = scattered(10**5, ndim), 10 ** (5 / ndim) / 10
    nodes = np.pad(points, ((0, 0), (0, 3 - ndim)))

    def theirs():
        model = Variogram([("exponential", 1.0, 3 * length)])
        bands = TurningBands(model, search=Search(0.01, max_samples=1))
        return bands.fit(nodes[:50] + 0.5, np.sin(np.arange(50.0))).simulate(nodes, n=20, seed=1)

    def ours():
        return ff.plan(ff.Exponential(length), points=points).batch(20, rng=1)

    return Side(ours, 20 * len(points)), Side(theirs, 20 * len(points))


for _ndim, _target in (2, 15), (3, 6):
    _job = f"10^5 scattered points, {_ndim}-D, planning and 20 members"
    race(_job, "boitata, 300 bands", _target, "boitata")(partial(_boitata, _ndim))


def _growth(ndim):
    def plan_and_sample(count):
        points = jittered(count, ndim)
        return Side(lambda: ff.plan(MODEL, points=points).sample(rng=1), count)

    return plan_and_sample(10**7), plan_and_sample(10**6)


for _ndim, _over_gstools, _over_gpboost in (2, 70, 3), (3, 20, 2):
    _job = f"mesh of 10^5 points, {_ndim}-D"
    race(_job, "GSTools, 1000 modes", _over_gstools, "gstools_core")(partial(_gstools, _ndim))
    race(f"{_job}, planning and 100 members", "GPBoost, 20 neighbours", _over_gpboost, "gpboost")(
        partial(_gpboost, _ndim)
    )
    race(f"ten times the size, 10^7 points in {_ndim}-D, planned and sampled", "10^6", 1 / 1.5)(
        partial(_growth, _ndim)
    )
