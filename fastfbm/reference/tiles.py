"""One band of the tiled split: white noise under a short kernel."""

from typing import Any

import numpy as np


def convolve_tiles(noise: Any, kernel: Any, start: tuple[int, ...], out: Any) -> None:
    """Each node from ``start`` on weights the noise around it. The noise has a halo all round."""
    for node in np.ndindex(out.shape):
        around = [
            slice(s + i, s + i + n) for s, i, n in zip(start, node, kernel.shape, strict=True)
        ]
        out[node] = (kernel * noise[tuple(around)]).sum()
