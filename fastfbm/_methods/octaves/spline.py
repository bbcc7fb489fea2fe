"""A smooth field at points: the spline through a periodic field on a lattice."""

import numpy as np

from ..._covariance import torus as tables
from ..._covariance.embedding import Embedding
from ..._engine import steps
from ..._engine.arguments import Buffer
from ..._engine.fft.blocked import periodic_field
from ..._engine.noise import Grade, Noise
from ..._engine.program import Program
from ..._engine.splines import SplineReader, spline_taps
from ..._geometry.domain import Grid, bounding_box
from ..._runtime.arrays import Array, steady_floor
from ...kernels.splines import TAPS
from ..base import DOUBLE, Method

_PAIRS_TOGETHER = 128  # bounds the memory of `Spline.semivariances`


def lattice_over(points: Array, cell: float) -> Grid:
    """Return the lattice whose spline covers some rows of coordinates."""
    low, high = bounding_box(points)
    shape = tuple(steady_floor(side / cell) + TAPS for side in high - low)
    return Grid(shape, cell * np.eye(len(shape)))


class Spline:
    """The spline whose values at the nodes of ``lattice`` have the embedding's spectrum."""

    def __init__(self, lattice: Grid, embedding: Embedding) -> None:
        self.lattice = lattice
        self.torus = embedding.torus
        # The coefficients' spectrum is that of the values, over the spline's squared gain.
        self.power = embedding.power.copy()
        at_nodes = spline_taps(np.zeros(()))
        lags = np.arange(TAPS) - (TAPS // 2 - 1)
        modes_by_axis = np.ix_(*map(np.arange, self.power.shape))
        for modes, period in zip(modes_by_axis, self.torus, strict=True):
            gain = (at_nodes * np.cos(2 * np.pi / period * modes[..., None] * lags)).sum(axis=-1)
            self.power /= gain**2

    def semivariances(self, starts: Array, ends: Array) -> Array:
        """Return half the variance of the increments between places, counted in cells."""
        power = self.power.copy()
        power.flat[0] = 0  # the level drops out, and would only add rounding
        covariance = tables.covariance_of(power, self.torus)
        gamma = np.empty(len(starts))

        def covariances(first: Array, second: Array) -> Array:
            cells = np.floor(first), np.floor(second)
            lags = (cells[1] - cells[0]).astype(int)[..., None] + np.arange(1 - TAPS, TAPS)
            a, b = spline_taps(first - cells[0]), spline_taps(second - cells[1])
            overlaps = np.zeros(lags.shape)
            for tap in range(TAPS):
                overlaps[..., TAPS - 1 - tap :][..., :TAPS] += a[..., tap, None] * b
            ndim = first.shape[1]
            spread = [
                lags[:, axis].reshape(-1, *np.roll([2 * TAPS - 1] + [1] * (ndim - 1), axis))
                for axis in range(ndim)
            ]
            table = covariance(spread)
            for axis in reversed(range(ndim)):
                table = np.einsum("p...l,pl->p...", table, overlaps[:, axis])
            return table

        for first in range(0, len(gamma), _PAIRS_TOGETHER):
            part = slice(first, first + _PAIRS_TOGETHER)
            a, b = starts[part], ends[part]
            gamma[part] = (covariances(a, a) + covariances(b, b)) / 2 - covariances(a, b)
        return gamma


class SplineAtPoints(Method):
    """A `Spline` of random coefficients, read at points.

    It works in float64 whatever the dtype, since a spline's coefficients nearly cancel.
    """

    def __init__(self, points: Array, spline: Spline) -> None:
        self._spline = spline
        self._lattice = spline.lattice
        shape = self._lattice.shape
        self._field = periodic_field(spline.power, spline.torus, shape, DOUBLE)
        self.noise_size = self._field.noise_size
        self.noise_grade = Grade.SINGLE
        self._places = (points - bounding_box(points)[0]) / self._lattice.steps[0]
        self._reader = SplineReader(self._places.T, shape, sort=True)

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        with program.scope():
            values = program.scratch(self._lattice.shape, DOUBLE)
            noise = noise._replace(grade=self.noise_grade)
            self._field.add_steps(program, noise, values, steps.crop_into(values))
            self._reader.add_steps(program, values, out)

    def between(self, starts: Array, ends: Array) -> Array:
        """Return half the variance of the increments between points, given by their numbers."""
        return self._spline.semivariances(self._places[starts], self._places[ends])

    def semivariogram(self, offsets: Array) -> Array:
        raise ValueError("semivariogram takes grid offsets, and this plan is at points")
