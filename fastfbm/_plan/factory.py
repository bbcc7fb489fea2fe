"""The function that makes plans."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._models import Model
from .._models.base import terms, traits
from .._models.trend import Trend
from .._runtime.arrays import Shape
from .._runtime.messages import Message, Remedy, warn
from .arguments import checked_recipe
from .plan import Plan, cautions_of
from .recipe import Recipe


def plan(
    model: Model,
    shape: int | Shape | None = None,
    *,
    points: ArrayLike | None = None,
    spacing: ArrayLike = 1.0,
    origin: ArrayLike | None = None,
    mean: ArrayLike | Trend = 0.0,
    exp: bool = False,
    periodic: bool = False,
    method: str = "auto",
    dtype: DTypeLike = np.float64,
    threads: int | None = None,
    **method_options: Any,
) -> Plan:
    """Prepare to simulate a model on a grid or at points.

    Parameters
    ----------
    model : Model
        What to simulate, such as `FBM`, `Spherical` or `Custom`; or ``a + b``, the sum of
        independent Gaussian models.
    shape : int or tuple of int, optional
        The number of nodes along each axis of a grid. Axis 0 is x.
    points : array_like, shape (..., ndim), optional
        Coordinates, in place of ``shape``. Samples then have shape ``(...)``.
    spacing : float or sequence of float, optional
        The distance between nodes, for all axes or for each.
    origin : float or sequence of float, optional
        Where a grid's first node lies; by default at zero. For points, where fBm is zero: by
        default at the first, or at coordinate zero if ``scales`` is given.
    mean : float, Trend or array_like, optional
        Added to the field. An array has the shape of a sample.
    exp : bool, optional
        Make each sample ``exp(mean + field)``.
    periodic : bool, optional
        Make a Gaussian field on a grid repeat after ``shape * spacing``. With the option
        ``fixed_amplitudes=True``, only the phases are random: every member has the same spectrum.
    method : str, optional
        ``"auto"`` is the fastest method within 1e-6 of a Gaussian model on a grid, and within
        1e-3 at points. It is within 1e-2 for SelfAffine and TabulatedSpectrum on a grid that does
        not repeat, and at points for a model that is no mixture of Gaussian scales.
        The others are ``"circulant"``, ``"intrinsic"``, ``"cholesky"``,
        ``"multiscale"``, ``"tiled"``, ``"octaves"``, ``"turning_bands"``, ``"random_phase"``,
        ``"cylindrical"``, ``"cartesian"``, ``"fourier"``, ``"moving_average"``, ``"sra"`` and
        ``"sequential"``. In a sum, it and its options apply to every term but nuggets, which
        always take ``"white"``; or join one name for each such term with ``"+"``.
    dtype : float64 or float32, optional
        The type of the samples.
    threads : int, optional
        By default as many as CPU affinity, any quota, ``NUMBA_NUM_THREADS`` and
        ``OMP_NUM_THREADS`` allow.
    **method_options
        The method's own options, such as ``tol``, ``scales``, ``lines`` or ``published``.

    Returns
    -------
    Plan

    Raises
    ------
    MemoryError
        Before allocating, if the job cannot fit.

    Examples
    --------
    >>> import fastfbm as ff
    >>> plan = ff.plan(ff.FBM(0.3), (64, 64, 32), spacing=(10, 10, 1), dtype="float32")
    >>> plan.sample(rng=7, index=41).dtype
    dtype('float32')
    """
    recipe = checked_recipe(
        model,
        shape,
        points,
        spacing,
        method,
        dtype,
        threads,
        method_options,
        origin,
        mean,
        exp,
        periodic,
    )
    made = Plan(recipe)
    _warn_of_default_step(recipe)
    for caution in cautions_of(made):
        warn(caution)
    return made


def _warn_of_default_step(recipe: Recipe) -> None:
    """Warn of FGN on a line whose step was left at its default while the spacing was not."""
    if recipe.spacing is None or sum(nodes > 1 for nodes in recipe.shape) != 1:
        return
    spacing = recipe.spacing[int(np.argmax(recipe.shape))]
    for term in terms(recipe.model):
        differenced = traits(term).differenced
        if differenced is not None and differenced.step == 1 and not math.isclose(spacing, 1):
            warn(
                Message(
                    f"{term} differences fBm over step=1, but the spacing is {spacing:g}, so its "
                    f"values do not add up to a path. For that, give ",
                    Remedy("step", spacing),
                    ", as fgn does",
                )
            )
