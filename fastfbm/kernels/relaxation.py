"""The most probable values along a chain, given data: sparse least squares by conjugate gradients.

The sum to minimise is ``|free @ x + fixed @ y|**2 + sum(precisions * (x - y[observed])**2)``, for
the data y. The preconditioner is an incomplete Cholesky factor (Schäfer et al. 2021).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import uintp

from .._runtime.arrays import Array
from .._runtime.compile import allocating_kernel, inline, kernel
from ._intrinsics import fma

MOST_ROUNDS = 2000
# The mean square error, in units of the conditional variance, at which to stop.
_ENOUGH = 1e-10


class Rows(NamedTuple):
    """A sparse matrix, row by row."""

    starts: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, kept: Array, columns: Array, values: Array) -> "Rows":
        """Keep some entries of rows that are all as long."""
        return cls(np.r_[0, kept.sum(axis=1).cumsum()], columns[kept], values[kept])

    @classmethod
    def stacked(cls, parts: Sequence["Rows"]) -> "Rows":
        starts, columns, values = zip(*parts, strict=True)
        lengths = np.concatenate(list(map(np.diff, starts)))
        return cls(np.r_[0, lengths.cumsum()], np.concatenate(columns), np.concatenate(values))


class Problem(NamedTuple):
    """``factor`` is lower triangular. Its ``diagonal`` is kept apart."""

    free: Rows
    fixed: Rows
    precisions: Array
    observed: Array
    factor: Rows
    diagonal: Array


@inline
def _dot(rows: Rows, row: int, x: Array) -> float:
    begin, end = uintp(rows.starts[row]), uintp(rows.starts[row + 1])
    even, odd, one = 0.0, 0.0, uintp(1)
    while begin + one < end:
        even = fma(rows.values[begin], x[uintp(rows.columns[begin])], even)
        odd = fma(rows.values[begin + one], x[uintp(rows.columns[begin + one])], odd)
        begin += uintp(2)
    if begin < end:
        even = fma(rows.values[begin], x[uintp(rows.columns[begin])], even)
    return even + odd


@inline
def _scatter(rows: Rows, row: int, scale: float, x: Array) -> None:
    for at in range(uintp(rows.starts[row]), uintp(rows.starts[row + 1])):
        column = uintp(rows.columns[at])
        x[column] = fma(rows.values[at], scale, x[column])


@allocating_kernel
def factor_incompletely(free: Rows, owners: Array, factor: Rows, diagonal: Array) -> None:
    """Fill the factor, which starts as zeros. ``diagonal`` starts as the precisions.

    ``owners`` gives the unknown that each row of ``free`` regresses, or -1 for a datum. A pivot is
    never below what its own row gives, as holds of the complete factor.
    """
    own, later = np.zeros(len(diagonal)), np.zeros(len(diagonal))
    told = np.zeros(len(diagonal))
    for row in range(len(owners) - 1, -1, -1):
        _scatter(free, row, 1.0, own)
        unknown = owners[row]
        if unknown >= 0:
            weight, own[unknown] = own[unknown], 0.0
            pivot = diagonal[unknown] = math.sqrt(
                weight**2 + diagonal[unknown] + max(told[unknown], 0.0)
            )
            for at in range(factor.starts[unknown], factor.starts[unknown + 1]):
                column = factor.columns[at]
                later[column] = (weight * own[column] + factor.values[at]) / pivot
                factor.values[at] = later[column]
        parents = free.columns[free.starts[row] : free.starts[row + 1]]
        for parent in parents:
            if parent != unknown:
                a, b = own[parent], later[parent]
                told[parent] += a * a - b * b
                for at in range(uintp(factor.starts[parent]), uintp(factor.starts[parent + 1])):
                    column = uintp(factor.columns[at])
                    factor.values[at] += a * own[column] - b * later[column]
        for parent in parents:
            own[parent] = later[parent] = 0.0


@inline
def _precondition(problem: Problem, residual: Array, out: Array) -> float:
    """Solve with the factor and its transpose, and return the result's product with the input."""
    factor, diagonal, square = problem.factor, problem.diagonal, 0.0
    for i in range(len(out)):
        out[i] = residual[i]
    for i in range(len(out) - 1, -1, -1):
        solved = out[i] = out[i] / diagonal[i]
        square += solved * solved
        _scatter(factor, i, -solved, out)
    for i in range(len(out)):
        out[i] = (out[i] - _dot(factor, i, out)) / diagonal[i]
    return square


@kernel
def relax(problem: Problem, data: Array, work: Array, rounds: Array, first: int, stop: int) -> None:
    """Leave the solution in ``work[0]``, of four rows, and the rounds taken in ``rounds[0]``."""
    free, precisions = problem.free, problem.precisions
    x, residual, direction, image = work[0], work[1], work[2], work[3]
    for i in range(len(x)):
        x[i], residual[i] = 0.0, precisions[i] * data[problem.observed[i]]
    for row in range(len(free.starts) - 1):
        _scatter(free, row, -_dot(problem.fixed, row, data), residual)
    square, taken = _precondition(problem, residual, direction), 0
    while square > _ENOUGH * len(x) and taken < MOST_ROUNDS:
        curvature = 0.0
        for i in range(len(x)):
            image[i] = precisions[i] * direction[i]
            curvature += image[i] * direction[i]
        for row in range(len(free.starts) - 1):
            along = _dot(free, row, direction)
            curvature += along * along
            _scatter(free, row, along, image)
        step = square / curvature
        for i in range(len(x)):
            x[i] += step * direction[i]
            residual[i] -= step * image[i]
        square, before = _precondition(problem, residual, image), square
        for i in range(len(x)):
            direction[i] = image[i] + square / before * direction[i]
        taken += 1
    rounds[0] = taken
