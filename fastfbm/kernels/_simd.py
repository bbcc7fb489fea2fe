"""A cache line of floats as one value, for sums that must stay in registers across a loop.

LLVM splits it into whatever vector registers the CPU has. Arrays are addressed by flat index,
must be C-contiguous, and are not bounds-checked.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from .._runtime.arrays import CACHE_LINE

WIDEST = CACHE_LINE // 4  # lanes in float32


class Vector(types.Type):
    """The Numba type of 8 float64 or 16 float32 values."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = 8 * CACHE_LINE // dtype.bitwidth
        super().__init__(name=f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.gep(data, [index])


def _vector_address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    pointer = context.get_value_type(Vector(array_type.dtype)).as_pointer()
    return builder.bitcast(_address(context, builder, array_type, array, index), pointer)


def _repeat(builder: Any, kind: Any, value: Any) -> Any:
    first = builder.insert_element(kind(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.count)(None))


@intrinsic
def lanes(typing: Any, array: Any) -> Any:
    """Return how many of the array's values make a vector."""
    count = Vector(array.dtype).count
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)


@intrinsic
def splat(typing: Any, array: Any, value: Any) -> Any:
    """Return ``value`` in every lane, in the precision of ``array``."""
    vector = Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _repeat(builder, context.get_value_type(vector), values[1])

    return vector(array, array.dtype), emit


@intrinsic
def broadcast(typing: Any, array: Any, index: Any) -> Any:
    """Return ``array.flat[index]`` in every lane."""
    vector = Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.load(_address(context, builder, array, *values))
        return _repeat(builder, context.get_value_type(vector), value)

    return (vector(array, types.intp), emit) if array.layout == "C" else None


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Return the vector that starts at ``array.flat[index]``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_vector_address(context, builder, array, *values), align=1)

    return (Vector(array.dtype)(array, types.intp), emit) if array.layout == "C" else None


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector from ``array.flat[index]`` on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _vector_address(context, builder, array, *values[:2]), align=1)
        return context.get_dummy_value()

    signature = types.none(array, types.intp, Vector(array.dtype))
    return (signature, emit) if array.layout == "C" else None


def _define_operator(symbol: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        return a(a, a), lambda context, builder, _, values: getattr(builder, instruction)(*values)

    @overload(symbol, strict=False, jit_options={"forceinline": True})
    def choose(a: Any, b: Any) -> Any:
        return (lambda a, b: apply(a, b)) if isinstance(a, Vector) else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
