"""Calls through a pointer, and arrays at an address.

A callee reached by its address is not compiled into its caller, and leaves the caller cacheable.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# What a step or a request returns. The manual lists these numbers, so they never change.
DONE, WRONG_SHAPE, WRONG_DTYPE, WRONG_INDEX, WRONG_WINDOW, NO_MEMORY, OVERFLOW = range(7)
WRONG_POINTS, WRONG_PLAN = 7, 8

WORD = ir.IntType(64)


def emit_call(
    context: Any, builder: Any, address: Any, result: Any, kinds: Any, values: Any
) -> Any:
    """Call a kernel, and return its code. The only error that a kernel can raise is of memory."""
    convention = context.call_conv
    callee = builder.inttoptr(address, convention.get_function_type(result, kinds).as_pointer())
    status, code = convention.call_function(builder, callee, result, kinds, values)
    code = WORD(DONE) if result == types.none else code
    return builder.select(status.is_error, WORD(NO_MEMORY), code)


def _caller(result: Any) -> Any:
    @intrinsic
    def call(typing: Any, address: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            unpacked = cgutils.unpack_tuple(builder, values[1])
            return emit_call(context, builder, values[0], result, tuple(arguments), unpacked)

        return types.int64(types.int64, arguments), emit

    return call


# Both take an address from `compile.compiled`, and a tuple of exactly the types given to that.
call_for_code = _caller(types.int64)
call_for_effect = _caller(types.none)


def emit_array(context: Any, builder: Any, kind: Any, data: Any, shape: Sequence[Any]) -> Any:
    """Return a C-contiguous array over memory that it does not own."""
    view, element = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    itemsize = WORD(context.get_abi_sizeof(element))
    strides = [itemsize]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    convert = builder.inttoptr if data.type == WORD else builder.bitcast
    data = convert(data, element.as_pointer())
    context.populate_array(
        view, data=data, shape=list(shape), strides=strides, itemsize=itemsize, meminfo=None
    )
    return view._getvalue()


@intrinsic
def array_at(typing: Any, address: Any, shape: Any, dtype: Any) -> Any:
    """Return the C-contiguous array that starts at an address."""
    kind = types.Array(dtype.dtype, len(shape), "C")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lengths = cgutils.unpack_tuple(builder, values[1])
        return emit_array(context, builder, kind, values[0], lengths)

    return kind(types.int64, types.UniTuple(types.int64, len(shape)), dtype), emit


@intrinsic
def address_of(typing: Any, array: Any) -> Any:
    """Return where an array starts."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(context.make_array(array)(context, builder, values[0]).data, WORD)

    return types.int64(array), emit
