"""From increments to paths."""

from typing import Any


def accumulate(increments: Any, out: Any) -> None:
    """A path at node i is the sum of the increments before it."""
    for row, steps in enumerate(increments.tolist()):
        out[row] = [sum(steps[:i]) for i in range(out.shape[1])]
