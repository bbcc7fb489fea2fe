"""The scale split with noise addressed by cell, so that any window can be made alone."""

import math
from itertools import accumulate
from typing import Any

import numpy as np

from .._engine.arguments import Buffer
from .._engine.interpolation import IDENTITY, Interpolator, spread_axes
from .._engine.noise import Noise
from .._engine.program import Program, Step, Windows
from .._models import Model
from .._models.base import traits
from .._runtime.arrays import Array, Shape, lanes_of
from .._runtime.messages import Message
from ..kernels import tiles
from .base import DOUBLE, Method, may_have_scales
from .job import GaussianJob, Job, skew_advice
from .split.convolution import ConvolvedBand, halo_cells, noise_margins
from .split.costs import BAND_OVERHEAD, fit_cautions, mixture_for
from .split.increments import Increments
from .split.ladder import (
    DEFAULT_TOL,
    accuracy_for,
    cheapest_ladder,
    check_tol,
    grade_for,
    last_scale,
    truncated,
)
from .split.top import Top

MOST_NODES_AN_AXIS = 10**7

# The ladder is fitted to a window of this side, by dimension.
_TYPICAL_WINDOW = {1: 2**16, 2: 512, 3: 128}
_SHARES_A_THREAD = 8  # several, so that a slow thread holds up the others less
_FOR_KERNEL = 0.2  # of tol, for cutting each band's kernel short
_MOST_HALO_CELLS = 2**22  # planning takes about a minute there


class Tiled(Method):
    """The scale split as convolutions of noise, which makes any window of the grid alone.

    It works in float64 whatever the dtype, since values grow large far from the first node.
    """

    makes_windows = True

    @classmethod
    def simulates(cls, model: Model) -> bool:
        return may_have_scales(model)

    @classmethod
    def objection(cls, job: Job) -> str | None:
        shape = job.domain.shape
        if max(shape) > MOST_NODES_AN_AXIS:
            return f"takes at most {MOST_NODES_AN_AXIS:,} points an axis, not shape {shape}"
        return super().objection(job)

    def __init__(self, job: GaussianJob, *, tol: float = DEFAULT_TOL) -> None:
        grid = job.grid
        tol = check_tol(tol)
        mixture = mixture_for(job, tol)
        accuracy = accuracy_for(job.model, grid, tol)
        self.cautions = fit_cautions(job, "tiled", mixture, tol)
        if self.cautions:
            self.tolerance = self.shortfall = mixture.error

        def window_cost(strides: Shape, nodes: Shape, margins: list[float]) -> float:
            sides = zip(nodes, strides, margins, strict=True)
            typical = _TYPICAL_WINDOW[grid.ndim]
            return BAND_OVERHEAD + math.prod(
                min(count, typical / stride + accuracy.taps) + 3 * margin
                for count, stride, margin in sides
            )

        # Every model has its noise on the bands of one ladder, so near models get near fields.
        whole = cheapest_ladder(mixture, grid, accuracy, window_cost, to_top=True)
        self._ladder = ladder = truncated(whole, mixture, last_scale(mixture, accuracy))
        if not grid.axis_aligned and max(map(halo_cells, ladder.bands)) > _MOST_HALO_CELLS:
            raise ValueError(
                Message("method 'tiled' would need too large a halo. ", skew_advice(grid))
            )
        # The error of a cut kernel shows at lags near its own scale, so bands hardly add up.
        self._bands = [
            ConvolvedBand(
                job.model, mixture, band, _FOR_KERNEL * tol, noise_margins(uncut, accuracy)
            )
            for band, uncut in zip(ladder.bands, whole.bands, strict=False)
        ]
        self._top = Top(mixture, ladder, accuracy) if ladder.has_top else None
        self._offsets = [0, *accumulate(band.noise_size for band in self._bands)]
        self.noise_size = self._offsets[-1] + (self._top.noise_size if self._top else 0)
        self.noise_grade = grade_for(tol)
        self._pinned = traits(job.model).is_motion
        self._stencils = [
            Interpolator(stencils, band.grid.shape, DOUBLE).stencils
            for stencils, band in zip(ladder.stencils, ladder.bands, strict=False)
        ]
        if self._top is not None:
            shape = ladder.bands[self._top.level].grid.shape
            self._from_top = Interpolator(self._top.stencils, shape, DOUBLE).stencils

    def _boxes(self) -> tiles.Boxes:
        """Return the rule for each band's box, from the call's window."""
        ndim = self._ladder.bands[0].grid.ndim
        window = Windows()
        shapes = [
            [stencil.shape for stencil in spread_axes(stencils, IDENTITY)]
            for stencils in [*self._ladder.stencils, [IDENTITY]]
        ]
        strides, taps = np.array(shapes).transpose(2, 0, 1).copy()
        alignments = strides.copy()
        if self._top is not None:  # its banded stencil can be entered only at a whole vector
            alignments[self._top.level, 2] = max(strides[self._top.level, 2], lanes_of(DOUBLE))
        start: Any = spread_axes(window.start[:ndim], 0)
        stop: Any = spread_axes(window.stop[:ndim], 1)
        return tiles.Boxes(start, stop, alignments, strides, taps)

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        boxes = self._boxes()
        scratch = program.window_scratch()
        noise = noise._replace(grade=self.noise_grade)
        at_origin = boxes._replace(start=(0, 0, 0), stop=(1, 1, 1))
        sizing = Step(tiles.scratch_for_boxes, boxes=boxes, at_origin=at_origin, scratch=scratch)
        program.scratch_queries.append(sizing)
        top: Any = np.empty((0, 0, 0))
        if self._top is not None:
            top = self._top.add_steps(program, noise.skip(self._offsets[-1]), DOUBLE)
            top = top.view(*spread_axes(top.shape, 1)).single()
        origin = program.scratch((int(self._pinned),), float).single()
        if self._pinned:
            self._add_window(
                program, noise, top, at_origin, program.threads, origin.view(0), origin
            )
        shares = _SHARES_A_THREAD * program.threads
        self._add_window(program, noise, top, boxes, shares, origin, Windows().part_of(out))

    def _add_window(
        self,
        program: Program,
        noise: Noise,
        top: Any,
        boxes: tiles.Boxes,
        shares: int,
        origin: Buffer,
        out: Any,
    ) -> None:
        """Make the bands from coarse to fine, and put their sum, less ``origin``, in ``out``."""
        where: dict[str, Any] = {
            "boxes": boxes,
            "scratch": program.window_scratch(),
            "shares": shares,
        }
        for level in reversed(range(len(self._bands))):
            nodes = self._ladder.bands[level].grid.size
            band_noise = noise.skip(self._offsets[level])
            convolve = self._bands[level].step(program, band_noise, level=level, **where)
            program.add(
                convolve, tasks=shares, work=2 * nodes, least_work=2 * self._bands[level].tile_size
            )
            coarser = []
            if level < len(self._stencils):
                coarser.append({"stencils": self._stencils[level], "top": np.empty((0, 0, 0))})
            if self._top is not None and self._top.level == level:
                coarser.append({"stencils": self._from_top, "top": top})
            for field in coarser:
                step = Step(tiles.add_coarser, **field, level=level, **where)
                program.add(step, tasks=shares, work=nodes / 4)
        step = Step(tiles.deliver_window, **where, origin=origin, out=out)
        program.add(step, tasks=shares, work=self._ladder.bands[0].grid.size / 8)

    def increments(self) -> Increments:
        """Return the second moments of the field as it is really made."""
        return Increments(self._ladder, [band.covariance for band in self._bands], self._top)

    def semivariogram(self, offsets: Array) -> Array:
        return self.increments().averaged(offsets)
