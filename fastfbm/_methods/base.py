"""What a simulation method provides. Everything else is written once, in `Plan`."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._engine.noise import Grade
from .._fields.abilities import Abilities
from .._fields.base import Field
from .._fields.noise_layout import NoiseLayout, Run
from .._geometry.domain import CLOSEST_MARGIN
from .._models import Model
from .._models.base import formula_objection, is_gaussian, traits
from .._runtime.messages import Message, Remedy
from ..kernels.stable import Law
from .job import Job

Options = Mapping[str, Any]

DOUBLE = np.dtype(float)
SPLIT_WORK = 1.3  # of a point of the scale split, which also pays for interpolation

# An exact method that sums this many normals in each value can take them from 32-bit uniforms.
_LEAST_FOR_32_BITS = 2**10
# Work past both of these is no fair price for a member.
_FAIR_POINTS = 2**27
_FAIR_TIMES = 30  # the domain's size


class BeyondMethod(ValueError):
    """A method has found, only by planning, that it cannot do a job. Another may still do it."""


class Offer(NamedTuple):
    """What a method would ask for one member of a job, if ``"auto"`` took it.

    ``work`` is counted in points of an FFT, and never timed. ``shortfall`` is an error above the
    stated accuracy that is known before planning, and ``caution`` tells the user of it.
    """

    work: float
    shortfall: float = 0.0
    caution: str | None = None


def grade_for_exact(noise_size: int) -> Grade:
    """Return the grade of noise for an exact method whose every value sums so many normals."""
    return Grade.BITS_32 if noise_size >= _LEAST_FOR_32_BITS else Grade.FULL


def fair_work(job: Job) -> float:
    """Return the most work that ``"auto"`` spends on a member while anything cheaper is offered."""
    return SPLIT_WORK * max(_FAIR_POINTS, _FAIR_TIMES * job.domain.size)


class Method(Field):
    """Plans a map from noise to fields. A subclass takes a `Job`, then its options by keyword.

    The class variables say which jobs it accepts. The other attributes describe the planned field,
    and `abilities` gathers them.
    """

    dimensions: ClassVar[tuple[int, ...] | None] = (1, 2, 3)
    takes_points: ClassVar[bool] = False
    # Most methods treat an (n, 1) grid as a line. Those built on an ndim-dimensional
    # spectrum or set of directions must see every axis.
    drops_single_axes: ClassVar[bool] = True
    formula: ClassVar[str] = "semivariogram"  # the model's function that the method reads

    noise_size: int
    law: Law | None = None  # of the noise; None is standard normal
    noise_grade = Grade.FULL  # which `add_steps` asks for
    makes_windows = False
    evaluates = False
    has_level = True
    tolerance = 0.0
    shortfall = 0.0
    cautions: Sequence[str] = ()

    @abstractmethod
    def __init__(self, job: Job) -> None: ...

    @classmethod
    def simulates(cls, model: Model) -> bool:
        """Tell whether the method is meant for such a model, on any domain."""
        return is_gaussian(model)

    @classmethod
    def objection(cls, job: Job) -> str | None:
        """Return why the method cannot do a job, as the end of a sentence about it, or None."""
        if not cls.simulates(job.model):
            # A subclass's own formulas hide what it was, and that is the reason to give.
            stale = formula_objection(job.model, "the paper's own")
            return stale or f"does not simulate {type(job.model).__name__}"
        if reason := formula_objection(job.model, cls.formula):
            return reason
        if not (job.on_grid or cls.takes_points):
            return "needs a grid, not points"
        if cls.dimensions is not None and job.domain.ndim not in cls.dimensions:
            return f"does not work in {job.domain.ndim}-D"
        return None

    @classmethod
    def offer(cls, job: Job, options: Options) -> Offer | None:
        """Return the cost of a job that the method accepts, or None to stay out of ``"auto"``."""
        return None

    @classmethod
    def planned(cls, job: Job, **options: Any) -> Field:
        """Plan a job. A method may hand some kinds of job to another class."""
        return cls(job, **options)

    def noise_layout(self) -> NoiseLayout:
        """Return how the noise vector is laid out: by default, as one run of ``noise_size``."""
        return NoiseLayout((Run(self.noise_size, self.noise_grade),), law=self.law)

    @property
    def abilities(self) -> Abilities:
        return Abilities(
            self.noise_layout(),
            self.makes_windows,
            self.evaluates,
            self.has_level,
            self.tolerance,
            self.shortfall,
            tuple(self.cautions),
        )


def may_have_scales(model: Model) -> bool:
    """Tell whether a model is a mixture of Gaussian scales, or may be found to be one."""
    known = traits(model)
    is_ruled_out = known.is_white or known.band is not None or known.differenced is not None
    return is_gaussian(model) and not is_ruled_out


def shortfall_caution(
    job: Job, method: str, error: float, tol: float, remedy: str | None = None
) -> Message:
    """Return the warning of a method that did its best, but missed the accuracy that it states."""
    if job.periodic:
        remedy = Message("Use ", Remedy("periodic", False))
    elif remedy is None:
        exact = Remedy("method", "cholesky")
        remedy = Message("On up to 10,000 nodes or points, ", exact, " is exact")
    return Message(
        f"the semivariogram of {job.model} is up to {error:.3g} out under method {method!r}, "
        f"which cannot reach {tol:g} here at a fair cost. ",
        remedy,
    )


def require_variance(model: Model) -> None:
    """Refuse to give a semivariogram for a stable model whose variance is infinite."""
    stable = traits(model).stable
    if stable is not None and stable.alpha < 2:
        raise ValueError(f"{model} has infinite variance, so it has no semivariogram")


def unresolved_pairs(method: str, job: Job) -> list[str]:
    """Return the caution of a method that resolves only the usual distances between points."""
    if job.on_grid or job.data_count:  # a datum may lie as near a point as it likes
        return []
    least = job.points.closest / CLOSEST_MARGIN
    gaps = job.points.gaps
    count = int((gaps < least * (1 - 1e-9)).sum())
    if not count:
        return []
    return [
        Message(
            f"method {method!r} cannot resolve distances below {least:.3g} here, but {count:,} "
            f"points have a neighbour as close as {gaps.min():.3g}; ",
            Remedy("method", "octaves"),
            " has no such limit",
        )
    ]
