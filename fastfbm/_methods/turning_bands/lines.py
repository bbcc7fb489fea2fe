"""The exact fBm paths along the lines, made a bounded group at a time."""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import numpy as np

from ..._covariance import circle
from ..._engine.arguments import Buffer
from ..._engine.fft import plans
from ..._engine.fft.periodic import SmallField
from ..._engine.noise import Noise
from ..._engine.program import Program, Step
from ..._runtime.arrays import Array
from ...kernels import paths
from ..job import Job

_GROUP_VALUES = 2**21  # in the table of paths at one time, which bounds the scratch


class Lines:
    """Independent fBm paths. Path i has ``lengths[i]`` nodes, and steps of size ``scales[i]``.

    A step's size is its standard deviation. ``places`` says where each path starts in its table.
    """

    def __init__(self, job: Job, lengths: Array, scales: Array, strides: Array) -> None:
        needed = [plans.fast_size(max(length, 2 * length - 4)) for length in lengths.tolist()]
        periods, kind = np.unique(needed, return_inverse=True)
        job.require_memory(48 * float(periods.sum()))
        factors = [
            SmallField(
                circle.unit_noise_power(job.model.hurst, period), (period,), job.dtype
            ).noise_factors
            for period in periods.tolist()
        ]
        self._periods = periods.tolist()
        self._amplitudes = np.concatenate(factors)
        counts = np.array([len(part) for part in factors])
        self.noise_size = int(counts[kind].sum())
        sizes = -(-lengths // strides) * strides  # rounded up to whole strides
        starts = _starts(sizes)
        _, firsts, group = np.unique(
            starts // _GROUP_VALUES, return_index=True, return_inverse=True
        )
        self.places = starts - starts[firsts][group]
        self._groups = [slice(first, stop) for first, stop in pairwise([*firsts, None])]
        self._paths = np.empty(len(lengths), paths.PATH)
        for name, column in {
            "kind": kind,
            "first_amplitude": _starts(counts)[kind],
            "noise_size": counts[kind],
            "noise_offset": _starts(counts[kind]),
            "length": lengths,
            "stride": strides,
            "place": self.places,
            "scale": scales,
        }.items():
            self._paths[name] = column
        self._table_size = int((self.places + sizes).max())

    def groups(self, program: Program, noise: Noise) -> Iterator[tuple[slice, Buffer]]:
        """Yield runs of lines, after adding the stage that puts their paths in the table."""
        dtype = self._amplitudes.dtype
        table = program.scratch((self._table_size,), dtype).single()
        series_plans = cache(lambda: [plans.series_plan(n, dtype) for n in self._periods])
        for group in self._groups:
            some = self._paths[group]
            step = Step(
                paths.make_paths,
                paths.make_paths_parallel,
                source=noise.source(dtype),
                plans=plans.deferred_plans(series_plans, np.array),
                amplitudes=self._amplitudes,
                paths=some,
                out=table,
            )
            program.add(step, tasks=len(some), work=some["noise_size"].sum())
            yield group, table


def _starts(sizes: Array) -> Array:
    return np.cumsum(sizes) - sizes
