"""The sum of levels at one point, one cell at a time."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

_STEPS = 0xD1B54A32D192ED03, 0x9E3779B97F4A7C15

# The four normals of a counter.
Noise = Callable[[int], Sequence[float]]


def _counter(first: int, cell: Sequence[int]) -> int:
    plane, row, column = (0, 0, *cell)[-3:]
    return (int(first) + plane * _STEPS[0] + row * _STEPS[1] + column // 4) % 2**64


def sum_octaves(
    levels: Any, centre: Any, directions: Any, bump: Any, noise: Noise, finest: int | None, x: Any
) -> float:
    """Sum the plane, the levels down to ``finest``, and one variate for the rest if it is given.

    ``bump[tap]`` is a polynomial in the position within the nearest cell, lowest power first.
    """
    *lattices, plane = levels
    variates = [
        noise((int(plane["counter"]) + k // 4) % 2**64)[k % 4] for k in range(len(directions))
    ]
    value = plane["weight"] * np.dot(variates, directions @ (x - centre))
    for level in lattices[finest or 0 :]:
        position = x * level["cells_a_unit"] + level["shifts"][: len(x)]
        nearest = [round(along) for along in position]
        weights = [np.polynomial.polynomial.polyval(t, bump.T) for t in position - nearest]
        for taps in itertools.product(range(len(bump)), repeat=len(x)):
            cell = [first + tap for first, tap in zip(nearest, taps, strict=True)]
            weight = math.prod(along[tap] for along, tap in zip(weights, taps, strict=True))
            value += (
                level["weight"] * weight * noise(_counter(level["counter"], cell))[cell[-1] % 4]
            )
    if finest is not None:
        level = levels[finest]
        cell = [round(u) for u in x * level["rest_cells_a_unit"] + level["shifts"][: len(x)]]
        value += level["rest"] * noise(_counter(level["rest_counter"], cell))[0]
    return value
