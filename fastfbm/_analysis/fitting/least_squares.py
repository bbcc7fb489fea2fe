"""Weighted least squares, for one group of rows or for many small ones at once."""

from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array

_UNSEEN = 1e-13  # of a group's largest precision; below it lies only rounding


class LeastSquares(NamedTuple):
    """The regression on some ``columns``, with ``coefficients`` for each of the rows' ``groups``.

    A group's ``roots`` times their transpose invert its ``precisions``. What its rows cannot fix
    is left at zero, and counts in neither ``rank`` nor ``log_determinant``.
    """

    columns: Array
    groups: Array
    coefficients: Array
    precisions: Array
    roots: Array
    rank: int
    log_determinant: float

    def combined(self, coefficients: Array) -> Array:
        """Return the sum of the columns, with these coefficients for each group."""
        return np.einsum("np,np->n", self.columns, of_rows(coefficients, self.groups))

    @property
    def covariances(self) -> Array:
        return self.roots @ self.roots.swapaxes(1, 2)


def of_rows(of_groups: Array, groups: Array) -> Array:
    """Return each row's entry, without copies if all are in one group."""
    if len(of_groups) == 1:
        return np.broadcast_to(of_groups, (len(groups), *of_groups.shape[1:]))
    return of_groups[groups]


def least_squares(
    values: Array, columns: Array, weights: Array, groups: Array
) -> tuple[Array, LeastSquares]:
    """Return what the columns leave of the values, and the regression."""
    count, width = int(groups.max()) + 1, columns.shape[1]
    if not width:  # the usual case, in a fit's innermost loop
        none = np.empty((count, 0, 0))
        return values, LeastSquares(columns, groups, np.empty((count, 0)), none, none, 0, 0.0)
    weighted, both = columns.T * weights, np.column_stack([columns, values])
    if count == 1:
        products = (weighted @ both)[None]
    else:
        sums = [np.bincount(groups, a * b, count) for a in weighted for b in both.T]
        products = np.reshape(sums, (width, width + 1, count)).transpose(2, 0, 1)
    precisions, moments = products[..., :-1], products[..., -1:]
    sizes, vectors = np.linalg.eigh(precisions)
    is_fixed = sizes > _UNSEEN * sizes[:, -1:]
    roots = vectors / np.sqrt(np.where(is_fixed, sizes, np.inf))[:, None]
    coefficients = (roots @ (roots.swapaxes(1, 2) @ moments))[..., 0]
    rank, log_determinant = int(is_fixed.sum()), float(np.log(sizes[is_fixed]).sum())
    found = LeastSquares(columns, groups, coefficients, precisions, roots, rank, log_determinant)
    return values - found.combined(coefficients), found
