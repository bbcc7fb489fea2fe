"""Nearest neighbours, by trying every pair."""

import math
from typing import Any


def nearest_gaps(points: Any, gaps: Any) -> None:
    """Find each point's least distance above zero to another, or infinity."""
    for i, point in enumerate(points):
        distances = (math.dist(point, other) for other in points)
        gaps[i] = min((distance for distance in distances if distance), default=math.inf)
