"""Ways to add the kriged field, once the data's weights are known."""

import math

import numpy as np

from .._covariance.dependence import Dependence
from .._engine.arguments import Buffer
from .._engine.program import Program, Step
from .._geometry.directions import columns_of_three
from .._runtime.arrays import Array, ceil_div, three_axes
from ..kernels import kriging
from .survey import Survey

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
    """Each term's semivariogram is read from a piecewise polynomial."""

    def __init__(self, model: Dependence, points: Array, data: Array) -> None:
        self._curves = model.curves(np.r_[points, data])
        self._columns = [
            [np.ascontiguousarray(part.T) for part in np.split(curve.places, [len(points)])]
            for curve in self._curves
        ]

    def add_steps(self, program: Program, weights: Buffer, level: Buffer, out: Buffer) -> None:
        for curve, (points, data) in zip(self._curves, self._columns, strict=True):
            step = Step(
                kriging.add_kriged_at_points,
                curve=curve.pieces,
                numbering=curve.numbering,
                data=data,
                weights=weights,
                level=level,
                points=points,
                out=out.flat(),
            )
            tasks = ceil_div(out.size, kriging.POINTS_TOGETHER)
            program.add(step, tasks=tasks, work=out.size * data.shape[1] / 3)
            level = level.view(0)


class PairUpdate(TableUpdate):
    """Every pair of a datum and a target has its own entry."""

    def __init__(self, model: Dependence, points: Array, data: Array) -> None:
        table = np.empty((len(data), 1, len(points)))
        for part in blocks_of(len(data), len(points)):
            table[part, 0] = model.between(data[part], points)
        super().__init__(table, np.arange(len(data))[:, None] * [1, 0, 0])

    def add_steps(self, program: Program, weights: Buffer, level: Buffer, out: Buffer) -> None:
        super().add_steps(program, weights, level, out.flat())


def _grid_update(survey: Survey, nodes: Array) -> TableUpdate:
    """Data on nodes each see a shifted copy of the semivariogram at all offsets."""
    model, job, shape = survey.model, survey.job, survey.job.grid.shape
    # The kernel mirrors the leading axes, which halves them if the model is even along each.
    mirrored = [model.is_even and axis < len(shape) - 1 for axis in range(len(shape))]
    lowest = [0 if half else 1 - n for half, n in zip(mirrored, shape, strict=True)]
    job.require_memory(8 * math.prod(n - low for n, low in zip(shape, lowest, strict=True)))
    table = model.at_lags(list(map(np.arange, lowest, shape)), job.axes)
    return TableUpdate(table, columns_of_three(nodes[:, job.axes] + lowest).T)


def update_for(survey: Survey, data: Array) -> TableUpdate | CurveUpdate:
    """Return the cheapest way to add the field that is kriged from data at these places."""
    if survey.on_nodes:
        return _grid_update(survey, data)
    pairs = survey.size * len(data)
    if survey.model.has_curves and pairs > _MOST_PAIRS:
        survey.job.require_memory(72 * len(survey.model.terms) * survey.size)
        return CurveUpdate(survey.model, survey.targets, data)
    survey.job.require_memory(8 * pairs, "Use fewer data, or on a grid snap them to its nodes")
    return PairUpdate(survey.model, survey.targets, data)


def blocks_of(rows: int, columns: int) -> list[slice]:
    """Cut the rows of a table of pairs into runs that take bounded memory."""
    together = max(1, _MOST_PAIRS // columns)
    return [slice(first, first + together) for first in range(0, rows, together)]
