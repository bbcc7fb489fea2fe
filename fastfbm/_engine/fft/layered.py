"""Fields that are periodic along their long axes only. Short axes come first, with no margin."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._covariance import torus as tables
from ..._runtime.arrays import Array, Shape, aligned_zeros, ceil_div, round_up
from ...kernels.layers import MODES, NODES_A_RUN, mix_layers, weave_layers
from ..arguments import Buffer
from ..noise import Noise
from ..program import Program, Step
from ..steps import Sink
from . import plans
from .periodic import mode_weights
from .slabs import Slabs

_NORMALS_TOGETHER = 2**10  # that are drawn at once, and mixed while they are in cache
_BLOCK_VALUES = 2**12  # a task transforms several layers, if they hold no more than this
_TASKS_A_THREAD = 8  # so that a delayed thread holds up little
_GROUPS_PLANNED_TOGETHER = 2**7  # of modes, which bounds the memory of their float64 factors


class LayeredField:
    """A stack of correlated periodic fields, the layers, which fill the shape ``short``.

    Each mode has a factor of the layers' covariance. ``factors(modes)[entry, row, mode]`` lists its
    lower triangle, for some modes of the last axis and every one of a folded axis before it.
    """

    def __init__(
        self, factors: Callable[[Array], Array], short: Shape, torus: Shape, dtype: np.dtype
    ) -> None:
        self._short, self._torus, self._dtype = short, torus, dtype
        self._layers = math.prod(short)
        self._rows = math.prod(torus[:-1])
        weights = np.sqrt(mode_weights(torus[-1]))
        self._groups = ceil_div(len(weights), MODES)
        folded = self._rows // 2 + 1
        entries = self._layers * (self._layers + 1) // 2
        self._factors = aligned_zeros((folded, self._groups, entries, MODES), dtype)
        weights = np.pad(weights, (0, -len(weights) % MODES))
        step = ceil_div(_GROUPS_PLANNED_TOGETHER, folded)
        for first in range(0, self._groups, step):
            modes = np.arange(first * MODES, min(first + step, self._groups) * MODES)
            part = (factors(modes) * weights[modes]).reshape(entries, folded, -1, MODES)
            self._factors[:, first : first + step] = part.transpose(1, 2, 0, 3)
        self.noise_size = 2 * MODES * self._groups * self._rows * self._layers
        # An odd number of cache lines keeps the rows of a column apart in the cache.
        self._width = 2 * MODES * self._groups + 16
        most = max(1, _BLOCK_VALUES * short[0] // self.noise_size)
        self._together = max(n for n in range(1, short[0] + 1) if n <= most and short[0] % n == 0)

    def add_steps(self, program: Program, noise: Noise, out: Buffer, sink: Sink) -> None:
        """Pass the field to ``sink``, which fills ``out``."""
        rows = self._rows
        groups = rows * self._groups
        drawn = 2 * MODES * self._layers  # normals for one group of modes
        together = ceil_div(_NORMALS_TOGETHER, drawn)
        run = round_up(ceil_div(groups, _TASKS_A_THREAD * program.threads), together)
        with program.scope():
            stride = 2 * plans.odd_lines(rows * self._width // 2)
            spectra = program.scratch((self._layers, stride), self._dtype).single()
            mix = Step(
                mix_layers,
                source=noise.source(self._dtype),
                factors=self._factors,
                rows=rows,
                width=self._width,
                normals=program.thread_scratch((together, drawn), self._dtype),
                run=run,
                spectra=spectra,
            )
            program.add(mix, tasks=ceil_div(groups, run), work=0.5 * self.noise_size)
            self._transform(program, spectra, out, sink)

    def _transform(self, program: Program, spectra: Buffer, out: Buffer, sink: Sink) -> None:
        together = self._together, *self._short[1:]
        torus = self._layers, *self._torus
        kept = self._layers, *out.shape[len(self._short) :]
        slabs = Slabs(torus, kept, math.prod(together), self._dtype, self._width // 2)

        def by_short_axes(block: Buffer) -> list[Step]:
            return sink(block.view(1, *together, *block.shape[2:]))

        steps = slabs.steps(program, spectra, by_short_axes)
        program.add(*steps, tasks=self._short[0] // self._together, work=0.6 * self.noise_size)

    def factors(self) -> Array:
        """Return the stored ``factors[layer, other, *mode]``, with the transform's weights."""
        folded = tables.folded_shape(self._torus)
        entries = self._factors.transpose(2, 0, 1, 3).reshape(
            -1, *folded[:-1], self._groups * MODES
        )
        square = np.zeros((self._layers, self._layers, *folded))
        square[np.tril_indices(self._layers)] = entries[..., : folded[-1]]
        return square

    def covariance(self) -> Callable[[Sequence[Array]], Array]:
        """Return the covariance at integer offsets, as the last layer has it with each other.

        It comes in two parts, since what all layers share would swamp their differences.
        """
        factors = self.factors()[::-1]
        axes = len(self._short)
        powers = -np.square(factors - factors[0]).sum(axis=1) / 2
        powers[0] = np.square(factors[0]).sum(axis=0)
        powers /= mode_weights(self._torus[-1])
        nodes = np.ix_(*map(np.arange, powers.shape[1:]))
        parts = np.zeros((2, *powers.shape))
        parts[1] = [tables.covariance_of(power, self._torus)(nodes) for power in powers]
        parts[0], parts[1, 0] = parts[1, 0], 0
        parts = parts.reshape(2, *self._short, *powers.shape[1:])

        def at(lags: Sequence[Array]) -> Array:
            index: Any = *map(np.abs, lags[:axes]), *map(tables.fold, lags[axes:], self._torus)
            return parts[:, *index]

        return at


def weave(
    program: Program, layers: Buffer, order: Shape, short: int, pin: bool, out: Buffer
) -> None:
    """Copy a field whose axes are those of ``out`` in this ``order``, the ``short`` ones first."""
    strides = [math.prod(out.shape[axis + 1 :]) for axis in order]
    starts = np.einsum("a...,a", np.indices(layers.shape[:short]), strides[:short]).ravel()
    columns = layers.shape[-1]
    rows = layers.size // (len(starts) * columns)
    runs = rows * ceil_div(columns, NODES_A_RUN)
    share = ceil_div(runs, _TASKS_A_THREAD * program.threads)
    step = Step(
        weave_layers,
        layers=layers.view(len(starts), rows, columns).single(),
        starts=starts,
        strides=(strides[-2], strides[-1]),
        pinned=pin,
        share=share,
        out=out.flat().single(),
    )
    program.add(step, tasks=ceil_div(runs, share), work=out.size / 8)
