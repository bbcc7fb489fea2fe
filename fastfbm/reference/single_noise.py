"""The normals of `noise`, from the leading 31 bits of each word, rounded to single precision."""

import math

import numpy as np

from .noise import WORD, philox


def normals_at_counter(key: int, member: int, counter: int) -> list[float]:
    """Return the four normals of one counter. Normal i of a stream is in counter i // 4."""
    halves = [(number % WORD, number // WORD % WORD) for number in (counter, member, key)]
    leading = [float(np.float32(word // 2)) for word in philox(halves[0] + halves[1], halves[2])]
    normals = []
    for for_radius, for_angle in leading[:2], leading[2:]:
        radius = math.sqrt(-2 * math.log(np.float32((for_radius + 0.5) / 2**31)))
        angle = 2 * math.pi * (for_angle / 2**31 - 0.5)
        normals += [radius * math.cos(angle), radius * math.sin(angle)]
    return normals
