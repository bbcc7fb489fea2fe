"""Uncorrelated normals, addressed by node or by position."""

import math
import struct
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


def white_on_grid(normals: Any, sigma: float, shape: Any, start: Any, out: Any) -> None:
    """Each node of a box takes the normal whose number is its place in the whole grid."""
    for node in np.ndindex(out.shape):
        out[node] = sigma * normals[np.ravel_multi_index(np.add(start, node), shape)]


def _mixed(z: int) -> int:
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        z = (z ^ z >> shift) * factor % 2**64
    return z ^ z >> 31


def position_counter(point: Sequence[float], cell: float, term: int) -> int:
    """Hash the bits of a point's coordinates, or of its cell's."""
    counter = _mixed(term + 1)
    for x in point:
        name = math.floor(x / cell + 0.7313) if cell else x + 0.0
        counter = _mixed(counter ^ struct.unpack("Q", struct.pack("d", name))[0])
    return counter


def white_at_points(
    normals_at: Callable[[int], list[float]], sigma: float, points: Any, cell: float, term: int
) -> list[float]:
    """Each point takes half the sum of the four normals at its counter."""
    return [sigma / 2 * sum(normals_at(position_counter(point, cell, term))) for point in points]
