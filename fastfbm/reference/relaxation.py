"""The most probable values along a chain, by dense least squares."""

from typing import Any

import numpy as np


def relax(free: Any, fixed: Any, precisions: Any, observed: Any, data: Any) -> Any:
    """Minimise ``|free @ x + fixed @ data|**2 + sum(precisions * (x - data[observed])**2)``."""
    normal = free.T @ free + np.diag(precisions)
    return np.linalg.solve(normal, precisions * data[observed] - free.T @ fixed @ data)


def factor(free: Any, precisions: Any) -> Any:
    """Return the lower triangular L whose ``L.T @ L`` is the matrix of the normal equations."""
    normal = free.T @ free + np.diag(precisions)
    return np.linalg.cholesky(normal[::-1, ::-1])[::-1, ::-1].T
