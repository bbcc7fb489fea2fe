"""The finest levels, as one sparse factor of their covariance between neighbouring points.

Their lattices have tens or hundreds of cells for each point. The factor takes one normal.
"""

import itertools
import math

import numpy as np
import scipy  # which loads sparse only when it is used

from ..._engine.arguments import Buffer
from ..._engine.noise import Noise
from ..._engine.program import Program, Step
from ..._runtime.arrays import Array, ceil_div, ragged_range
from ...kernels.sparse import (
    ENTRY,
    FADE,
    Gaussians,
    Rows,
    Scratch,
    Sweep,
    add_rows,
    factor_incompletely,
)
from .cascade import LEAST_POINTS, add_noise
from .levels import Levels, lattice_shifts

_MOST_POINTS = 2**22  # planning takes up to 400 bytes for each
# The factor stays sparse within these two.
_LONGEST_REACH = 8  # in median gaps
_MOST_CROWDED = 4  # the mean number of points in a cube of the reach about each
_LEAST_SAVING = 0.1  # levels for each point, below which it is not worth planning
_ENTRIES_A_NEIGHBOUR = 12  # in that cube; twice the usual number
_LEAST_PIVOT = 1e-6  # of the variance; below it, rounding would differ between processors
# Points in one line are ordered along it, but tilted so that those of a regular mesh do not tie.
_TILT = 1e-3
_MOST_KEYS = 2.0**40  # whose rounding is then within the tilt


def _gaussians(levels: Levels, cut: int, reach: float) -> Gaussians:
    """Return the covariance of the levels that are finer than ``cut``, in units of the reach."""
    table = levels.table[:cut][::-1]
    rates = np.square(reach * table["cells_a_unit"] / levels.bump.cells)
    return Gaussians(rates, np.square(table["weight"]), float(levels.table["rest"][cut] ** 2))


def _covariances(gaussians: Gaussians, distances: Array) -> Array:
    terms = np.exp(-np.minimum(np.outer(np.square(distances), gaussians.rates), 700))
    return (terms * gaussians.variances).sum(axis=1)


def _reach(levels: Levels, cut: int) -> float:
    """Return the distance at which the covariance may have faded out, with half of the leeway."""
    distances, leeway = levels.leeway
    gaussians = _gaussians(levels, cut, 1.0)
    # The second bound keeps the matrix positive where the model is far smoother than its levels.
    allowed = np.minimum(leeway / 2, levels.bump.largest_error(1) * 3 * gaussians.total)
    too_near = np.flatnonzero(_covariances(gaussians, distances) > allowed).max(initial=0)
    return np.r_[distances, math.inf][too_near + 1] / math.sqrt(1 - FADE)


def _sweep(places: Array) -> Sweep | None:
    """Key places, which are in units of the reach, by their line and their position along it."""
    *across, along = places - places.min(axis=1, keepdims=True)
    keys = along.copy()
    stride = math.ceil(along.max()) + 4.0
    lines = [0.0]  # how far the keys of neighbouring lines are from a line's own
    for x, shift in zip(across[::-1], lattice_shifts(np.arange(1))[0], strict=False):
        cells = np.floor(x + shift)
        keys += stride * cells + _TILT * shift * (x - cells)
        lines = [line + step for line, step in itertools.product(lines, (-stride, 0, stride))]
        stride *= cells.max() + 2
    if stride > _MOST_KEYS:
        return None
    return Sweep(places.T, keys, np.array([line for line in lines if line >= 0]), 1 + 4 * _TILT)


def _crowding(keys: Array) -> float:
    """Return the mean number of others in the cell that a point is in."""
    cells = np.sort(np.floor(keys))
    counts = np.diff(np.r_[0, np.flatnonzero(np.diff(cells)) + 1, len(cells)])
    return float(np.square(counts).sum() / len(cells) - 1)


def _distinct_in_order(sweep: Sweep) -> tuple[Array, Array]:
    """Return an order that only the places decide, and whether each in it is a new place."""
    order = np.argsort(sweep.keys)
    is_new = np.r_[True, np.diff(sweep.keys[order]) != 0]
    tied = np.flatnonzero(~(is_new & np.r_[is_new[1:], True]))
    places = sweep.places[order[tied]]
    settled = np.lexsort((*places.T, sweep.keys[order[tied]]))
    order[tied] = order[tied][settled]
    is_new[tied[1:]] |= np.diff(places[settled], axis=0).any(axis=1)
    return order, is_new


def _factor(sweep: Sweep, gaussians: Gaussians, allowed: Array, crowding: float) -> Rows | None:
    """Return the incomplete Cholesky factor, or None if it is too full or a pivot too small."""
    count = len(allowed)
    capacity = int(_ENTRIES_A_NEIGHBOUR * (crowding + 1) * count)
    scratch = Scratch(
        entries=np.empty(capacity, ENTRY),
        cursors=np.zeros(len(sweep.lines), np.int64),
        ends=np.empty(count + 1, np.int32),
        latest=np.full(count + 1, -1, np.int32),
        sums=np.zeros(count + 1),
        listed=np.empty(count + 1, np.int32),
        listed_for=np.full(count + 1, -1, np.int32),
    )
    rows = Rows(
        np.empty(count + 1, np.int32),
        np.empty(capacity + count, np.int32),
        np.empty(capacity + count),
    )
    least_pivot = _LEAST_PIVOT * gaussians.total
    if not factor_incompletely(sweep, gaussians, allowed, least_pivot, scratch, rows):
        return None
    return Rows(rows.starts, rows.columns[: rows.starts[-1]], rows.values[: rows.starts[-1]])


def _repeated(rows: Rows, numbers: Array) -> Rows:
    """Return the rows with these numbers."""
    counts = np.diff(rows.starts)[numbers]
    entries = ragged_range(rows.starts[numbers], counts)
    starts = np.r_[0, np.cumsum(counts)].astype(np.int32)
    return Rows(starts, rows.columns[entries], rows.values[entries])


class FineFactor:
    """A sparse factor that gives the ``sites``, a row each, all levels finer than ``cut``."""

    def __init__(self, cut: int, sites: Array, rows: Rows, counter: np.uint64) -> None:
        self.cut = cut
        self._sites = sites
        self._rows = rows
        normals = int(rows.columns[-1]) + 1
        self.counters = counter + np.arange(ceil_div(normals, 4), dtype=np.uint64)

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        """Add to ``out``, which is in the order of all sites."""
        with program.scope():
            step = Step(
                add_rows,
                rows=self._rows,
                noise=add_noise(program, noise, self.counters, 1.0).single(),
                targets=self._sites,
                shares=program.threads,
                out=out.single(),
            )
            program.add(step, tasks=program.threads, work=len(self._rows.values) / 8)

    def semivariances(self, starts: Array, ends: Array, count: int) -> Array:
        """Return half the variance of the increments between some of ``count`` sites."""
        pointers, columns, values = self._rows
        rows = np.full(count, len(self._sites))  # the others share an empty row
        rows[self._sites] = np.arange(len(self._sites))
        factor = scipy.sparse.csr_array((values, columns, np.r_[pointers, pointers[-1]]))
        increments = factor[rows[ends]] - factor[rows[starts]]
        return (increments * increments).sum(axis=1) / 2


def fine_factor(levels: Levels, places: Array, gaps: Array, term: int) -> FineFactor | None:
    """Return the factor of as many levels as leave it sparse.

    There is none if it would gain nothing, or if the covariance is nearly singular.
    """
    if not LEAST_POINTS <= len(gaps) <= _MOST_POINTS:
        return None
    finest = levels.finest_for(gaps)
    longest = _LONGEST_REACH * np.median(gaps)
    for cut in range(int((levels.gaps[1:] < longest).sum()), 0, -1):
        if np.maximum(cut - finest, 0).mean() < _LEAST_SAVING:
            return None
        sites = np.flatnonzero(finest <= cut)
        reach = _reach(levels, cut)
        sweep = _sweep(places.take(sites, axis=1) / reach)
        if sweep is None:
            continue
        crowding = _crowding(sweep.keys)
        if crowding > _MOST_CROWDED:
            continue
        order, is_new = _distinct_in_order(sweep)
        kept = order[is_new]
        distances, leeway = levels.leeway
        sweep = sweep._replace(places=sweep.places[kept], keys=sweep.keys[kept])
        least_beyond = np.minimum.accumulate(leeway[::-1])[::-1]
        allowed = least_beyond[np.searchsorted(distances[1:], gaps[sites[kept]])] / 2
        rows = _factor(sweep, _gaussians(levels, cut, reach), allowed, crowding)
        if rows is None:
            return None
        if not is_new.all():
            rows = _repeated(rows, np.cumsum(is_new) - 1)
        return FineFactor(cut, sites[order], rows, levels.table_for(term)["rest_counter"][cut])
    return None
