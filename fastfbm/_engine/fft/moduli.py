"""Noise that gives each mode of a periodic field a random phase, but a fixed amplitude."""

from typing import Any, NamedTuple, cast

import numpy as np

from ..._runtime.arrays import ceil_div
from ...kernels.fft_passes import PAIRS_A_TASK, fix_moduli, mirror_modes
from ...kernels.noise import Source
from ..arguments import Buffer
from ..noise import Noise
from ..program import Program, Step
from .periodic import PeriodicField


class _Stored(NamedTuple):
    """Stands for a `Noise` whose values lie in a buffer, as a caller's own would."""

    noise: Noise
    values: Buffer

    def source(self, dtype: np.dtype) -> Source:
        given: Any = self.values.flat()  # linking makes it an array
        return self.noise.source(dtype)._replace(given=given, given_offset=0)


def with_fixed_moduli(program: Program, noise: Noise, field: PeriodicField) -> Noise:
    """Add the steps that keep only the angle of each pair of normals, and return the result."""
    values = program.scratch((field.noise_size,), np.float64)
    noise.fill(program, values)
    tasks = ceil_div(values.size // 2, PAIRS_A_TASK)
    program.add(Step(fix_moduli, values=values.flat()), tasks=tasks, work=values.size / 4)
    program.add(Step(mirror_modes, pairs=field.mirrored_pairs(), values=values.flat()))
    return cast(Noise, _Stored(noise, values))
