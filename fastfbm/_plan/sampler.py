"""Build ``draw(index, out)`` for use inside the caller's own compiled code."""

import math
from collections.abc import Callable
from functools import cache

import numba
import numpy as np

from .._methods.circulant import Circulant
from .._methods.common.blocked import LongField
from .._methods.common.method import Method
from .._methods.common.periodic import PeriodicField, SmallField
from .._methods.common.stencils import Interpolator
from .._methods.split.pyramid import Pyramid
from .._methods.sra import SuccessiveRandomAdditions
from .._runtime import fftw_c
from .._runtime.arrays import Array, Shape
from .._runtime.compile import Kernel, closure
from ..kernels.interpolation import add_interpolated
from ..kernels.linalg import add_product
from ..kernels.noise import fill_normal
from ..kernels.paths import accumulate
from .compiled import circle_member, sra_member

# A "maker" is a compiled function from (key, member) to a flat array that starts with the field.


def compile_draw(
    method: Method, shape: Shape, dtype: np.dtype, key: int, fill: Callable[[int, Array], object]
) -> Kernel:
    """Return ``draw``. Methods with no compiled form call ``fill`` through object mode."""
    size, is_line = math.prod(shape), math.prod(shape) == max(shape)
    additions = isinstance(method, SuccessiveRandomAdditions)
    compiled = additions or (is_line and isinstance(method, Circulant | Pyramid))
    bits = 8 * dtype.itemsize
    problem = f"draw needs an index of at least 0 and an out of shape {shape} and dtype {dtype}"

    @closure
    def check(index: int, out: Array) -> None:
        if index < 0 or out.shape != shape or np.finfo(out.dtype).bits != bits:
            raise ValueError(problem)

    if not compiled:

        def draw_through_python(index: int, out: Array) -> None:
            check(index, out)
            with numba.objmode():
                fill(index, out)

        return numba.njit(draw_through_python)
    make = _maker(method, dtype)

    @closure
    def draw(index: int, out: Array) -> None:
        check(index, out)
        field, target = make(key, np.int64(index)), out.flat
        for i in range(size):
            target[i] = field[i]

    return draw


# Never evicted: Numba compiles the addresses of the tables into callers, and keeps those for good.
@cache
def _maker(method: Circulant | Pyramid | SuccessiveRandomAdditions, dtype: np.dtype) -> Kernel:
    if isinstance(method, SuccessiveRandomAdditions):
        return _additions(method, dtype)
    if isinstance(method, Pyramid):
        return _pyramid(method, 0, dtype)
    if isinstance(method.engine, Pyramid):
        return _pyramid(method.engine, 0, dtype)
    series = _circle(method.engine, 0, dtype)
    return _summed(series, method.nodes) if method.is_path else series


def _additions(method: SuccessiveRandomAdditions, dtype: np.dtype) -> Kernel:
    levels = np.array([[*level.shape, *level.halved, level.offset] for level in method.levels])
    widths = np.array([level.widths for level in method.levels], dtype)
    alpha, clip = method.law[0] if method.law else 0.0, method.clip or 0.0
    return closure(lambda key, member: sra_member(levels, widths, alpha, clip, key, member))


def _circle(field: PeriodicField, offset: int, dtype: np.dtype) -> Kernel:
    assert isinstance(field, SmallField | LongField)
    (period,), amplitudes = field.torus, field.noise_factors()
    layout = period, field.layout[0] if isinstance(field, LongField) else 1, offset
    execute, plan = fftw_c.real_backward_executor(dtype), fftw_c.real_backward_plan(period, dtype)
    return closure(
        lambda key, member: circle_member(execute, plan, amplitudes, layout, key, member)
    )


def _summed(increments: Kernel, nodes: int) -> Kernel:
    @closure
    def path(key: int, member: int) -> Array:
        values = increments(key, member)[:nodes]
        accumulate(values.reshape(1, nodes), values.reshape(1, nodes))
        return values

    return path


def _plus(
    fine: Kernel, coarse: Kernel, interpolator: Interpolator, nodes: int, pin: bool
) -> Kernel:
    across, down, bands, advance = interpolator.tables
    (count,), origins = interpolator.coarse_shape, int(pin)

    @closure
    def total(key: int, member: int) -> Array:
        values = fine(key, member)[:nodes]
        field, above = values.reshape(1, 1, 1, nodes), coarse(key, member)[:count]
        tables, first_nodes = (across, down, bands, advance), np.empty(origins, values.dtype)
        add_interpolated(field, above.reshape(1, 1, 1, count), tables, 0, first_nodes, field)
        return values

    return total


def _pyramid(pyramid: Pyramid, level: int, dtype: np.dtype) -> Kernel:
    make = _circle(pyramid.fields[level], pyramid.offsets[level], dtype)
    (nodes,), pin = pyramid.ladder.bands[level].grid.shape, pyramid.pinned and level == 0
    if level < len(pyramid.interpolators):
        above = _pyramid(pyramid, level + 1, dtype)
        make = _plus(make, above, pyramid.interpolators[level], nodes, pin)
    if pyramid.top is None or pyramid.top.level != level:
        return make
    panels, offset = pyramid.top.field.matrix.panels, pyramid.offsets[-1]
    rank, count = pyramid.top.field.matrix.shape

    @closure
    def top(key: int, member: int) -> Array:
        normals, values = np.empty((1, rank)), np.zeros((1, count))
        fill_normal(key, member, offset, normals)
        add_product(normals, panels, values, 0, len(panels))
        return values[0].astype(dtype)

    return _plus(make, top, pyramid.from_top, nodes, pin)
