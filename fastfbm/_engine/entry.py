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

_HEADER = np.dtype(
    [
        *((name, np.int64) for name in ("runner", "steps", "step_count", "words", "word_count")),
        *((name, np.int64) for name in ("window_rooms", "room_count", "spare_bytes")),
        ("makes_windows", np.int64),
        ("at_points", np.int64),  # the address of the header that evaluates; zero if there is none
        ("axis_count", np.int64),
        ("advancing_members", np.int64),  # of a stream; -1 for a plan
        *(
            (name, np.int64)
            for name in ("pool", "thread_bytes", "member_bytes", "itemsize", "ndim")
        ),
        ("shape", np.int64, MOST_AXES),
        ("window_axes", np.int64, 3),  # the axis of ``shape`` for each of a window's, or -1
        ("blank_call", np.int64, call.LENGTH),
    ]
)
_CALL_LENGTH = call.LENGTH  # Numba takes only a plain name as a constant
_STEP_BYTES = STEP_RECORD.itemsize
_LARGEST_BYTES = 2.0**60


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
        program, pool = linked.program, np.zeros(POOL_SHAPE, np.int64)
        tables = map(numba.typeof, (linked.steps, linked.words, linked.blank_call()))
        members = program.advancing_members
        fields = {
            "runner": compiled(run, tuple(tables))[0],
            "steps": linked.steps.ctypes.data,
            "step_count": len(linked.steps),
            "words": linked.words.ctypes.data,
            "word_count": len(linked.words),
            "window_rooms": linked.window_rooms.ctypes.data,
            "room_count": len(linked.window_rooms),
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
        self._header, self._kept = np.zeros(1, _HEADER), (linked, at)
        for name, value in fields.items():
            self._header[name] = value
        self.function, self.program = compiled(serve, ENTRY_TYPES)[0], self._header.ctypes.data
        # A finalizer may run anywhere, even inside Numba's compiler, so it must not compile.
        empty_pool.compile((types.int64[:, ::1],))  # type: ignore[attr-defined]
        weakref.finalize(self, empty_pool, pool).atexit = False


@inline
def _fault(header: Any, request: int, index: int, start: Array, shape: Array, size: int) -> int:
    if (request == ADVANCE) != (header.advancing_members >= 0):
        return codes.WRONG_PLAN
    if size != header.itemsize:
        return codes.WRONG_DTYPE
    if len(shape) != header.ndim:
        return codes.WRONG_SHAPE
    if index < 0 or index > MAX_INDEX:
        return codes.WRONG_INDEX
    if request == ADVANCE:
        return codes.DONE if index < header.advancing_members else codes.WRONG_INDEX
    if request == AT_POINTS:
        if start[0] == 0 or start[2] != header.axis_count:
            return codes.WRONG_POINTS
        return codes.DONE if shape[0] == start[1] else codes.WRONG_SHAPE
    if request != WHOLE and len(start) != len(shape):
        return codes.WRONG_WINDOW
    for axis in range(len(shape)):
        if request == WHOLE:
            if shape[axis] != header.shape[axis]:
                return codes.WRONG_SHAPE
        elif start[axis] < 0 or start[axis] > header.shape[axis] - shape[axis]:
            return codes.WRONG_WINDOW
    return codes.DONE


@inline
def _run(header: Any, steps: int, count: int, request: Array) -> int:
    words = array_at(header.words, (header.word_count,), WORD_RECORD)
    return call_for_code(header.runner, (array_at(steps, (count,), STEP_RECORD), words, request))


@inline
def _set_window(header: Any, start: Array, shape: Array, request: Array) -> None:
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
    """Make the member straight into ``out`` if that is all of it and plainly laid out."""
    made_strides, itemsize = stack_matrix(1, MOST_AXES, np.int64)[0], header.itemsize
    made_bytes, skipped, direct, bound = itemsize, 0, out % itemsize == 0, 1.0
    for axis in range(len(shape) - 1, -1, -1):
        if shape[axis] == 0:
            return codes.DONE
        nodes = shape[axis] if header.makes_windows else header.shape[axis]
        direct = direct and nodes == shape[axis] and (nodes == 1 or strides[axis] == made_bytes)
        if len(start) and not header.makes_windows:
            skipped += start[axis] * made_bytes
        made_strides[axis], made_bytes, bound = made_bytes, made_bytes * nodes, bound * nodes
    if 32 * bound > _LARGEST_BYTES:
        return codes.NO_MEMORY
    if header.makes_windows:
        _set_window(header, start, shape, request)
    room = 0
    for step in range(header.room_count):
        address = header.window_rooms + step * _STEP_BYTES
        room = max(room, _run(header, address, np.int64(1), request))
    request[call.WINDOW_BYTES] = room + header.spare_bytes * request[call.WINDOW_SIZE]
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
        code = _run(header, header.steps, header.step_count, request)
        if code == codes.DONE and not direct:
            copy_box(made + skipped, made_strides, out, strides, shape, itemsize)
    give_back(pool, home, block)
    free(extra)
    return code


@inline
def _spoil(out: int, shape: Array, strides: Array, itemsize: int) -> None:
    double, single = stack_matrix(1, 1, np.float64), stack_matrix(1, 1, np.float32)
    double[0, 0], single[0, 0], still = np.nan, np.nan, stack_matrix(1, MOST_AXES, np.int64)[0]
    for axis in range(len(shape)):
        still[axis] = 0
    source = address_of(double) if itemsize == 8 else address_of(single)
    copy_box(source, still, out, strides, shape, itemsize)


@kernel
def serve(
    program: int,
    key: int,
    request: int,
    index: int,
    start: Array,
    out: int,
    shape: Array,
    strides: Array,
    itemsize: int,
) -> int:
    """Do what one of the kernels that take a handle promises."""
    header, code = array_at(program, (1,), _HEADER)[0], codes.WRONG_PLAN
    if request != AT_POINTS or header.at_points:
        header = array_at(header.at_points if request == AT_POINTS else program, (1,), _HEADER)[0]
        code = _fault(header, request, index, start, shape, itemsize)
    if code == codes.DONE:
        own = stack_matrix(1, _CALL_LENGTH, np.int64)[0]
        for field in range(call.LENGTH):
            own[field] = header.blank_call[field]
        own[call.KEY], own[call.MEMBER] = key, index
        if request == AT_POINTS:
            own[call.POINTS], own[call.POINT_STRIDE], own[call.AXIS_STRIDE] = (
                start[0],
                start[3],
                start[4],
            )
            start = start[:0]
        code = _make(header, own, start, out, shape, strides)
    if code != codes.DONE and itemsize:
        _spoil(out, shape, strides, itemsize)
    return code
