"""Each mode as a moving average of its noise along axis 0."""

from typing import Any

import numpy as np


def filter_modes(noise: Any, taps: Any, behind: int, rows: int) -> Any:
    """Return some rows of modes, from complex ``noise[row, mode]`` on a circle of rows.

    ``taps[mode, n]`` is the tap at lag ``behind - n``.
    """
    out = np.zeros((rows, len(taps)), complex)
    for row in range(rows):
        for n in range(taps.shape[1]):
            out[row] += taps[:, n] * noise[(row - behind + n) % len(noise)]
    return out
