"""Geometric anisotropy: a rotation and a stretch applied before distance is measured."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._runtime import checks
from .._runtime.arrays import Array
from .._runtime.messages import warn

# Each angle turns the first axis of its pair toward the second.
_ROTATION_PLANES = ((0, 1), (0, 2), (1, 2))
_FULL_TURN = math.tau * (1 + 1e-6)  # with room for its rounding to float32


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
        turned axis 0 toward axis 2, then the turned axis 1 toward the turned axis 2. For
        degrees from north, use `from_azimuth`.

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
                f"angles takes at most {allowed} for a stretch of {len(factors)} axes, "
                f"got {checks.shown(angles)}"
            )
        if any(abs(angle) > _FULL_TURN for angle in turns):
            warn(
                f"angles are in radians, and {max(turns, key=abs):g} is more than a full turn. For "
                "degrees clockwise from north, use Anisotropy.from_azimuth; for degrees from "
                "axis 0, convert them with math.radians"
            )
        object.__setattr__(self, "stretch", factors)
        object.__setattr__(self, "angles", turns)

    @classmethod
    def from_azimuth(
        cls, stretch: Sequence[float], azimuth: float, dip: float = 0, rake: float = 0
    ) -> "Anisotropy":
        """Return the anisotropy that GSLIB's three angles describe, in degrees.

        Axis 0 (x) points east, axis 1 (y) north and axis 2 (z) up.

        Parameters
        ----------
        stretch : sequence of float
            Two or three factors: along the azimuth, across it, and in 3-D along the third axis,
            which is vertical if ``dip`` and ``rake`` are zero.
        azimuth : float
            The direction of the first principal axis, clockwise from +y. GSLIB's ``ang1``.
        dip : float, optional
            In 3-D, how far that axis rises toward +z: negative if it plunges. GSLIB's ``ang2``.
        rake : float, optional
            In 3-D, the turn about that axis, which raises the side that lies to the left when
            looking along it. GSLIB's ``ang3``.

        Returns
        -------
        Anisotropy
            Its ``angles`` are ``radians([90 - azimuth, dip, rake])``, less any full turns.

        Examples
        --------
        >>> import fastfbm as ff
        >>> channels = ff.Anisotropy.from_azimuth((5, 1), azimuth=45)
        >>> plan = ff.plan(ff.Exponential(2.0, anisotropy=channels), (16, 16))
        >>> plan.semivariogram([[1, 1], [1, -1]]).round(2)  # to the north-east and the south-east
        array([0.13, 0.51])
        """
        degrees = [
            90 - checks.real("azimuth", azimuth),
            checks.real("dip", dip),
            checks.real("rake", rake),
        ]
        ndim = np.size(stretch)
        if ndim not in (2, 3):
            raise ValueError(
                f"stretch must have 2 or 3 factors to go with an azimuth, "
                f"got {checks.shown(stretch)}"
            )
        if ndim == 2 and any(degrees[1:]):
            raise ValueError(
                f"dip and rake need a stretch of 3 axes, got dip={degrees[1]:g} and "
                f"rake={degrees[2]:g} with 2; in 2-D give only azimuth"
            )
        used = degrees[:1] if ndim == 2 else degrees
        return cls(stretch, [math.radians(math.fmod(angle, 360)) for angle in used])


def from_metric(matrix: Array) -> Anisotropy:
    """Return the anisotropy with this `metric` up to a factor: longest axis first, shortest 1."""
    _, singular_values, axes = np.linalg.svd(matrix)
    inverse_lengths, axes = singular_values[::-1], axes[::-1]
    first = axes[0] * math.copysign(1, axes[0, 0])
    angles = [math.atan2(first[1], first[0])]
    if len(axes) == 3:
        angles.append(math.atan2(first[2], math.hypot(*first[:2])))
        _, along, across = metric(Anisotropy((1, 1, 1), angles), 3) @ axes[1]
        angles.append(math.atan2(across * math.copysign(1, along), abs(along)))
    return Anisotropy((inverse_lengths[-1] / inverse_lengths).tolist(), angles)


def metric(anisotropy: Anisotropy | None, ndim: int) -> Array:
    """Return the matrix that maps a displacement to one whose length is the model's distance."""
    axes = np.eye(ndim)
    if anisotropy is None:
        return axes
    if len(anisotropy.stretch) != ndim:
        raise ValueError(
            f"anisotropy needs one stretch factor for each of {ndim} axes, "
            f"got {checks.shown(anisotropy.stretch)}"
        )
    for angle, (i, j) in zip(anisotropy.angles, _ROTATION_PLANES, strict=False):
        cos, sin = math.cos(angle), math.sin(angle)
        axes[i], axes[j] = cos * axes[i] + sin * axes[j], cos * axes[j] - sin * axes[i]
    return axes / np.array(anisotropy.stretch)[:, None]
