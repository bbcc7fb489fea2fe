"""Fractional Lévy and Brownian motion by successive random additions (Liu et al. 2004)."""

import math
from typing import NamedTuple

import numpy as np

from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.noise import Noise
from .._engine.program import Program, Step
from .._geometry.domain import Grid
from .._models import FBM, FLM, Model
from .._runtime import checks
from .._runtime.arrays import Array, Shape, three_axes
from ..kernels import fields, sra
from .base import Method, Offer, Options, require_variance
from .job import Job

VARIANTS = ("corrected", "classical", "midpoint")

_SAFE_FROM_OVERFLOW = {4: 1.0, 8: 0.2}  # the least alpha, by item size, at ordinary scales
_ORDINARY_WIDTH = 1e9  # the largest of the first additions that counts as an ordinary scale


class Level(NamedTuple):
    """One level's nodes, cropped to those the grid needs, with three axes."""

    shape: Shape
    strides: Shape  # in nodes of the grid
    halved: sra.Halved  # since the level before
    widths: tuple[float, float]  # of the additions at inherited nodes and at new ones
    offset: int  # in the noise vector


def _octaves(grid: Grid) -> list[float]:
    """Return how many doublings each axis's spacing is above the finest."""
    return [math.log2(step / min(grid.steps)) for step in grid.steps]


def _widths(job: Job, variant: str, depth: int) -> list[tuple[float, float]]:
    """Return the widths of each level's additions, from the closed form for the lag-1 width."""
    model = job.model
    hurst = model.hurst
    # A normal is a stable variate of index 2 whose standard deviation serves as its width.
    alpha, unit = (model.alpha, model.scale) if isinstance(model, FLM) else (2.0, model.sigma)
    ln2 = math.log(2)
    fading = -math.expm1(-alpha * hurst * ln2)
    fresh = -math.expm1(alpha * (hurst - 1) * ln2)
    # Each entry is width**alpha over the alpha-th power of the level's own length scale.
    if variant == "midpoint":
        shares = [0.5] + [fresh] * depth
    else:
        first = fading / -math.expm1(-alpha * ln2) / 2
        shares = [first] + [first * fresh] * depth
        if variant == "corrected":  # step 7: all further additions, merged into the last
            shares[-1] += first * fresh * (1 - fading) / fading
    with np.errstate(over="ignore"):
        lengths = min(job.grid.steps) * 2.0 ** np.arange(depth, -1, -1)
        widths = (unit * lengths**hurst * np.array(shares) ** (1 / alpha)).tolist()
    if variant == "midpoint":  # after the corners, inherited nodes get no additions
        return [(widths[0], widths[0]), *((0.0, width) for width in widths[1:])]
    return [(width, width) for width in widths]


def _levels(job: Job, variant: str) -> list[Level]:
    """Return the levels, from the corners to the grid itself."""
    shape = three_axes(job.grid.shape, 1)
    octaves = three_axes(tuple(round(octave) for octave in _octaves(job.grid)), 0)
    depth = max(max(n - 2, 0).bit_length() + o for n, o in zip(shape, octaves, strict=True))
    levels, offset = [], 0
    for j, widths in enumerate(_widths(job, variant, depth)):
        strides = tuple(2 ** max(0, depth - j - octave) for octave in octaves)
        nodes = tuple(
            (n + stride - 2) // stride + 1 for n, stride in zip(shape, strides, strict=True)
        )
        h0, h1, h2 = (depth - j >= octave for octave in octaves)
        levels.append(Level(nodes, strides, (h0, h1, h2), widths, offset))
        offset += math.prod(nodes)
    return levels


class SuccessiveRandomAdditions(Method):
    """Interpolates to halved cells and adds noise, level by level.

    It is quick, but its increments are not stationary.
    """

    @classmethod
    def simulates(cls, model: Model) -> bool:
        return isinstance(model, FLM | FBM)

    @classmethod
    def objection(cls, job: Job) -> str | None:
        if reason := super().objection(job):
            return reason
        grid = job.grid.squeezed()
        if not grid.axis_aligned:
            return "refines along the grid's axes, so it cannot follow rotated anisotropy"
        if any(abs(octave - round(octave)) > 1e-9 for octave in _octaves(grid)):
            return (
                "halves cubic cells, so the spacing of its axes, after any stretch, must be equal "
                f"or differ by powers of two, not {', '.join(f'{step:g}' for step in grid.steps)}"
            )
        return None

    @classmethod
    def offer(cls, job: Job, options: Options) -> Offer | None:
        # It is never accurate enough, unless its own options ask for it.
        return Offer(job.domain.size) if options and isinstance(job.model, FLM) else None

    def __init__(
        self, job: Job[FLM | FBM], *, variant: str = "corrected", clip: float | None = None
    ) -> None:
        self._clip = None if clip is None else checks.positive("clip", clip)
        self._levels = _levels(job, checks.choice("variant", variant, VARIANTS))
        self._model = job.model
        if isinstance(job.model, FLM):
            self.law = (job.model.alpha, 0.0, 1.0, 0.0)
        sizes = [math.prod(level.shape) for level in self._levels]
        self.noise_size = sum(sizes)
        # Levels alternate between the output and one scratch array.
        self._scratch_size = max(sizes[-2::-2], default=0)
        job.require_memory(self._scratch_size * job.dtype.itemsize)
        self._may_overflow = False
        if self.law is not None:
            is_heavy_tailed = self.law[0] < _SAFE_FROM_OVERFLOW[job.dtype.itemsize]
            self._may_overflow = is_heavy_tailed or self._levels[0].widths[0] > _ORDINARY_WIDTH

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        buffers = out, program.scratch((self._scratch_size,), out.dtype)
        coarse = out
        for j, level in enumerate(self._levels):
            fine = buffers[(len(self._levels) - 1 - j) % 2].view(*level.shape)
            noise.skip(level.offset).fill(program, fine)
            if j == 0:
                program.add(Step(sra.scale_corners, width=level.widths[1], corners=fine.flat()))
            else:
                additions = {"halved": level.halved, "widths": level.widths}
                step = Step(sra.refine, sra.refine_parallel, coarse=coarse, **additions, fine=fine)
                program.add(step, tasks=sra.task_count(level.shape), work=fine.size / 2)
            coarse = fine
        if self._clip is not None:
            program.add(Step(fields.clip, reach=self._clip, out=out.flat()))
        steps.pin(program, out)
        if self._may_overflow:
            steps.require_finite(program, out, self._model)

    def semivariogram(self, offsets: Array) -> Array:
        require_variance(self._model)
        if self._clip is not None:
            raise ValueError(
                "clip makes the field non-linear, so its semivariogram must be sampled"
            )
        noise_variance = 1 if self.law is None else 2
        gamma = [self._semivariance(three_axes(tuple(offset), 0)) for offset in offsets.tolist()]
        return noise_variance * np.array(gamma)

    def _semivariance(self, offset: Shape) -> float:
        """Sum, over all additions, the squared difference of their tent functions."""
        total = 0.0
        shape = self._levels[-1].shape
        for j, level in enumerate(self._levels):
            sides = list(zip(shape, offset, level.strides, strict=True))
            every = np.prod([_tent_products(*side, 1) for side in sides], axis=0)
            inherited = every
            if j and level.widths[0] != level.widths[1]:
                skips = [2 if halved else 1 for halved in level.halved]
                parts = [_tent_products(*side, k) for side, k in zip(sides, skips, strict=True)]
                inherited = np.prod(parts, axis=0)
            old, new = level.widths
            start, end, cross = new**2 * (every - inherited) + old**2 * inherited
            total += (start + end) / 2 - cross
        return total


def _tent_products(nodes: int, lag: int, stride: int, skip: int) -> Array:
    """Average T(x) T(x), T(y) T(y) and T(x) T(y) over pairs, summed over every skip-th tent T."""
    x = np.arange(nodes - abs(lag)) + max(0, -lag)

    def product(a: Array, b: Array) -> float:
        total = 0.0
        for tent in (a // stride, a // stride + 1):
            at_a, at_b = (np.maximum(0, 1 - np.abs(p / stride - tent)) for p in (a, b))
            total += float((at_a * at_b * (tent % skip == 0)).mean())
        return total

    return np.array([product(x, x), product(x + lag, x + lag), product(x, x + lag)])
