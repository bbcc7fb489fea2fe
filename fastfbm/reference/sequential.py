"""Sequential Gaussian simulation."""

from typing import Any


def visit_nodes(
    path: Any, neighbours: Any, weights: Any, deviations: Any, normals: Any, out: Any
) -> None:
    """Each node is a weighted sum of nodes already visited, plus a random step."""
    for field, member_steps in zip(out, normals * deviations, strict=True):
        for node, near, weight, step in zip(path, neighbours, weights, member_steps, strict=True):
            field[node] = sum(weight * field[near]) + step
