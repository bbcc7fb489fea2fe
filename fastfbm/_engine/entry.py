"""The way in for compiled callers: check a request, find scratch, and run the program."""

import weakref
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from numba import types

from .._runtime.arrays import CACHE_LINE, Array, Shape
from .._runtime.checks import MAX_INDEX, MOST_AXES
from .._runtime.compile import compiled, inline, kernel
from ..kernels import _calls as codes
from ..kernels._calls import address_of, array_at, call_for_code
from ..kernels._handles import ADVANCE, AT_POINTS, ENTRY_TYPES, WHOLE
from ..kernels._intrinsics import stack_matrix
from . import call
from .linking import Linked
from .memory import (
    POOL_SHAPE,
    allocate,
    copy_box,
    empty_pool,
    free,
    give_back,
    home_row,
    take_block,
)
from .runner import STEP_RECORD, WORD_RECORD, run

# All that `serve` knows of a program. Tables, functions and the pool are given by their addresses.
_HEADER = np.dtype(
    [
        ("runner", np.int64),
        ("steps", np.int64),
        ("step_count", np.int64),
        ("words", np.int64),
        ("word_count", np.int64),
        ("scratch_queries", np.int64),
        ("query_count", np.int64),
        ("spare_bytes", np.int64),
        ("makes_windows", np.int64),
        ("at_points", np.int64),  # the address of the header that evaluates; zero if there is none
        ("axis_count", np.int64),
        ("advancing_members", np.int64),  # of a stream; -1 for a plan
        ("pool", np.int64),
        ("thread_bytes", np.int64),
        ("member_bytes", np.int64),
        ("itemsize", np.int64),
        ("ndim", np.int64),
        ("shape", np.int64, MOST_AXES),
        ("window_axes", np.int64, 3),  # the axis of ``shape`` for each of a window's, or -1
        ("blank_call", np.int64, call.LENGTH),
    ]
)
_CALL_LENGTH = call.LENGTH  # Numba takes only a plain name as a constant
_STEP_BYTES = STEP_RECORD.itemsize
_LARGEST_BYTES = 2.0**60  # a count of bytes below this cannot overflow an int64


class Entry:
    """The two addresses that a handle needs, valid while this lives.

    ``axes`` lists those of the sample's ``shape`` that the program's output keeps. ``at`` is
    the entry of the program that evaluates the same members at any points, if there is one. Its
    own shape is the most points that it takes, and its ``axes`` are those of a point.
    """

    function: int
    program: int

    def __init__(
        self, linked: Linked, shape: Shape, axes: Sequence[int], at: "Entry | None"
    ) -> None:
        program = linked.program
        pool = np.zeros(POOL_SHAPE, np.int64)
        table_types = map(numba.typeof, (linked.steps, linked.words, linked.blank_call()))
        members = program.advancing_members
        fields = {
            "runner": compiled(run, tuple(table_types))[0],
            "steps": linked.steps.ctypes.data,
            "step_count": len(linked.steps),
            "words": linked.words.ctypes.data,
            "word_count": len(linked.words),
            "scratch_queries": linked.scratch_queries.ctypes.data,
            "query_count": len(linked.scratch_queries),
            "spare_bytes": program.spare_bytes,
            "makes_windows": program.makes_windows,
            "at_points": at.program if at else 0,
            "axis_count": len(axes),
            "advancing_members": -1 if members is None else members,
            "pool": pool.ctypes.data,
            "thread_bytes": program.thread_bytes,
            "member_bytes": program.member_bytes,
            "itemsize": program.out.dtype.itemsize,
            "ndim": len(shape),
            "shape": [*shape, *[1] * (MOST_AXES - len(shape))],
            "window_axes": [*axes, -1, -1][:3],
            "blank_call": linked.blank_call(),
        }
        self._kept = linked, at  # the header points into them
        self._header = np.zeros(1, _HEADER)
        for name, value in fields.items():
            self._header[name] = value
        self.function = compiled(serve, ENTRY_TYPES)[0]
        self.program = self._header.ctypes.data
        # A finalizer may run anywhere, even inside Numba's compiler, so it must not compile.
        empty_pool.compile((types.int64[:, ::1],))  # type: ignore[attr-defined]
        weakref.finalize(self, empty_pool, pool).atexit = False


@inline
def _check(header: Any, kind: int, index: int, start: Array, shape: Array, itemsize: int) -> int:
    """Return the code of what is wrong with a request, or `DONE` if nothing is."""
    if (kind == ADVANCE) != (header.advancing_members >= 0):
        return codes.WRONG_PLAN
    if itemsize != header.itemsize:
        return codes.WRONG_DTYPE
    if len(shape) != header.ndim:
        return codes.WRONG_SHAPE
    if index < 0 or index > MAX_INDEX:
        return codes.WRONG_INDEX
    if kind == ADVANCE:
        return codes.DONE if index < header.advancing_members else codes.WRONG_INDEX
    if kind == AT_POINTS:
        if start[0] == 0 or start[2] != header.axis_count:
            return codes.WRONG_POINTS
        return codes.DONE if shape[0] == start[1] else codes.WRONG_SHAPE
    if kind != WHOLE and len(start) != len(shape):
        return codes.WRONG_WINDOW
    for axis in range(len(shape)):
        if kind == WHOLE:
            if shape[axis] != header.shape[axis]:
                return codes.WRONG_SHAPE
        elif start[axis] < 0 or start[axis] > header.shape[axis] - shape[axis]:
            return codes.WRONG_WINDOW
    return codes.DONE


@inline
def _run_steps(header: Any, steps: int, count: int, request: Array) -> int:
    """Walk ``count`` steps from the address ``steps``, and return the runner's result."""
    words = array_at(header.words, (header.word_count,), WORD_RECORD)
    return call_for_code(header.runner, (array_at(steps, (count,), STEP_RECORD), words, request))


@inline
def _set_window(header: Any, start: Array, shape: Array, request: Array) -> None:
    """Write a window's size and ends into the call. With no ``start``, it begins at zero."""
    request[call.WINDOW_SIZE] = 1
    for axis in range(len(shape)):
        request[call.WINDOW_SIZE] *= shape[axis]
    for slot in range(3):
        axis = header.window_axes[slot]
        if 0 <= axis < len(shape):
            first = start[axis] if len(start) else 0
            request[call.WINDOW_START + slot] = first
            request[call.WINDOW_STOP + slot] = first + shape[axis]


@inline
def _make(header: Any, request: Array, start: Array, out: int, shape: Array, strides: Array) -> int:
    """Find scratch, make the member or window in ``out``, and return a code.

    If ``out`` is contiguous and holds all that the program makes, it is written directly.
    Otherwise the values are made in extra memory, and the wanted box is copied out.
    """
    made_strides, itemsize = stack_matrix(1, MOST_AXES, np.int64)[0], header.itemsize
    made_bytes, skipped, direct, values = itemsize, 0, out % itemsize == 0, 1.0
    for axis in range(len(shape) - 1, -1, -1):
        if shape[axis] == 0:
            return codes.DONE
        nodes = shape[axis] if header.makes_windows else header.shape[axis]
        direct = direct and nodes == shape[axis] and (nodes == 1 or strides[axis] == made_bytes)
        if len(start) and not header.makes_windows:
            skipped += start[axis] * made_bytes
        made_strides[axis], made_bytes, values = made_bytes, made_bytes * nodes, values * nodes
    if 32 * values > _LARGEST_BYTES:  # counted as a float, since the bytes may have overflowed
        return codes.NO_MEMORY
    if header.makes_windows:
        _set_window(header, start, shape, request)
    needed = 0
    for step in range(header.query_count):
        address = header.scratch_queries + step * _STEP_BYTES
        needed = max(needed, _run_steps(header, address, np.int64(1), request))
    request[call.WINDOW_BYTES] = needed + header.spare_bytes * request[call.WINDOW_SIZE]
    extra_bytes = request[call.WINDOW_BYTES] + (0 if direct else made_bytes)
    extra = allocate(extra_bytes) if extra_bytes else 0
    pool, home = array_at(header.pool, POOL_SHAPE, np.int64), home_row(made_strides)
    block = take_block(pool, home, CACHE_LINE + header.thread_bytes + header.member_bytes)
    code = codes.NO_MEMORY
    if block and (extra or not extra_bytes):
        made = out if direct else extra + request[call.WINDOW_BYTES]
        request[call.OUT], request[call.WINDOW_SCRATCH] = made, extra
        request[call.THREAD_SCRATCH] = (block + CACHE_LINE - 1) & -CACHE_LINE
        request[call.SCRATCH] = request[call.THREAD_SCRATCH] + header.thread_bytes
        code = _run_steps(header, header.steps, header.step_count, request)
        if code == codes.DONE and not direct:
            copy_box(made + skipped, made_strides, out, strides, shape, itemsize)
    give_back(pool, home, block)
    free(extra)
    return code


@inline
def _fill_with_nan(out: int, shape: Array, strides: Array, itemsize: int) -> None:
    """Copy one NaN to every entry of ``out``, as from an array whose strides are zero."""
    double, single = stack_matrix(1, 1, np.float64), stack_matrix(1, 1, np.float32)
    double[0, 0], single[0, 0], zeros = np.nan, np.nan, stack_matrix(1, MOST_AXES, np.int64)[0]
    for axis in range(len(shape)):
        zeros[axis] = 0
    source = address_of(double) if itemsize == 8 else address_of(single)
    copy_box(source, zeros, out, strides, shape, itemsize)


@kernel
def serve(
    program: int,
    key: int,
    kind: int,
    index: int,
    start: Array,
    out: int,
    shape: Array,
    strides: Array,
    itemsize: int,
) -> int:
    """Do the work of `kernels.draw`, `draw_window`, `evaluate` or `advance`, as ``kind`` says.

    ``program`` is the address of a header. ``start`` is a window's first node; or at points it
    holds their address, their number, their number of axes and their two strides. The result is a
    code, and after a failure ``out`` holds NaN.
    """
    header, code = array_at(program, (1,), _HEADER)[0], codes.WRONG_PLAN
    if kind != AT_POINTS or header.at_points:
        header = array_at(header.at_points if kind == AT_POINTS else program, (1,), _HEADER)[0]
        code = _check(header, kind, index, start, shape, itemsize)
    if code == codes.DONE:
        request = stack_matrix(1, _CALL_LENGTH, np.int64)[0]
        for field in range(call.LENGTH):
            request[field] = header.blank_call[field]
        request[call.KEY], request[call.MEMBER] = key, index
        if kind == AT_POINTS:
            request[call.POINTS], request[call.POINT_STRIDE], request[call.AXIS_STRIDE] = (
                start[0],
                start[3],
                start[4],
            )
            start = start[:0]
        code = _make(header, request, start, out, shape, strides)
    if code != codes.DONE and itemsize:
        _fill_with_nan(out, shape, strides, itemsize)
    return code
