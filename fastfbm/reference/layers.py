"""Correlated layers, each a periodic field."""

from typing import Any

import numpy as np


def layers_from(factors: Any, noise: Any, torus: tuple[int, ...]) -> Any:
    """Return each layer's field from complex ``noise[layer, *mode]`` on a half spectrum.

    ``factors[layer, other, *mode]`` says how much of another layer's noise each one takes.
    """
    spectra = [sum(row[other] * noise[other] for other in range(len(noise))) for row in factors]
    axes = range(len(torus))
    return np.array([np.fft.irfftn(each, torus, axes, norm="forward") for each in spectra])
