"""Dense linear algebra."""

from typing import Any


def multiply(left: Any, right: Any, adding: bool, out: Any) -> None:
    """Store a matrix product, or add it."""
    for i, row in enumerate(left):
        for j, column in enumerate(right.T):
            out[i, j] = sum(row * column) + (out[i, j] if adding else 0)


def subtract_projections(factor: Any, rank: int, pivot: int, rows: Any, column: Any) -> None:
    """Take away the covariance that the first ``rank`` columns of a Cholesky factor explain."""
    for i, row in enumerate(rows):
        column[i] -= sum(factor[row, k] * factor[pivot, k] for k in range(rank))


def factor_columns(lower: Any, begin: int, count: int) -> None:
    """Turn some further columns of a matrix into those of its Cholesky factor."""
    for j in range(begin, begin + count):
        for i in range(j, len(lower)):
            left = lower[i, j] - sum(lower[i, :j] * lower[j, :j])
            lower[i, j] = left**0.5 if i == j else left / lower[j, j]


def solve_factored(lower: Any, values: Any) -> None:
    """Substitute forward through a triangular factor, and back through its transpose."""
    size = len(lower)
    for i in range(size):
        values[i] = (values[i] - sum(lower[i, :i] * values[:i])) / lower[i, i]
    for i in reversed(range(size)):
        values[i] = (values[i] - sum(lower[i + 1 :, i] * values[i + 1 :])) / lower[i, i]
