"""What a simulation method provides. Everything else is written once, in `Plan`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._engine.arguments import Buffer
from .._engine.noise import Noise, fill_stream
from .._engine.program import Program
from .._geometry.domain import CLOSEST_MARGIN, Domain, Grid, Points
from .._models import FLM, GaussianModel, Model
from .._runtime import checks
from .._runtime.arrays import Array, Shape
from .._runtime.memory import require_memory
from ..kernels.stable import Law

LEAST_BRIEF_NOISE = 2**10  # values, for an exact method


@dataclass(frozen=True)
class Job:
    """A checked request for a method."""

    model: Any
    domain: Domain
    dtype: np.dtype
    ndim: int  # as the user gave it
    axes: list[int]  # those of the user's that the domain keeps
    coordinates: Callable[[], Array]  # of every node or point, a row each, as the user gives them
    origin: tuple[float, ...] | None
    threads: int
    periodic: bool = False
    term: int = 0  # its place in a sum, whose terms must not share counters

    @property
    def grid(self) -> Grid:
        assert isinstance(self.domain, Grid)
        return self.domain

    def counts_per_axis(self, name: str, value: Any) -> Shape:
        """Check an option that is a positive integer, or one for each of the user's axes."""
        entries = checks.per_axis(name, value, self.ndim)
        return tuple(checks.integer(name, entries[axis], 1) for axis in self.axes)

    def require_memory(self, working_bytes: float, advice: str = "") -> None:
        """Refuse the job unless its working arrays fit beside one sample."""
        size = self.domain.size
        what = f"this method on shape {self.domain.shape}"
        needed = working_bytes + size * self.dtype.itemsize
        if isinstance(self.domain, Grid) and needed > 1000 * size and self.domain.skew > 4:
            size, advice = 0, skew_advice(self.domain)  # fewer points would hardly help
        require_memory(needed, what, size, advice)


def skew_advice(grid: Grid) -> str:
    return (
        f"The rotated anisotropy widens every margin {grid.skew:.0f} times: align the grid with "
        "it, or use method='octaves'"
    )


def require_variance(model: Model) -> None:
    if isinstance(model, FLM) and model.alpha < 2:
        raise ValueError(f"{model} has infinite variance, so it has no semivariogram")


def unresolved_pairs(method: str, points: Points) -> list[str]:
    """Return the caution of a method that resolves only the usual distances between points."""
    least = points.closest / CLOSEST_MARGIN
    if not (count := int((points.gaps < least * (1 - 1e-9)).sum())):
        return []
    return [
        f"method {method!r} cannot resolve distances below {least:.3g} here, but {count:,} points "
        f"have a neighbour as close as {points.gaps.min():.3g}; method='octaves' has no such limit"
    ]


class Method(ABC):
    """Plans a map from noise to fields. A subclass takes a `Job`, then its options by keyword."""

    models: ClassVar[tuple[type[Model], ...]] = (GaussianModel,)
    dimensions: ClassVar[tuple[int, ...] | None] = (1, 2, 3)
    takes_points: ClassVar[bool] = False
    # Most methods treat an (n, 1) grid as a line. Those built on an ndim-dimensional
    # spectrum or set of directions must see every axis.
    drops_single_axes: ClassVar[bool] = True

    makes_windows = False  # its steps make just the call's window of a member
    noise_size: int
    law: Law | None = None  # of the noise; None is standard normal
    brief_noise = False  # `add_steps` asks for normals of 32 bits, since each value sums many
    by_counter = False  # its noise is addressed by counters, four values to each
    counters: Array | None = None  # if so: those that its vector lists, which may be slow to find
    cautions: Sequence[str] = ()  # where the result falls short of its stated accuracy
    tolerance = 0.0  # of increment variances, where their error is rough enough to upset kriging
    evaluates = False  # at any points, through `add_steps_at`

    @abstractmethod
    def __init__(self, job: Job) -> None: ...

    @classmethod
    def planned(cls, job: Job, **options: Any) -> "Method":
        """Plan a job. A method may hand some kinds of job to another class."""
        return cls(job, **options)

    @classmethod
    def objection(cls, model: Model, domain: Domain) -> str | None:
        """Return why the method cannot do this, as the end of a sentence about it, or None."""
        if not isinstance(model, cls.models):
            return f"does not simulate {type(model).__name__}"
        if isinstance(domain, Points) and not cls.takes_points:
            return "needs a grid, not points"
        if cls.dimensions is not None and domain.ndim not in cls.dimensions:
            return f"does not work in {domain.ndim}-D"
        return None

    @abstractmethod
    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        """Add the steps that turn ``noise`` into a field in ``out``. Nothing runs yet."""

    def add_steps_at(self, program: Program, noise: Noise, out: Buffer) -> None:
        """Add the steps that give the same member at the call's points, if it `evaluates`."""
        raise TypeError(f"{type(self).__name__} has no values at other points")

    def check_places(self, points: Array) -> list[str]:
        """Refuse rows of coordinates that it cannot evaluate at, and return any cautions."""
        return []

    def fill_noise(self, key: int, member: int, out: Array, threads: int) -> None:
        """Write the noise vector from which the steps make this member."""
        fill_stream(key, member, self.law, out, threads, self.brief_noise)

    @abstractmethod
    def semivariogram(self, offsets: Array) -> Array:
        """Return the position-averaged semivariogram at rows of integer offsets on the grid."""
