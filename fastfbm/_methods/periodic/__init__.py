"""Fields that repeat with the grid."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ..._covariance import aliases
from ..._covariance import torus as tables
from ..._engine import steps
from ..._engine.arguments import Buffer
from ..._engine.fft.blocked import periodic_field, working_bytes
from ..._engine.fft.moduli import with_fixed_moduli
from ..._engine.noise import Noise
from ..._engine.program import Program
from ..._geometry.domain import Grid
from ..._models import GaussianModel, Model
from ..._models.anisotropy import metric
from ..._models.base import formula_objection, is_gaussian, terms, traits
from ..._runtime import checks
from ..._runtime.arrays import Array
from ..._runtime.lazy import cached_property
from ..base import Method, grade_for_exact
from ..job import GaussianJob, Job
from .bands import or_not_periodic, periodic_band_power, require_below_nyquist
from .images import DEFAULT_TOL, image_power

# Wrapping gets a warning if it changes the model by more than these.
_NOTICEABLE = 0.01  # of the variance
_LOST_TO_WRAPPING = 0.25  # of the variance of one step of fBm, which always loses its slope
_STEPS_A_PERIOD = 8  # of fGn, below which it overlaps its own images


def periodic_objection(job: Job) -> str | None:
    """Return why a periodic field cannot be made, as the end of a sentence, or None."""
    ndim = job.dimension
    for term in terms(job.model):
        if not is_gaussian(term):
            return f"does not simulate {type(term).__name__}"
        if reason := formula_objection(term, "semivariogram"):
            return reason
        if traits(term).differenced is not None and ndim > 1:
            return f"simulates {type(term).__name__} only in 1-D"
    return f"works in 1-D to 3-D, not in {ndim}-D" if ndim > 3 else None


class Periodic(Method):
    """The model wrapped round the grid, with the power beyond the Nyquist frequency folded in.

    ``variance`` is that at a point, or infinity if fBm makes the field zero at the first node.
    """

    def __init__(self, job: GaussianJob, fixed_amplitudes: bool, tol: float | None) -> None:
        self.fixed_amplitudes = checks.flag("fixed_amplitudes", fixed_amplitudes)
        torus = job.grid.shape
        parts = [(term, _grid_of(term, job)) for term in terms(job.model)]
        folded = all(grid.axis_aligned for _, grid in parts)
        phase_bytes = 8 * job.grid.size if self.fixed_amplitudes else 0
        job.require_memory(working_bytes(torus, folded, job.dtype) + phase_bytes)
        self.cautions: list[str] = []
        powers = (self._power_of(term, grid, job, tol or DEFAULT_TOL) for term, grid in parts)
        power = reduce(lambda first, second: aliases.added(first, second, torus), powers)
        self.variance = aliases.total(power, torus)
        if not math.sqrt(self.variance) < np.finfo(job.dtype).max / 100:
            raise ValueError(
                f"{job.model} overflows {job.dtype} when it is wrapped round this grid"
            )
        if traits(job.model).is_motion:
            self.variance = math.inf
            power.flat[0] = 0
        self._field = periodic_field(power, torus, torus, job.dtype)
        self.noise_size = self._field.noise_size
        self.noise_grade = grade_for_exact(self.noise_size)

    def _power_of(self, term: GaussianModel, grid: Grid, job: Job, tol: float) -> Array:
        """Return the spectrum of one term on the torus, and note any cautions about it."""
        known = traits(term)
        if known.is_white:
            return np.full(tables.folded_shape(grid.shape), known.variance / grid.size)
        if known.band is not None:
            require_below_nyquist(term, grid, job)
            power, cautions = periodic_band_power(term, grid)
            self.cautions += cautions
            return power
        if known.differenced is not None:
            self.cautions += _overlap_cautions(term, known.differenced.step, grid)
            return aliases.noise_power(term, grid)
        power, cautions = image_power(job.of_term(term, grid), tol)
        self.cautions += cautions
        if known.is_motion:
            self.cautions += _step_cautions(term, grid, power)
        else:
            self.cautions += _variance_cautions(term, grid, power)
        return power

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        noise = noise._replace(grade=self.noise_grade)
        with program.scope():
            if self.fixed_amplitudes:
                noise = with_fixed_moduli(program, noise, self._field)
            self._field.add_steps(program, noise, out, steps.crop_into(out))
        if math.isinf(self.variance):
            steps.pin(program, out)

    @cached_property
    def _covariance(self) -> Callable[[Sequence[Array]], Array]:
        """The covariance about a member's mean, whose own variance could swamp the increments."""
        power = self._field.power()
        power.flat[0] = 0
        return tables.covariance_of(power, self._field.torus)

    def semivariogram(self, offsets: Array) -> Array:
        """Return the semivariogram at rows of any integer offsets. It repeats with the grid."""
        zero: Any = [0] * len(self._field.torus)
        return self._covariance(zero) - self._covariance(list(np.moveaxis(offsets, -1, 0)))


def _overlap_cautions(model: GaussianModel, step: float, grid: Grid) -> list[str]:
    """Warn if the step of fGn is so long that it overlaps its own images."""
    longest = 1.001 * grid.steps[0] * max(1, grid.size / _STEPS_A_PERIOD)  # clear of a tie
    if grid.size == 1 or step <= longest:
        return []
    return [
        or_not_periodic(
            f"the step of {model} rivals the period, so its periodic covariance is not "
            "the model's. Use a longer grid"
        )
    ]


def _variance_cautions(model: GaussianModel, grid: Grid, power: Array) -> list[str]:
    """Warn if the images of a stationary model add noticeably to its variance."""
    known = traits(model)
    ratio = aliases.total(power, grid.shape) / known.variance
    if ratio <= 1 + _NOTICEABLE:
        return []
    slow = "" if known.mixture or known.support else ", or its tail fades too slowly"
    return [
        or_not_periodic(
            f"the length of {model} rivals the period{slow}, so the periodic field has "
            f"{ratio:.3g} times its variance. Use a larger grid, a shorter length"
        )
    ]


def _step_cautions(model: GaussianModel, grid: Grid, power: Array) -> list[str]:
    """Warn if wrapping has changed even the shortest increments of fBm."""
    if grid.size == 1:
        return []
    ratios = aliases.step_semivariances(power, grid.shape) / model.semivariogram(grid.steps)
    worst = ratios[np.abs(ratios - 1).argmax()]
    if abs(worst - 1) <= _LOST_TO_WRAPPING:
        return []
    return [
        or_not_periodic(
            f"the longest waves of {model} dominate it on this grid, so a step of the periodic "
            f"field has {worst:.3g} times the model's variance. Use a larger grid with more equal "
            "sides, SelfAffine with a rolloff"
        )
    ]


def _grid_of(term: Model, job: Job) -> Grid:
    """Return the grid as one term measures it. The job's is stretched only for a lone model."""
    if term is job.model or term.anisotropy is None:
        return job.grid
    basis = np.einsum("an,dn->ad", job.grid.basis, metric(term.anisotropy, job.ndim))
    return Grid(job.grid.shape, basis)
