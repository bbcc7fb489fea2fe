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

NEAR_PAIR = 0.5  # nanoseconds


class NearPairs:
    """``targets`` are rows, in an order that keeps neighbours together.

    Each source acts from each of its ``images``, which are offsets.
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

        def in_groups(kernel: Callable[[int, int], None]) -> None:
            def take(pending: Iterator[int]) -> None:
                for group in pending:
                    kernel(group, group + 1)

            spread(take, range(self._tasks), threads)

        find = partial(summation.find_near, ends, origins, zones, starts)
        in_groups(partial(find, np.empty(0, np.int32)))
        starts[:] = np.cumsum(starts) - starts
        require_memory(starts[-1] * (8 * BLOCK + 8), "the table of near pairs", len(targets))
        found, values = np.empty(starts[-1], np.int32), aligned_zeros((starts[-1], BLOCK), float)
        if len(found):
            in_groups(partial(find, found))
            tables = zones, ends, origins, starts, found, values
            in_groups(partial(summation.tabulate_near, curve.pieces, curve.numbering, *tables))
        self._tables = {"starts": starts, "found": found % np.int32(len(sources)), "values": values}

    def add_steps(self, program: Program, weights: Buffer, order: Array, out: Buffer) -> None:
        """Target i is entry ``order[i]`` of ``out``, or entry i if the order is empty."""
        step = Step(summation.add_near, **self._tables, weights=weights, order=order, out=out)
        work = self._tables["values"].size * NEAR_PAIR / NANOSECONDS_A_WORK
        program.add(step, tasks=self._tasks, work=work)
