"""The exact fBm paths along the lines, made a bounded group at a time."""

from collections.abc import Iterator

import numpy as np

from ..._runtime import fft
from ..._runtime.arrays import Array, aligned_zeros, round_up
from ..._runtime.threads import run_kernel
from ...kernels import paths
from ..common import circle
from ..common.method import Job
from ..common.periodic import SmallField
from ..common.source import Noise

_GROUP_VALUES = 2**21


class Lines:
    """Path i has ``lengths[i]`` nodes and steps of deviation ``scales[i]``."""

    def __init__(self, job: Job, lengths: Array, scales: Array, strides: Array) -> None:
        needed = [fft.fast_size(max(length, 2 * length - 4)) for length in lengths.tolist()]
        periods, kind = np.unique(needed, return_inverse=True)
        job.require_memory(48 * float(periods.sum()))
        factors = [
            SmallField(
                circle.unit_noise_power(job.model.hurst, period), (period,), job.dtype
            ).noise_factors
            for period in periods.tolist()
        ]
        self._plans = [fft.series_plan(period, job.dtype) for period in periods.tolist()]
        self._amplitudes, self._scales = np.concatenate(factors), scales
        counts = np.array([len(part) for part in factors])
        self.noise_size = int(counts[kind].sum())
        sizes = -(-lengths // strides) * strides
        starts = _starts(sizes)
        _, firsts, group = np.unique(
            starts // _GROUP_VALUES, return_index=True, return_inverse=True
        )
        self.places = starts - starts[firsts][group]
        self._groups = list(map(slice, firsts, [*firsts[1:], None]))
        spectra = np.column_stack([list(map(fft.handle, self._plans)), _starts(counts), counts])
        self._layout = np.column_stack(
            [spectra[kind], _starts(counts[kind]), lengths, strides, self.places]
        )
        self._table_size = int((self.places + sizes).max())
        self._tables, self._scratch = fft.WorkerBuffers[Array](), fft.WorkerArrays()
        self.nbytes = 3 * self._amplitudes.nbytes + self._table_size * job.dtype.itemsize

    def groups(self, noise: Noise, dtype: np.dtype, threads: int) -> Iterator[tuple[slice, Array]]:
        """Yield runs of lines, with a table that holds each one's path at its place."""
        table = self._tables.take(np.empty, self._table_size, dtype)
        shape = (min(threads, len(self._scales)), 2, round_up(int(self._layout[:, 3].max()), 16))
        scratch = self._scratch.take_shaped(aligned_zeros, shape, dtype)
        for group in self._groups:
            lines = (
                self._amplitudes,
                self._layout[group],
                self._scales[group],
                np.zeros(1, np.int64),
            )
            twins = paths.make_paths, paths.make_paths_parallel
            run_kernel(*twins, len(scratch), threads, noise.source(0), lines, scratch, table)
            yield group, table
        self._tables.give_back(table)
        self._scratch.give_back(scratch)


def _starts(sizes: Array) -> Array:
    return np.cumsum(sizes) - sizes
