"""The scale split with noise addressed by cell, so that any window can be made alone."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate

import numpy as np

from .._models import FBM, Model
from .._models.mixture import MIXTURE_MODELS, mixture_of
from .._runtime.arrays import Array, Shape
from .._runtime.memory import require_memory
from .._runtime.threads import spread
from .common.domain import Domain
from .common.method import Job, Method, skew_advice
from .common.source import KeyedNoise, Noise
from .common.stencils import Interpolator, coarse_nodes
from .split.convolution import Box, ConvolvedBand, halo_cells
from .split.increments import Increments
from .split.ladder import DEFAULT_TOL, accuracy_for, cheapest_ladder, check_tol
from .split.top import Top

MOST_NODES_AN_AXIS = 10**7

# The ladder is fitted to a window of this side, by dimension.
_TYPICAL_WINDOW = {1: 2**16, 2: 512, 3: 128}
_SLAB_VALUES = 2**17
_MOST_HALO_CELLS = 2**22  # planning takes about a minute there


class Tiled(Method):
    """Works in float64 whatever the dtype, since values grow large far from the first node."""

    models = MIXTURE_MODELS

    @classmethod
    def objection(cls, model: Model, domain: Domain) -> str | None:
        if max(domain.shape) > MOST_NODES_AN_AXIS:
            return f"takes at most {MOST_NODES_AN_AXIS:,} points an axis, not shape {domain.shape}"
        return super().objection(model, domain)

    def __init__(self, job: Job, *, tol: float = DEFAULT_TOL) -> None:
        grid, mixture, tol = job.grid, mixture_of(job.model), check_tol(tol)
        accuracy = accuracy_for(job.model, grid, tol)

        def window_cost(strides: Shape, nodes: Shape, margins: list[float]) -> float:
            sides = zip(nodes, strides, margins, strict=True)
            typical = _TYPICAL_WINDOW[grid.ndim]
            return 2000 + math.prod(
                min(n, typical / s + accuracy.taps) + 3 * m for n, s, m in sides
            )

        self._ladder = ladder = cheapest_ladder(mixture, grid, accuracy, window_cost)
        if not grid.axis_aligned and max(map(halo_cells, ladder.bands)) > _MOST_HALO_CELLS:
            raise ValueError(f"method 'tiled' would need too large a halo. {skew_advice(grid)}")
        # The error of a cut kernel shows at lags near its own scale, so bands hardly add up.
        self._bands = [ConvolvedBand(job.model, mixture, b, 0.2 * tol) for b in ladder.bands]
        self._top = Top(mixture, ladder, accuracy) if ladder.has_top else None
        self._offsets = [0, *accumulate(band.noise_size for band in self._bands)]
        self.noise_size = self._offsets[-1] + (self._top.field.noise_size if self._top else 0)
        self.nbytes = sum(band.nbytes for band in self._bands)
        self._pinned = isinstance(job.model, FBM)
        self._remembered_first_node = lru_cache(maxsize=1024)(self._first_node)

    def fill(self, noise: Noise, out: Array, threads: int) -> None:
        for member, field in enumerate(out):
            self.fill_window(noise.part(member), tuple(map(range, field.shape)), field, threads)

    def fill_window(self, noise: Noise, box: Box, out: Array, threads: int) -> None:
        """Set ``out`` to one member on a box of nodes."""
        require_memory(12 * out.size, f"a window of shape {out.shape}", out.size)
        values, first_node = self._sum_from(0, noise, box, threads), 0.0
        if self._pinned and not any(nodes.start for nodes in box):
            first_node = values[(0,) * len(box)]
        elif self._pinned and isinstance(noise, KeyedNoise):
            first_node = self._remembered_first_node(noise)
        np.subtract(values, first_node, out=out, casting="same_kind")

    def _first_node(self, noise: KeyedNoise) -> float:
        origin = (range(1),) * self._ladder.bands[0].grid.ndim
        return self._sum_from(0, noise, origin, 1).item()

    def _sum_from(self, level: int, noise: Noise, box: Box, threads: int) -> Array:
        """Return the sum of band ``level`` and all above it, on a box of that band's nodes."""
        stencils = self._ladder.stencils[level] if level + 1 < len(self._bands) else []
        # Interpolation starts on a coarse node, so the box grows back to one.
        steps = [len(stencil) for stencil in stencils] or [1] * len(box)
        grown = tuple(range(n.start // s * s, n.stop) for n, s in zip(box, steps, strict=True))
        values = np.empty(tuple(map(len, grown)))
        self._bands[level].fill(noise.part(0, self._offsets[level]), grown, values, threads)
        if stencils:
            coarse_box = tuple(
                range(nodes.start // len(stencil), coarse_nodes(stencil, nodes.stop))
                for nodes, stencil in zip(box, stencils, strict=True)
            )
            _add(stencils, self._sum_from(level + 1, noise, coarse_box, threads), values, threads)
        if self._top is not None and self._top.level == level:
            top = self._top.draw(noise.part(0, self._offsets[-1]), 1, values.dtype)[0]
            rows = [s[n.start : n.stop] for s, n in zip(self._top.stencils, grown, strict=True)]
            _add(rows, top, values, threads)
        return values[tuple(slice(-len(nodes), None) for nodes in box)]

    def increments(self) -> Increments:
        return Increments(self._ladder, [band.covariance for band in self._bands], self._top)

    def semivariogram(self, offsets: Array) -> Array:
        return self.increments().averaged(offsets)


def _add(stencils: list[Array], coarse: Array, values: Array, threads: int) -> None:
    interpolator = Interpolator(stencils, values.shape, values.dtype)
    sink = interpolator.sink(np.ascontiguousarray(coarse)[None], values[None], pin=False)
    slab = len(values) if values.ndim == 1 else max(1, _SLAB_VALUES * len(values) // values.size)

    def add_slabs(pending: Iterator[int]) -> None:
        for first in pending:
            sink(values[None, first : first + slab], 0, first)

    spread(add_slabs, range(0, len(values), slab), threads)
