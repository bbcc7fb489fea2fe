"""What planning, kriging and fitting may know of a model. They never ask for its class."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from .._runtime.arrays import Array
from .mixture import Mixture

if TYPE_CHECKING:
    from .base import GaussianModel


class StableMotion(NamedTuple):
    """Lévy motion, whose increments are symmetric ``alpha``-stable.

    Over a distance r, their width is ``scale * r**hurst``.
    """

    hurst: float
    alpha: float
    scale: float


class VaryingHurst(NamedTuple):
    """Multifractional motion: fBm of this ``sigma``, with an H for each node or point."""

    exponents: Array
    sigma: float


class Differenced(NamedTuple):
    """The increments of ``path`` over a distance ``step``."""

    path: "GaussianModel"
    step: float


class Band(NamedTuple):
    """A density that is flat below the frequency ``lowest``, and zero above ``highest``.

    ``variance_above(w)`` is the variance of the frequencies above w.
    ``cutoff`` names the parameter that is the shortest wavelength, if the model has one. With
    ``keeps_variance``, a periodic field is scaled to have the model's variance.
    """

    lowest: float
    highest: float
    variance_above: Callable[[float], float]
    cutoff: str | None = None
    keeps_variance: bool = False


@dataclass(frozen=True)
class Traits:
    """What is known of a model: its variance, and whatever opens quicker or more exact methods.

    Attributes
    ----------
    variance
        At a point. Infinite where only increments are stationary, and NaN where not even they are.
    smoothness
        The Matérn nu that it has at short distances: H for fBm, and infinite if it is analytic.
    length
        The distance over which the covariance falls by a factor e, if it fades exponentially.
    support
        The distance from which the covariance is exactly zero.
    is_convex
        Whether the covariance is convex, so that on a line its shortest embedding is valid.
    is_white
        Whether no two places are correlated.
    mixture
        Its variance at each Gaussian scale, if that is known in closed form.
    band
        The ends of its spectrum, if that is what defines it.
    differenced, stable, varying
        What it is, if it is fractional noise, Lévy motion or multifractional motion.
    """

    variance: float
    smoothness: float = math.nan
    length: float | None = None
    support: float | None = None
    is_convex: bool = False
    is_white: bool = False
    mixture: Mixture | None = None
    band: Band | None = None
    differenced: Differenced | None = None
    stable: StableMotion | None = None
    varying: VaryingHurst | None = None

    @property
    def is_motion(self) -> bool:
        """Whether it has no level of its own, so that a sample is zero at one place."""
        return math.isinf(self.variance)
