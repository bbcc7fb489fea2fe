"""Where a method gets its noise: from the generator, or from the caller's own vector.

Methods ask for any run of the noise vector when they need it, so it is never held whole.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array, ceil_div
from ..._runtime.threads import run_kernel
from ...kernels import noise, stable
from ...kernels.spectrum import Source
from ...kernels.stable import Law

# Below this many values, waking threads costs more than it saves.
_PARALLEL_FROM = 4 * noise.CHUNK
NOT_GIVEN = np.empty((0, 0))
_STREAM_LENGTH = 2**61
_KEY_STEP = 0x9E3779B97F4A7C15


class KeyedNoise(NamedTuple):
    """The noise of consecutive ensemble members: normal, or stable if there is a ``law``."""

    key: int
    member: int = 0
    law: Law | None = None
    offset: int = 0

    def part(self, member: int = 0, offset: int = 0) -> "KeyedNoise":
        """Skip some members and some leading values."""
        key, offset = self.key, self.offset + offset
        if offset >= _STREAM_LENGTH:  # a huge tiled grid has more cells than one key has counters
            streams, offset = divmod(offset, _STREAM_LENGTH)
            key = (key + streams * _KEY_STEP + 2**63) % 2**64 - 2**63
        return KeyedNoise(key, self.member + member, self.law, offset)

    def source(self, member: int) -> Source:
        """Return a member's normal noise, and what follows it, in the form kernels take."""
        return self.key, self.member + member, self.offset, NOT_GIVEN

    def fill_patch(self, out: Array, start: int, stride: int) -> None:
        """Set ``out[r, i]`` to normal ``start + r * stride + i`` of the first member."""
        patch = np.ascontiguousarray(out)
        noise.normal_rows(self.key, self.member, self.offset + start, stride, patch)
        if patch is not out:
            out[...] = patch

    def fill(self, out: Array, member: int = 0, start: int = 0, threads: int = 1) -> None:
        """Set ``out[r, i]`` to value ``start + i`` of member ``member + r``."""
        key, member, start = self.key, self.member + member, self.offset + start
        if threads == 1 or out.shape[1] < _PARALLEL_FROM:
            if self.law is None:
                noise.normal_rows(key, member, start, 0, out)
            else:
                stable.stable_rows(key, member, start, self.law, out)
            return
        chunks = ceil_div(out.shape[1], noise.CHUNK)
        for index, row in enumerate(out, member):
            if self.law is None:
                twins = noise.normal_chunks, noise.normal_parallel
                run_kernel(*twins, chunks, threads, key, index, start, row)
            else:
                twins = stable.stable_chunks, stable.stable_parallel
                run_kernel(*twins, chunks, threads, key, index, start, self.law, row)


class GivenNoise(NamedTuple):
    """Noise from the caller: a C-contiguous float64 matrix, one member to a row."""

    values: Array
    member: int = 0
    offset: int = 0

    def part(self, member: int = 0, offset: int = 0) -> "GivenNoise":
        return GivenNoise(self.values, self.member + member, self.offset + offset)

    def source(self, member: int) -> Source:
        return 0, self.member + member, self.offset, self.values

    def fill_patch(self, out: Array, start: int, stride: int) -> None:
        starts = self.offset + start + stride * np.arange(len(out))
        out[...] = self.values[self.member, starts[:, None] + np.arange(out.shape[1])]

    def fill(self, out: Array, member: int = 0, start: int = 0, threads: int = 1) -> None:
        rest = self.values[self.member + member :, self.offset + start :]
        out[...] = rest[: len(out), : out.shape[1]]


Noise = KeyedNoise | GivenNoise
