"""Separable interpolation of a coarse field onto a fine grid."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np


def add_interpolated(fine: Any, coarse: Any, stencils: Sequence[Any], pin: bool, out: Any) -> None:
    """Add the interpolated ``coarse`` to ``fine``, for one member, with one stencil an axis."""
    for node in np.ndindex(out.shape):
        out[node] = fine[node]
        along_axes = [
            [
                (i // len(stencil) + tap, weight)
                for tap, weight in enumerate(stencil[i % len(stencil)])
            ]
            for i, stencil in zip(node, stencils, strict=True)
        ]
        for taps in itertools.product(*along_axes):
            index, weights = zip(*taps, strict=True)
            out[node] += math.prod(weights) * coarse[index]
    if pin:
        out -= out.flat[0]
