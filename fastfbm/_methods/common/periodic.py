"""Periodic Gaussian fields from a spectrum: the FFT engine of most methods.

The half spectrum is filled with independent complex normals, about one normal for each real
point, and transformed in cache-sized blocks. Each finished block goes to a sink, which crops it
and does whatever else the method needs while it is still in cache.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from ..._runtime import fft
from ..._runtime.arrays import Array, Shape, aligned_zeros, corner, round_up
from ...kernels.spectrum import transform_members
from . import torus as tables
from .source import Noise

# sink(block, member, first): block[g, i] is slab first + i, along axis 0, of member + g. It may
# be larger than what is kept. The block with first = 0 arrives before any other of its member.
Sink = Callable[[Array, int, int], None]

_FIRST_CACHE_VALUES = 2**11
_GROUP_VALUES = 2**16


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


class _MemberBuffers:
    """One thread's spectra and fields, and a plan for one member of them."""

    def __init__(self, amplitudes: Array, torus: Shape) -> None:
        dtype, size = amplitudes.dtype, amplitudes.size
        self.spectra = aligned_zeros((max(1, _FIRST_CACHE_VALUES // size), size), dtype)
        padded = (*torus[:-1], round_up(torus[-1], 4))
        self.fields = aligned_zeros((max(1, _GROUP_VALUES // size), *padded), dtype)
        self.rows = self.fields.reshape(len(self.fields), -1)
        modes = self.spectra[0].reshape(amplitudes.shape).view(fft.complex_dtype(dtype))
        self._plan = fft.backward_plan(
            modes[..., : torus[-1] // 2 + 1],
            self.fields[0, ..., : torus[-1]],
            tuple(range(len(torus))),
        )
        self.handle = fft.handle(self._plan)


class SmallField(PeriodicField):
    """A torus that fits in cache. Many members share each call to compiled code."""

    def __init__(self, power: Array, torus: Shape, dtype: np.dtype) -> None:
        self.torus = torus
        if tables.is_folded(power, torus):
            for axis, period in enumerate(torus[:-1]):
                power = power.take(tables.fold(np.arange(period), period), axis)
        # Rows are padded, so that every member is aligned as FFTW's vector code needs.
        parts = 2 * power.shape[-1]
        amplitudes = np.zeros((*torus[:-1], round_up(parts, 4)), dtype)
        amplitudes[..., :parts] = np.sqrt(power * mode_weights(torus[-1])).repeat(2, axis=-1)
        self._amplitudes, self.noise_factors = amplitudes, amplitudes.reshape(-1)
        self.noise_size = amplitudes.size
        self.nbytes = 2 * amplitudes.nbytes + max(amplitudes.size, _GROUP_VALUES) * dtype.itemsize
        self._buffers = fft.WorkerBuffers[_MemberBuffers]()

    def synthesize(self, noise: Noise, out: Array, sink: Sink, threads: int) -> None:
        buffers = self._buffers.take(_MemberBuffers, self._amplitudes, self.torus)
        for member in range(0, len(out), len(buffers.rows)):
            left, source = len(out) - member, noise.source(member)
            transform_members(
                buffers.handle, source, self.noise_factors, buffers.spectra, buffers.rows[:left]
            )
            sink(buffers.fields[:left], member, 0)
        self._buffers.give_back(buffers)

    def power(self) -> Array:
        weights = mode_weights(self.torus[-1])
        return self._amplitudes[..., : 2 * len(weights) : 2].astype(float) ** 2 / weights
