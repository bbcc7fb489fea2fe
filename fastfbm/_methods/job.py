"""A checked request for one model, as a method sees it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from .._covariance.reach import reach_of
from .._geometry.domain import Domain, Grid, Points
from .._models import GaussianModel, Model
from .._models.base import traits
from .._models.fitted_mixture import fitted_mixture
from .._models.mixture import Mixture
from .._runtime import checks
from .._runtime.arrays import Array, Shape
from .._runtime.memory import require_memory
from .._runtime.messages import Message, Remedy

Kind = TypeVar("Kind", bound=Model, covariant=True)
Result = TypeVar("Result")

_SHORT_AT_POINTS = 1e-6  # of the diameter; it stands in for the least distance between points
_ROUGH_TOL = 1e-3  # a fit to this is quick, and tells whether a finer one is worth trying
# Parts of a tol, whose rest is left for the octaves: what a fit aims for, and what it must reach.
_FIT_AIM, _FIT_LIMIT = 0.4, 0.52


@dataclass(frozen=True)
class Job(Generic[Kind]):
    """The model, and the nodes or points at which it is wanted.

    Attributes
    ----------
    model
        As it is in the domain's dimension.
    domain
        In coordinates whose Euclidean distance is the model's.
    ndim, axes
        The number of the user's axes, and those of them that the domain keeps.
    coordinates
        Gives every node or point, a row each, as the user gave it.
    term
        The model's place in a sum, whose terms must not share counters.
    origin_count
        How many of the first points are the origin, and are not in a sample: one, or none.
    data_count
        How many of the last points are the places of data, and are not in a sample.
    slopes_cancel
        Whether there are data and the model is smooth. Kriging then cancels the field's slopes, and
        lays any error of increments bare. Unlike ``exposure``, this is known on grids too.
    exposure
        At points with data, how many times the conditional variance magnifies such an error.
    """

    model: Kind
    domain: Domain
    dtype: np.dtype
    ndim: int
    axes: list[int]
    coordinates: Callable[[], Array]
    origin: tuple[float, ...] | None
    threads: int
    periodic: bool = False
    term: int = 0
    origin_count: int = 0
    data_count: int = 0
    slopes_cancel: bool = False
    exposure: float = 0.0
    _remembered: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    @property
    def grid(self) -> Grid:
        assert isinstance(self.domain, Grid)
        return self.domain

    @property
    def points(self) -> Points:
        assert isinstance(self.domain, Points)
        return self.domain

    @property
    def on_grid(self) -> bool:
        return isinstance(self.domain, Grid)

    @property
    def sample_size(self) -> int:
        """The number of values in a sample, which leaves out the origin and the data."""
        return self.domain.size - self.origin_count - self.data_count

    @property
    def dimension(self) -> int:
        """The dimension of the space. An axis with one node does not count."""
        return len(self.grid.long_axes) if self.on_grid else self.domain.ndim

    def squeezed(self) -> "Job[Kind]":
        """Return the job without the axes of a grid that have only one node."""
        if not self.on_grid or len(self.grid.long_axes) == self.domain.ndim:
            return self
        return replace(self, domain=self.grid.squeezed(), axes=self.grid.long_axes)

    def of_term(self, term: GaussianModel, domain: Domain) -> "GaussianJob":
        """Return the job of one term of a sum, whose own anisotropy gives it this domain."""
        return replace(self, model=term, domain=domain, _remembered={})  # type: ignore[arg-type, return-value]

    def remembered(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Return ``compute()``, calling it only once for an offer and the planning after it."""
        if key not in self._remembered:
            self._remembered[key] = compute()
        return self._remembered[key]

    @property
    def shortest(self) -> float:
        """The least distance on a grid. At points, where that is costly to find, a short one."""
        if self.on_grid:
            return self.grid.squeezed().closest
        return _SHORT_AT_POINTS * self.domain.diameter

    def reach(self: "GaussianJob") -> float:
        """Return the distance beyond which the semivariogram is flat, or infinity."""
        ends = self.shortest, self.domain.diameter
        return self.remembered("reach", lambda: reach_of(self.model, *ends))

    def mixture(self: "GaussianJob", tol: float, longest: float | None = None) -> Mixture:
        """Return the model's Gaussian scales. If they must be fitted, they aim for ``tol``."""
        known = traits(self.model)
        if known.mixture is not None:
            return known.mixture
        ends = self.shortest, longest or max(self.domain.diameter, self.shortest)
        fit = partial(fitted_mixture, self.model.semivariogram, known.variance, *ends, tol)
        return self.remembered(("mixture", tol, ends), fit)

    def may_be_mixture(self: "GaussianJob", tol: float = _ROUGH_TOL) -> bool:
        """Tell whether some Gaussian scales are well within ``tol`` over the job's distances."""
        known = traits(self.model)
        if known.mixture is not None or known.band is not None:
            return known.band is None
        if known.support is not None and self.shortest < known.support < self.domain.diameter:
            return False
        return self.mixture(_FIT_AIM * tol).error < _FIT_LIMIT * tol

    def counts_per_axis(self, name: str, value: Any) -> Shape:
        """Check an option that is a positive integer, or one for each of the user's axes."""
        entries = checks.per_axis(name, value, self.ndim)
        return tuple(checks.integer(name, entries[axis], 1) for axis in self.axes)

    def require_memory(self, working_bytes: float, advice: str = "") -> None:
        """Refuse the job unless its working arrays fit beside one sample."""
        size = self.domain.size
        what = f"this method on shape {self.domain.shape}"
        needed = working_bytes + size * self.dtype.itemsize
        is_mostly_margin = self.on_grid and needed > 1000 * size and self.grid.skew > 4
        if is_mostly_margin:
            size, advice = 0, skew_advice(self.grid)  # fewer points would hardly help
        require_memory(needed, what, size, advice)


GaussianJob = Job[GaussianModel]


def skew_advice(grid: Grid) -> Message:
    """Return the remedy for a grid whose rotated anisotropy makes the margins too wide."""
    return Message(
        f"The rotated anisotropy widens every margin {grid.skew:.0f} times: align the grid with "
        "it, or use ",
        Remedy("method", "octaves"),
    )
