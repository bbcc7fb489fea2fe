"""One band as white noise convolved with a short kernel, so that any part can be made alone."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._covariance import aliases
from ..._covariance import torus as tables
from ..._engine.fft import plans
from ..._engine.interpolation import spread_axes
from ..._engine.noise import Noise
from ..._engine.program import Program, Step
from ..._geometry.domain import Grid
from ..._models import GaussianModel
from ..._models.mixture import Mixture
from ..._runtime.arrays import (
    Array,
    Shape,
    aligned_zeros,
    ceil_div,
    lanes_of,
    round_up,
    steady_ceil,
)
from ..._runtime.memory import require_memory
from ..._runtime.messages import Message, Remedy
from ...kernels.noise import STREAM_LENGTH
from ...kernels.rolling import CHUNK_RECORD, ROWS, VECTOR_RECORD, Filters
from ...kernels.tiles import Tiling, Workspace, convolve_tiles
from ..base import DOUBLE
from .ladder import Accuracy, Band

_HALO_TRIALS = (1.5, 2.0, 2.25, 2.5, 2.75, 3.0, 3.5, 4.0, 5.0, 6.0, 8.0)  # in largest scales
_WIDEST_HALO_A_DIGIT = 0.58  # in largest scales: what any model needs for each digit of accuracy
_COARSE_STRIDE = 256  # from which a band's spectrum comes from its formula; see `_power`
# The least side of a tile's transform, by dimension: in halos, and in nodes on the finest band.
_TILE_HALOS = {1: 16, 2: 8, 3: 4}
_FINEST_TILE = {1: 8192, 2: 512, 3: 128}
_TASK_KERNELS = 6  # a task's length along axis 0, over that of the noise which it draws again


def _halos(band: Band, radius: float) -> Shape:
    return tuple(steady_ceil(radius * band.high * cells) for cells in band.grid.cells_per_distance)


def noise_margins(band: Band, accuracy: Accuracy) -> Shape:
    """Return the cells of noise round a band's nodes, which are enough for any model's halo."""
    widest = _WIDEST_HALO_A_DIGIT * accuracy.digits
    return _halos(band, next(radius for radius in _HALO_TRIALS if radius >= widest))


def halo_cells(band: Band) -> int:
    """Estimate the size of a band's kernel."""
    return math.prod(2 * halo + 1 for halo in _halos(band, 2.5))


def _filters(kernel: Array, torus: Shape, grid: Grid) -> Filters:
    """Return, for each mode of a torus, the taps of a kernel that is centred on its other axes."""
    count = len(kernel)
    table = np.zeros((count, *torus))
    centred = np.ix_(*(np.arange(size) - size // 2 for size in kernel.shape[1:]))
    table[:, *centred] = kernel[::-1]
    taps: Array = np.fft.rfftn(table, axes=range(1, table.ndim), norm="forward").reshape(count, -1)
    modes = lanes_of(table.dtype) // 2  # in a vector
    taps = np.pad(taps, ((0, 0), (0, plans.odd_lines(taps.shape[1]) - taps.shape[1])))
    taps = taps.reshape(count, -1, modes).swapaxes(0, 1)
    vectors = np.zeros(len(taps), VECTOR_RECORD)
    vectors["table"] = count * modes * np.arange(len(taps))
    vectors["count"] = count
    chunks = np.zeros(1, CHUNK_RECORD)
    chunks["behind"] = count - 1
    chunks["depth"] = count - 1 + ROWS
    imaginary = np.empty(0) if grid.axis_aligned or count == 1 else taps.imag.ravel()
    return Filters(chunks, vectors, taps.real.ravel(), imaginary, 0)


def _power(mixture: Mixture, band: Band, torus: Shape, allowance: float) -> Array:
    """Return a band's spectrum; from its formula, if the band is coarse along every axis.

    A transform leaves rounding in the faintest modes, which their square roots magnify. Such
    bands dwarf a window's increments, so that would show between processors.
    """
    if min(band.strides) < _COARSE_STRIDE:
        return band.power(mixture, torus, allowance)
    scales, variances = mixture.band_scales(band.low, band.high, band.low)
    return aliases.gaussians_power(scales, variances, band.grid, torus)


def _short_kernel(model: GaussianModel, mixture: Mixture, band: Band, allowance: float) -> Array:
    """Cut the square root of the band's covariance as short as the error allowance permits."""
    errors = []
    for radius in _HALO_TRIALS:
        halos = _halos(band, radius)
        torus = tuple(plans.fast_size(4 * halo + 2) for halo in halos)
        require_memory(64 * math.prod(torus), "the halo of method 'tiled'", math.prod(torus))
        power = _power(mixture, band, torus, allowance)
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
        Message(
            f"method 'tiled' cannot meet this tol for {model}: no halo brings a band's error below "
            f"{min(errors):.1g}. Raise tol, or use ",
            Remedy("method", "multiscale"),
        )
    )


def _autocovariance(kernel: Array, torus: Shape) -> Array:
    axes = tuple(range(len(torus)))
    return np.fft.irfftn(np.abs(np.fft.rfftn(kernel, torus, axes)) ** 2, torus, axes)


def _with_margins(shape: Shape, margins: Sequence[int]) -> Shape:
    *outer, row = (nodes + 2 * margin for nodes, margin in zip(shape, margins, strict=True))
    return (*outer, round_up(row, 4))  # rows are whole counters of the generator


class ConvolvedBand:
    """One band, as noise convolved with the square root of its covariance.

    The noise is a C-ordered array that covers the band's nodes and ``margins`` all round. Those
    do not follow the halo unless they must, since other margins would move all the noise.
    """

    def __init__(
        self, model: GaussianModel, mixture: Mixture, band: Band, allowance: float, margins: Shape
    ) -> None:
        self._kernel = kernel = _short_kernel(model, mixture, band, allowance)
        ndim = kernel.ndim
        self._halos = [size // 2 for size in kernel.shape]
        margins = tuple(map(max, margins, self._halos))
        self._lattice = _with_margins(band.grid.shape, margins)
        self._leads = [margin - halo for margin, halo in zip(margins, self._halos, strict=True)]
        least = _FINEST_TILE[ndim] if band.low == 0 else 16
        across = slice(min(ndim - 1, 1), None)  # the axes that are transformed
        halos = self._halos[across]
        sizes = _with_margins(band.grid.shape, self._halos)[across]
        self._torus = tuple(
            plans.fast_size(min(size, max(least, math.ceil(_TILE_HALOS[ndim] * halo))))
            for size, halo in zip(sizes, halos, strict=True)
        )
        sides = [size - 2 * halo for size, halo in zip(self._torus, halos, strict=True)]
        slices = kernel if ndim > 1 else kernel[None]
        self._filters = _filters(slices, self._torus, band.grid)
        self.tile_size = math.prod(self._torus) * len(slices)
        self.noise_size = math.prod(self._lattice)
        lattice = spread_axes(self._lattice, 1)
        planes = STREAM_LENGTH // (lattice[1] * lattice[2])
        if lattice[0] > planes:
            self.noise_size = ceil_div(lattice[0], planes) * STREAM_LENGTH
        rows, columns = (1, *sides)[-2:]
        self._tiling = Tiling(
            lattice,
            spread_axes(self._leads, 0),
            spread_axes(self._halos, 0),
            (_TASK_KERNELS * len(slices), rows, columns),
            planes,
        )

    def covariance(self, lags: Sequence[Array]) -> Array:
        """Return the covariance at integer offsets along each axis."""
        reaches = [2 * halo + 1 for halo in self._halos]
        table = _autocovariance(self._kernel, tuple(plans.fast_size(2 * r + 1) for r in reaches))
        inside = math.prod(np.abs(lag) < reach for lag, reach in zip(lags, reaches, strict=True))
        return table[tuple(map(np.mod, lags, table.shape))] * inside

    def _plans(self) -> list[Any]:
        torus, axes = self._torus, tuple(range(len(self._torus)))
        values = aligned_zeros(torus, float)
        spectrum = aligned_zeros((*torus[:-1], torus[-1] // 2 + 1), complex)
        return [
            plans.forward_plan(values, spectrum, axes),
            plans.backward_plan(spectrum, values, axes),
        ]

    def step(self, program: Program, noise: Noise, **box: Any) -> Step:
        """Return the step that makes the band on a box of its nodes."""
        together = ROWS if self._tiling.halos[0] else 1
        depth = 2 * self._tiling.halos[0] + together
        width = len(self._filters.vectors) * lanes_of(DOUBLE)
        scratch: Any = program.thread_scratch  # its buffers become arrays when they are linked
        workspace = Workspace(
            plane=scratch((1, *self._torus)[-2:], float),
            ring=scratch((depth, width), float),
            spectra=scratch((together, width), float),
            starts=scratch((depth,), np.int64),
        )
        return Step(
            convolve_tiles,
            plans=plans.deferred_plans(self._plans),
            source=noise.source(DOUBLE),
            tiling=self._tiling,
            filters=self._filters,
            workspace=workspace,
            **box,
        )
