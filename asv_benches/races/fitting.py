"""Fitting H to noisy values at scattered points."""

import numpy as np

import fastfbm as ff

from .race import Side, race

MODEL, COUNT, NOISE, SAMPLES = ff.FBM(0.4), 1000, 0.01, 30


def _survey(seed):
    generator = np.random.default_rng(seed)
    points = generator.random((COUNT, 2))
    field = ff.plan(MODEL, points=points).sample(rng=generator)
    return points, field + NOISE**0.5 * generator.normal(size=COUNT)


@race("fit, 1,000 scattered points with noise", "GPBoost, 20 neighbours", 10, "gpboost")
def scattered_fit():
    """The error is that of H, rms over the same surveys."""
    import gpboost

    def ours(points, values):
        return ff.fit(ff.FBM, values, points=points).model.hurst

    def theirs(points, values):
        model = gpboost.GPModel(
            gp_coords=points, cov_function="hurst", gp_approx="vecchia", num_neighbors=20
        )
        model.fit(y=values, X=np.ones((COUNT, 1)))
        return np.ravel(model.get_cov_pars())[-1]

    def side(hurst):
        def error():
            errors = [hurst(*_survey(seed)) - MODEL.hurst for seed in range(SAMPLES)]
            return f"{np.sqrt(np.mean(np.square(errors))):.3f} in H"

        return Side(lambda: hurst(*timed), 1, error)

    timed = _survey(0)
    return side(ours), side(theirs)
