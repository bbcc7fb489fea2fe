"""Geometric anisotropy: a rotation and a stretch applied before distance is measured."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._runtime import checks
from .._runtime.arrays import Array

# Each angle turns the first axis of its pair toward the second.
_ROTATION_PLANES = ((0, 1), (0, 2), (1, 2))


@dataclass(frozen=True, init=False)
class Anisotropy:
    """Directions and factors by which a field is stretched.

    Distance is measured after turning onto the principal axes and dividing by ``stretch``.

    Parameters
    ----------
    stretch : sequence of float
        One factor for each principal axis. Features are that much longer along it.
    angles : float or sequence of float, optional
        In radians: one in 2-D, up to three in 3-D. They turn axis 0 toward axis 1, then the
        turned axis 0 toward axis 2, then the turned axis 1 toward the turned axis 2.

    Examples
    --------
    >>> import fastfbm as ff
    >>> layered = ff.Exponential(8.0, anisotropy=ff.Anisotropy((10, 1), angles=0.3))
    >>> ff.plan(layered, (64, 32)).sample(rng=1).shape
    (64, 32)
    """

    stretch: tuple[float, ...]
    angles: tuple[float, ...]

    def __init__(self, stretch: Sequence[float], angles: Sequence[float] | float = ()) -> None:
        factors = tuple(checks.positive("stretch", s) for s in np.ravel(stretch).tolist())
        turns = tuple(checks.real("angles", angle) for angle in np.ravel(angles).tolist())
        if not factors:
            raise ValueError("stretch must have one factor for each axis, got none")
        allowed = {2: 1, 3: 3}.get(len(factors), 0)
        if len(turns) > allowed:
            raise ValueError(
                f"angles takes at most {allowed} for a stretch of {len(factors)} axes, got {turns}"
            )
        object.__setattr__(self, "stretch", factors)
        object.__setattr__(self, "angles", turns)


def from_metric(matrix: Array) -> Anisotropy:
    """Return the anisotropy with this `metric` up to a factor: longest axis first, shortest 1."""
    _, lengths, axes = (part[::-1] for part in np.linalg.svd(matrix))
    first = axes[0] * math.copysign(1, axes[0, 0])
    angles = [math.atan2(first[1], first[0])]
    if len(axes) == 3:
        angles.append(math.atan2(first[2], math.hypot(*first[:2])))
        _, along, across = metric(Anisotropy((1, 1, 1), angles), 3) @ axes[1]
        angles.append(math.atan2(across * math.copysign(1, along), abs(along)))
    return Anisotropy((lengths[-1] / lengths).tolist(), angles)


def metric(anisotropy: Anisotropy | None, ndim: int) -> Array:
    """Return the matrix that maps a displacement to one whose length is the model's distance."""
    axes = np.eye(ndim)
    if anisotropy is None:
        return axes
    if len(anisotropy.stretch) != ndim:
        raise ValueError(
            f"anisotropy needs one stretch factor for each of {ndim} axes, got {anisotropy.stretch}"
        )
    for angle, (i, j) in zip(anisotropy.angles, _ROTATION_PLANES, strict=False):
        cos, sin = math.cos(angle), math.sin(angle)
        axes[i], axes[j] = cos * axes[i] + sin * axes[j], cos * axes[j] - sin * axes[i]
    return axes / np.array(anisotropy.stretch)[:, None]
