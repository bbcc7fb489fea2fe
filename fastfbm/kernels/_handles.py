"""A plan as an argument of compiled code, and the kernels that take one.

All that a caller compiles of these is one call through a pointer, to the engine's entry.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_constant
from numba.extending import (
    NativeValue,
    box,
    intrinsic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from .._runtime.arrays import Array
from .._runtime.compile import allocating_kernel
from ._calls import WORD, address_of, emit_array, emit_call

WHOLE, WINDOW, AT_POINTS, ADVANCE = range(4)

_WORDS = types.int64[::1]
# Of the entry: program, key, request, index, and a window's start or the points' address, shape
# and strides; then out's address, shape, strides and item size.
# Callers' caches outlive an upgrade, so a change here needs a new name for `_HandleType`.
ENTRY_TYPES = (*[types.int64] * 4, _WORDS, types.int64, _WORDS, _WORDS, types.int64)


class _HandleType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="fastfbm.Handle(1)")


_HANDLE = _HandleType()


class Handle:
    """One ensemble of one plan, for compiled code. Make one with `Plan.handle`.

    Attributes
    ----------
    address : int
        Stands for the handle where only a number or a ``void *`` can pass, while the handle lives.
    """

    __slots__ = ("__weakref__", "_owner", "_remake", "_words", "address")
    _numba_type_ = _HANDLE  # spares each call from Python a slow look-up

    def __init__(
        self, entry: int, program: int, key: int, owner: object, remake: Callable[[], "Handle"]
    ) -> None:
        self._words, self._owner, self._remake = np.array([entry, program, key]), owner, remake
        self.address: int = self._words.ctypes.data

    def __reduce__(self) -> tuple[Any, ...]:
        return self._remake, ()  # addresses mean nothing in another process


typeof_impl.register(Handle)(lambda handle, context: _HANDLE)


@register_model(_HandleType)
class _HandleModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        owner = ("meminfo", types.MemInfoPointer(types.voidptr)), ("parent", types.pyobject)
        super().__init__(manager, kind, [*owner, ("address", types.int64)])


@unbox(_HandleType)
def _unbox(kind: Any, handle: Any, c: Any) -> Any:
    native = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    address = c.pyapi.object_getattr_string(handle, "address")
    native.parent, native.address = handle, c.pyapi.long_as_longlong(address)
    c.pyapi.decref(address)
    if c.context.enable_nrt:  # then compiled code that stores the handle keeps it alive
        native.meminfo = c.pyapi.nrt_meminfo_new_from_pyobject(handle, handle)
    return NativeValue(native._getvalue(), is_error=c.pyapi.c_api_error())


@box(_HandleType)
def _box(kind: Any, value: Any, c: Any) -> Any:
    handle = cgutils.create_struct_proxy(kind)(c.context, c.builder, value).parent
    c.pyapi.incref(handle)
    if c.context.enable_nrt:
        c.context.nrt.decref(c.builder, kind, value)
    return handle


# Numba never unloads compiled code, so a handle that is built into some must last too.
_built_in: set[Handle] = set()


@lower_constant(_HandleType)
def _constant(context: Any, builder: Any, kind: Any, handle: Handle) -> Any:
    _built_in.add(handle)
    # This prefix stops Numba from caching the code. Its own marks vanish when LLVM inlines them.
    mark = cgutils.add_global_variable(builder.module, ir.IntType(8), "numba.dynamic.globals")
    mark.linkage, mark.initializer = "weak", ir.IntType(8)(0)
    native = cgutils.create_struct_proxy(kind)(context, builder)
    native.parent = builder.inttoptr(WORD(id(handle)), native.parent.type)
    native.address = WORD(handle.address)
    return native._getvalue()


def _emit_address(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, _HandleType):
        return cgutils.create_struct_proxy(kind)(context, builder, value).address
    return builder.ptrtoint(value, WORD) if kind == types.voidptr else value


def _emit_words(context: Any, builder: Any, words: list[Any]) -> Any:
    data = cgutils.alloca_once(builder, WORD, size=max(1, len(words)))
    for place, word in enumerate(words):
        builder.store(word, builder.gep(data, [WORD(place)]))
    return emit_array(context, builder, _WORDS, data, [WORD(len(words))])


@intrinsic
def _request(typing: Any, handle: Any, request: Any, index: Any, start: Any, out: Any) -> Any:
    if not (
        handle in (_HANDLE, types.voidptr, types.int64, types.uint64)
        and isinstance(start, types.BaseTuple)
        and all(isinstance(kind, types.Integer) for kind in (index, *start))
        and isinstance(out, types.Array)
    ):
        return None
    # Zero marks an array that can take neither values nor NaN.
    itemsize = out.dtype.bitwidth // 8 if out.mutable and out.dtype in types.real_domain else 0

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _emit_address(context, builder, handle, values[0])
        words = builder.inttoptr(address, WORD.as_pointer())
        entry, program, key = (builder.load(builder.gep(words, [WORD(i)])) for i in range(3))
        nodes = zip(cgutils.unpack_tuple(builder, values[3]), start, strict=True)
        array = context.make_array(out)(context, builder, values[4])
        arguments = (
            *(program, key, values[1], values[2]),
            _emit_words(context, builder, [context.cast(builder, *n, types.int64) for n in nodes]),
            builder.ptrtoint(array.data, WORD),
            _emit_words(context, builder, cgutils.unpack_tuple(builder, array.shape)),
            _emit_words(context, builder, cgutils.unpack_tuple(builder, array.strides)),
            WORD(itemsize),
        )
        return emit_call(context, builder, entry, types.int64, ENTRY_TYPES, arguments)

    return types.int64(handle, types.int64, types.int64, start, out), emit


@intrinsic
def _is_float64_matrix(typing: Any, array: Any) -> Any:
    answer = array.ndim == 2 and array.dtype == types.float64
    return types.boolean(array), lambda context, *_: context.get_constant(types.boolean, answer)


@allocating_kernel
def draw(handle: Handle, index: int, out: Array) -> int:
    """Write one member of a plan's ensemble: the values of `Plan.sample`.

    It runs on the calling thread, needs no GIL, never raises and is safe inside ``prange``.

    Parameters
    ----------
    handle : Handle
        From `Plan.handle`, or its ``address`` as an integer or a ``void *``.
    index : int
        Which member, from 0 to 2**62.
    out : ndarray
        Of the plan's shape and dtype, with any strides.

    Returns
    -------
    int
        0, or else a code after ``out`` has been filled with NaN: 1 for a wrong shape, 2 for a
        wrong dtype or a read-only array, 3 for an index out of range, 5 for a lack of memory
        and 6 for a Lévy jump that overflows the dtype.

    Examples
    --------
    >>> import numpy as np
    >>> import fastfbm as ff
    >>> from fastfbm.kernels import draw
    >>> plan, field = ff.plan(ff.FBM(0.3), (40, 30)), np.empty((40, 30))
    >>> draw(plan.handle(rng=7), 41, field)
    0
    >>> np.array_equal(field, plan.sample(rng=7, index=41))
    True
    """
    return _request(handle, WHOLE, index, (), out)


@allocating_kernel
def draw_window(handle: Handle, index: int, start: tuple[int, ...], out: Array) -> int:
    """Write part of one member, under the same terms as `draw`.

    An unconditioned ``"tiled"`` plan makes only that part. Any other makes the whole member first.

    Parameters
    ----------
    handle : Handle
        From `Plan.handle`, or its ``address`` as an integer or a ``void *``.
    index : int
        Which member, from 0 to 2**62.
    start : tuple of int
        The window's first node.
    out : ndarray
        Of the plan's dtype and number of axes. Its shape is the window's.

    Returns
    -------
    int
        As for `draw`; or 4, with NaN in ``out``, for a window that is not within the grid.

    Examples
    --------
    >>> import numpy as np
    >>> import fastfbm as ff
    >>> from fastfbm.kernels import draw_window
    >>> plan, part = ff.plan(ff.FBM(0.7), (10**6, 10**6), method="tiled"), np.empty((8, 5))
    >>> draw_window(plan.handle(rng=1), 0, (500_000, 100), part)
    0
    >>> np.array_equal(part, plan.window(np.s_[500_000:500_008, 100:105], rng=1))
    True
    """
    return _request(handle, WINDOW, index, start, out)


@allocating_kernel
def evaluate(handle: Handle, index: int, points: Array, out: Array) -> int:
    """Write one member's values at any points: those of `Plan.at`, under the terms of `draw`.

    Parameters
    ----------
    handle : Handle
        Of an unconditioned plan with ``method="octaves"`` and ``scales``.
    index : int
        Which member, from 0 to 2**62.
    points : ndarray, shape (n, ndim)
        float64 coordinates. Nearby points share work, so pass many at once.
    out : ndarray, shape (n,)
        Of the plan's dtype.

    Returns
    -------
    int
        As for `draw`; or, with NaN in ``out``, 7 for points of the wrong shape or dtype, not finite
        or beyond float precision, and 8 for a plan that has no values at other points.

    Examples
    --------
    >>> import numpy as np
    >>> import fastfbm as ff
    >>> from fastfbm.kernels import evaluate
    >>> plan, value = ff.plan(ff.FBM(0.7), (9, 9), scales=(0.1, 20)), np.empty(1)
    >>> evaluate(plan.handle(rng=1), 0, np.array([[3.0, 4.0]]), value)
    0
    >>> bool(value[0] == plan.sample(rng=1)[3, 4])
    True
    """
    address = address_of(points) if _is_float64_matrix(points) else 0
    where = address, points.shape[0], points.shape[-1], points.strides[0], points.strides[-1]
    return _request(handle, AT_POINTS, index, where, out)


@allocating_kernel
def advance(handle: Handle, member: int, out: Array) -> int:
    """Write the next values of one member of a `stream`, under the terms of `draw`.

    Members advance independently, but no two threads may advance the same one at once.

    Parameters
    ----------
    handle : Handle
        The stream's ``handle``.
    member : int
        From 0 to one less than the stream's ``count``.
    out : ndarray, shape (n,)
        float64, of any length.

    Returns
    -------
    int
        As for `draw`; or 8, with NaN in ``out``, for the handle of a plan. After any of these the
        member has not moved.

    Examples
    --------
    >>> import numpy as np
    >>> import fastfbm as ff
    >>> from fastfbm.kernels import advance
    >>> steps = np.empty(5)
    >>> advance(ff.stream(0.7, count=3, rng=1).handle, 2, steps)
    0
    >>> np.array_equal(steps, ff.stream(0.7, count=3, rng=1).next(5)[2])
    True
    """
    return _request(handle, ADVANCE, member, (), out)
