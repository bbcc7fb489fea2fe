"""Spectral models on the modes of a torus. They have no power that a grid could fold."""

import math

import numpy as np

from ..._covariance import torus as tables
from ..._covariance.aliases import reciprocal_of, total
from ..._geometry.domain import Grid
from ..._models import GaussianModel
from ..._models.anisotropy import metric
from ..._models.base import traits, variance
from ..._models.piecewise import EDGE
from ..._models.traits import Band
from ..._runtime.arrays import Array, Shape
from ..._runtime.messages import Message, Remedy
from ..job import Job

_NEGLIGIBLE_TAIL = 1e-3  # of the least semivariance, which a table may have past the Nyquist limit
# The error of the variance that gets a warning: if some waves are longer than the period, or not.
_NOTICEABLE = 0.05
_COARSE = 0.25  # the few longest modes miss up to a fifth when the roll-off equals the period


def or_not_periodic(advice: str) -> Message:
    """Return some advice, followed by the remedy of ``periodic=False``."""
    return Message(advice, ", or ", Remedy("periodic", False))


def _band(model: GaussianModel) -> Band:
    band = traits(model).band
    assert band is not None
    return band


def require_below_nyquist(model: GaussianModel, grid: Grid, job: Job) -> None:
    """Refuse a spectrum that reaches past the Nyquist frequency of any axis.

    A table may do so with a tail that would hardly show in the shortest increments.
    """
    highest, cutoff = _band(model).highest, _band(model).cutoff
    if grid.size == 1 or highest * max(grid.steps) <= math.pi * EDGE:
        return
    if cutoff is None:
        tail = _band(model).variance_above(math.pi / max(grid.steps))
        if tail <= _NEGLIGIBLE_TAIL * model.semivariogram(grid.closest):
            return
    stretches = np.linalg.norm(metric(model.anisotropy, job.ndim), axis=0)
    spacings = [f"{_rounded_down(math.pi / highest / stretch):g}" for stretch in stretches]
    enough = spacings[0] if len(set(spacings)) == 1 else f"({', '.join(spacings)})"
    remedy = (
        f"raise {cutoff} to {-_rounded_down(-2 * max(grid.steps)):g}"
        if cutoff is not None
        else f"end the table at frequency {_rounded_down(math.pi / max(grid.steps)):g}"
    )
    raise ValueError(
        f"this grid cannot hold the cutoff of {model}: a wavelength of {2 * math.pi / highest:g} "
        f"needs two cells. Use a spacing of at most {enough}, or {remedy}"
    )


def _rounded_down(value: float) -> float:
    """Keep six digits, so that the number in a message would itself be accepted."""
    unit = 10.0 ** (math.floor(math.log10(abs(value))) - 5)
    return math.floor(value / unit + 1e-6) * unit


def band_power(model: GaussianModel, grid: Grid, torus: Shape) -> Array:
    """Return density times cell volume at each mode but the zeroth, which is left empty."""
    reciprocal, volume = reciprocal_of(grid, torus)
    modes = tables.spectrum_modes(grid, torus)
    power = np.zeros([len(axis) for axis in modes])
    tables.add_radial(
        lambda w: volume * model.spectral_density(w, grid.ndim), reciprocal, modes, power
    )
    if not grid.axis_aligned:
        # Half a turn a cell has no sign, but under rotation the density depends on it.
        for end in {0, 0 if torus[-1] % 2 else -1}:
            plane = power[..., end]
            plane += np.roll(np.flip(plane), 1, tuple(range(plane.ndim)))
            plane /= 2
    power.flat[0] = 0
    return power


def periodic_band_power(model: GaussianModel, grid: Grid) -> tuple[Array, list[str]]:
    """Return the spectrum of members with mean zero, and any cautions."""
    power = band_power(model, grid, grid.shape)
    share = total(power, grid.shape) / variance(model)
    if not share:
        raise ValueError(
            f"periodic=True leaves nothing of {model}: none of its waves fits the period of shape "
            f"{grid.shape}. Use more nodes or a larger spacing"
        )
    outcome = f"members have {share:.3g} times its variance"
    if _band(model).keeps_variance:
        power /= share
        outcome = f"to keep its rms, members have {1 / share:.3g} times its spectral density"
    too_long = EDGE * _band(model).lowest < min(reciprocal_of(grid, grid.shape)[0].steps)
    if abs(share - 1) > (_NOTICEABLE if too_long else _COARSE):
        cause = f"the period is too short for the spectrum of {model}"
        return power, [or_not_periodic(f"{cause}: {outcome}. Use a larger grid")]
    return power, []
