"""Periodic rough surfaces beside rfgen, with the same spectrum on both sides."""

import numpy as np
import scipy.fft

import fastfbm as ff

from .errors import sampled_error
from .race import Side, race

HURST, NODES = 0.8, 2048


@race("periodic surface, 2048^2", "rfgen", 10, "rfgen")
def periodic_surface():
    """The band reaches the Nyquist frequency, so that we skip no empty modes.

    rfgen has no set-up to reuse. Of its two forms, this Gaussian one does less work.
    """
    from rfgen import selfaffine_field

    model = ff.SelfAffine(HURST, 1.0, rolloff=NODES / 8, cutoff=2)
    plan, generator = ff.plan(model, (NODES, NODES), periodic=True), np.random.default_rng(1)
    band = {"k_low": 1 / model.rolloff, "k_high": 1 / model.cutoff, "plateau": True}

    def theirs():
        with scipy.fft.set_workers(-1):
            return selfaffine_field(2, NODES, HURST, **band, rng=generator)

    def side(run):
        return Side(run, NODES**2, lambda: sampled_error([run()], model))

    return side(lambda: plan.sample(rng=1)), side(theirs)
