"""The scales larger than the grid, which are nearly a polynomial across it."""

import math
from itertools import pairwise

import numpy as np

from ..._covariance.factors import loadings_at
from ..._engine.arguments import Buffer
from ..._engine.dense import DenseField
from ..._engine.noise import Noise
from ..._engine.program import Program
from ..._geometry.domain import Grid
from ..._models.mixture import Mixture
from ..._runtime.arrays import Array, steady_ceil
from .ladder import Accuracy, Band, Ladder, lagrange_weights

# Coarse grids overhang the fine one. The top joins the coarsest that does so only a little, since
# it needs more nodes further out. That is worth it only to spare a large band a pass.
_OVERHANG = 1.2 + 1e-9  # a ratio of diameters, clear of ties
_FURTHER_OVERHANG = 1.7 + 1e-9  # to spare a large band
_LARGE_BAND = 2**18  # nodes
_ROUNDED_BELOW_TOL = 1000  # the factor's inputs are rounded to tol over this
_RIDGES = 1e-14, 1e-13, 9e-13, 1e-11, 1e-10  # of the largest variance, tried in turn
_TIE_BREAK = 1e-6  # in the logarithm of a pivot; far above rounding
_FAINTEST = 1e-280  # a variance that is still clear of underflow
_LEAST_WIDTH = 0.1  # in diameters, that the nodes span across layers


class Top:
    """A dense field on Chebyshev nodes, and the stencils that carry it to band ``level``."""

    def __init__(self, mixture: Mixture, ladder: Ladder, accuracy: Accuracy) -> None:
        scale = ladder.top_from
        self.level = _level_to_join(ladder.bands)
        grid = ladder.bands[self.level].grid
        # Across layers alone, the slope would be lost in the rounding of the variance.
        widths = [steady_ceil(_LEAST_WIDTH * grid.diameter / step) for step in grid.steps]
        layered = ladder.layered_axes
        counts = [*map(max, grid.shape[:layered], widths), *grid.shape[layered:]]
        cells = [step / scale * mixture.overlap for step in grid.steps]
        nodes = [
            _chebyshev_nodes(count, cell, accuracy.tol)
            for count, cell in zip(counts, cells, strict=True)
        ]
        self.shape = tuple(map(len, nodes))
        self.stencils = [
            lagrange_weights(x, np.arange(count))
            for x, count in zip(nodes, grid.shape, strict=True)
        ]
        indices = np.stack(np.meshgrid(*nodes, indexing="ij")).reshape(grid.ndim, -1)
        # The last pivots rest on differences near rounding. With every input rounded well above
        # that, and well below tol, all processors factor the same bits.
        bits = min(52, math.ceil(math.log2(_ROUNDED_BELOW_TOL / accuracy.tol)))
        series = mixture.series_above(scale, Grid(tuple(counts), grid.basis).diameter)
        if not series[-2] > _FAINTEST:  # only a constant is left
            series = np.array([_FAINTEST, 0.0])
        unit = series[-2]
        basis = rounded(grid.basis / scale, bits)
        series = rounded(series / unit, bits)
        order = _falling_pivots(nodes, cells)
        tolerance = max(1e-5 * accuracy.tol, 1e-15)
        loadings = loadings_at(
            lambda r: np.polyval(series, r * r),
            float(rounded(np.array(mixture.variance_above(scale) / unit), bits)),
            np.add.reduce(indices[:, order, None] * basis[:, None]),
            tolerance,
            (ridge for ridge in _RIDGES if ridge <= tolerance / 10),
        )
        self.field = DenseField(math.sqrt(unit) * loadings[:, np.argsort(order)], np.dtype(float))
        self.noise_size = math.prod(self.shape)  # the most that any rank needs

    def add_steps(self, program: Program, noise: Noise, dtype: np.dtype) -> Buffer:
        """Return the buffer that will hold the values at the Chebyshev nodes."""
        values = program.scratch(self.shape, dtype)
        self.field.add_steps(program, noise, values)
        return values


def _level_to_join(bands: list[Band]) -> int:
    """Return the number of the coarsest band whose grid overhangs the finest only a little."""
    for level, (finer, band) in enumerate(pairwise(bands)):
        most = _FURTHER_OVERHANG if finer.grid.size > _LARGE_BAND else _OVERHANG
        if band.grid.diameter > most * bands[0].grid.diameter:
            return level
    return len(bands) - 1


def rounded(values: Array, bits: int) -> Array:
    """Return values rounded to so many significant bits."""
    mantissas, exponents = np.frexp(values)
    return np.ldexp(np.rint(np.ldexp(mantissas, bits)), exponents - bits)


def _chebyshev_nodes(count: int, cell: float, tol: float) -> Array:
    """Return enough nodes, as fractional indices, for an axis of cells this long in scales."""
    decay = (count - 1) * cell / math.sqrt(8)
    needed = 2
    # A bound on the slope of the first Chebyshev term that is left out of a Gaussian, against
    # the slope of the linear term.
    while needed**2 * decay ** (needed - 2) / math.sqrt(math.factorial(needed)) > 8 * tol:
        needed += 1
    if needed >= count:
        return np.arange(count, dtype=float)
    # On a fixed lattice of fractions, no last bit of a cosine reaches the factor.
    fractions = np.rint(2.0**20 * (1 - np.cos(np.linspace(0, np.pi, needed))) / 2) / 2.0**20
    return (count - 1) * fractions


def _falling_pivots(nodes: list[Array], cells: list[float]) -> Array:
    """Return the order in which pivoting would take the nodes, were there only the least scale.

    That does not depend on the model, so near models get near factors. Along one axis it is Leja's
    order, and a node's pivot is the product of those of its axes.
    """
    logarithms = np.zeros(())
    for axis, (x, cell) in enumerate(zip(nodes, cells, strict=True)):
        own = [0.0] * len(x)  # the logarithm of each node's pivot on this axis
        pending = dict.fromkeys(range(len(x)), 0.0)
        places = (math.sqrt(2) * cell * x).tolist()
        taken = 0
        for count in range(1, len(x)):
            del pending[taken]
            for node in pending:
                pending[node] += math.log((places[node] - places[taken]) ** 2 / count)
            taken = max(pending, key=lambda node: pending[node] - _TIE_BREAK * node)
            # This differs between axes and is not linear in the count, so that no two sums tie.
            tie_break = _TIE_BREAK * math.sqrt(axis + 2) * count**1.5
            own[taken] = min(pending[taken], -0.1 * count) - tie_break
        logarithms = np.add.outer(logarithms, own)
    return np.argsort(-logarithms.ravel(), kind="stable")
