"""Which kind of ladder makes a whole grid with the least work: plain, in layers, or separable."""

import math

from ..._geometry.domain import Grid
from ..._models import FBM, Exponential, Matern
from ..._models.mixture import mixture_of
from ..._runtime.arrays import Shape
from .ladder import Accuracy, Ladder, cheapest_ladder
from .layers import ridge_for
from .separable import separable_ladder

MOST_LAYERS = 64
_BAND_OVERHEAD = 2000  # the fixed cost of a band, in points
_LAYERS_A_POINT = 60  # mixing this many takes as long as the rest of a point's work
_SMALL_TABLE, _LARGEST_TABLE = 2**21, 5  # the layers' factors: in values, and in times the grid
_LEAST_RIDGE = 1e-12
_MOST_CONTRAST = 2e4  # between the axes' semivariances; past it, the finest would drown in rounding


def plan_ladder(
    model: FBM | Exponential | Matern, grid: Grid, accuracy: Accuracy
) -> tuple[Ladder, Shape]:
    """Return the ladder that costs least, and which of the grid's axes each of its own is."""

    def layered(short: int) -> tuple[Ladder, Shape]:
        order = (*sorted(by_size[:short]), *sorted(by_size[short:]))
        turned = Grid(tuple(grid.shape[axis] for axis in order), grid.basis[list(order)])
        each = 1.15 + math.prod(turned.shape[:short]) / _LAYERS_A_POINT if short else 1

        def torus_points(strides: Shape, nodes: Shape, margins: list[float]) -> float:
            sides = zip(turned.shape, strides, nodes, [0] * short + margins[short:], strict=True)
            return _BAND_OVERHEAD + each * math.prod(
                max(n, (f - 1) / s + m) for f, s, n, m in sides
            )

        return cheapest_ladder(mixture, turned, accuracy, torus_points, short), order

    def can_layer(short: int) -> bool:
        layers = math.prod(sorted(grid.shape)[:short])
        table = (layers + 1) / 2 ** (1 + grid.ndim - short) * grid.size
        fits = layers <= MOST_LAYERS and table <= max(_SMALL_TABLE, _LARGEST_TABLE * grid.size)
        axes = by_size[:short]
        across = Grid(tuple(grid.shape[axis] for axis in axes), grid.basis[axes])
        return fits and ridge_for(model, across, accuracy.tol) > _LEAST_RIDGE

    by_size = sorted(range(grid.ndim), key=grid.shape.__getitem__)
    mixture, (least, most) = (
        mixture_of(model),
        model.semivariogram([min(grid.steps), max(grid.steps)]),
    )
    if not grid.axis_aligned or most > _MOST_CONTRAST * least:
        return layered(0)
    choices = map(layered, [0, *filter(can_layer, range(1, grid.ndim))])
    ladder, order = min(choices, key=lambda choice: choice[0].cost)
    small = separable_ladder(grid, accuracy, ladder)
    return (small, tuple(range(grid.ndim))) if small.cost < ladder.cost else (ladder, order)
