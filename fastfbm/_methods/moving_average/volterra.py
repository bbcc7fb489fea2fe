"""Riemann-Liouville motion, and the Brownian motion that drives it, from three normals a step.

Within a step, the kernel at every lag lies near the span of three functions: the constant, and the
kernels at the first two lags. The normals are the integrals of an orthonormal basis of them.
"""

import math

import numpy as np
from scipy import special

from ..._covariance.modes import padded_filter, power_constant, power_modes
from ..._engine.arguments import Buffer
from ..._engine.noise import Noise
from ..._engine.program import Program
from ..._models.paths import RiemannLiouville
from ..._runtime.arrays import Array
from ...kernels.recursion import Filter
from ..base import Method
from ..job import Job
from .filtering import add_filter

# The kernel is a sum of exponentials. Closer rates, or a wider span of them, cost more modes.
_STEP = 0.64  # between rates, in their logarithm
_FASTEST = 12.0  # rate
_SLOWEST = 1e-3  # rate, times the number of nodes
_NODES = 24  # of the quadratures over a step
_NEAR_BROWNIAN = 1e-4  # in H; closer, the third function's share is below 1e-11


def _path_filter(hurst: float, nodes: int) -> Filter:
    """Return the filter for the integral of ``(t - s)**(H - 1/2)``, over steps of 1."""
    power = hurst - 0.5
    rates, logs = power_modes(power, _SLOWEST / nodes, _FASTEST, _STEP)
    x, plain = special.roots_legendre(_NODES)
    y, singular = special.roots_jacobi(_NODES, 0, power)
    ages = (x + 1) / 2  # within the step, at its end
    plain = plain / 2

    def modes_at(age: Array) -> Array:
        """Each mode over the step before the last, without its factor of -power."""
        return np.exp(logs[:, None] - rates[:, None] * (1 + age))

    values = modes_at(ages)
    mean = 1 / (power + 1)
    spread = mean / math.sqrt(2 * power + 1)  # of age**power, over power
    level = values @ plain
    # Against the second function, (age**power - mean) / (power * spread), times power.
    second = (modes_at((y + 1) / 2) @ singular / 2 ** (power + 1) - mean * level) / spread
    third = np.zeros(len(rates))
    if abs(power) > _NEAR_BROWNIAN:
        whole = values.sum(axis=0)
        third = (values - level[:, None]) @ (plain * whole) - second * second.sum() / power**2
        third /= math.sqrt(third.sum())
    inputs = -np.array([power * level, second, power * third])
    constant = np.array([[power_constant(power, rates, _STEP)], [0], [0]])
    direct = np.array([mean, power * spread, 0])
    return padded_filter(np.r_[-np.expm1(-rates), 0], np.c_[inputs, constant], direct)


class Volterra(Method):
    """Riemann-Liouville motion or its driver, as a recursive filter of normals.

    The driver's noise is the start of the path's, so that one member gives both.
    """

    def __init__(self, job: Job[RiemannLiouville]) -> None:
        model = job.model
        nodes = job.grid.size
        (step,) = job.grid.steps
        job.require_memory(24 * nodes)
        if model.driver:
            scale = math.sqrt(step)
            modes = padded_filter(np.zeros(1), np.ones((1, 1)), np.ones(1))
        else:
            scale = model.sigma * math.sqrt(2 * model.hurst) * step**model.hurst
            modes = _path_filter(model.hurst, nodes)
        self._modes = padded_filter(
            modes.rates, scale * modes.inputs, scale * np.array(modes.direct)
        )
        self.noise_size = len(modes.direct) * (nodes - 1)

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        add_filter(program, noise, self._modes, None, out)

    def semivariogram(self, offsets: Array) -> Array:
        raise ValueError("the increments of Riemann-Liouville motion are not stationary")
