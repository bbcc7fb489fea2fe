"""Turning-band summation (Yin 1996)."""

from typing import Any

import numpy as np

from .paths import place


def add_grid_bands(table: Any, lines: Any, out: Any) -> None:
    """Each node takes from each path the value at its projection, which is an integer."""
    for i, j, k in np.ndindex(out.shape):
        for p0, p1, p2, shift, length, start in lines:
            out[i, j, k] += table[start + place(shift + p0 * i + p1 * j + p2 * k, length, p2)]


def add_bands(paths: Any, normals: Any, shifts: Any, points: Any, out: Any) -> None:
    """Each point takes from each path the value of the band it lies in."""
    for i, point in enumerate(points.T):
        for path, normal, shift in zip(paths, normals, shifts, strict=True):
            out[i] += path[int(sum(normal * point) + shift)]
