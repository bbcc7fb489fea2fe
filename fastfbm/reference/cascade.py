"""From a coarse lattice to a finer one."""

from typing import Any

import numpy as np


def refine_axis(firsts: Any, taps: Any, coarse: Any) -> Any:
    """Return a column for each fine node, which sums the rows of ``coarse`` from its first on."""
    nodes = [
        sum(weight * coarse[first + tap] for tap, weight in enumerate(weights))
        for first, weights in zip(firsts, taps, strict=True)
    ]
    return np.transpose(nodes)
