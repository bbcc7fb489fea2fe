"""Explicit vectors, for the loops that LLVM's vectoriser leaves waiting on latency.

A vector spans several registers, so each operation on it is several independent instructions.
Results do not depend on the width. Arrays are addressed by flat index, must be C-contiguous, and
are not bounds-checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .._runtime.arrays import CACHE_LINE

WIDEST = CACHE_LINE // 4  # lanes of float32 in a cache line

_FEATURES = numba.config.CPU_FEATURES
if _FEATURES is None:
    _FEATURES = llvmlite.binding.get_host_cpu_features().flatten()
# Four registers hide the latency of arithmetic and still leave room for temporaries. Philox
# holds four integer vectors at once, which is too many for sixteen registers.
_WIDE_BYTES, _WIDE_INTEGER_BYTES = (256, 256) if "+avx512f" in _FEATURES else (128, 64)


class Vector(types.Type):
    """The Numba type of ``count`` numbers; by default, a cache line of them."""

    def __init__(self, dtype: Any, count: int | None = None) -> None:
        self.dtype = dtype
        self.count = count or 8 * CACHE_LINE // dtype.bitwidth
        super().__init__(name=f"Vector({dtype}, {self.count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def repeat(builder: Any, kind: Any, value: Any) -> Any:
    first = builder.insert_element(kind(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.count)(None))


def _wide_count(array: Any) -> int:
    floating = isinstance(array.dtype, types.Float)
    return 8 * (_WIDE_BYTES if floating else _WIDE_INTEGER_BYTES) // array.dtype.bitwidth


def _constant(value: int) -> Callable[..., Any]:
    return lambda context, *_: context.get_constant(types.intp, value)


@intrinsic
def lanes(typing: Any, array: Any) -> Any:
    """Return how many of the array's values `load` takes."""
    return types.intp(array), _constant(Vector(array.dtype).count)


@intrinsic
def wide_lanes(typing: Any, model: Any) -> Any:
    """Return how many values `load_wide` takes for this model array: a divisor of 64."""
    return types.intp(model), _constant(_wide_count(model))


@intrinsic
def splat(typing: Any, array: Any, value: Any) -> Any:
    """Return ``value`` in every lane, in the precision of ``array``."""
    vector = Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return repeat(builder, context.get_value_type(vector), values[1])

    return vector(array, array.dtype), emit


@intrinsic
def broadcast(typing: Any, array: Any, index: Any) -> Any:
    """Return ``array.flat[index]`` in every lane."""
    vector = Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.load(_address(context, builder, array, *values))
        return repeat(builder, context.get_value_type(vector), value)

    return (vector(array, types.intp), emit) if array.layout == "C" else None


def _emit_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _address(context, builder, signature.args[0], *values[:2])
    pointer = context.get_value_type(signature.return_type).as_pointer()
    return builder.load(builder.bitcast(address, pointer), align=1)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Return a cache line's worth of values from ``array.flat[index]`` on."""
    return (Vector(array.dtype)(array, types.intp), _emit_load) if array.layout == "C" else None


@intrinsic
def load_wide(typing: Any, array: Any, index: Any, model: Any) -> Any:
    """Return as many values, from ``array.flat[index]`` on, as suit the model array's dtype."""
    signature = Vector(array.dtype, _wide_count(model))(array, types.intp, model)
    return (signature, _emit_load) if array.layout == "C" else None


def _loader_in_pairs(backward: bool) -> Any:
    @intrinsic
    def load_pairs(typing: Any, array: Any, index: Any) -> Any:
        vector = Vector(array.dtype)
        half = Vector(array.dtype, vector.count // 2)
        order = [lane // 2 for lane in range(vector.count)][:: -1 if backward else 1]

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            loaded = _emit_load(context, builder, half(*signature.args), values)
            mask = ir.VectorType(ir.IntType(32), vector.count)(order)
            return builder.shuffle_vector(loaded, loaded, mask)

        return (vector(array, types.intp), emit) if array.layout == "C" else None

    return load_pairs


# Half a vector from ``array.flat[index]`` on, with each value twice; the second from last to first.
load_twice, load_twice_reversed = map(_loader_in_pairs, (False, True))


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector from ``array.flat[index]`` on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, *values[:2])
        builder.store(values[2], builder.bitcast(address, values[2].type.as_pointer()), align=1)
        return context.get_dummy_value()

    fits = array.layout == "C" and vector.dtype == array.dtype
    return (types.none(array, types.intp, vector), emit) if fits else None


@intrinsic
def prefetch(typing: Any, array: Any, byte: Any) -> Any:
    """Start fetching the cache line this many bytes into an array. Any offset is harmless."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [values[1]])
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(2), word(1)])  # read, outer caches, data
        return context.get_dummy_value()

    return types.none(array, types.intp), emit


def _bypass_caches(builder: Any, written: Any) -> None:
    written.set_metadata("nontemporal", builder.module.add_metadata([ir.IntType(32)(1)]))


@intrinsic
def stream(typing: Any, target: Any, index: Any, source: Any, origin: Any) -> Any:
    """Copy one value past the caches, so that its line is not read first. Follow with `fence`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), target.dtype.bitwidth // 64).as_pointer()
        to = builder.bitcast(_address(context, builder, target, *values[:2]), words)
        start = builder.bitcast(_address(context, builder, source, *values[2:]), words)
        written = builder.store(builder.load(start, align=4), to, align=target.dtype.bitwidth // 8)
        _bypass_caches(builder, written)
        return context.get_dummy_value()

    return types.none(target, types.intp, source, types.intp), emit


@intrinsic
def stream_vector(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a whole cache line past the caches. Follow with `fence`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, *values[:2])
        line = builder.bitcast(address, values[2].type.as_pointer())
        _bypass_caches(builder, builder.store(values[2], line, align=CACHE_LINE))
        return context.get_dummy_value()

    return types.none(array, types.intp, vector), emit


@intrinsic
def fence(typing: Any) -> Any:
    """Make streamed values visible to other threads."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.fence("seq_cst")
        return context.get_dummy_value()

    return types.none(), emit


@intrinsic
def interleave(typing: Any, a: Any, b: Any) -> Any:
    """Return a[0], b[0], a[1], b[1] and so on, as one vector."""
    order = [lane + side * a.count for lane in range(a.count) for side in range(2)]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.shuffle_vector(*values, ir.VectorType(ir.IntType(32), len(order))(order))

    return Vector(a.dtype, len(order))(a, a), emit


@intrinsic
def converted(typing: Any, array: Any, vector: Any) -> Any:
    """Return a vector of float32 in the precision of ``array``."""
    result = Vector(array.dtype, vector.count)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fpext(values[1], context.get_value_type(result))

    return result(array, vector), emit


def _complex_operation(source_of: Callable[[int, int], int], negated: int) -> Any:
    """Lane n takes lane ``source_of(n, count)``, and then part ``negated`` changes its sign."""

    @intrinsic
    def operation(typing: Any, vector: Any) -> Any:
        order = [source_of(lane, vector.count) for lane in range(vector.count)]
        signs = [-1.0 if lane % 2 == negated else 1.0 for lane in range(vector.count)]

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            mask = ir.VectorType(ir.IntType(32), vector.count)(order)
            moved = builder.shuffle_vector(values[0], values[0], mask)
            return builder.fmul(moved, moved.type(signs))

        return vector(vector), emit

    return operation


# These take a vector as complex numbers, with real and imaginary parts in turn.
conjugate = _complex_operation(lambda lane, count: lane, negated=1)
reversed_conjugate = _complex_operation(lambda lane, count: (count - 1 - lane) ^ 1, negated=1)
times_i = _complex_operation(lambda lane, count: lane ^ 1, negated=0)


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """Return the sum of a vector's lanes, always in the same order."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (value,) = values
        while (half := value.type.count // 2) > 0:
            lane_numbers = ir.VectorType(ir.IntType(32), half)
            halves = (lane_numbers(list(range(first, first + half))) for first in (0, half))
            value = builder.fadd(*(builder.shuffle_vector(value, value, part) for part in halves))
        return builder.extract_element(value, ir.IntType(32)(0))

    return vector.dtype(vector), emit


@intrinsic
def transpose_square(typing: Any, array: Any, index: Any) -> Any:
    """Transpose, in place, the square of vectors from ``array.flat[index]`` on."""
    vector = Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count, kind = vector.count, context.get_value_type(vector)
        start = builder.bitcast(_address(context, builder, array, *values), kind.as_pointer())
        places = [builder.gep(start, [ir.IntType(32)(row)]) for row in range(count)]
        rows, apart = [builder.load(place, align=1) for place in places], 1
        while apart < count:
            # Swap the blocks off the diagonal of each square of twice this side.
            low = [lane + (count - apart if lane & apart else 0) for lane in range(count)]
            masks = [
                ir.VectorType(ir.IntType(32), count)([n + up for n in low]) for up in (0, apart)
            ]
            pairs = [(rows[row & ~apart], rows[row | apart]) for row in range(count)]
            rows = [builder.shuffle_vector(*pairs[r], masks[r & apart > 0]) for r in range(count)]
            apart *= 2
        for row, place in zip(rows, places, strict=True):
            builder.store(row, place, align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp), emit


def common_type(operands: Any) -> Any:
    """Return the type of a lane-by-lane operation: its first vector's, or else its first's."""
    return next((operand for operand in operands if isinstance(operand, Vector)), operands[0])


def promoted(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Convert every operand to the result's type, repeating scalars across the lanes."""
    result, converted = signature.return_type, []
    for operand, value in zip(signature.args, values, strict=True):
        if not isinstance(operand, Vector):
            value = context.cast(builder, value, operand, getattr(result, "dtype", result))
            if isinstance(result, Vector):
                value = repeat(builder, context.get_value_type(result), value)
        converted.append(value)
    return converted


def _define_operator(symbol: Any, for_floats: str, for_integers: str) -> None:
    @type_callable(symbol)
    def type_it(context: Any) -> Any:
        return lambda a, b: common_type((a, b)) if Vector in (type(a), type(b)) else None

    @lower_builtin(symbol, Vector, Vector)
    @lower_builtin(symbol, Vector, types.Number)
    @lower_builtin(symbol, types.Number, Vector)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floating = isinstance(signature.return_type.dtype, types.Float)
        instruction = getattr(builder, for_floats if floating else for_integers)
        return instruction(*promoted(context, builder, signature, values))


_define_operator(operator.add, "fadd", "add")
_define_operator(operator.sub, "fsub", "sub")
_define_operator(operator.mul, "fmul", "mul")
_define_operator(operator.truediv, "fdiv", "")
_define_operator(operator.and_, "", "and_")
_define_operator(operator.xor, "", "xor")
_define_operator(operator.rshift, "", "lshr")
