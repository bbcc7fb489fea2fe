"""One level of successive random additions (Liu et al. 2004)."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np


def refine(coarse: Any, halved: Sequence[bool], widths: tuple[float, float], fine: Any) -> None:
    """Each node averages the 1, 2, 4 or 8 coarse nodes around it, and adds its own noise."""
    for node in np.ndindex(fine.shape):
        around = [
            {i // 2, (i + 1) // 2} if half else {i} for i, half in zip(node, halved, strict=True)
        ]
        parents = [coarse[parent] for parent in itertools.product(*around)]
        width = widths[0] if len(parents) == 1 else widths[1]
        fine[node] = sum(parents) / len(parents) + width * fine[node]


def sra_pass(coarse: Any, width: float, fine: Any) -> None:
    """Halve every axis, and add noise of one width everywhere."""
    refine(coarse, [True] * fine.ndim, (width, width), fine)
