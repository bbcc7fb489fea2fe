"""Which kind of ladder makes a whole grid with the least work: plain, in layers, or separable."""

import math
from typing import NamedTuple

from ..._geometry.domain import Grid
from ..._models import GaussianModel
from ..._models.mixture import Mixture
from ..._runtime.arrays import Shape
from ..._runtime.messages import Message, Remedy
from ..base import shortfall_caution
from ..job import GaussianJob
from .ladder import Accuracy, Ladder, accuracy_for, cheapest_ladder
from .layers import ridge_for
from .separable import separable_ladder

MOST_LAYERS = 64  # each mode's factor grows as their square
BAND_OVERHEAD = 2000  # the fixed cost of a band, in points
_LAYERS_A_POINT = 60  # mixing this many takes as long as the rest of a point's work
# The layers' factors must fit within one of these.
_SMALL_TABLE = 2**21  # values
_LARGEST_TABLE = 5  # times the grid
_FOR_FIT = 0.2  # of tol
_BEST_FIT = 1e-10  # the least error that a fit is asked for
_LEAST_RIDGE = 1e-12  # a smaller one would not keep the layers' matrices clear of rounding
_MOST_CONTRAST = 2e4  # between the axes' semivariances; past it, the finest would drown in rounding


class Split(NamedTuple):
    """How a ``mixture`` is cut. The ladder's axes are the grid's, in this ``order``."""

    mixture: Mixture
    accuracy: Accuracy
    ladder: Ladder
    order: Shape


def mixture_for(job: GaussianJob, tol: float) -> Mixture:
    """Return the model's scales. If they must be fitted, they get a share of ``tol``."""
    return job.mixture(max(_FOR_FIT * tol, _BEST_FIT))


def fit_cautions(job: GaussianJob, method: str, mixture: Mixture, tol: float) -> list[str]:
    """Return the warning for a model that no mixture of Gaussian scales comes near enough."""
    if mixture.error <= tol / 2:
        return []
    remedy = Message(
        "It is no mixture of Gaussian scales; ", Remedy("method", "auto"), " tries other ways"
    )
    return [shortfall_caution(job, method, mixture.error, tol, remedy)]


def ladder_for(job: GaussianJob, tol: float) -> Split:
    """Return the cheapest split of a job's grid that meets ``tol``."""

    def split() -> Split:
        mixture, accuracy = mixture_for(job, tol), accuracy_for(job.model, job.grid, tol)
        return Split(mixture, accuracy, *plan_ladder(job.model, mixture, job.grid, accuracy))

    return job.remembered(("split", tol), split)


def plan_ladder(
    model: GaussianModel, mixture: Mixture, grid: Grid, accuracy: Accuracy
) -> tuple[Ladder, Shape]:
    """Return the ladder that costs least, and which of the grid's axes each of its own is."""

    by_size = sorted(range(grid.ndim), key=grid.shape.__getitem__)

    def layered(short: int) -> tuple[Ladder, Shape]:
        """Return the cheapest ladder whose ``short`` shortest axes are layers, and its order."""
        order = (*sorted(by_size[:short]), *sorted(by_size[short:]))
        turned = Grid(tuple(grid.shape[axis] for axis in order), grid.basis[list(order)])
        point_cost = 1.15 + math.prod(turned.shape[:short]) / _LAYERS_A_POINT if short else 1

        def torus_points(strides: Shape, nodes: Shape, margins: list[float]) -> float:
            sides = zip(turned.shape, strides, nodes, [0] * short + margins[short:], strict=True)
            return BAND_OVERHEAD + point_cost * math.prod(
                max(count, (fine - 1) / stride + margin) for fine, stride, count, margin in sides
            )

        return cheapest_ladder(mixture, turned, accuracy, torus_points, short), order

    def can_layer(short: int) -> bool:
        layers = math.prod(sorted(grid.shape)[:short])
        table = (layers + 1) / 2 ** (1 + grid.ndim - short) * grid.size
        fits = layers <= MOST_LAYERS and table <= max(_SMALL_TABLE, _LARGEST_TABLE * grid.size)
        axes = by_size[:short]
        across = Grid(tuple(grid.shape[axis] for axis in axes), grid.basis[axes])
        return fits and ridge_for(model, across, accuracy.tol) > _LEAST_RIDGE

    least, most = model.semivariogram([min(grid.steps), max(grid.steps)])
    if not grid.axis_aligned or most > _MOST_CONTRAST * least:
        return layered(0)
    choices = [layered(0)] + [layered(short) for short in range(1, grid.ndim) if can_layer(short)]
    ladder, order = min(choices, key=lambda choice: choice[0].cost)
    small = separable_ladder(grid, accuracy, ladder)
    return (small, tuple(range(grid.ndim))) if small.cost < ladder.cost else (ladder, order)
