"""Sums over all pairs of scattered points, in bins of distance."""

import bisect
import itertools
import math
from typing import Any

import numpy as np


def bin_pairs(points: Any, values: Any, edges: Any) -> Any:
    """Return, for each bin, the sums of distance, of squared difference and of one."""
    out = np.zeros((len(edges) - 1, 3))
    for i, j in itertools.combinations(range(len(values)), 2):
        distance = math.dist(points[i], points[j])
        if edges[0] <= distance < edges[-1]:
            out[bisect.bisect(edges, distance) - 1] += distance, (values[i] - values[j]) ** 2, 1
    return out
