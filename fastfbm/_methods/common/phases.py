"""Sums of cosines with fixed amplitudes and random phases, as several of the papers use."""

import math

import numpy as np

from ..._runtime import fft
from ..._runtime.arrays import Array, Shape, aligned_zeros
from .periodic import PeriodicField, Sink
from .source import Noise


class _Buffers:
    def __init__(self, torus: Shape, dtype: np.dtype) -> None:
        self.spectrum, self.field = (aligned_zeros(torus, fft.complex_dtype(dtype)) for _ in "ab")
        self.plan = fft.backward_plan(self.spectrum, self.field, tuple(range(len(torus))))


class RandomPhaseField(PeriodicField):
    """One cosine for each entry of a whole spectrum. Its phase is the angle of two normals."""

    def __init__(self, power: Array, dtype: np.dtype) -> None:
        self.torus = power.shape
        self._amplitudes = np.sqrt(2 * power).astype(dtype)
        self._buffers = fft.WorkerBuffers[_Buffers]()
        self.noise_size, self.nbytes = 2 * power.size, 5 * self._amplitudes.nbytes

    def synthesize(self, noise: Noise, out: Array, sink: Sink, threads: int) -> None:
        buffers = self._buffers.take(_Buffers, self.torus, out.dtype)
        spectrum = buffers.spectrum
        for member in range(len(out)):
            noise.fill(spectrum.view(out.dtype).reshape(1, -1), member)
            spectrum[spectrum == 0] = 1
            spectrum *= self._amplitudes / np.abs(spectrum)
            buffers.plan.execute()
            sink(np.ascontiguousarray(buffers.field.real)[None], member, 0)
        self._buffers.give_back(buffers)

    def power(self) -> Array:
        power = self._amplitudes.astype(float) ** 2 / 2
        opposite = np.roll(np.flip(power), 1, tuple(range(power.ndim)))
        return ((power + opposite) / 2)[..., : self.torus[-1] // 2 + 1]


def working_bytes(torus: Shape) -> int:
    """Estimate the peak memory of planning and running a random-phase field."""
    return 72 * math.prod(torus)
