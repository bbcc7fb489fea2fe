"""A filter made of modes that each decay at their own rate."""

from typing import Any

import numpy as np


def filtered(rates: Any, inputs: Any, direct: Any, noise: Any, state: Any) -> Any:
    """Return a value for each column of noise, as a convolution plus what is left of the state."""
    values = np.empty(noise.shape[1])
    for t in range(len(values)):
        values[t] = sum(direct * noise[:, t]) + sum(state * (1 - rates) ** t)
        for earlier in range(t):
            values[t] += sum(noise[:, earlier] @ inputs * (1 - rates) ** (t - 1 - earlier))
    return values
