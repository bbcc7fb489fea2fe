"""Where each random number of a member lies in the vector that `Plan.transform` takes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._engine.noise import Grade, Noise, fill_at_counters, fill_stream, stream_key
from .._runtime.arrays import Array
from .._runtime.lazy import cached_property
from .._runtime.memory import allocate
from ..kernels.stable import Law

_VALUES_A_COUNTER = 4  # as the kernels that draw at counters give


class Run(NamedTuple):
    """The first ``size`` values of a stream."""

    size: int
    grade: Grade = Grade.FULL
    stream: int = 0


class Addressed(NamedTuple):
    """The values at some counters of a stream. Listing them is costly, so it waits for a need."""

    list_counters: Callable[[], Array]
    grade: Grade = Grade.BITS_32
    stream: int = 0


@dataclass(frozen=True, eq=False)
class NoiseLayout:
    """A member's noise vector: the runs in turn, then the values at all counters in sorted order.

    No two parts have a counter in common. The runs come first, so that their places are known
    without listing the counters.
    The values are standard normal, or else stable under ``law``.
    """

    runs: tuple[Run, ...] = ()
    addressed: tuple[Addressed, ...] = ()
    law: Law | None = None

    def __add__(self, later: "NoiseLayout") -> "NoiseLayout":
        return NoiseLayout(
            self.runs + later.runs, self.addressed + later.addressed, self.law or later.law
        )

    def moved(self, streams: int) -> "NoiseLayout":
        """Return the same layout, drawn from streams that are so much further on."""
        return NoiseLayout(
            tuple(run._replace(stream=run.stream + streams) for run in self.runs),
            tuple(part._replace(stream=part.stream + streams) for part in self.addressed),
            self.law,
        )

    @property
    def run_size(self) -> int:
        """The number of values ahead of those that counters address."""
        return sum(run.size for run in self.runs)

    @cached_property
    def counters(self) -> Array | None:
        """The sorted counters, if any noise is addressed by them."""
        lists = [part.list_counters() for part in self.addressed]
        if len(lists) > 1:
            return np.unique(np.concatenate(lists))
        return lists[0] if lists else None

    @property
    def size(self) -> int:
        """The length of the vector. This lists any counters, which is costly."""
        listed = 0 if self.counters is None else len(self.counters)
        return self.run_size + _VALUES_A_COUNTER * listed

    def start(self, stream: int) -> Noise:
        """Return the noise from which the steps of the whole field draw."""
        return Noise(self.law, stream, counters_from=self.run_size)

    def fill(self, key: int, member: int, out: Array, threads: int) -> None:
        """Write the vector from which the steps make this member."""
        for run in self.runs:
            values, out = out[: run.size], out[run.size :]
            fill_stream(stream_key(key, run.stream), member, self.law, values, threads, run.grade)
        for part in self.addressed:
            assert self.counters is not None
            counters = part.list_counters()
            values = allocate((len(counters), _VALUES_A_COUNTER), out.dtype)
            own_key = stream_key(key, part.stream)
            fill_at_counters(own_key, member, self.law, part.grade, counters, values.reshape(-1))
            out.reshape(-1, _VALUES_A_COUNTER)[np.searchsorted(self.counters, counters)] = values
