"""A program: the steps that make a member, as plain data."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .._runtime.arrays import CACHE_LINE, Shape, round_up
from .._runtime.compile import Kernel
from . import call
from .arguments import ArrayAt, Buffer, Word, leaves

_GROUP_BYTES = 2**19  # small members pass through the steps together, within the second cache
_MOST_LANE_BYTES = 2**30  # the memory that a program in lanes may spend for its speed

# A simple stage is cut into this many equal tasks for each thread, so that a delayed one holds up
# little.
SHARES_A_THREAD = 4


class Step:
    """A kernel and its arguments, by name.

    The kernel's last two parameters are ``first`` and ``stop``, which bound the tasks to do. It
    returns nothing, or a code that stops the program unless it is zero. ``parallel`` is its twin
    with a ``prange`` loop, if it has one.
    """

    def __init__(self, kernel: Kernel, parallel: Kernel | None = None, /, **arguments: Any) -> None:
        self.kernel, self.parallel, self.arguments = kernel, parallel, arguments


class Stage(NamedTuple):
    """Independent tasks. Each goes through all the steps on one thread, while it is in cache."""

    steps: tuple[Step, ...]
    tasks: range
    work: float  # for one whole member, in the time of a point of an FFT
    least_work: float = 0  # for the smallest window
    run: int = 1  # consecutive tasks that one thread should take; see `call.FOLLOWS`
    leads: bool = False  # task 0 must end before any other begins. It may then be done again


def _three_words(first: int) -> tuple[Word, ...]:
    return tuple(Word(plus=first + axis) for axis in range(3))


class Windows(NamedTuple):
    """The arguments by which steps follow a window. Axes past the domain's run from 0 to 1."""

    start: tuple[Word, ...] = _three_words(call.WINDOW_START)
    stop: tuple[Word, ...] = _three_words(call.WINDOW_STOP)

    def part_of(self, buffer: Buffer) -> ArrayAt:
        """Return one member's buffer as a flat array of the window's size."""
        return ArrayAt(buffer.address, (Word(plus=call.WINDOW_SIZE),), buffer.dtype)


class Program:
    """Collects the steps that fill ``out``, and lays out their scratch.

    ``threads`` is how many the tasks should suit. It never changes a value. With
    ``makes_windows``, ``out`` holds only the call's window; otherwise that window is all of it.
    A program with several ``lanes`` makes only whole multiples of so many members, with the same
    bits. Some of its steps work for all lanes at the first one's turn, and rest at the others'.
    """

    def __init__(
        self,
        shape: Shape,
        dtype: np.dtype,
        threads: int,
        makes_windows: bool = False,
        lanes: int = 1,
    ) -> None:
        self.out = Buffer(Word(plus=call.OUT), shape, dtype, for_members=True)
        self.threads, self.makes_windows = threads, makes_windows
        self.stages: list[Stage] = []
        self.lanes = lanes
        self._rows_in_lanes = 0
        self.member_bytes = self.thread_bytes = self.lane_bytes = 0
        # Queries that run before the stages, if any use `window_scratch`. Each returns the bytes
        # that the call's window needs, and the largest answer is allocated. Ahead of those bytes
        # lie `spare_bytes` for each value of the window.
        self.scratch_queries: list[Step] = []
        self.spare_bytes = 0
        self.overflow_message = ""
        # If the steps keep a state for each member, and carry on from it: how many there are.
        self.advancing_members: int | None = None
        self._member_used = self._thread_used = 0

    def scratch(self, shape: Shape, dtype: DTypeLike) -> Buffer:
        """Return an uninitialised array for each member, which lasts until its `scope` ends."""
        address = Word(self._member_used, call.MEMBERS, call.SCRATCH)
        buffer = Buffer(address, shape, np.dtype(dtype), for_members=True)
        self._member_used += _aligned_bytes(buffer)
        self.member_bytes = max(self.member_bytes, self._member_used)
        return buffer

    def take_lanes(self, rows: int) -> int:
        """Return the number of lanes, and note that a step could fill so many rows of several."""
        self._rows_in_lanes += rows
        return self.lanes

    def suits_lanes(self, lanes: int) -> bool:
        """Tell whether the same program with so many lanes would be quicker, and not too large."""
        has_windows = self.makes_windows or self.scratch_queries
        return not has_windows and 0 < 8 * lanes * self._rows_in_lanes <= _MOST_LANE_BYTES

    def lane_scratch(self, rows: int, lanes: int) -> Buffer:
        """Return a float64 column for each of some lanes, which lasts until all have had a turn."""
        if lanes == 1:
            return self.scratch((rows, 1), float).single()
        self.lane_bytes += round_up(8 * rows * lanes, CACHE_LINE)  # they lie ahead of the scratch
        address = Word(-self.lane_bytes, plus=call.SCRATCH)
        return Buffer(address, (rows, lanes), np.dtype(float), for_members=False)

    def thread_scratch(self, shape: Shape, dtype: DTypeLike) -> Buffer:
        """Return an uninitialised array for each thread, which lasts for the next stage."""
        address = Word(self._thread_used, plus=call.THREAD_SCRATCH)
        buffer = Buffer(address, shape, np.dtype(dtype), for_members=False)
        self._thread_used += _aligned_bytes(buffer)
        self.thread_bytes = max(self.thread_bytes, self._thread_used)
        return buffer

    def window_scratch(self, skipped: int = 0) -> ArrayAt:
        """Return the bytes that `scratch_queries` ask for, past ``skipped`` for each value."""
        ahead = self.spare_bytes + skipped
        length = Word(-ahead, call.WINDOW_SIZE, call.WINDOW_BYTES)
        address = Word(ahead, call.WINDOW_SIZE, call.WINDOW_SCRATCH)
        return ArrayAt(address, (length,), np.dtype(np.uint8))

    def spare_like(self, out: Buffer) -> Buffer:
        """Return scratch for a second output. Where that is a window, all callers get the same."""
        if not self.makes_windows:
            return self.scratch(out.shape, out.dtype)
        self.spare_bytes = 8  # whatever the dtype, so that what follows is aligned
        return replace(out, address=Word(plus=call.WINDOW_SCRATCH))

    def rows_of(self, buffer: Buffer) -> Buffer | ArrayAt:
        """Return an output as a row for each member, of the window's size if it holds one."""
        if not self.makes_windows:
            return buffer.flat()
        return ArrayAt(buffer.address, (1, Word(plus=call.WINDOW_SIZE)), buffer.dtype)

    def part_of(self, buffer: Buffer) -> Buffer | ArrayAt:
        """Return one member's output as a flat array, of the window's size if it holds one."""
        return Windows().part_of(buffer) if self.makes_windows else buffer.flat().single()

    @contextmanager
    def scope(self) -> Iterator[None]:
        """Let later steps reuse the scratch that is taken within."""
        used = self._member_used
        yield
        self._member_used = used

    @contextmanager
    def whole(self) -> Iterator[None]:
        """Let the steps within fill whole buffers of their own, whatever the call's window."""
        makes_windows, self.makes_windows = self.makes_windows, False
        yield
        self.makes_windows = makes_windows

    def add(
        self,
        *steps: Step,
        tasks: int | range = 1,
        work: float = 0,
        least_work: float = 0,
        run: int = 1,
        leads: bool = False,
    ) -> None:
        """Append a stage. Threads share its tasks if its ``work`` is worth waking them for."""
        tasks = range(tasks) if isinstance(tasks, int) else tasks
        if steps and tasks:
            self.stages.append(Stage(steps, tasks, work, least_work, run, leads))
        self._thread_used = 0

    def _leaves(self) -> Sequence[Any]:
        steps = [step for stage in self.stages for step in stage.steps]
        return [leaf for step in steps for leaf in leaves(tuple(step.arguments.values()))]

    def group(self) -> int:
        """Return how many members pass through the steps together."""
        if (
            self.makes_windows
            or self.scratch_queries
            or any(map(_holds_one_member, self._leaves()))
        ):
            return 1
        return max(1, _GROUP_BYTES // (self.member_bytes + _aligned_bytes(self.out)))

    def nbytes(self) -> int:
        """Return the memory of the tables and of one set of working arrays."""
        arrays = [leaf for leaf in self._leaves() if isinstance(leaf, np.ndarray)]
        tables = sum({id(array): array.nbytes for array in arrays}.values())
        return tables + self.group() * self.member_bytes + self.thread_bytes + self.lane_bytes


def _holds_one_member(argument: object) -> bool:
    """Tell whether an argument is a buffer that has no axis over members, and is no thread's."""
    return (
        isinstance(argument, Buffer)
        and not argument.for_members
        and argument.address.plus != call.THREAD_SCRATCH
    )


def _aligned_bytes(buffer: Buffer) -> int:
    return round_up(buffer.size * buffer.dtype.itemsize, CACHE_LINE)
