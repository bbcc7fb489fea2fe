"""Periodic Gaussian fields from a spectrum: the FFT engine of most methods.

The half spectrum is filled with independent complex normals, about one normal for each real
point, and transformed in cache-sized blocks. Each finished block goes to a sink, which crops it
and does whatever else the method needs while it is still in cache.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
import pyfftw

from ..._covariance import torus as tables
from ..._runtime.arrays import Array, Shape, aligned_zeros, round_up
from ...kernels.fft_passes import transform_members
from ..arguments import Buffer
from ..noise import Noise
from ..program import Program, Step
from ..steps import Sink
from . import plans

_FIRST_CACHE_VALUES = 2**11  # small members' spectra are drawn together, up to this many values


def mode_weights(period: int) -> Array:
    """Return squared amplitude over power along the last axis.

    The transform counts an inner mode twice, and takes only the real part of the end ones.
    """
    weights = np.full(period // 2 + 1, 0.5)
    weights[0] = 1.0
    if period % 2 == 0:
        weights[-1] = 1.0
    return weights


def end_pairs(places: Array, period: int, shifted: bool = False) -> Array:
    """Return the places of opposite modes that a half spectrum holds both of, a pair to a row.

    They lie in the end planes of the last axis. If ``shifted``, the far one is half a mode on.
    """
    pairs = []
    for end in [0] if period % 2 else [0, period // 2]:
        plane = places[..., end]
        opposite = np.flip(plane)
        if plane.ndim and not (shifted and end):
            opposite = np.roll(opposite, 1, tuple(range(plane.ndim)))
        both = np.stack((plane, opposite), axis=-1).reshape(-1, 2)
        pairs.append(both[both[:, 0] <= both[:, 1]])
    return np.concatenate(pairs)


class PeriodicField(ABC):
    """A stationary Gaussian field on ``torus``, of which the corner ``kept`` is wanted."""

    torus: Shape
    noise_size: int

    @abstractmethod
    def add_steps(self, program: Program, noise: Noise, out: Buffer, sink: Sink) -> None:
        """Pass the field to ``sink``, which fills ``out``. That may serve as scratch first."""

    @abstractmethod
    def power(self) -> Array:
        """Return the spectrum that the stored amplitudes really give."""

    def mirrored_pairs(self) -> Array:
        """Return the complex places in the noise that feed opposite modes, a pair to a row."""
        raise NotImplementedError

    def covariance(self) -> Callable[[Sequence[Array]], Array]:
        """Return the covariance as a function of integer offsets along each axis."""
        return tables.covariance_of(self.power(), self.torus)

    def semivariogram(self, offsets: Array) -> Array:
        """Return the semivariogram at rows of integer offsets."""
        covariance = self.covariance()
        return covariance(list(0 * offsets.T)) - covariance(list(offsets.T))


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
        self._amplitudes = amplitudes
        self.noise_factors = amplitudes.reshape(-1)
        self.noise_size = amplitudes.size
        self._padded = (*torus[:-1], round_up(torus[-1], 4))

    def _plan(self) -> pyfftw.FFTW:
        dtype, period = self._amplitudes.dtype, self.torus[-1]
        modes = aligned_zeros(self._amplitudes.shape, dtype).view(plans.complex_dtype(dtype))
        field = aligned_zeros(self._padded, dtype)
        axes = tuple(range(len(self.torus)))
        return plans.backward_plan(modes[..., : period // 2 + 1], field[..., :period], axes)

    def add_steps(self, program: Program, noise: Noise, out: Buffer, sink: Sink) -> None:
        together = max(1, _FIRST_CACHE_VALUES // self.noise_size)
        with program.scope():
            fields = program.scratch(self._padded, out.dtype)
            transform = Step(
                transform_members,
                plan=plans.deferred_plan(self._plan),
                source=noise.source(out.dtype),
                amplitudes=self.noise_factors,
                spectra=program.thread_scratch((together, self.noise_size), out.dtype),
                fields=fields.flat(),
            )
            program.add(transform, *sink(fields), work=self.noise_size)

    def power(self) -> Array:
        weights = mode_weights(self.torus[-1])
        return self._amplitudes[..., : 2 * len(weights) : 2].astype(float) ** 2 / weights

    def mirrored_pairs(self) -> Array:
        places = np.arange(self.noise_size // 2).reshape(*self.torus[:-1], -1)
        return end_pairs(places, self.torus[-1])
