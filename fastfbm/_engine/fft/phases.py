"""Sums of cosines with fixed amplitudes and random phases, as several of the papers use."""

import math

import numpy as np
import pyfftw

from ..._runtime.arrays import Array, Shape, aligned_zeros
from ...kernels.fft_passes import transform_phases
from ..arguments import Buffer
from ..noise import Noise
from ..program import Program, Step
from ..steps import Sink
from . import plans
from .periodic import PeriodicField


class RandomPhaseField(PeriodicField):
    """One cosine for each entry of a whole spectrum. Its phase is the angle of two normals."""

    def __init__(self, power: Array, dtype: np.dtype) -> None:
        self.torus = power.shape
        self._amplitudes = np.sqrt(2 * power).astype(dtype, order="C")
        self.noise_size = 2 * power.size

    def _plan(self) -> pyfftw.FFTW:
        kind = plans.complex_dtype(self._amplitudes.dtype)
        spectrum, waves = (aligned_zeros(self.torus, kind) for _ in range(2))
        return plans.backward_plan(spectrum, waves, tuple(range(len(self.torus))))

    def add_steps(self, program: Program, noise: Noise, out: Buffer, sink: Sink) -> None:
        with program.scope():
            fields = program.scratch(self.torus, out.dtype)
            transform = Step(
                transform_phases,
                plan=plans.deferred_plan(self._plan),
                source=noise.source(out.dtype),
                amplitudes=self._amplitudes.reshape(-1),
                spectrum=program.thread_scratch((self.noise_size,), out.dtype),
                waves=program.thread_scratch((self.noise_size,), out.dtype),
                fields=fields.flat(),
            )
            program.add(transform, *sink(fields), work=self.noise_size)

    def power(self) -> Array:
        power = self._amplitudes.astype(float) ** 2 / 2
        opposite = np.roll(np.flip(power), 1, tuple(range(power.ndim)))
        return ((power + opposite) / 2)[..., : self.torus[-1] // 2 + 1]


def working_bytes(torus: Shape) -> int:
    """Estimate the peak memory of planning and running a random-phase field."""
    return 72 * math.prod(torus)
