"""Ways to add the kriged field, once the data's weights are known."""

import math

import numpy as np
from numpy.polynomial import chebyshev

from .._covariance import torus as tables
from .._engine.arguments import Buffer
from .._engine.program import Program, Step
from .._geometry.directions import columns_of_three
from .._methods.base import Job
from .._models import FGN, GaussianModel
from .._runtime.arrays import Array, ceil_div, three_axes
from ..kernels import kriging
from .kriging import semivariances

_MOST_PAIRS = 2**20  # of point and datum, held at a time


class TableUpdate:
    """Each datum sees its own part of one table, as `kriging.add_kriged` defines."""

    def __init__(self, table: Array, centres: Array) -> None:
        self._table = table.reshape(three_axes(table.shape, 1))
        self._centres = np.ascontiguousarray(centres, np.int64)

    def add_steps(self, program: Program, weights: Buffer, level: Buffer, out: Buffer) -> None:
        field = out.view(*three_axes(out.shape, 1))
        step = Step(
            kriging.add_kriged,
            table=self._table,
            centres=self._centres,
            weights=weights,
            level=level,
            out=field,
        )
        tasks = ceil_div(field.shape[0] * field.shape[1], kriging.ROWS_TOGETHER)
        program.add(step, tasks=tasks, work=out.size * len(self._centres) / 50)


class CurveUpdate:
    """The semivariogram is read from a piecewise polynomial, which is exact to rounding."""

    def __init__(self, model: GaussianModel, points: Array, data: Array) -> None:
        self._points, self._data = columns_of_three(points), columns_of_three(data)
        coordinates = np.sort(np.c_[self._points, self._data])
        gaps = np.diff(coordinates)
        longest = math.hypot(*np.ptp(coordinates, axis=1)) or 1.0
        shortest = max(gaps.min(where=gaps > 0, initial=longest), 1e-150)
        octaves = np.arange(math.floor(2 * math.log2(shortest)) - 1, 2 * math.log2(longest) + 1)
        self._curve = _curve(model, octaves)
        self._first_piece = (int(octaves[0]) + 1023) * kriging.CURVE_PIECES - 1

    def add_steps(self, program: Program, weights: Buffer, level: Buffer, out: Buffer) -> None:
        step = Step(
            kriging.add_kriged_at_points,
            curve=self._curve,
            first_piece=self._first_piece,
            data=self._data,
            weights=weights,
            level=level,
            points=self._points,
            out=out,
        )
        tasks = ceil_div(out.size, kriging.POINTS_TOGETHER)
        program.add(step, tasks=tasks, work=out.size * self._data.shape[1] / 3)


def _curve(model: GaussianModel, octaves: Array) -> Array:
    """Interpolate the semivariogram on each piece of some octaves of squared distance."""
    nodes, pieces = chebyshev.chebpts1(kriging.CURVE_TERMS), kriging.CURVE_PIECES
    mantissas = 1 + (np.arange(pieces)[:, None] + (nodes + 1) / 2) / pieces
    squares = (2.0 ** octaves[:, None, None] * mantissas).reshape(-1, len(nodes))
    terms = np.linalg.solve(np.vander(nodes, increasing=True), model.semivariogram(squares**0.5).T)
    return np.ascontiguousarray(np.r_[np.zeros((1, len(nodes))), terms.T])


def grid_update(job: Job, nodes: Array) -> TableUpdate:
    """On a grid, every datum sees a shifted copy of the semivariogram at all offsets."""
    grid = job.grid
    # The kernel mirrors the leading axes, which halves them if the model is even along each.
    mirrored = [grid.axis_aligned and axis < grid.ndim - 1 for axis in range(grid.ndim)]
    lowest = [0 if half else 1 - n for half, n in zip(mirrored, grid.shape, strict=True)]
    job.require_memory(8 * math.prod(n - low for n, low in zip(grid.shape, lowest, strict=True)))
    lags = list(map(np.arange, lowest, grid.shape))
    table = np.zeros(tuple(map(len, lags)))
    tables.add_radial(job.model.semivariogram, grid, lags, table)
    return TableUpdate(table, columns_of_three(nodes + lowest).T)


def point_update(model: GaussianModel, points: Array, data: Array) -> TableUpdate | CurveUpdate:
    """Tabulate every pair if they are few. So too where only Cholesky, with its limit, applies."""
    smooth_curve = not isinstance(model, FGN) and points.shape[1] <= 3
    if smooth_curve and len(points) * len(data) > _MOST_PAIRS:
        return CurveUpdate(model, points, data)
    table = np.empty((len(data), 1, len(points)))
    for part in blocks_of(len(data), len(points)):
        table[part, 0] = semivariances(model, data[part], points)
    return TableUpdate(table, np.arange(len(data))[:, None] * [1, 0, 0])


def blocks_of(rows: int, columns: int) -> list[slice]:
    """Cut the rows of a table of pairs into runs that take bounded memory."""
    together = max(1, _MOST_PAIRS // columns)
    return [slice(first, first + together) for first in range(0, rows, together)]
