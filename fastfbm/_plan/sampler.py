"""Build ``draw(index, out)`` for use inside the caller's own compiled code."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

from .._methods.circulant import Circulant
from .._methods.common.blocked import LongField
from .._methods.common.method import Method
from .._methods.common.periodic import PeriodicField, SmallField
from .._methods.split.pyramid import Pyramid
from .._methods.sra import SuccessiveRandomAdditions
from .._runtime import fft
from .._runtime.arrays import Array, Shape, lanes_of
from .._runtime.compile import Kernel, closure
from ..kernels._intrinsics import process_bound
from . import compiled

# A kernel and its leading arguments. Given a key and a member too, it returns a flat array that
# starts with the field.
Maker = tuple[Kernel, tuple[Any, ...]]

# Neither cache evicts: Numba compiles these addresses into callers, which it never unloads.
_lasting_plan = cache(fft.series_plan)


@closure
def _check(index: int, out: Array, shape: Shape, bits: int) -> None:
    if index < 0:
        raise ValueError("index must be at least 0")
    if out.shape != shape or np.finfo(out.dtype).bits != bits:
        raise ValueError("out must have the plan's shape and dtype")


def compile_draw(
    method: Method, shape: Shape, dtype: np.dtype, key: int, fill: Callable[[int, Array], object]
) -> Kernel:
    """Return ``draw``. Methods with no compiled form call ``fill`` through object mode."""
    size, bits = math.prod(shape), 8 * dtype.itemsize
    is_series = size == max(shape) and isinstance(method, Circulant | Pyramid)
    if not (is_series or isinstance(method, SuccessiveRandomAdditions)):

        def draw_through_python(index: int, out: Array) -> None:
            with numba.objmode():
                fill(index, out)

        return numba.njit(draw_through_python)
    make, tables = _maker(method, dtype)

    def draw(index: int, out: Array) -> None:
        process_bound()
        _check(index, out, shape, bits)
        field, target = make(*tables, key, np.int64(index)), out.flat
        for i in range(size):
            target[i] = field[i]

    return closure(draw)


@cache
def _maker(method: Circulant | Pyramid | SuccessiveRandomAdditions, dtype: np.dtype) -> Maker:
    if isinstance(method, SuccessiveRandomAdditions):
        levels = np.array([[*level.shape, *level.halved, level.offset] for level in method.levels])
        widths = np.array([level.widths for level in method.levels], dtype)
        alpha = method.law[0] if method.law else 0.0
        return compiled.sra_member, (levels, widths, alpha, method.clip or 0.0)
    engine = method if isinstance(method, Pyramid) else method.engine
    if isinstance(engine, Pyramid):
        return _pyramid_maker(engine, dtype)
    layout, amplitudes = _series(engine, 0, dtype)
    if isinstance(method, Circulant) and method.is_path:
        return compiled.path_member, (np.array(layout), amplitudes, method.nodes)
    return compiled.series_member, (np.array(layout), amplitudes)


def _series(field: PeriodicField, offset: int, dtype: np.dtype) -> tuple[list[int], Array]:
    assert isinstance(field, SmallField | LongField)
    (period,), rows = field.torus, field.layout[0] if isinstance(field, LongField) else 1
    plan = fft.handle(_lasting_plan(period, dtype))
    return [*plan, period, rows, offset, offset + field.noise_size], field.noise_factors


def _pyramid_maker(pyramid: Pyramid, dtype: np.dtype) -> Maker:
    layouts = np.zeros((len(pyramid.fields), 15), np.int64)
    amplitudes = []
    for level, (field, band) in enumerate(zip(pyramid.fields, pyramid.ladder.bands, strict=True)):
        layouts[level, :6], factors = _series(field, pyramid.offsets[level], dtype)
        layouts[level, 6] = band.grid.size
        amplitudes.append(factors)
    uses = [(layouts[level, 7:11], step) for level, step in enumerate(pyramid.interpolators)]
    top = np.empty((0, 0))
    if pyramid.top is not None:
        uses.append((layouts[pyramid.top.level, 11:], pyramid.from_top))
        top = np.ascontiguousarray(pyramid.top.field.loadings())
    stencils = np.empty((0, lanes_of(dtype)), dtype)
    for entry, interpolator in uses:
        *_, bands, advance = interpolator.tables
        entry[:] = len(stencils), *bands.shape[:2], advance
        stencils = np.r_[stencils, bands.reshape(-1, bands.shape[2])]
    tables = layouts, np.concatenate(amplitudes), stencils, top, pyramid.pinned
    return compiled.pyramid_member, tables
