"""Run a program from Python: share the members of a batch, or one member's tasks, among threads."""

import math
import threading
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array, Shape, aligned_zeros, ceil_div, round_up
from .._runtime.lazy import cached_property
from .._runtime.memory import require_memory
from .._runtime.threads import numba_threads, spread, thread_count
from ..kernels._calls import NO_MEMORY, OVERFLOW
from . import call
from .entry import Entry
from .linking import Linked, LinkedStage, for_tasks, in_equal_shares
from .program import Program
from .runner import run

_WORK_A_CALL = 2**18  # a thread takes this much of a batch at a time
_PARALLEL_FROM = 2**15  # work; below it, waking a thread costs more than it saves
_LARGEST_PER_THREAD = 2**26  # bytes of working memory that each thread may have to itself
# Python sees Ctrl-C only between compiled calls, so from this much work they are kept short. It
# takes about 20 ms, which leaves room for a stage whose work is much understated. Being above
# _WORK_A_CALL, it is reached by at most one group of members, which can go stage by stage.
_LONG_FROM = 16 * _WORK_A_CALL
_SLICE_SECONDS = 0.1  # the aim for one such call: how long Ctrl-C may wait
_FIRST_SLICE = 2**18  # work; later slices go by the clock, and at most double


class Members(NamedTuple):
    """Consecutive members of the ensemble ``key``; or those of ``given``, a row of noise each.

    Where noise is addressed by counters, ``given`` has four values for each of those ``listed``.
    """

    key: int = 0
    first: int = 0
    given: Array | None = None
    listed: Array | None = None


class _Block(NamedTuple):
    address: int
    memory: Array


class _ScratchPool:
    """Aligned blocks of memory, each lent to one thread at a time, which puts it back in `idle`."""

    def __init__(self, nbytes: int) -> None:
        self._nbytes = nbytes
        self.idle: list[_Block] = []

    def take(self) -> _Block:
        try:
            return self.idle.pop()
        except IndexError:
            memory = aligned_zeros((self._nbytes,), np.uint8)
            return _Block(memory.ctypes.data, memory)


class _Slices:
    """Hands out a stage's tasks in runs that each take a moment. No value depends on the cuts."""

    def __init__(self, tasks: range, work: float, abandoned: threading.Event) -> None:
        self._left, self._lock, self._abandoned = tasks, threading.Lock(), abandoned
        self._work_a_task = work / len(tasks)

    def runs(self, first_work: int, takers: int = 1, multiple: int = 1) -> Iterator[range]:
        """Yield runs for one of several takers. They shrink at the end, so all finish together."""
        size = int(first_work / self._work_a_task)
        while not self._abandoned.is_set():
            with self._lock:
                size = min(size, len(self._left) // (2 * takers - 1))
                size = round_up(max(size, 1), multiple)
                taken, self._left = self._left[:size], self._left[size:]
            if not taken:
                return
            began = time.perf_counter()
            yield taken
            seconds = max(time.perf_counter() - began, _SLICE_SECONDS / 2)
            size = int(size * _SLICE_SECONDS / seconds)


def _further_on(request: Array, members: int) -> Array:
    """Return the call that starts so many members later."""
    later = request.copy()
    later[call.MEMBER] += members
    later[call.MADE] += members
    later[call.OUT] += members * later[call.OUT_STRIDE]
    later[call.GIVEN] += members * 8 * later[call.GIVEN_LENGTH]
    return later


class Executor:
    """Runs one program, which it links on first use. Threads may share it."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.nbytes = program.nbytes()
        self._scratch = _ScratchPool(program.lane_bytes + program.group() * program.member_bytes)
        self._thread_scratch = _ScratchPool(program.thread_bytes)
        self._least_work = int(sum(stage.least_work for stage in program.stages))
        self._entry: Entry | None = None
        self._work = int(max(program.out.size, sum(stage.work for stage in program.stages)))

    @cached_property
    def linked(self) -> Linked:
        return Linked(self.program)

    def entry(self, shape: Shape, axes: Sequence[int], at: Entry | None = None) -> Entry:
        """Return the way in for compiled callers, which is made once."""
        if self._entry is None:
            self._entry = Entry(self.linked, shape, axes, at)
        return self._entry

    @cached_property
    def _blank_call(self) -> Array:
        return self.linked.blank_call()

    def make(self, members: Members, count: int, out: Array, threads: int | None) -> None:
        """Fill the C-contiguous ``out`` with ``count`` whole members."""
        if self.program.makes_windows or self.program.scratch_queries:
            self.make_windows(members, tuple(map(range, self.program.out.shape)), out, threads)
        else:
            self._share(self._call(members, out), count, self._work, threads)

    def make_windows(
        self, members: Members, box: Sequence[range], out: Array, threads: int | None
    ) -> None:
        """Fill ``out`` with the same box of nodes of one or more members.

        Each member is C-contiguous, but there may be gaps between them.
        """
        request = self._call(members, out)
        request[call.WINDOW_START :][: len(box)] = [nodes.start for nodes in box]
        request[call.WINDOW_STOP :][: len(box)] = [nodes.stop for nodes in box]
        self._make_parts(request, tuple(map(len, box)), out, threads)

    def make_at(self, members: Members, points: Array, out: Array, threads: int | None) -> None:
        """Fill ``out`` with one or more members at rows of float64 coordinates."""
        request = self._call(members, out)
        request[call.POINTS] = points.ctypes.data
        request[call.POINT_STRIDE], request[call.AXIS_STRIDE] = points.strides
        self._make_parts(request, (len(points),), out, threads)

    def _make_parts(self, request: Array, shape: Shape, out: Array, threads: int | None) -> None:
        """Fill ``out`` with the call's window or points, which have this shape, of each member."""
        size = math.prod(shape)
        stride = size * out.itemsize if out.flags.c_contiguous else out.strides[0]
        request[call.WINDOW_SIZE], request[call.OUT_STRIDE] = size, stride
        if self.program.scratch_queries:
            queries = self.linked.scratch_queries[:, None]
            nbytes = max(run(query, self.linked.words, request.copy()) for query in queries)
            nbytes += self.program.spare_bytes * size
            require_memory(nbytes, f"a part of shape {shape}", size)
            request[call.WINDOW_BYTES] = nbytes
        work = self._work * size // self.program.out.size + self._least_work
        self._share(request, out.size // size, work, threads)

    def _call(self, members: Members, out: Array) -> Array:
        request = self._blank_call.copy()
        request[call.KEY], request[call.MEMBER] = members.key, members.first
        request[call.OUT] = out.ctypes.data
        if members.given is not None:
            request[call.GIVEN] = members.given.ctypes.data
            request[call.GIVEN_ROWS], request[call.GIVEN_LENGTH] = members.given.shape
        if members.listed is not None:
            request[call.LISTED] = members.listed.ctypes.data
            request[call.LISTED_COUNT] = len(members.listed)
        return request

    def _share(self, request: Array, count: int, work: int, threads: int | None) -> None:
        """Make members that each take this ``work``, sharing them or their tasks among threads."""
        if count * work < _PARALLEL_FROM:
            self._make_members(request, count, 1)
            return
        threads = thread_count(threads)
        wanted = min(max(_WORK_A_CALL // work, self.linked.group), ceil_div(count, threads))
        lanes = self.program.lanes
        together = round_up(max(wanted, 1), lanes)
        parts = range(0, count, together)
        # Whole members need no waiting between threads, but must come out about even.
        is_even = len(parts) % threads == 0 or len(parts) > 4 * threads or together > lanes
        by_member = is_even and self.nbytes + request[call.WINDOW_BYTES] <= _LARGEST_PER_THREAD
        if not by_member:
            together, parts = lanes, range(0, count, lanes)
        is_long = together * work >= _LONG_FROM
        hears_signals = is_long and threading.current_thread() is threading.main_thread()
        abandoned = threading.Event() if hears_signals else None
        threads_a_member = 1 if by_member else threads

        def make(pending: Iterator[int]) -> None:
            for first in pending:
                part = _further_on(request, first)
                self._make_members(part, min(together, count - first), threads_a_member, abandoned)

        spread(make, parts, threads if by_member else 1, abandoned)

    def _make_members(
        self, request: Array, count: int, threads: int, abandoned: threading.Event | None = None
    ) -> None:
        """Make any number of members on this thread, or one for each lane on several threads.

        With ``abandoned``, make at most one group, or one for each lane, in short calls, and stop
        once it is set.
        """
        scratch = self._scratch.take()
        request[call.COUNT] = count
        request[call.SCRATCH] = scratch.address + self.program.lane_bytes
        if self.program.scratch_queries:
            for_window = np.empty(request[call.WINDOW_BYTES], np.uint8)
            request[call.WINDOW_SCRATCH] = for_window.ctypes.data
        if threads == 1 and abandoned is None:
            self._run(self.linked.steps, request)
        else:
            turns = count if self.program.lanes > 1 else 1
            request[call.COUNT] = count // turns
            for turn in range(turns):
                self._run_by_stages(_further_on(request, turn), threads, abandoned)
                if abandoned is not None and abandoned.is_set():
                    return
        self._scratch.idle.append(scratch)

    def _run_by_stages(
        self, request: Array, threads: int, abandoned: threading.Event | None
    ) -> None:
        """Run each large stage by itself, so that threads can share it and Ctrl-C can end it."""
        count = int(request[call.COUNT])
        # The work of a stage is stated for one whole member.
        fraction = int(request[call.WINDOW_SIZE]) / self.program.out.size
        steps = self.linked.steps
        done = reached = 0  # the steps that have run, and those up to the end of this stage
        for stage in self.linked.stages:
            begin = reached
            reached += len(stage.steps)
            work = count * (fraction * stage.source.work + stage.source.least_work)
            if work >= _PARALLEL_FROM:
                if done < begin:  # the small stages before it go in one call
                    self._run(steps[done:begin], request.copy())
                if stage.source.leads and threads > 1:
                    self._run(for_tasks(stage.steps, range(1)), request.copy())
                if abandoned is not None and work >= _LONG_FROM:
                    self._run_in_slices(stage, work, request, threads, abandoned)
                else:
                    self._run_stage(stage, request, threads)
                if abandoned is not None and abandoned.is_set():
                    return
                done = reached
        if done < reached:
            self._run(steps[done:], request.copy())

    def _run_stage(self, stage: LinkedStage, request: Array, threads: int) -> None:
        """Share a stage's tasks: through its ``prange`` twin if it may, or else by a counter."""
        threads = min(threads, ceil_div(len(stage.source.tasks), stage.source.run))
        if threads == 1:
            self._run(stage.steps, request.copy())
            return
        if stage.source.steps[0].parallel is not None:
            with numba_threads(threads) as granted:
                if granted:
                    self._run(stage.in_parallel(), request.copy())
                    return
        begun = np.zeros(1, np.int64)
        shared = request.copy()
        shared[call.COUNTER] = begun.ctypes.data

        def join_in(pending: Iterator[int]) -> None:
            self._run(stage.steps, shared.copy())

        spread(join_in, range(threads), threads)

    def _run_in_slices(
        self,
        stage: LinkedStage,
        work: float,
        request: Array,
        threads: int,
        abandoned: threading.Event,
    ) -> None:
        """Run a long stage in many short calls."""
        request = request.copy()
        tasks = stage.source.tasks
        if in_equal_shares(stage.source):
            split = request[call.SPLIT] = math.ceil(work / (len(tasks) * _FIRST_SLICE))
            tasks = range(split * len(tasks))
        slices = _Slices(tasks, work, abandoned)
        threads = min(threads, ceil_div(len(tasks), stage.source.run))
        if stage.source.steps[0].parallel is not None:
            with numba_threads(threads) as granted:
                if granted:
                    twin = stage.in_parallel()
                    # All threads wait after each of these, so there should be few.
                    for some in slices.runs(threads * _LONG_FROM, multiple=threads):
                        self._run(for_tasks(twin, some), request.copy())
                    return

        def join_in(pending: Iterator[int]) -> None:
            for some in slices.runs(_FIRST_SLICE, threads, multiple=stage.source.run):
                self._run(for_tasks(stage.steps, some), request.copy())

        spread(join_in, range(threads), threads, abandoned)

    def _run(self, steps: Array, request: Array) -> None:
        """Walk steps on this thread. It uses up the call."""
        scratch = self._thread_scratch.take()
        request[call.THREAD_SCRATCH] = scratch.address
        code = run(steps, self.linked.words, request)
        self._thread_scratch.idle.append(scratch)
        if code == OVERFLOW:
            raise OverflowError(self.program.overflow_message)
        if code == NO_MEMORY:
            raise MemoryError("memory ran out while a member was being made")
