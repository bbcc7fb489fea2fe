"""Dense linear algebra."""

from typing import Any


def add_product(left: Any, right: Any, out: Any) -> None:
    """Add a matrix product."""
    for i, row in enumerate(left):
        for j, column in enumerate(right.T):
            out[i, j] += sum(row * column)


def subtract_projections(factor: Any, rank: int, pivot: int, rows: Any, column: Any) -> None:
    """Take away the covariance that the first ``rank`` columns of a Cholesky factor explain."""
    for i, row in enumerate(rows):
        column[i] -= sum(factor[row, k] * factor[pivot, k] for k in range(rank))
