"""Small steps that many methods share, and the sinks that take finished blocks of a field."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from .._runtime.arrays import Array, corner
from .._runtime.messages import Message, Remedy
from ..kernels import fields, paths
from .arguments import ArrayAt, Buffer
from .program import SHARES_A_THREAD, Program, Step

# sink(block) gives the steps that put a block where it belongs. In task t, the block holds slabs
# from t * len(block) on, along axis 0, and may be larger than what is kept. The stage `leads` with
# task 0. The block may be the sink's own output.
Sink = Callable[[Buffer], list[Step]]


def crop_into(out: Buffer) -> Sink:
    """Return the sink that only copies."""

    def sink(block: Buffer) -> list[Step]:
        if block == out:
            return []
        kept = out.shape
        members, planes = block.shape[: -len(kept)], block.shape[-len(kept) :]
        if len(kept) == 1:
            planes, kept = (1, *planes), (1, *kept)
        rows = np.arange(math.prod(planes[1:-1])).reshape(planes[1:-1])
        starts = np.ravel(rows[corner(kept[1:-1])]) * planes[-1]
        source = block.view(*members, planes[0], math.prod(planes[1:]))
        target = out.view(kept[0], len(starts), kept[-1])
        return [Step(fields.crop, block=source, starts=starts, out=target)]

    return sink


def accumulate_into(out: Buffer) -> Sink:
    """Return the sink that turns increments into paths."""
    return lambda block: [Step(paths.accumulate, increments=block, out=out)]


def clear(program: Program, out: Buffer) -> None:
    """Set an output, or one window, to zero."""
    program.add(Step(fields.clear, out=program.rows_of(out)))


def pin(program: Program, out: Buffer) -> None:
    """Shift each member so that its first node is zero."""
    program.add(Step(fields.pin, out=out.flat()))


def gather(program: Program, values: Buffer, places: Array, out: Buffer) -> None:
    """Set each member's ``out`` to its ``values[places]``, in the dtype of ``out``."""
    program.add(Step(fields.gather, values=values.flat(), places=places, out=out.flat()))


def add_into(program: Program, values: Buffer, out: Buffer) -> None:
    """Add one output, or one window, to another."""
    shares = SHARES_A_THREAD * program.threads
    step = Step(fields.add, values=program.rows_of(values), shares=shares, out=program.rows_of(out))
    program.add(step, tasks=shares, work=out.size / 16)


@contextmanager
def summing_in_double(program: Program, out: Buffer) -> Iterator[Buffer]:
    """Yield a float64 buffer, whatever is added to which ends up added to ``out``."""
    if out.dtype == np.float64:
        yield out
        return
    sums = program.spare_like(replace(out, dtype=np.dtype(float)))
    if program.makes_windows:  # a window's spare is allocated only if there is some query
        program.scratch_queries.append(Step(fields.least_scratch))
    clear(program, sums)
    yield sums
    add_into(program, sums, out)


def convert_units(program: Program, mean: float, exp: bool, out: Buffer) -> None:
    """Turn an output into ``mean + field``, or its exponential."""
    if not (mean or exp):
        return
    shares = SHARES_A_THREAD * program.threads
    values = program.rows_of(out)
    limit = -math.log(np.finfo(out.dtype).tiny)
    if abs(mean) > (limit if exp else np.finfo(out.dtype).max):
        given = f"mean={mean:g} with exp" if exp else f"mean={mean:g}"
        raise OverflowError(f"{given} is beyond the range of {out.dtype}")
    step = Step(fields.convert, mean=mean, limit=limit if exp else 0.0, shares=shares, out=values)
    program.add(step, tasks=shares, work=out.size / (4 if exp else 16))
    if exp:
        program.overflow_message = Message(
            Remedy("exp"),
            f" meets a value of size above {limit:.0f}, beyond the range of {out.dtype}; lower "
            "the model's amplitude",
        )


def _overflow_message(model: object, dtype: np.dtype) -> str:
    remedy = "raise alpha or use float64" if dtype == np.float32 else "raise alpha"
    return f"a jump of {model} overflowed {dtype}; {remedy}"


def require_finite(program: Program, out: Buffer | ArrayAt, model: object) -> None:
    """Stop with an overflow, in place of giving infinity or NaN."""
    program.add(Step(fields.require_finite, out=out.flat() if isinstance(out, Buffer) else out))
    program.overflow_message = _overflow_message(model, out.dtype)


def require_representable(model: object, weight: float, dtype: np.dtype) -> None:
    """Refuse a weight so small that any jump large enough to show under it overflows."""
    if not np.finfo(dtype).tiny / np.finfo(dtype).eps < weight < np.finfo(dtype).max:
        raise OverflowError(_overflow_message(model, dtype))
