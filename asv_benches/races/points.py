"""The points of the races."""

import numpy as np


def jittered(count, ndim):
    """A lattice of unit cells, with each node moved by up to 0.3 along each axis."""
    side, generator = int(np.ceil(count ** (1 / ndim) - 1e-9)), np.random.default_rng(1)
    nodes = np.column_stack(np.unravel_index(np.arange(count), (side,) * ndim))
    return nodes + generator.uniform(-0.3, 0.3, nodes.shape)


def scattered(count, ndim):
    """Uniformly random points, about one to a unit cell."""
    return count ** (1 / ndim) * np.random.default_rng(1).random((count, ndim))
