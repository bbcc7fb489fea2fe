"""The rough part of a sum: a table of the pairs that lie within a term's zones."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .._covariance.tabulated import TermCurve
from .._engine.arguments import Buffer
from .._engine.program import Program, Step
from .._runtime.arrays import Array, aligned_zeros, ceil_div, round_up
from .._runtime.memory import require_memory
from .._runtime.threads import spread
from ..kernels import summation
from ..kernels.summation import BLOCK, BLOCKS_TOGETHER
from .base import NANOSECONDS_A_WORK

NEAR_PAIR = 0.5  # nanoseconds for one entry of the table


def _run_tasks(kernel: Callable[[int, int], None], count: int, threads: int) -> None:
    """Share out the tasks of a kernel that lacks only its ``first`` and ``stop``."""

    def take(pending: Iterator[int]) -> None:
        for task in pending:
            kernel(task, task + 1)

    spread(take, range(count), threads)


class NearPairs:
    """One term's rough part, tabulated for each block of targets and each source near it.

    ``targets`` are rows, in an order that keeps neighbours together. Each source acts from each of
    its ``images``, which are offsets.
    """

    def __init__(
        self,
        curve: TermCurve,
        zones: Array,
        sources: Array,
        images: Array,
        targets: Array,
        threads: int,
    ) -> None:
        origins = curve.framed((sources + images[:, None]).reshape(-1, sources.shape[1]))
        padding = round_up(len(targets), BLOCK) - len(targets)
        ends = np.pad(curve.framed(targets), ((0, 0), (0, padding)), "edge")
        starts = np.zeros(ends.shape[1] // BLOCK + 1, np.int64)
        self._tasks = ceil_div(len(starts) - 1, BLOCKS_TOGETHER)

        # A first pass, with nowhere to list the near sources, counts those of each block.
        find = partial(summation.find_near, ends, origins, zones, starts)
        _run_tasks(partial(find, np.empty(0, np.int32)), self._tasks, threads)
        starts[:] = np.cumsum(starts) - starts
        require_memory(starts[-1] * (8 * BLOCK + 8), "the table of near pairs", len(targets))
        found = np.empty(starts[-1], np.int32)
        values = aligned_zeros((starts[-1], BLOCK), float)
        if len(found):
            _run_tasks(partial(find, found), self._tasks, threads)
            tables = zones, ends, origins, starts, found, values
            tabulate = partial(summation.tabulate_near, curve.pieces, curve.numbering, *tables)
            _run_tasks(tabulate, self._tasks, threads)
        self._tables = {"starts": starts, "found": found % np.int32(len(sources)), "values": values}

    def add_steps(self, program: Program, weights: Buffer, order: Array, out: Buffer) -> None:
        """Add the rough part to ``out``: target i at ``order[i]``, or at i if that is empty."""
        step = Step(summation.add_near, **self._tables, weights=weights, order=order, out=out)
        work = self._tables["values"].size * NEAR_PAIR / NANOSECONDS_A_WORK
        program.add(step, tasks=self._tasks, work=work)
