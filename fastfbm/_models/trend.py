"""A mean that is a polynomial in the coordinates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._runtime import checks
from .._runtime.arrays import Array


@dataclass(frozen=True, init=False)
class Trend:
    """The mean ``value + gradient @ d + d @ curvature @ d / 2``, where ``d = x - at``.

    Pass it to `plan` as ``mean``, or call it on points for its values.

    Parameters
    ----------
    value : float
        Its value at ``at``.
    gradient : sequence of float
        Its slope there, along each axis. A number will do in 1-D.
    at : sequence of float, optional
        By default zero. In map coordinates, choose a place near the site.
    curvature : array_like, shape (ndim, ndim), optional
        Its second derivatives.

    Examples
    --------
    >>> import fastfbm as ff
    >>> dip = ff.Trend(12.0, (0.0, -0.25), at=(431_000, 5_712_000))
    >>> dip([[431_050, 5_712_008]])
    array([10.])
    >>> ff.plan(ff.Exponential(50.0), (40, 30), origin=(431_000, 5_712_000), mean=dip).shape
    (40, 30)
    """

    value: float
    gradient: tuple[float, ...]
    at: tuple[float, ...]
    curvature: tuple[tuple[float, ...], ...] | None

    def __init__(
        self,
        value: float,
        gradient: ArrayLike,
        *,
        at: ArrayLike | None = None,
        curvature: ArrayLike | None = None,
    ) -> None:
        slopes = np.atleast_1d(checks.finite_array("gradient", gradient))
        ndim = len(slopes)
        if slopes.ndim > 1 or ndim == 0:
            raise ValueError(
                f"gradient must have one number for each axis, got shape {slopes.shape}"
            )
        place = checks.per_axis("at", 0.0 if at is None else at, ndim)
        rows: Any = None
        if curvature is not None:
            rows = np.atleast_2d(checks.finite_array("curvature", curvature))
            if rows.shape != (ndim, ndim):
                raise ValueError(
                    f"curvature must have shape ({ndim}, {ndim}), as gradient has {ndim} axes; "
                    f"got {np.shape(curvature)}"
                )
        vars(self).update(
            value=checks.real("value", value),
            gradient=tuple(slopes.tolist()),
            at=tuple(checks.real("at", x) for x in place),
            curvature=None if rows is None else tuple(map(tuple, rows.tolist())),
        )

    def __call__(self, points: ArrayLike) -> Array:
        """Return the values at points of shape (..., ndim). A flat list will do in 1-D."""
        offsets = checks.coordinates(points, len(self.gradient)) - self.at
        values = self.value + np.einsum("...a,a->...", offsets, self.gradient)
        if self.curvature is None:
            return values
        return values + np.einsum("...a,ab,...b->...", offsets, self.curvature, offsets) / 2


def form_about(trend: Trend, anchor: Array, units: Array) -> Array:
    """Return the flattened matrix M of ``u @ M @ u``, where ``u = (1, (x - anchor) / units)``."""
    ndim = len(trend.gradient)
    second = np.zeros((ndim, ndim)) if trend.curvature is None else np.array(trend.curvature)
    second = (second + second.T) / 2
    form = np.zeros((ndim + 1, ndim + 1))
    form[0, 0] = trend(anchor[None])[0]
    form[0, 1:] = (trend.gradient + np.einsum("ab,b->a", second, anchor - trend.at)) * units
    form[1:, 1:] = second * np.outer(units, units) / 2
    return form.ravel()
