"""Operations that Numba lacks, as LLVM instructions that serve scalars and vectors alike."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._runtime.arrays import CACHE_LINE
from ._calls import WORD, emit_array
from ._simd import Vector, common_type, promoted, repeat

FftPlan = tuple[int, int]  # the addresses of FFTW's execute function and of one plan

_ROUNDING_SHIFT = 1.5 * 2.0**52  # adding it leaves a whole number in the low mantissa bits


def _call(name: str, builder: Any, *operands: Any) -> Any:
    kind = operands[0].type
    if isinstance(kind, ir.VectorType):
        suffix = f"v{kind.count}{kind.element.intrinsic_name}"
    else:
        suffix = kind.intrinsic_name
    signature = ir.FunctionType(kind, [kind] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, operands)


def _with_element(kind: Any, element: Any) -> Any:
    return ir.VectorType(element, kind.count) if isinstance(kind, ir.VectorType) else element


def _lane_by_lane(instruction: Callable[..., Any], *operands: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return instruction(builder, *promoted(context, builder, signature, values))

    return common_type(operands)(*operands), emit


def _choose(comparison: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


# Fused where the CPU can. Unlike fastmath, this never reorders anything.
_emit_fma = partial(_call, "fmuladd")

fma = intrinsic(lambda typing, a, b, c: _lane_by_lane(_emit_fma, a, b, c))
sqrt = intrinsic(lambda typing, x: _lane_by_lane(partial(_call, "sqrt"), x))
rint = intrinsic(lambda typing, x: _lane_by_lane(partial(_call, "rint"), x))
absolute = intrinsic(lambda typing, x: _lane_by_lane(partial(_call, "fabs"), x))
copysign = intrinsic(lambda typing, x, sign: _lane_by_lane(partial(_call, "copysign"), x, sign))
minimum = intrinsic(lambda typing, a, b: _lane_by_lane(partial(_choose, "<"), a, b))
maximum = intrinsic(lambda typing, a, b: _lane_by_lane(partial(_choose, ">"), a, b))


@intrinsic
def like(typing: Any, model: Any, value: Any) -> Any:
    """Return a scalar in the precision of ``model``: a float, a vector or an array."""
    precision = getattr(model, "dtype", model)
    return precision(model, precision), lambda context, builder, signature, values: values[1]


def polynomial(double: Sequence[float], single: Sequence[float] = (), fused: bool = True) -> Any:
    """Return a function that evaluates the ascending coefficients for its argument's precision."""

    def emit(coefficients: Sequence[float], builder: Any, x: Any) -> Any:
        total = x.type(coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            if fused:
                total = _emit_fma(builder, total, x, x.type(coefficient))
            else:
                total = builder.fadd(builder.fmul(total, x), x.type(coefficient))
        return total

    @intrinsic
    def evaluate(typing: Any, x: Any) -> Any:
        is_single = getattr(x, "dtype", x) == types.float32
        return _lane_by_lane(partial(emit, single if is_single else double), x)

    return evaluate


@intrinsic
def sum_products(typing: Any, terms: Any, scalars: Any, vectors: Any) -> Any:
    """Return a sum of scalars times vectors, with a product for each item of the tuple ``terms``.

    Each factor is (array, flat index, step). LLVM would leave the loop rolled, at twice the time.
    """
    vector = Vector(vectors[0].dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, sums = context.get_value_type(vector), list[Any]()

        def place(factor: Any, value: Any, term: int) -> Any:
            array, index, step = cgutils.unpack_tuple(builder, value)
            data = context.make_array(factor[0])(context, builder, array).data
            return builder.gep(builder.gep(data, [index]), [builder.mul(step, WORD(term))])

        for term in range(len(terms)):
            a = repeat(builder, kind, builder.load(place(scalars, values[1], term)))
            b = builder.load(
                builder.bitcast(place(vectors, values[2], term), kind.as_pointer()), align=1
            )
            # Odd and even terms make two chains, which overlap.
            sums.append(builder.fmul(a, b) if term < 2 else _emit_fma(builder, a, b, sums[-2]))
        return builder.fadd(*sums[-2:])

    return vector(terms, scalars, vectors), emit


@intrinsic
def split_exponent(typing: Any, x: Any) -> Any:
    """Return m and e with ``x = m * 2**e`` and m in [sqrt(1/2), sqrt(2)), for normal x > 0."""
    info = np.finfo(getattr(x, "dtype", x).name)

    def bits(value: float) -> int:
        return int(np.array(value, info.dtype).view(f"i{info.bits // 8}"))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, root = values[0].type, bits(0.5**0.5)
        word = _with_element(kind, ir.IntType(info.bits))
        shifted = builder.add(builder.bitcast(values[0], word), word(bits(1.0) - root))
        fraction = builder.and_(shifted, word(2**info.nmant - 1))
        mantissa = builder.bitcast(builder.add(fraction, word(root)), kind)
        # AVX2 cannot convert 64-bit integers, so the exponent is placed in a mantissa instead.
        carrier = builder.or_(builder.lshr(shifted, word(info.nmant)), word(bits(2.0**info.nmant)))
        bias = kind(2.0**info.nmant + info.maxexp - 1)
        exponent = builder.fsub(builder.bitcast(carrier, kind), bias)
        return context.make_tuple(builder, signature.return_type, [mantissa, exponent])

    return types.UniTuple(x, 2)(x), emit


@intrinsic
def power_of_two(typing: Any, exponent: Any) -> Any:
    """Return ``2**exponent`` for a float64 that holds a whole number from -1022 to 1023."""

    def emit(builder: Any, x: Any) -> Any:
        word = _with_element(x.type, ir.IntType(64))
        biased = builder.bitcast(builder.fadd(x, x.type(_ROUNDING_SHIFT + 1023)), word)
        return builder.bitcast(builder.shl(biased, word(52)), x.type)

    return _lane_by_lane(emit, exponent)


@intrinsic
def open_uniform(typing: Any, model: Any, high: Any, low: Any) -> Any:
    """Turn vectors of 32-bit words into uniforms above 0, in the precision of the array ``model``.

    float64 takes 52 bits and stays below 1. float32 takes the high words alone.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (_, upper, lower), kind = values, context.get_value_type(signature.return_type)
        if model.dtype == types.float32:
            half_word = _with_element(kind, ir.IntType(32))
            whole = builder.lshr(builder.trunc(upper, half_word), half_word(1))
            return _emit_fma(builder, builder.sitofp(whole, kind), kind(2**-31), kind(2**-32))
        word = upper.type
        fraction = builder.or_(builder.shl(upper, word(20)), builder.lshr(lower, word(12)))
        one_to_two = builder.bitcast(builder.or_(fraction, word(0x3FF << 52)), kind)
        return builder.fsub(one_to_two, kind(1 - 2**-53))

    return Vector(model.dtype, high.count)(model, high, low), emit


@intrinsic(prefer_literal=True)
def stack_matrix(typing: Any, rows: Any, columns: Any, dtype: Any) -> Any:
    """Return an uninitialised matrix, of constant shape, on the stack."""
    if not (isinstance(rows, types.IntegerLiteral) and isinstance(columns, types.IntegerLiteral)):
        return None
    matrix = types.Array(dtype.dtype, 2, "C")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.goto_entry_block():
            size = rows.literal_value * columns.literal_value
            data = builder.alloca(context.get_data_type(matrix.dtype), size=size)
            data.align = CACHE_LINE
        shape = [context.get_constant(types.intp, n.literal_value) for n in (rows, columns)]
        return emit_array(context, builder, matrix, data, shape)

    return matrix(rows, columns, dtype), emit


@intrinsic
def as_row(typing: Any, array: Any) -> Any:
    """View a C-contiguous array as a matrix of one row, without `reshape`'s allocator."""
    if array.layout != "C" or not array.mutable:
        return None
    matrix = array.copy(ndim=2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        return emit_array(context, builder, matrix, source.data, (WORD(1), source.nitems))

    return matrix(array), emit


@intrinsic
def execute(typing: Any, plan: Any, source: Any, target: Any) -> Any:
    """Run an FFTW plan on arrays laid out like those it was planned for."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = cgutils.voidptr_t
        function, address = cgutils.unpack_tuple(builder, values[0])
        arrays = zip((source, target), values[1:], strict=True)
        data = [context.make_array(kind)(context, builder, array).data for kind, array in arrays]
        arguments = [
            builder.inttoptr(address, pointer),
            *(builder.bitcast(d, pointer) for d in data),
        ]
        kind = ir.FunctionType(ir.VoidType(), [pointer] * 3)
        builder.call(builder.inttoptr(function, kind.as_pointer()), arguments)
        return context.get_dummy_value()

    return types.none(types.UniTuple(types.int64, 2), source, target), emit


@intrinsic
def claim(typing: Any, counter: Any) -> Any:
    """Return the count at an address and raise it, so that no two threads get the same number."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = builder.inttoptr(values[0], WORD.as_pointer())
        return builder.atomic_rmw("add", count, WORD(1), "monotonic")

    return types.int64(types.int64), emit
