"""What a simulation method provides. Everything else is written once, in `Plan`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._engine.arguments import Buffer
from .._engine.noise import Noise
from .._engine.program import Program
from .._geometry.domain import Domain, Grid, Points
from .._models import GaussianModel, Model
from .._runtime import checks
from .._runtime.arrays import Array, Shape
from .._runtime.memory import require_memory
from ..kernels.stable import Law


@dataclass(frozen=True)
class Job:
    """A checked request for a method."""

    model: Any
    domain: Domain
    dtype: np.dtype
    ndim: int  # as the user gave it
    axes: list[int]  # those of the user's that the domain keeps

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
        "it, or use method='cylindrical' or, for FBM, 'turning_bands'"
    )


class Method(ABC):
    """Plans a map from noise to fields. A subclass takes a `Job`, then its options by keyword."""

    models: ClassVar[tuple[type[Model], ...]] = (GaussianModel,)
    dimensions: ClassVar[tuple[int, ...] | None] = (1, 2, 3)
    takes_points: ClassVar[bool] = False
    # Most methods treat an (n, 1) grid as a line. Those built on an ndim-dimensional
    # spectrum or set of directions must see every axis.
    drops_single_axes: ClassVar[bool] = True
    makes_windows: ClassVar[bool] = False  # its steps make just the call's window of a member

    noise_size: int
    law: Law | None = None  # of the noise; None is standard normal

    @abstractmethod
    def __init__(self, job: Job) -> None: ...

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

    @abstractmethod
    def semivariogram(self, offsets: Array) -> Array:
        """Return the position-averaged semivariogram at rows of integer offsets on the grid."""
