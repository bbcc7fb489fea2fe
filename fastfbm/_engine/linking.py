"""Compile a program's kernels, and write its steps into the tables that the runner reads."""

import inspect
from typing import Any, NamedTuple

import numpy as np
from numba import types

from .._runtime.arrays import Array
from .._runtime.compile import compiled, require_compiler
from . import call
from .arguments import Word, encode
from .program import Program, Stage, Step
from .runner import MOST_WORDS, STEP_RECORD, WORD_RECORD, Packed, adapt

_TASK_BOUNDS = types.int64, types.int64  # of ``first`` and ``stop``, with which each kernel ends


class LinkedStage(NamedTuple):
    """A stage's own part of the table of steps, and the types of its first step's arguments."""

    source: Stage
    steps: Array
    kinds: tuple[types.Type, ...]

    def in_parallel(self) -> Array:
        """Return the steps with the ``prange`` twin, compiled only now, in place of the kernel."""
        steps = self.steps.copy()
        steps["kernel"] = compiled(self.source.steps[0].parallel, (*self.kinds, *_TASK_BOUNDS))[0]
        return steps


class Linked:
    """A program that is ready to run. It keeps alive all that its tables point into."""

    def __init__(self, program: Program) -> None:
        require_compiler()
        self.program = program
        self._kept: list[object] = []
        self._words: list[Word] = []
        self.stages = list(map(self._link, program.stages))
        self.steps = np.concatenate([stage.steps for stage in self.stages])
        queries = [
            self._link(Stage((step,), range(1), 0)).steps for step in program.scratch_queries
        ]
        self.scratch_queries = np.concatenate([np.empty(0, STEP_RECORD), *queries])
        self.words = np.array(
            [(word.constant, word.times, word.plus) for word in self._words], WORD_RECORD
        )
        self.group = program.group()

    def _link(self, stage: Stage) -> LinkedStage:
        """Compile a stage's kernels, and append their arguments to the table of words."""
        rows, kinds = [], []
        for step in stage.steps:
            first = len(self._words)
            arguments = _positional_arguments(step, in_equal_shares(stage))
            kinds.append(encode(arguments, self._words, self._kept).types)
            count = len(self._words) - first
            assert count <= MOST_WORDS
            address, result = compiled(step.kernel, (*kinds[-1], *_TASK_BOUNDS))
            adapter = compiled(adapt, (types.int64, Packed(result, kinds[-1]), *_TASK_BOUNDS))[0]
            tasks = stage.tasks.start, stage.tasks.stop
            rows.append((address, adapter, first, count, len(stage.steps), *tasks, stage.run))
        return LinkedStage(stage, np.array(rows, STEP_RECORD), kinds[0])

    def blank_call(self) -> Array:
        """Return a call for one whole member, which lacks only its key and its addresses."""
        out = self.program.out
        blank = np.zeros(call.LENGTH, np.int64)
        blank[[call.ONE, call.COUNT, call.SPLIT]] = 1
        blank[call.GROUP] = self.group
        blank[call.WINDOW_STOP :][:3] = (*out.shape, 1, 1)[:3]
        if not self.program.makes_windows:  # whose whole size may be beyond an integer
            blank[call.WINDOW_SIZE] = out.size
            blank[call.OUT_STRIDE] = out.size * out.dtype.itemsize
        return blank


def for_tasks(steps: Array, tasks: range) -> Array:
    """Return one stage's steps, for only some of its tasks."""
    steps = steps.copy()
    steps["first_task"], steps["stop_task"] = tasks.start, tasks.stop
    return steps


def in_equal_shares(stage: Stage) -> bool:
    """Tell whether every kernel takes the number of tasks as ``shares``, so that any would do."""
    counts = [step.arguments.get("shares") for step in stage.steps]
    return all(isinstance(count, int) and range(count) == stage.tasks for count in counts)


def _positional_arguments(step: Step, splittable: bool) -> tuple[Any, ...]:
    """Return a step's arguments in the order of its kernel's parameters, less the tasks' bounds."""
    function = step.kernel.py_func  # type: ignore[attr-defined]
    arguments = dict(step.arguments)
    if splittable:
        arguments["shares"] = Word(arguments["shares"], call.SPLIT)
    return inspect.signature(function).bind(**arguments, first=0, stop=0).args[:-2]
