"""The levels of one random function, as the kernel takes them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._runtime.arrays import Array, round_up, steady_ceil, steady_floor
from ...kernels.octaves import LEVEL
from ..quasirandom import R3_STEPS
from .bumps import Bump


@dataclass(frozen=True)
class Levels:
    """The smoothed lattices of noise whose sum is one random function.

    ``table`` runs from fine to coarse, and ends in a plane of several ``directions``. A point whose
    nearest neighbour is at least ``gaps[k]`` away needs no level finer than k.
    """

    bump: Bump
    table: Array
    gaps: Array
    directions: Array
    alpha: float  # of stable noise; zero for normal
    # For normal noise: some distances, and the error of semivariance that each still has to spare.
    leeway: tuple[Array, Array] = np.empty(0), np.empty(0)

    def table_for(self, term: int) -> Array:
        """Return the table with counters that no other term of a sum has. Term 0 keeps its own."""
        table = self.table.copy()
        for name in "counter", "rest_counter":
            table[name] += _counters(np.array([term << 32]))
        return table

    def finer_than(self, number: int) -> "Levels":
        """Return the levels before this one, and the plane, which takes over its rest."""
        table = self.table[: number + 1].copy()
        for name in "cells_a_unit", "weight", "counter":
            table[name][-1] = self.table[name][-1]
        return replace(self, table=table, gaps=self.gaps[: number + 1])

    def from_level(self, number: int) -> "Levels":
        """Return the levels from this one on. Its points get all finer ones from elsewhere."""
        table = self.table[number:].copy()
        table["rest"][0] = 0
        return replace(self, table=table, gaps=self.gaps[number:])

    def finest_for(self, gaps: Array) -> Array:
        """Return the finest level that each point needs, from the gap to its nearest neighbour."""
        return np.searchsorted(self.gaps[1:], gaps, "right").astype(np.int16)


def level_numbers(lowest: float, highest: float, step: float) -> Array:
    """Return the multiples of a step whose exponentials cover some scales."""
    return np.arange(
        steady_floor(math.log(lowest) / step), steady_ceil(math.log(highest) / step) + 1
    )


def lattice_shifts(numbers: Array) -> Array:
    """Return, for each level, the fractions of a cell by which its lattice is moved."""
    return (numbers[:, None] + 0.5) * R3_STEPS % 1


def _counters(numbers: Array) -> Array:
    """Scatter whole numbers over all 64-bit counters, as SplitMix does (Steele et al. 2014)."""
    z = numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        z = (z ^ (z >> np.uint64(shift))) * np.uint64(factor)
    return z ^ (z >> np.uint64(31))


def tabulated(
    bump: Bump,
    numbers: Array,
    cells: Array,
    weights: Array,
    rests: Array,
    gaps: Array,
    directions: Array,
    alpha: float = 0.0,
) -> Levels:
    """Return the levels with these columns, and give each its shifts and counters.

    ``weights``, ``rests`` and ``gaps`` end with an entry for the plane. A level's rest is the
    weight of the one variate that stands for all finer levels.
    """
    numbers = np.r_[numbers, numbers[-1] + 1]
    count, ndim = directions.shape
    table = np.zeros(len(numbers), LEVEL)
    table["cells_a_unit"][:-1] = 1 / cells
    table["shifts"] = lattice_shifts(numbers)
    table["weight"] = weights
    table["counter"] = _counters(2 * numbers)
    table["rest_counter"] = _counters(2 * numbers + 1)
    table["rest"] = rests
    # A counter covers four cells along the last axis, or four directions.
    table["rest_cells_a_unit"] = 5 * math.sqrt(ndim) / gaps
    directions = np.pad(directions, ((0, round_up(count, 4) - count), (0, 0)))
    return Levels(bump, table, gaps, directions, alpha)


def separable_moments(at_start: Array, at_end: Array, apart: Array) -> tuple[Array, Array, Array]:
    """Return two variances and their semivariance, from those of each axis (a row) alone.

    They are built up axis by axis, so that no small difference is taken between large numbers.
    """
    a, b, gamma = at_start[0], at_end[0], apart[0]
    for c, d, further in zip(at_start[1:], at_end[1:], apart[1:], strict=True):
        gamma = (a - b) * (c - d) / 4 + gamma * (c + d) / 2 + further * ((a + b) / 2 - gamma)
        a, b = a * c, b * d
    return a, b, gamma


def pair_semivariances(levels: Levels, starts: Array, ends: Array, finest: Array | None) -> Array:
    """Return what the levels really give between pairs of places, which have a row for each axis.

    ``finest`` holds the finest level of the starts, and of the ends.
    """
    plane = levels.table[-1]
    gamma = plane["weight"] ** 2 / 2 * ((levels.directions @ (ends - starts)) ** 2).sum(axis=0)
    kept = np.zeros((2, len(gamma)), int) if finest is None else finest
    for number, level in enumerate(levels.table[:-1]):
        shifts = level["shifts"][: len(starts), None]
        unit = level["cells_a_unit"]
        by_axis = levels.bump.moments(starts * unit + shifts, ends * unit + shifts)
        at_start, at_end, apart = separable_moments(*by_axis)
        takes_level = kept <= number
        one_sided = (at_start * takes_level[0] + at_end * takes_level[1]) / 2
        gamma += level["weight"] ** 2 * np.where(takes_level.all(axis=0), apart, one_sided)
    if finest is not None:
        gamma += (levels.table["rest"][finest] ** 2).mean(axis=0)
    # A stable variate of index 2 and width 1 has variance 2.
    return gamma * (levels.alpha or 1) * (starts != ends).any(axis=0)
