"""One band as white noise convolved with a short kernel, so that any part can be made alone.

Tiles lie on a fixed lattice, so a node gets the same bits from whichever window asks for it.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..._models import GaussianModel
from ..._models.mixture import Mixture
from ..._runtime import fft
from ..._runtime.arrays import Array, Shape, aligned_zeros, corner, round_up
from ..._runtime.memory import require_memory
from ..._runtime.threads import spread
from ..common import torus as tables
from ..common.source import Noise
from ..common.stencils import three_axes
from .ladder import Band

Box = tuple[range, ...]

_HALO_TRIALS = (1.5, 2.0, 2.25, 2.5, 2.75, 3.0, 3.5, 4.0, 5.0, 6.0, 8.0)  # in largest scales
# The least side of a tile's transform, by dimension: in halos, and in nodes on the finest band.
_TILE_HALOS = {1: 16, 2: 5, 3: 3.3}
_FINEST_TILE = {1: 8192, 2: 256, 3: 80}


def _halos(band: Band, radius: float) -> Shape:
    return tuple(math.ceil(radius * band.high * cells) for cells in band.grid.cells_per_distance)


def halo_cells(band: Band) -> int:
    """Estimate the size of a band's kernel."""
    return math.prod(2 * halo + 1 for halo in _halos(band, 2.5))


def _wrapped(kernel: Array, torus: Shape) -> Array:
    """Place a centred kernel around node zero of a torus."""
    table = np.zeros(torus)
    lags = [np.arange(size) - size // 2 for size in kernel.shape]
    table[np.ix_(*lags)] = kernel
    return table


def _short_kernel(model: GaussianModel, mixture: Mixture, band: Band, allowance: float) -> Array:
    """Cut the square root of the band's covariance as short as the error allowance permits."""
    errors = []
    for radius in _HALO_TRIALS:
        halos = _halos(band, radius)
        torus = tuple(fft.fast_size(4 * halo + 2) for halo in halos)
        require_memory(64 * math.prod(torus), "the halo of method 'tiled'", math.prod(torus))
        power = band.power(mixture, torus)
        root = tables.covariance_of(np.sqrt(power / math.prod(torus)), torus)
        kernel = root(np.ix_(*[np.arange(-halo, halo + 1) for halo in halos]))
        lags = np.ix_(*tables.spectrum_modes(band.grid, torus))
        wanted = tables.covariance_of(power, torus)(lags)
        change = _autocovariance(kernel, torus)[lags] - wanted
        distance = np.maximum(band.grid.distance(lags), band.grid.closest)
        errors.append((np.abs(change - change.flat[0]) / model.semivariogram(distance)).max())
        if errors[-1] <= allowance:
            return kernel
    raise ValueError(
        f"method 'tiled' cannot meet this tol for {model}: no halo brings a band's error below "
        f"{min(errors):.1g}. Raise tol, or use method='multiscale'"
    )


def _autocovariance(kernel: Array, torus: Shape) -> Array:
    axes = tuple(range(len(torus)))
    return np.fft.irfftn(np.abs(np.fft.rfftn(kernel, torus, axes)) ** 2, torus, axes)


class _TileBuffers:
    def __init__(self, torus: Shape) -> None:
        axes = tuple(range(len(torus)))
        self.values = aligned_zeros(torus, float)
        self.spectrum = aligned_zeros((*torus[:-1], torus[-1] // 2 + 1), complex)
        self.forward = fft.forward_plan(self.values, self.spectrum, axes)
        self.backward = fft.backward_plan(self.spectrum, self.values, axes)


class ConvolvedBand:
    """Its noise is a C-ordered array that covers the band's nodes and a halo all round."""

    def __init__(
        self, model: GaussianModel, mixture: Mixture, band: Band, allowance: float
    ) -> None:
        self._kernel = kernel = _short_kernel(model, mixture, band, allowance)
        ndim, self._halos = kernel.ndim, [size // 2 for size in kernel.shape]
        *outer, row = (n + 2 * h for n, h in zip(band.grid.shape, self._halos, strict=True))
        self._lattice = (*outer, round_up(row, 4))  # rows are whole counters of the generator
        least = _FINEST_TILE[ndim] if band.low == 0 else 16
        self._torus = tuple(
            fft.fast_size(min(size, max(least, math.ceil(_TILE_HALOS[ndim] * halo))))
            for size, halo in zip(self._lattice, self._halos, strict=True)
        )
        self._sides = [size - 2 * halo for size, halo in zip(self._torus, self._halos, strict=True)]
        self._gain = np.fft.rfftn(_wrapped(kernel, self._torus)).real / math.prod(self._torus)
        self._buffers = fft.WorkerBuffers[_TileBuffers]()
        self.noise_size = math.prod(self._lattice)
        self.nbytes = kernel.nbytes + 5 * self._gain.nbytes

    def covariance(self, lags: Sequence[Array]) -> Array:
        """Return the covariance at integer offsets along each axis."""
        reaches = [2 * halo + 1 for halo in self._halos]
        table = _autocovariance(self._kernel, tuple(fft.fast_size(2 * r + 1) for r in reaches))
        inside = math.prod(np.abs(lag) < reach for lag, reach in zip(lags, reaches, strict=True))
        return table[tuple(map(np.mod, lags, table.shape))] * inside

    def fill(self, noise: Noise, box: Box, out: Array, threads: int) -> None:
        """Set ``out`` to the band on a box of its nodes."""
        touched = [
            range(nodes.start // side * side, nodes.stop, side)
            for nodes, side in zip(box, self._sides, strict=True)
        ]
        tiles = list(itertools.product(*touched))

        def make(pending: Iterator[int]) -> None:
            buffers = self._buffers.take(_TileBuffers, self._torus)
            for tile in pending:
                self._convolve(noise, tiles[tile], buffers)
                source, target = zip(
                    *map(_overlap, box, tiles[tile], self._sides, self._halos), strict=True
                )
                out[target] = buffers.values[source]
            self._buffers.give_back(buffers)

        spread(make, range(len(tiles)), threads)

    def _convolve(self, noise: Noise, origin: Shape, buffers: _TileBuffers) -> None:
        lattice, (i, j, k) = three_axes(self._lattice, 1), three_axes(origin, 0)
        values = buffers.values.reshape(three_axes(self._torus, 1))
        inside = values[corner((lattice[0] - i, lattice[1] - j, lattice[2] - k))]
        if inside.shape != values.shape:
            values.fill(0)
        for plane, patch in enumerate(inside, i):
            source = noise.part(0, plane * lattice[1] * lattice[2])
            source.fill_patch(patch, j * lattice[2] + k, lattice[2])
        buffers.forward.execute()
        buffers.spectrum *= self._gain
        buffers.backward.execute()


def _overlap(nodes: range, origin: int, side: int, halo: int) -> tuple[slice, slice]:
    """Return where a tile meets a box along one axis: in the tile's buffer, and in the box."""
    begin, end = max(nodes.start, origin), min(nodes.stop, origin + side)
    in_buffer = slice(begin - origin + halo, end - origin + halo)
    return in_buffer, slice(begin - nodes.start, end - nodes.start)
