"""Periodic Gaussian fields from a spectrum: the FFT engine of most methods.

The half spectrum is filled with independent complex normals, about one normal for each real
point, and transformed in cache-sized blocks. Each finished block goes to a sink, which crops it
and does whatever else the method needs while it is still in cache.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from ..._runtime import fft
from ..._runtime.arrays import Array, Shape, aligned_zeros, corner, round_up
from . import torus as tables
from .source import KeyedNoise, Noise

# sink(block, member, first): block[g, i] is slab first + i, along axis 0, of member + g. It may
# be larger than what is kept. The block with first = 0 arrives before any other of its member.
Sink = Callable[[Array, int, int], None]

BLOCK_VALUES = 2**14


def crop_into(out: Array) -> Sink:
    """Return the sink that only copies."""

    def sink(block: Array, member: int, first: int) -> None:
        target = out[member : member + len(block), first : first + block.shape[1]]
        target[...] = block[corner(target.shape)]

    return sink


def mode_weights(period: int) -> Array:
    """Return squared amplitude over power along the last axis.

    The transform counts an inner mode twice, and takes only the real part of the end ones.
    """
    weights = np.full(period // 2 + 1, 0.5)
    weights[0] = 1.0
    if period % 2 == 0:
        weights[-1] = 1.0
    return weights


class PeriodicField(ABC):
    """A stationary Gaussian field on ``torus``, of which the corner ``kept`` is wanted."""

    torus: Shape
    noise_size: int
    nbytes: int

    @abstractmethod
    def synthesize(self, noise: Noise, out: Array, sink: Sink, threads: int) -> None:
        """Pass one field for each member of ``out`` to ``sink``. May use ``out`` as scratch."""

    @abstractmethod
    def power(self) -> Array:
        """Return the spectrum that the stored amplitudes really give."""

    def covariance(self) -> Callable[[Sequence[Array]], Array]:
        """Return the covariance as a function of integer offsets along each axis."""
        return tables.covariance_of(self.power(), self.torus)

    def semivariogram(self, offsets: Array) -> Array:
        covariance = self.covariance()
        return covariance(list(0 * offsets.T)) - covariance(list(offsets.T))


class _GroupBuffers:
    """A spectrum and a field for each of several members, with one plan for them all."""

    def __init__(self, members: int, amplitudes: Array, torus: Shape) -> None:
        spectrum = aligned_zeros((members, *amplitudes.shape), amplitudes.dtype)
        modes = spectrum.view(fft.complex_dtype(amplitudes.dtype))[..., : torus[-1] // 2 + 1]
        self.noise = spectrum.reshape(members, -1)
        self.fields = aligned_zeros((members, *torus), amplitudes.dtype)
        self.plan = fft.backward_plan(modes, self.fields, tuple(range(1, len(torus) + 1)))


class SmallField(PeriodicField):
    """A torus that fits in cache. Many members share each call to FFTW."""

    def __init__(self, power: Array, torus: Shape, dtype: np.dtype) -> None:
        self.torus = torus
        if tables.is_folded(power, torus):
            for axis, period in enumerate(torus[:-1]):
                power = power.take(tables.fold(np.arange(period), period), axis)
        # Rows are padded to whole vectors, without which FFTW falls back on scalar code.
        parts = 2 * power.shape[-1]
        amplitudes = np.zeros((*torus[:-1], round_up(parts, 4)), dtype)
        amplitudes[..., :parts] = np.sqrt(power * mode_weights(torus[-1])).repeat(2, axis=-1)
        self._amplitudes, self._factors = amplitudes, amplitudes.reshape(1, -1)
        self.noise_size = amplitudes.size
        self._group = group = max(1, BLOCK_VALUES // self.noise_size)
        self.nbytes = amplitudes.nbytes * (3 + 2 * group)
        self._pools = {members: fft.WorkerBuffers[_GroupBuffers]() for members in (1, group)}
        self._alone_below = 2 + group // 16 if group > 1 else math.inf
        if group > 1:
            self._keep_bits_independent_of_grouping()

    def _keep_bits_independent_of_grouping(self) -> None:
        """Use only one of the two plans if FFTW has given them different algorithms."""
        results = []
        for members, pool in self._pools.items():
            buffers = pool.take(_GroupBuffers, members, self._amplitudes, self.torus)
            KeyedNoise(0).fill(buffers.noise[:1])
            buffers.noise[1:] = buffers.noise[0]
            buffers.plan.execute()
            results.append(buffers.fields)
            pool.give_back(buffers)
        single, several = results
        if (several != several[0]).any():
            self._alone_below = math.inf
        elif (several[0] != single[0]).any():
            self._alone_below = 0

    def synthesize(self, noise: Noise, out: Array, sink: Sink, threads: int) -> None:
        count = len(out)
        members = 1 if count < self._alone_below else self._group
        pool = self._pools[members]
        buffers = pool.take(_GroupBuffers, members, self._amplitudes, self.torus)
        spectra, fields = buffers.noise, buffers.fields
        for member in range(0, count, members):
            if count - member < members:
                spectra[count - member :] = 0
                spectra, fields = spectra[: count - member], fields[: count - member]
            noise.fill(spectra, member)
            spectra *= self._factors
            buffers.plan.execute()
            sink(fields, member, 0)
        pool.give_back(buffers)

    def noise_factors(self) -> Array:
        """Return the amplitude that multiplies each entry of the noise."""
        return self._factors[0]

    def power(self) -> Array:
        weights = mode_weights(self.torus[-1])
        return self._amplitudes[..., : 2 * len(weights) : 2].astype(float) ** 2 / weights
