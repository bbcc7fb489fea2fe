"""From increments to paths."""

import math
from typing import Any


def accumulate(increments: Any, out: Any) -> None:
    """A path at node i is the sum of the increments before it."""
    for row, steps in enumerate(increments.tolist()):
        out[row] = [sum(steps[:i]) for i in range(out.shape[1])]


def place(node: int, length: int, stride: int) -> int:
    """Return where a node goes when a path is sorted by residue."""
    return node % stride * math.ceil(length / stride) + node // stride


def lay_out_path(increments: Any, length: int, scale: float, stride: int, out: Any) -> None:
    """Store a scaled path sorted by the residue of its nodes."""
    for node in range(length):
        out[place(node, length, stride)] = scale * sum(increments[:node].tolist())
