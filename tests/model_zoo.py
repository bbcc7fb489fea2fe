"""One example of every Gaussian model, made from the list of models and their own parameters."""

from dataclasses import dataclass

import numpy as np

import fastfbm as ff
from fastfbm._models.base import MODELS, GaussianModel, declared_parameters, gaussian_models
from fastfbm._models.parameters import LENGTH, SIGMA
from fastfbm._models.traits import Traits

# A new model whose parameters have these names needs no line here.
VALUES = {
    "hurst": 0.4,
    "nu": 0.8,
    "power": 1.3,
    "sigma": 1.5,
    "rms": 1.5,
    "length": 5.0,
    "longest": 7.0,
    "shortest": 0.0,
    "rolloff": 9.0,
    "cutoff": 3.0,
}
_NOT_NUMBERS = {
    "tabulated": {"frequency": (0.4, 0.8, 1.2, 1.6, 2.4), "density": (0.5, 0.4, 0.2, 0.06, 1e-4)}
}


@dataclass(frozen=True, repr=False)
class Pentaspherical(GaussianModel):
    """A newcomer's model: no more than its parameters, its variance and its semivariogram."""

    _PARAMETERS = LENGTH, SIGMA

    length: float
    sigma: float = 1.0

    def _traits(self):
        return Traits(self.sigma**2)

    def _semivariogram(self, r):
        x = np.minimum(r / self.length, 1)
        return self.sigma**2 * x * (15 / 8 - 5 / 4 * x**2 + 3 / 8 * x**4)


def cauchy(r):
    return 2.25 * r**1.5 / (8 + r**1.5)


# fGn is valid only on a line, and has tests of its own.
KINDS = {name: MODELS[name] for name in gaussian_models() if name != "fgn"}
KINDS["pentaspherical"] = Pentaspherical
NAMES = [*KINDS, "custom"]


def arguments_of(name):
    numbers = {p.name: VALUES[p.name] for p in declared_parameters(KINDS[name])}
    return numbers | _NOT_NUMBERS.get(name, {})


def example(name, anisotropy=None):
    if name == "custom":
        return ff.Custom(cauchy, variance=2.25, anisotropy=anisotropy)
    return KINDS[name](**arguments_of(name), anisotropy=anisotropy)
