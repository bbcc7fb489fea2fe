"""Separable interpolation from a coarse grid, as a sink for the FFT engine.

`fastfbm.kernels.interpolation` defines a stencil. One with a row for every fine node is a dense
matrix, and the 1 x 1 stencil leaves its axis alone.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from .._runtime.arrays import Array, Shape, aligned_zeros, ceil_div, lanes_of
from ..kernels._simd import WIDEST
from ..kernels.interpolation import Stencils, add_interpolated
from .arguments import Buffer
from .program import Program, Step
from .steps import Sink

IDENTITY = np.ones((1, 1))  # the stencil that leaves its axis alone

Entry = TypeVar("Entry")


def spread_axes(entries: Sequence[Entry], filler: Entry) -> tuple[Entry, Entry, Entry]:
    """Place one entry for each axis on the kernel's three, keeping the first and the last."""
    *leading, last = entries
    first, middle = (*leading, filler, filler)[:2]
    return first, middle, last


def coarse_nodes(stencil: Array, fine_nodes: int) -> int:
    """Return how many coarse nodes feed this many fine ones."""
    step, taps = stencil.shape
    return (fine_nodes - 1) // step + taps


def _banded(stencil: Array, nodes: int, dtype: np.dtype) -> tuple[Array, int]:
    """Rearrange a stencil so that each coarse value multiplies a vector of consecutive weights.

    Also return how many coarse nodes one round of those vectors advances by.
    """
    step, taps = stencil.shape
    lanes = lanes_of(dtype)
    advance = max(1, lanes // step) if nodes > step else 1
    patterns = ceil_div(step, lanes)
    bands = aligned_zeros((patterns, taps + advance - 1, lanes), dtype)
    node = np.arange(step * advance)[:, None]
    bands[node // lanes, node // step + np.arange(taps), node % lanes] = stencil[node[:, 0] % step]
    return bands, advance


class Interpolator:
    """Adds a coarse field to a fine one. Steps are powers of two, or cover their whole axis."""

    def __init__(self, stencils: Sequence[Array], shape: Shape, dtype: np.dtype) -> None:
        self.coarse_shape = tuple(map(coarse_nodes, stencils, shape))
        self._ndim = len(shape)
        across, down, last = spread_axes(stencils, IDENTITY)
        across, down = (np.array(stencil, dtype, order="C") for stencil in (across, down))
        self.stencils = Stencils(across, down, *_banded(last, shape[-1], dtype))

    @classmethod
    def between_corners(cls, shape: Shape, dtype: np.dtype) -> "Interpolator":
        """Return the interpolator that makes a plane from its values at the grid's corners."""
        fractions = [np.linspace(0, 1, nodes) for nodes in shape]
        return cls([np.c_[1 - f, f] for f in fractions], shape, dtype)

    def _on_three_axes(self, buffer: Buffer) -> Buffer:
        members, shape = buffer.shape[: -self._ndim], buffer.shape[-self._ndim :]
        return buffer.view(*members, *spread_axes(shape, 1))

    def sink(
        self, program: Program, coarse: Buffer, out: Buffer, pin: bool, together: int = 0
    ) -> Sink:
        """Return the sink that writes its blocks plus the interpolated ``coarse`` to ``out``.

        With ``together``, the block is ``out``, and a task adds to that many of its planes.
        """
        coarse = self._on_three_axes(coarse.view(*self.coarse_shape))
        origins = program.scratch((1 if pin else 0,), out.dtype)
        _, rows, columns = coarse.shape
        sizes = rows * columns, columns + self.stencils.bands.shape[1] + WIDEST

        def sink(block: Buffer) -> list[Step]:
            fine = self._on_three_axes(block)
            step = Step(
                add_interpolated,
                fine=fine,
                coarse=coarse,
                leads=(0, 0, 0),
                stencils=self.stencils,
                together=together or fine.shape[-3],
                origins=origins,
                scratch=tuple(program.thread_scratch((size,), out.dtype) for size in sizes),
                out=self._on_three_axes(out),
            )
            return [step]

        return sink
