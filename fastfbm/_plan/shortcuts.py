"""One-call generators, thin over `plan`."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._models import FBM, FGN, FLM, Model
from .._runtime import checks
from .._runtime.arrays import Array, Shape
from .._runtime.seeds import Seed
from .cache import cached_plan
from .factory import plan


def generate(
    model: Model,
    shape: int | Shape,
    spacing: ArrayLike,
    count: int | None,
    rng: Seed,
    arguments: dict[str, Any],
) -> Array:
    """Return one sample, or ``count`` of them. On a grid, reuse a recent plan if there is one."""
    if "anisotropy" in arguments:
        model = replace(model, anisotropy=arguments.pop("anisotropy"))
    if arguments.get("points") is not None:
        ready = plan(model, shape, spacing=spacing, **arguments)
    else:
        shape = checks.grid_shape(shape)
        spacing = checks.spacing(spacing, len(shape))
        # repr tells True from 1, and needs no argument to be hashable. An array's would round.
        exact = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in arguments.items()}
        key = model, shape, spacing, repr(sorted(exact.items()))
        ready = cached_plan(key, lambda: plan(model, shape, spacing=spacing, **arguments))
    return ready.sample(rng=rng) if count is None else ready.batch(count, rng=rng)


def fbm(
    shape: int | Shape,
    hurst: float,
    *,
    sigma: float = 1.0,
    spacing: ArrayLike = 1.0,
    count: int | None = None,
    rng: Seed = None,
    **plan_arguments: Any,
) -> Array:
    """Return fractional Brownian motion on a grid, zero at the first node.

    Parameters
    ----------
    shape : int or tuple of int
        The number of nodes along each of one to three axes.
    hurst : float
        Between 0 (rough) and 1 (smooth).
    sigma : float, optional
        The standard deviation of an increment over unit distance.
    spacing : float or sequence of float, optional
        The distance between nodes, for all axes or for each.
    count : int, optional
        Return this many independent fields, along a new first axis.
    rng : int, SeedSequence or Generator, optional
        The seed.
    **plan_arguments
        Passed to `plan`: ``origin``, ``mean``, ``exp``, ``periodic``, ``method``, ``dtype``,
        ``threads`` and the method's options.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> import fastfbm as ff
    >>> surface = ff.fbm((256, 128), hurst=0.7, rng=1)
    >>> surface.shape, float(surface[0, 0])
    ((256, 128), 0.0)
    """
    return generate(FBM(hurst, sigma), shape, spacing, count, rng, plan_arguments)


def fgn(
    n: int,
    hurst: float,
    *,
    sigma: float = 1.0,
    spacing: float = 1.0,
    count: int | None = None,
    rng: Seed = None,
    **plan_arguments: Any,
) -> Array:
    """Return fractional Gaussian noise: the increments of fBm over steps of ``spacing``.

    Parameters
    ----------
    n : int
        The number of values.
    hurst : float
        Between 0 and 1. Values are positively correlated above 0.5 and negatively below.
    sigma : float, optional
        Each value has the standard deviation ``sigma * spacing**hurst``.
    spacing : float, optional
        The time step.
    count : int, optional
        Return this many independent series, along a new first axis.
    rng : int, SeedSequence or Generator, optional
        The seed.
    **plan_arguments
        Passed to `plan`: ``origin``, ``mean``, ``exp``, ``periodic``, ``method``, ``dtype``,
        ``threads`` and the method's options.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> import fastfbm as ff
    >>> ff.fgn(252, hurst=0.1, spacing=1 / 252, count=1000, rng=1).shape
    (1000, 252)
    """
    shape = checks.sizes("n", n, minimum=1)
    step = checks.positive("spacing", spacing)
    return generate(FGN(hurst, sigma, step), shape, step, count, rng, plan_arguments)


def flm(
    shape: int | Shape,
    hurst: float,
    alpha: float,
    *,
    scale: float = 1.0,
    spacing: ArrayLike = 1.0,
    count: int | None = None,
    rng: Seed = None,
    **plan_arguments: Any,
) -> Array:
    """Return fractional Lévy motion on a grid, zero at the first node.

    For ``alpha >= 0.7`` every increment is stable, with a width within 3% of the model's.

    Parameters
    ----------
    shape : int or tuple of int
        The number of nodes along each of one to three axes.
    hurst : float
        Between 0 and 1.
    alpha : float
        The stable index, above 0 and at most 2.
    scale : float, optional
        The width of an increment over unit distance.
    spacing : float or sequence of float, optional
        The distance between nodes, for all axes or for each.
    count : int, optional
        Return this many independent fields, along a new first axis.
    rng : int, SeedSequence or Generator, optional
        The seed.
    **plan_arguments
        Passed to `plan`: ``origin``, ``mean``, ``exp``, ``periodic``, ``method``, ``dtype``,
        ``threads`` and the method's options.

    Returns
    -------
    ndarray

    Raises
    ------
    OverflowError
        If ``alpha`` is so small that a jump exceeds the range of the dtype.

    Examples
    --------
    >>> import fastfbm as ff
    >>> ff.flm((257, 257), hurst=0.2, alpha=1.25, rng=1).shape
    (257, 257)
    """
    return generate(FLM(hurst, alpha, scale), shape, spacing, count, rng, plan_arguments)
