"""Run some steps on the caller's own vectors, outside any plan."""

from collections.abc import Callable

import numpy as np

from .._runtime.arrays import Array
from .._runtime.memory import allocate
from . import steps
from .arguments import Buffer
from .execution import Executor, Members
from .noise import Noise
from .program import Program


class LinearMap:
    """A linear map of float64 vectors, which the engine applies to each row of an array.

    ``add_steps(program, vector, out)`` adds the image of a vector to ``out``; both are flat.
    """

    def __init__(
        self,
        add_steps: Callable[[Program, Buffer, Buffer], None],
        inputs: int,
        outputs: int,
        threads: int,
    ) -> None:
        program = Program((outputs,), np.dtype(float), threads)
        vector = program.scratch((inputs,), float)
        Noise().fill(program, vector)  # the rows come in as the caller's own noise
        steps.clear(program, program.out)
        add_steps(program, vector.single(), program.out.single())
        self._executor, self._outputs, self._threads = Executor(program), outputs, threads

    def __call__(self, rows: Array) -> Array:
        """Return the image of each row."""
        given = np.ascontiguousarray(rows, float)
        out = allocate((len(rows), self._outputs), given.dtype)
        if len(rows):
            self._executor.make(Members(given=given), len(rows), out, self._threads)
        return out
