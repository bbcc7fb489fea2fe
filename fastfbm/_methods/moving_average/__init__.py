"""Linear fractional stable motion (Stoev and Taqqu 2004), with all of its past.

It is the integral of ``(t - s)**d - (-s)**d`` against stable noise, with ``d = H - 1 / alpha``.
Beyond one step that kernel is a sum of exponentials, so a recursion applies it. An FFT would spread
the rounding of one huge jump over the whole path.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from ..._covariance.modes import padded_filter, power_constant, power_modes
from ..._engine import steps
from ..._engine.arguments import Buffer
from ..._engine.dense import DenseField
from ..._engine.noise import Noise
from ..._engine.program import Program
from ..._models import FLM, Model
from ..._models.paths import RiemannLiouville
from ..._runtime.arrays import Array, steady_ceil
from ..base import Method, Offer, Options, require_variance
from ..job import Job
from .filtering import add_filter
from .volterra import Volterra

# The cells of a step, by their age at its end. They are short where the kernel is singular.
_EDGES = np.array([0, 0.04, 0.2, 0.53, 1])
_GROWTH = 1.2  # of the age of the past, from one cell to the next
_OLDEST = 40  # path lengths; all that is older is a drift
_SLOWEST = 0.01  # rate, times the oldest age
_DRIFT = 1e-5  # the rate of the mode that stands for that, times the length


def _unit_power(hurst: float, alpha: float) -> float:
    """Return the integral of the kernel's alpha-th power, for an increment over one step."""
    power = hurst - 1 / alpha
    ages = np.arange(-30, 30, 0.1) + 0.05  # logarithms, for the midpoint rule
    change = -np.expm1(-abs(power) * np.log1p(np.exp(-ages)))
    larger = ages if power < 0 else np.log1p(np.exp(ages))
    within = 0.1 * (np.exp(alpha * power * larger + ages) * change**alpha).sum()
    newest = math.exp(-30 * alpha * hurst) / (alpha * hurst) if power < 0 else 0.0
    return 1 / (alpha * hurst) + within + newest + _power_beyond(hurst, alpha, math.exp(30))


def _power_beyond(hurst: float, alpha: float, age: float) -> float:
    """Return the integral of an increment's kernel to the alpha, beyond a great age."""
    fall = alpha * (1 - hurst)
    return abs(hurst - 1 / alpha) ** alpha * age**-fall / fall


class MovingAverage(Method):
    """Lévy motion on a line, as a recursive filter of stable noise.

    Each cell of the past has one variate, and the weight that keeps its alpha-th power.
    """

    @classmethod
    def simulates(cls, model: Model) -> bool:
        return isinstance(model, FLM | RiemannLiouville)

    @classmethod
    def objection(cls, job: Job) -> str | None:
        if cls.simulates(job.model) and job.on_grid and job.dimension > 1:
            return f"does not work in {job.domain.ndim}-D"
        return super().objection(job)

    @classmethod
    def offer(cls, job: Job, options: Options) -> Offer | None:
        return Offer(job.domain.size)

    @classmethod
    def planned(cls, job: Job, **options: Any) -> Method:
        return Volterra(job) if isinstance(job.model, RiemannLiouville) else cls(job)

    def __init__(self, job: Job[FLM]) -> None:
        model, nodes = job.model, job.grid.size
        job.require_memory(8 * len(_EDGES) * nodes)
        self._model = model
        hurst, alpha = model.hurst, model.alpha
        # Within rounding of 1 / alpha, the increments are independent.
        hurst = 1 / alpha if math.isclose(hurst * alpha, 1, rel_tol=1e-14) else hurst
        self.law = (alpha, 0.0, 1.0, 0.0)
        power = hurst - 1 / alpha
        # Logarithms keep the powers of a small alpha within range.
        unit = math.log(model.scale * job.grid.steps[0] ** hurst)
        unit -= math.log(_unit_power(hurst, alpha)) / alpha
        count = steady_ceil(math.log(_OLDEST * nodes / 3) / math.log(_GROWTH))
        past = np.r_[1 + _EDGES[:-1], 2 + _EDGES[:-1], 3 * _GROWTH ** np.arange(count + 1)]
        step = min(0.9, 1.3 / math.sqrt(1 - power))
        rates, logs = power_modes(power, _SLOWEST / past[-1], 8 - 2 * power, step)

        def responses(edges: Array) -> Array:
            """Return how the modes, the constant and the drift respond to cells between ages."""
            sizes = unit + np.log(np.diff(edges))[:, None] / alpha
            ages = (edges[1:] + edges[:-1])[:, None] / 2
            constant = power_constant(power, rates, step) * np.exp(sizes)
            return np.c_[-power * np.exp(sizes + logs - rates * ages), constant, 0 * ages]

        with np.errstate(divide="ignore"):  # for H near zero, the later cells have no weight
            powers = np.diff(_EDGES ** (alpha * hurst)) / (alpha * hurst)
            direct = np.exp(unit + np.log(powers) / alpha)
        with np.errstate(over="ignore", invalid="ignore"):
            inputs = responses(1 + _EDGES)
            loadings = np.r_[responses(past), np.zeros((1, len(rates) + 2))]
        loadings[:, -2] = 0  # a constant drops out of every increment
        if power:
            drift = unit + math.log(_power_beyond(hurst, alpha, past[-1] + nodes / 2)) / alpha
            loadings[-1, -1] = math.exp(drift) * nodes / _DRIFT
        self._modes = padded_filter(np.r_[-np.expm1(-rates), 0, _DRIFT / nodes], inputs, direct)
        spare = len(self._modes.rates) - loadings.shape[1]
        self._past = DenseField(np.pad(loadings, ((0, 0), (0, spare))), np.dtype(float))
        self._nodes = nodes
        self.noise_size = len(direct) * nodes + self._past.rank
        steps.require_representable(model, direct.max(), np.dtype(float))

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        add_filter(program, noise, self._modes, self._past, out)
        steps.require_finite(program, out, self._model)

    def semivariogram(self, offsets: Array) -> Array:
        require_variance(self._model)
        rates, inputs, direct = self._modes
        past = self._past.loadings()
        with np.errstate(divide="ignore"):
            logs = np.log1p(-np.minimum(rates, 1 - 1e-16))
        # The response of the value to a step's variates, from that step on.
        ages = np.array_split(np.arange(self._nodes - 1), self._nodes // 4096 + 1)
        responses = np.concatenate(
            [np.array([direct]), *(np.exp(a[:, None] * logs) @ inputs.T for a in ages)]
        )
        own = np.r_[0, np.cumsum(np.square(responses).sum(axis=1))]
        gamma = np.zeros(len(offsets))
        for row, lag in enumerate(np.abs(offsets[:, 0])):
            starts = np.arange(self._nodes - lag)
            shared = np.cumsum(np.square(responses[lag:] - responses[: len(starts)]).sum(axis=1))
            # The mean over starts of each two modes' product is a geometric sum.
            pairs = logs[:, None] + logs
            means = special.exprel(len(starts) * pairs) / special.exprel(pairs)
            changes = past * np.expm1(lag * logs)
            gamma[row] = own[lag] + shared.mean() + np.einsum("ck,kl,cl", changes, means, changes)
        return gamma
