"""Operations that Numba lacks, written as LLVM instructions that vectorise."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._runtime.arrays import CACHE_LINE

_ROUNDING_SHIFT = 1.5 * 2.0**52  # adding it leaves a whole number in the low mantissa bits


def emit_fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """Emit ``a * b + c``, fused where the CPU can. Unlike fastmath, this never reorders."""
    kind = a.type
    if isinstance(kind, ir.VectorType):
        suffix = f"v{kind.count}{kind.element.intrinsic_name}"
    else:
        suffix = kind.intrinsic_name
    signature = ir.FunctionType(kind, [kind] * 3)
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.fmuladd.{suffix}")
    return builder.call(function, [a, b, c])


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Return ``a * b + c`` in the type of ``a``, for scalars or vectors."""
    return a(a, a, a), lambda context, builder, signature, values: emit_fma(builder, *values)


@intrinsic
def like(typing: Any, model: Any, value: Any) -> Any:
    """Return ``value`` in the precision of ``model``, a float or an array of floats."""
    precision = getattr(model, "dtype", model)
    return precision(model, precision), lambda context, builder, signature, values: values[1]


def polynomial(double: Sequence[float], single: Sequence[float] = ()) -> Any:
    """Return a function that evaluates the ascending coefficients for its argument's precision."""

    @intrinsic
    def evaluate(typing: Any, x: Any) -> Any:
        coefficients = single if x == types.float32 else double

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            square = builder.fmul(values[0], values[0])

            def horner(terms: Sequence[float]) -> Any:
                total = context.get_constant(x, terms[-1])
                for term in terms[-2::-1]:
                    total = emit_fma(builder, total, square, context.get_constant(x, term))
                return total

            # Odd and even terms make two short dependency chains in place of one long one.
            return emit_fma(
                builder, horner(coefficients[1::2]), values[0], horner(coefficients[::2])
            )

        return x(x), emit

    return evaluate


@intrinsic
def split_exponent(typing: Any, x: Any) -> Any:
    """Return m and e with ``x = m * 2**e`` and m in [sqrt(1/2), sqrt(2)), for normal x > 0."""
    info = np.finfo(x.name)
    word = ir.IntType(x.bitwidth)

    def bits(value: float) -> int:
        return int(np.array(value, x.name).view(f"i{x.bitwidth // 8}"))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, root = values[0].type, bits(0.5**0.5)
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

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        double, word = ir.DoubleType(), ir.IntType(64)
        biased = builder.bitcast(builder.fadd(values[0], double(_ROUNDING_SHIFT + 1023)), word)
        return builder.bitcast(builder.shl(biased, word(52)), double)

    return types.float64(types.float64), emit


@intrinsic
def open_uniform(typing: Any, model: Any, high: Any, low: Any) -> Any:
    """Turn two 32-bit words into a uniform above 0, in the precision of the array ``model``.

    float64 takes 52 bits and stays below 1. float32 takes the high word alone.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _, upper, lower = values
        word = ir.IntType(64)
        if model.dtype == types.float32:
            single, half_word = ir.FloatType(), ir.IntType(32)
            whole = builder.lshr(builder.trunc(upper, half_word), half_word(1))
            return emit_fma(builder, builder.sitofp(whole, single), single(2**-31), single(2**-32))
        fraction = builder.or_(builder.shl(upper, word(20)), builder.lshr(lower, word(12)))
        one_to_two = builder.bitcast(builder.or_(fraction, word(0x3FF << 52)), ir.DoubleType())
        return builder.fsub(one_to_two, ir.DoubleType()(1 - 2**-53))

    return model.dtype(model, types.uint64, types.uint64), emit


def _emit_matrix(context: Any, builder: Any, matrix: Any, data: Any, *shape: Any) -> Any:
    view = context.make_array(matrix)(context, builder)
    itemsize = context.get_constant(types.intp, matrix.dtype.bitwidth // 8)
    strides = [builder.mul(shape[1], itemsize), itemsize]
    context.populate_array(
        view, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None
    )
    return view._getvalue()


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
        return _emit_matrix(context, builder, matrix, data, *shape)

    return matrix(rows, columns, dtype), emit


@intrinsic
def as_row(typing: Any, array: Any) -> Any:
    """View a C-contiguous array as a matrix of one row, without `reshape`'s allocator."""
    if array.layout != "C" or not array.mutable:
        return None
    matrix = array.copy(ndim=2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        size = source.nitems
        return _emit_matrix(context, builder, matrix, source.data, size.type(1), size)

    return matrix(array), emit
