"""Sequential Gaussian simulation."""

from typing import Any


def visit_nodes(path: Any, neighbours: Any, weights: Any, steps: Any, out: Any) -> None:
    """Each node is a weighted sum of nodes already visited, plus a random step."""
    for field, member_steps in zip(out, steps, strict=True):
        for node, near, weight, step in zip(path, neighbours, weights, member_steps, strict=True):
            field[node] = sum(weight * field[near]) + step
