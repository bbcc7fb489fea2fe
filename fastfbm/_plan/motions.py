"""Motions whose increments are not stationary, in one call."""

from typing import NamedTuple

from numpy.typing import ArrayLike

from .._models import Model
from .._models.paths import Multifractional, RiemannLiouville
from .._runtime import checks
from .._runtime.arrays import Array, Shape
from .._runtime.seeds import Key, Seed, key_from
from .factory import plan
from .shortcuts import generate


class DrivenPath(NamedTuple):
    """A path, and the Brownian motion that drives it. Both start at zero."""

    path: Array
    driver: Array


def riemann_liouville(
    shape: int | Shape,
    hurst: float,
    *,
    sigma: float = 1.0,
    spacing: float = 1.0,
    count: int | None = None,
    rng: Seed = None,
) -> DrivenPath:
    """Return Riemann-Liouville fractional motion, as in rough volatility, with its driver.

    The path is ``sigma * sqrt(2H)`` times the integral from 0 to t of ``(t - s)**(H - 1/2) dW``, so
    its variance is ``sigma**2 * t**2H``. Every correlation of path and driver is within 1e-5.

    Parameters
    ----------
    shape : int
        The number of nodes, which is one more than the steps.
    hurst : float
        From 0.01 to 0.99.
    sigma : float, optional
        The path's standard deviation at time 1. The driver's is 1.
    spacing : float, optional
        The time step.
    count : int, optional
        Return this many independent pairs, along a new first axis.
    rng : int, SeedSequence or Generator, optional
        The seed.

    Returns
    -------
    DrivenPath
        With ``path`` and ``driver``, which is W.

    Examples
    --------
    >>> import fastfbm as ff
    >>> rough = ff.riemann_liouville(253, hurst=0.1, spacing=1 / 252, count=20_000, rng=1)
    >>> round(float(rough.path[:, -1].var()), 1), round(float(rough.driver[:, -1].var()), 1)
    (1.0, 1.0)
    """
    if len(nodes := checks.grid_shape(shape)) > 1:
        raise ValueError(
            f"shape must be one number of nodes, got {shape}; for several paths, give count"
        )
    models: list[Model] = [RiemannLiouville(hurst, sigma, driver) for driver in (False, True)]
    key = Key(key_from(rng))
    return DrivenPath(*(generate(model, nodes, spacing, count, key, {}) for model in models))


def mbm(
    hurst: ArrayLike,
    *,
    sigma: float = 1.0,
    spacing: ArrayLike = 1.0,
    points: ArrayLike | None = None,
    count: int | None = None,
    rng: Seed = None,
) -> Array:
    """Return multifractional Brownian motion, whose roughness changes from place to place.

    One noise gives an fBm for every H, and each point takes that of its own. So the variance is
    ``sigma**2 * r**2H`` at a distance r from the first point, and a constant array gives fBm within
    1e-3. Where H jumps, so does the field.

    Parameters
    ----------
    hurst : array_like
        Between 0 and 1, for each node of a grid of one to three axes, or for each point.
    sigma : float, optional
        The standard deviation of an increment over unit distance.
    spacing : float or sequence of float, optional
        The distance between nodes, for all axes or for each.
    points : array_like, shape (..., ndim), optional
        Coordinates, in place of a grid.
    count : int, optional
        Return this many independent fields, along a new first axis.
    rng : int, SeedSequence or Generator, optional
        The seed.

    Returns
    -------
    ndarray
        Of the shape of ``hurst``, and zero at the first node or point.

    Examples
    --------
    >>> import numpy as np
    >>> import fastfbm as ff
    >>> path = ff.mbm(np.linspace(0.2, 0.8, 4001), spacing=1 / 4000, rng=1)
    >>> bool(np.diff(path[:500]).std() > 10 * np.diff(path[-500:]).std())
    True
    """
    model = Multifractional(hurst, sigma)  # type: ignore[arg-type]
    shape = model.exponents.shape if points is None else None
    ready = plan(model, shape, points=points, spacing=spacing)
    return ready.sample(rng=rng) if count is None else ready.batch(count, rng=rng)
