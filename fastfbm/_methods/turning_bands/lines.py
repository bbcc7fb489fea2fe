"""The exact fBm paths along the lines, made a bounded group at a time."""

from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from ..._runtime.arrays import Array
from ..._runtime.fft import fast_size
from ..._runtime.threads import spread
from ...kernels.bands import lay_out_path
from ..common import circle
from ..common.blocked import periodic_field, working_bytes
from ..common.method import Job
from ..common.source import Noise

_GROUP_VALUES = 2**21


class Lines:
    """Path i has ``lengths[i]`` nodes and steps of deviation ``scales[i]``."""

    def __init__(self, job: Job, lengths: Array, scales: Array, strides: Array) -> None:
        self._paths = list(zip(lengths.tolist(), scales.tolist(), strides.tolist(), strict=True))
        periods = [fast_size(max(length, 2 * length - 4)) for length in lengths.tolist()]
        distinct = set(periods)
        job.require_memory(sum(working_bytes((p,), True, job.dtype) for p in distinct))
        fields = {
            p: periodic_field(circle.unit_noise_power(job.model.hurst, p), (p,), (p,), job.dtype)
            for p in distinct
        }
        self._fields = [fields[period] for period in periods]
        self._offsets = [0, *accumulate(field.noise_size for field in self._fields)]
        self.noise_size = self._offsets[-1]
        sizes = -(-lengths // strides) * strides
        starts = np.cumsum(sizes) - sizes
        _, firsts, group = np.unique(
            starts // _GROUP_VALUES, return_index=True, return_inverse=True
        )
        self.places = starts - starts[firsts][group]
        self._groups = list(map(range, firsts, [*firsts[1:], len(sizes)]))
        self._table_size = int((self.places + sizes).max())
        self.nbytes = sum(f.nbytes for f in fields.values()) + self._table_size * job.dtype.itemsize

    def groups(self, noise: Noise, dtype: np.dtype, threads: int) -> Iterator[tuple[slice, Array]]:
        """Yield runs of lines, with a table that holds each one's path at its place."""
        table = np.empty(self._table_size, dtype)

        def make(pending: Iterator[int]) -> None:
            for line in pending:
                self._make_path(
                    line, noise.part(0, self._offsets[line]), table[self.places[line] :]
                )

        for group in self._groups:
            spread(make, group, threads)
            yield slice(group.start, group.stop), table

    def _make_path(self, line: int, noise: Noise, out: Array) -> None:
        length, scale, stride = self._paths[line]

        def sink(increments: Array, member: int, first: int) -> None:
            lay_out_path(increments[0], length, scale, stride, out)

        self._fields[line].synthesize(noise, np.empty((1, length), out.dtype), sink, 1)
