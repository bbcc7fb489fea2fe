"""Successive random additions: halve the spacing by multilinear interpolation, then add noise."""

import numpy as np
from numba import prange
from numba.extending import register_jitable

from .._runtime.arrays import Array
from .._runtime.compile import inline, kernel, parallel_kernel
from ._intrinsics import fma, like

Halved = tuple[bool, bool, bool]

SEGMENT = 4096  # the most nodes of a row in one task; even


@inline
def _mean(rows: tuple[Array, Array, Array, Array], k: int) -> float:
    # Pairs are summed first, so that a node's own value, met four times, comes back exactly.
    return like(rows[0], 0.25) * ((rows[0][k] + rows[1][k]) + (rows[2][k] + rows[3][k]))


@register_jitable
def task_count(shape: tuple[int, ...]) -> int:
    """Return the number of row segments in a level of three axes."""
    return shape[0] * shape[1] * ((shape[2] + SEGMENT - 1) // SEGMENT)


@kernel
def scale_corners(width: float, corners: Array, first: int, stop: int) -> None:
    """Turn unit noise into the first level, for each member (a row)."""
    for member in range(len(corners)):
        for i in range(corners.shape[1]):
            corners[member, i] *= like(corners, width)


@kernel
def refine(
    coarse: Array, halved: Halved, widths: tuple[float, float], fine: Array, first: int, stop: int
) -> None:
    """Do tasks ``first`` to ``stop`` of one level, on arrays of axes (member, 0, 1, 2).

    ``fine`` comes holding unit noise. ``widths`` scale it at inherited nodes and at new ones.
    """
    members, _, rows, columns = fine.shape
    segments = (columns + SEGMENT - 1) // SEGMENT
    h0, h1, h2 = int(halved[0]), int(halved[1]), int(halved[2])
    new = like(fine, widths[1])
    for turn in range(members * (stop - first)):
        member, task = divmod(turn, stop - first)
        row, segment = divmod(first + task, segments)
        i, j = divmod(row, rows)
        old = new if (i & h0) | (j & h1) else like(fine, widths[0])
        below, above = coarse[member, i >> h0], coarse[member, (i + h0) >> h0]
        left, right, begin = j >> h1, (j + h1) >> h1, (segment * SEGMENT) >> h2
        around = (
            below[left, begin:],
            below[right, begin:],
            above[left, begin:],
            above[right, begin:],
        )
        line = fine[member, i, j, segment * SEGMENT : (segment + 1) * SEGMENT]
        if not h2:
            for k in range(len(line)):
                line[k] = fma(line[k], old, _mean(around, k))
            continue
        pairs = len(line) // 2
        for k in range(pairs):
            here, onward = _mean(around, k), _mean(around, k + 1)
            line[2 * k] = fma(line[2 * k], old, here)
            line[2 * k + 1] = fma(line[2 * k + 1], new, like(fine, 0.5) * (here + onward))
        if len(line) % 2:
            line[2 * pairs] = fma(line[2 * pairs], old, _mean(around, pairs))


@parallel_kernel
def refine_parallel(
    coarse: Array, halved: Halved, widths: tuple[float, float], fine: Array, first: int, stop: int
) -> None:
    """Do every task of one level."""
    for task in prange(first, stop):
        refine(coarse, halved, widths, fine, np.int64(task), np.int64(task) + 1)


@kernel
def sra_pass(coarse: Array, width: float, fine: Array) -> None:
    """Do one level of successive random additions (Liu et al. 2004), in place.

    Allocates nothing and is safe inside ``prange``.

    Parameters
    ----------
    coarse : ndarray
        The previous level: C-contiguous, with three axes. Give unused axes length 1.
    width : float
        The factor for this level's noise.
    fine : ndarray
        C-contiguous, of the same dtype. An axis of n nodes needs ``n // 2 + 1`` in ``coarse``.
        On entry it holds unit noise; on return, that noise times ``width`` plus the multilinear
        interpolation of ``coarse``.

    Examples
    --------
    >>> import numpy as np
    >>> from fastfbm.kernels import sra_pass
    >>> fine = np.ones((1, 1, 3))
    >>> sra_pass(np.array([[[0.0, 4.0]]]), 0.5, fine)
    >>> fine
    array([[[0.5, 2.5, 4.5]]])
    """
    members, widths = fine[None, :], (float(width), float(width))
    refine(coarse[None, :], (True, True, True), widths, members, 0, task_count(fine.shape))
