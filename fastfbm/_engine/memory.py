"""Memory for compiled callers, taken and copied with no lock and no GIL."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._runtime.arrays import CACHE_LINE, Array
from .._runtime.compile import inline, kernel
from ..kernels._calls import WORD, address_of

_BAND = 8  # rows that `copy_box` transposes together: a cache line of float64
# A pool holds a program's idle blocks of scratch: an address or zero in each row, a line apart.
POOL_SHAPE = 256, CACHE_LINE // 8


def _emit_libc(builder: Any, name: str, result: Any, argument: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [argument])


@intrinsic
def allocate(typing: Any, nbytes: Any) -> Any:
    """Return the address of new memory, or zero."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(_emit_libc(builder, "malloc", cgutils.voidptr_t, values[0]), WORD)

    return types.int64(types.int64), emit


@intrinsic
def free(typing: Any, address: Any) -> Any:
    """Release what `allocate` gave. Zero is harmless."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _emit_libc(builder, "free", ir.VoidType(), builder.inttoptr(values[0], cgutils.voidptr_t))
        return context.get_dummy_value()

    return types.none(types.int64), emit


@intrinsic
def _copy(typing: Any, target: Any, source: Any, nbytes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = (builder.inttoptr(address, cgutils.voidptr_t) for address in values[:2])
        cgutils.raw_memcpy(builder, *pointers, values[2], 1)
        return context.get_dummy_value()

    return types.none(types.int64, types.int64, types.int64), emit


@intrinsic
def _exchange(typing: Any, address: Any, value: Any) -> Any:
    """Swap a value with the word at an address, atomically, and return what was there."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        slot = builder.inttoptr(values[0], WORD.as_pointer())
        return builder.atomic_rmw("xchg", slot, values[1], "acq_rel")

    return types.int64(types.int64, types.int64), emit


@inline
def home_row(on_stack: Array) -> int:
    """Return the row of a pool that this thread tries first, so that it meets its own block."""
    # Threads' stacks lie in different megabytes. 251 is the largest prime below the pool's 256.
    return (address_of(on_stack) >> 20) % 251


@inline
def take_block(pool: Array, home: int, nbytes: int) -> int:
    """Return an idle block or else a new one, which is zero if memory has run out."""
    for turn in range(len(pool)):
        row = pool[(home + turn) % len(pool)]
        block = _exchange(address_of(row), 0) if row[0] else 0
        if block:
            return block
    return allocate(nbytes)


@inline
def give_back(pool: Array, home: int, block: int) -> None:
    """Leave a block in the pool, or free it if the pool is full."""
    for turn in range(len(pool)):
        row = pool[(home + turn) % len(pool)]
        if row[0] == 0:
            block = _exchange(address_of(row), block)
        if block == 0:
            return
    free(block)


@kernel
def empty_pool(pool: Array) -> None:
    """Free the blocks of a pool that is no longer used."""
    for row in range(len(pool)):
        free(_exchange(address_of(pool[row]), 0))


@inline
def copy_box(
    source: int, source_strides: Array, target: int, strides: Array, shape: Array, itemsize: int
) -> None:
    """Copy between two strided arrays, which need not be aligned."""
    last, rows = len(shape) - 1, 1
    for axis in range(last):
        rows *= shape[axis]
    length, step, source_step = 1, itemsize, itemsize
    if last >= 0:
        length, step, source_step = shape[last], strides[last], source_strides[last]
    # Into Fortran's order, a band of rows at a time fills whole cache lines.
    band = _BAND if last > 0 and strides[0] == itemsize != step else 1
    for row in range(rows):
        node = 0
        start, source_start, rest = target, source, row
        for axis in range(last - 1, -1, -1):
            node, rest = rest % shape[axis], rest // shape[axis]
            start += node * strides[axis]
            source_start += node * source_strides[axis]
        if step == itemsize and source_step == itemsize:
            _copy(start, source_start, length * itemsize)
        elif node % band == 0:
            across = min(band, shape[0] - node)
            for i in range(length):
                to, at = start + i * step, source_start + i * source_step
                for k in range(across):
                    if itemsize == 8:
                        _copy(to + 8 * k, at + k * source_strides[0], 8)
                    else:
                        _copy(to + 4 * k, at + k * source_strides[0], 4)
