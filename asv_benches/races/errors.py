"""The true semivariogram error of either side of a race, along axis 0."""

import numpy as np

import fastfbm as ff

from .race import Side


def plan_error(plan):
    """The worst relative error at doubling lags, computed without sampling."""
    lags = 2 ** np.arange((plan.shape[0] - 1).bit_length())
    produced = plan.semivariogram(np.outer(lags, np.eye(len(plan.shape))[0]))
    model = (
        ff.FBM(plan.model.hurst, 2**0.5 * plan.model.scale)
        if isinstance(plan.model, ff.FLM)
        else plan.model
    )
    return float(np.abs(produced / model.semivariogram(lags * plan.spacing[0]) - 1).max())


def our_side(plan, count=None, points_each=1):
    """A fresh array each run, as the peers return."""
    points = np.prod(plan.shape) * (count or 1) * points_each
    run = (lambda: plan.batch(count, rng=1)) if count else (lambda: plan.sample(rng=1))
    return Side(run, points, lambda: f"{plan_error(plan):.0e}" if plan.spacing else "")


def _after_best_scaling(produced, wanted):
    """Peers differ in how they normalise, so only the shape of the semivariogram is judged."""
    ratios = produced / wanted
    return float(np.ptp(ratios) / (ratios.max() + ratios.min()))


def sampled_error(fields, model):
    """From samples, at the short lags where that is precise. It includes sampling noise."""
    lags = np.array([1, 2, 4, 8, 16])
    produced = [np.mean([np.mean((f[lag:] - f[:-lag]) ** 2) for f in fields]) for lag in lags]
    return f"{_after_best_scaling(np.array(produced), model.semivariogram(lags)):.0e} sampled"


def periodic_error(field, hurst):
    """Exact for a periodic field with fixed amplitudes, out to half the period."""
    lags = 2 ** np.arange((len(field) // 2).bit_length())
    produced = np.array([np.mean((np.roll(field, lag, 0) - field) ** 2) for lag in lags])
    return f"{_after_best_scaling(produced, ff.FBM(hurst).semivariogram(lags)):.0e}"
