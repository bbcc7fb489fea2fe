"""The fast sum, with each of its three steps written out and no transform."""

import itertools
import math
from typing import Any

import numpy as np

TAPS = 8


def spline(x: float) -> float:
    """Return the B-spline that is positive between 0 and `TAPS`."""
    x = min(x, TAPS - x)
    powers = ((-1) ** k * math.comb(TAPS, k) * max(x - k, 0) ** (TAPS - 1) for k in range(TAPS))
    return sum(powers) / math.factorial(TAPS - 1)


def shares(position: Any, shape: Any) -> Any:
    """Return the weight of each of a lattice's nodes for one position."""
    weights = np.ones(())
    for u, nodes in zip(position, shape, strict=True):
        along = [spline(u - node + TAPS - 1) for node in range(nodes)] if nodes > 1 else [1.0]
        weights = np.multiply.outer(weights, along)
    return weights


def convolve(lattice: Any, table: Any) -> Any:
    """Sum each node's value times the periodic table at the offset from it."""
    out = np.zeros(lattice.shape)
    for target, source in itertools.product(np.ndindex(lattice.shape), repeat=2):
        out[target] += lattice[source] * table[tuple(np.subtract(target, source) % table.shape)]
    return out


def smooth_sum(table: Any, shape: Any, sources: Any, weights: Any, targets: Any) -> Any:
    """Spread the weights onto a lattice, convolve them, and interpolate at the targets."""
    lattice = sum(w * shares(u, shape) for u, w in zip(sources, weights, strict=True))
    convolved = convolve(lattice, table)
    return np.array([np.sum(convolved * shares(u, shape)) for u in targets])


def near_sum(semivariogram: Any, zones: Any, sources: Any, weights: Any, targets: Any) -> Any:
    """Sum what the semivariogram exceeds its polynomial by, over the pairs within each zone."""
    out = np.zeros(len(targets))
    for (i, target), (n, source) in itertools.product(enumerate(targets), enumerate(sources)):
        square = np.sum((target - source) ** 2)
        for low, high, middle, scale, *terms in zones:
            if low <= square < high:
                smooth = sum(c * ((square - middle) * scale) ** p for p, c in enumerate(terms))
                out[i] += weights[n] * (semivariogram(square**0.5) - smooth)
    return out
