"""Bands on a grid: with integer directions every projection is an integer, so none is rounded."""

import math

import numpy as np

from ..._engine.arguments import Buffer
from ..._engine.noise import Noise
from ..._engine.program import Program, Step
from ..._geometry.directions import columns_of_three, even_directions
from ..._geometry.domain import Grid
from ..._runtime.arrays import Array, ceil_div, round_up, three_axes
from ..._runtime.messages import Message, Remedy
from ...kernels import bands
from ..job import Job
from .lines import Lines

# How far a direction may stray from its even place, in spacings of the even set.
_SLACK = {2: 0.45, 3: 0.12}
_TASK_NODES = 2**17  # a task's part of the grid, which stays in cache while all lines are added


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _gradients(grid: Grid, steps: Array) -> Array:
    """Return the gradient, in the model's space, of each integer projection."""
    return np.einsum("da,...a->...d", np.linalg.inv(grid.basis), steps)


def integer_directions(grid: Grid, count: int) -> Array:
    """Return the shortest integer vector close to each of ``count`` even directions.

    None has a zero component: those lines would be blind to a whole grid axis, along which
    variograms are most often taken.
    """
    targets = even_directions(count, grid.ndim, 0.5)
    gap = math.pi / count if grid.ndim == 2 else math.sqrt(2 * math.pi / count)
    ideal = np.einsum("ad,ld->la", grid.basis, targets)
    ideal /= np.abs(ideal).max(axis=1, keepdims=True)
    chosen = np.zeros(ideal.shape, np.int64)
    pending = np.arange(count)
    first = 1  # the least size, in its largest component, of a vector that is still to be tried
    while len(pending):
        sizes = np.arange(first, first + max(16, 2**16 // len(pending)))
        scaled = ideal[pending, None] * sizes[:, None]
        # A half rounds up, whatever its last bit.
        trials = np.copysign(np.maximum(np.rint(np.abs(scaled) + 1e-7), 1), scaled)
        stray = np.linalg.norm(_unit(_gradients(grid, trials)) - targets[pending, None], axis=2)
        close = stray <= min(_SLACK[grid.ndim] * gap, 0.3)
        found = close.any(axis=1)
        chosen[pending[found]] = trials[found, close[found].argmax(axis=1)]
        pending = pending[~found]
        first = sizes[-1] + 1
    # Long lines go first, so that threads finish together, and equal ones share their tables.
    chosen = chosen[np.argsort(-np.abs(chosen) @ grid.shape, kind="stable")]
    return chosen * np.sign(chosen[:, -1:])


def angular_shares(directions: Array) -> Array:
    """Return the part of all directions that lies nearest to each: its arc or solid angle."""
    count, ndim = directions.shape
    if ndim == 2:
        angles = np.arctan2(directions[:, 1], directions[:, 0]) % np.pi
        order, shares = np.argsort(angles), np.empty(count)
        gaps = np.diff(angles[order], append=angles[order[0]] + np.pi)
        shares[order] = (gaps + np.roll(gaps, 1)) / (2 * np.pi)
        return shares
    if count < 6:
        return np.full(count, 1 / count)
    from scipy.spatial import SphericalVoronoi  # slow to import

    return SphericalVoronoi(np.r_[directions, -directions]).calculate_areas()[:count] / (2 * np.pi)


class IntegerBands:
    """Lines along integer directions, weighted by the angle each stands for."""

    def __init__(self, job: Job, count: int, variance: float) -> None:
        grid = job.grid
        self._hurst = job.model.hurst
        if max(grid.cells_per_distance) * max(grid.steps) > 1e4:
            raise ValueError(
                Message(
                    "method 'turning_bands' needs spacing and stretch within a factor 10,000 "
                    "across axes; use ",
                    Remedy("method", "multiscale"),
                )
            )
        self._steps = steps = integer_directions(grid, count)
        gradients = _gradients(grid, steps)
        band_widths = 1 / np.linalg.norm(gradients, axis=1)
        shares = angular_shares(_unit(gradients))
        self._variances = variance * shares * band_widths ** (2 * self._hurst)
        extents = np.array(grid.shape) - 1
        lengths = np.abs(steps) @ extents + 1
        shifts = np.maximum(-steps, 0) @ extents
        self._lines = Lines(job, lengths, np.sqrt(self._variances), steps[:, -1])
        padded = columns_of_three(steps).astype(np.int64)
        columns = [*padded, shifts, lengths, self._lines.places]
        self._layout = np.column_stack(columns).view(bands.GRID_LINE).ravel()
        self.noise_size = self._lines.noise_size

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        field = out.view(*three_axes(out.shape, 1))
        tasks = round_up(ceil_div(field.size, _TASK_NODES), program.threads)
        rows = ceil_div(field.shape[0] * field.shape[1], tasks)
        for group, table in self._lines.groups(program, noise):
            twins = bands.add_grid_bands, bands.add_grid_bands_parallel
            lines = self._layout[group]
            step = Step(*twins, table=table, lines=lines, rows=rows, out=field)
            program.add(step, tasks=tasks, work=field.size * len(lines) / 20)

    def semivariogram(self, offsets: Array) -> Array:
        gamma = np.zeros(len(offsets))
        for step, variance in zip(self._steps, self._variances, strict=True):
            gamma += variance / 2 * np.abs(offsets @ step) ** (2 * self._hurst)
        return gamma
