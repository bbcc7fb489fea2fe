"""Separable interpolation from a coarse grid, as a sink for the FFT engine.

`fastfbm.kernels.interpolation` defines a stencil. One with a row for every fine node is a dense
matrix, and the 1 x 1 stencil leaves its axis alone.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._runtime.arrays import Array, Shape, aligned_zeros, ceil_div, lanes_of
from ...kernels.interpolation import add_interpolated
from .periodic import Sink

IDENTITY = np.ones((1, 1))

# The kernel has three axes. These indices supply the missing ones, after the member axis.
_AS_THREE_AXES: dict[int, Any] = {1: np.s_[:, None, None], 2: np.s_[:, :, None], 3: np.s_[:]}


def coarse_nodes(stencil: Array, fine_nodes: int) -> int:
    """Return how many coarse nodes feed this many fine ones."""
    step, taps = stencil.shape
    return (fine_nodes - 1) // step + taps


def three_axes(values: Shape, filler: int) -> Shape:
    """Pad one value for each axis at the front, for kernels that always have three axes."""
    return (filler,) * (3 - len(values)) + values


def _banded(stencil: Array, nodes: int, dtype: np.dtype) -> tuple[Array, int]:
    """Rearrange a stencil so that each coarse value multiplies a vector of consecutive weights."""
    (step, taps), lanes = stencil.shape, lanes_of(dtype)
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
        self._expand = _AS_THREE_AXES[len(shape)]
        across, down = (
            np.array(s, dtype, order="C") for s in [*stencils[:-1], IDENTITY, IDENTITY][:2]
        )
        bands, advance = _banded(stencils[-1], shape[-1], dtype)
        self.tables = across, down, bands, advance
        self.nbytes = across.nbytes + down.nbytes + bands.nbytes

    def sink(self, coarse: Array, out: Array, pin: bool) -> Sink:
        """Return the sink that writes its blocks plus the interpolated ``coarse`` to ``out``."""
        expand, tables = self._expand, self.tables
        coarse, out = coarse[expand], out[expand]
        origins = np.empty(len(out) * pin, out.dtype)

        def sink(block: Array, member: int, first: int) -> None:
            group = slice(member, member + len(block))
            add_interpolated(
                block[expand], coarse[group], tables, first, origins[group], out[group]
            )

        return sink
