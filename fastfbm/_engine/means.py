"""The steps that add a polynomial or an array to a field, a window of it, or the call's points."""

from typing import Any

import numpy as np

from .._runtime.arrays import Array, Shape
from .._runtime.compile import Kernel
from ..kernels import trends
from ..kernels.trends import PointsAt
from . import call
from .arguments import Buffer, Deferred, Word
from .interpolation import spread_axes
from .program import SHARES_A_THREAD, Program, Step, Windows


def stored_points(rows: Array, anchor: Array | None = None) -> PointsAt:
    """Return the argument by which a kernel reads these float64 rows."""
    address: Any = Deferred(lambda: (rows.ctypes.data, rows))
    anchor = np.zeros(rows.shape[1]) if anchor is None else anchor
    return PointsAt(address, (rows.strides[0], rows.strides[1]), anchor)


def called_points(anchor: Array) -> PointsAt:
    """Return the argument by which a kernel reads the points of the call."""
    address: Any = Word(plus=call.POINTS)
    strides: Any = Word(plus=call.POINT_STRIDE), Word(plus=call.AXIS_STRIDE)
    return PointsAt(address, strides, anchor)


def _add_stage(program: Program, kernel: Kernel, out: Buffer, **own: object) -> None:
    shares = SHARES_A_THREAD * program.threads
    rows = program.rows_of(out)
    if isinstance(rows, Buffer) and not rows.for_members:
        rows = rows.as_members()
    program.add(Step(kernel, **own, shares=shares, out=rows), tasks=shares, work=out.size / 8)


def _box(program: Program, shape: Shape) -> dict[str, Any]:
    """Return the ends, on three axes, of the nodes that the output holds."""
    if not program.makes_windows:
        return {"start": (0, 0, 0), "end": spread_axes(shape, 1)}
    start, stop = (ends[: len(shape)] for ends in Windows())
    return {"start": spread_axes(start, 0), "end": spread_axes(stop, 1)}


def add_form_at(program: Program, form: Array | Buffer, points: PointsAt, out: Buffer) -> None:
    """Add a polynomial, in the form that `kernels.trends` defines, at points."""
    _add_stage(program, trends.add_form_at_points, out, form=form, points=points)


def add_form_on_grid(
    program: Program, form: Array | Buffer, anchor: Array, axes: list[int], out: Buffer
) -> None:
    """Add a polynomial in cells to a grid. The shape of ``out`` has these of its axes."""
    frame = {"axes": spread_axes(axes, -1), "anchor": anchor, **_box(program, out.shape)}
    _add_stage(program, trends.add_form_on_grid, out, form=form, **frame)


def add_array(program: Program, values: Array, out: Buffer) -> None:
    """Add an array that is as large as a whole member."""
    shape = out.shape if program.makes_windows else (out.size,)
    values = values.reshape(spread_axes(shape, 1))
    _add_stage(program, trends.add_box, out, values=values, **_box(program, shape))
