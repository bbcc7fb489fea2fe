"""The spectral density of data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .._models.piecewise import EDGE
from .._runtime import checks
from .._runtime.arrays import Array, Shape
from .._runtime.memory import require_memory
from .._runtime.messages import Message, Remedy, warn
from .grids import as_grid

_WINDOW_POWER = 3  # of a sine; the usual 2 leaks as w**-6, which smooth surfaces fall below
_FEWEST_WAVES = 4  # across a window, which blurs longer ones
_RINGS_AN_E_FOLD = 10  # at least; the mean of a steep density over a wider ring is biased
_UNIT_BALL = {1: 2, 2: np.pi, 3: 4 * np.pi / 3}
_LEAST_SHARE = 0.75  # of the data's standard deviation, which the rings should hold


@dataclass(frozen=True, eq=False)
class PowerSpectrum:
    """A spectral density, averaged over rings.

    Attributes
    ----------
    frequency : ndarray
        The mean angular frequency of each ring: 2 pi over the wavelength.
    density : ndarray
        Its mean density, in the convention of ``spectral_density``.
    counts : ndarray
        Its number of Fourier modes. Opposite modes are both counted, and have the same power.
    """

    frequency: Array
    density: Array
    counts: Array


def power_spectrum(
    data: ArrayLike, *, spacing: float | Sequence[float] = 1.0, periodic: bool = False
) -> PowerSpectrum:
    """Measure the spectral density of a profile, a surface or a volume.

    The density's integral over all frequency vectors is the variance. Rings end at the Nyquist
    frequency of the coarsest axis. Power that the data had beyond it appears folded back.

    Parameters
    ----------
    data : array_like
        One grid with 1 to 3 axes and no gaps. An axis with one node is no dimension.
    spacing : float or sequence of float, optional
        The distance between nodes, for all axes or for each.
    periodic : bool, optional
        Whether the data repeat with the grid. If not, a plane is removed and the edges are faded
        out, and rings start at four waves across the shortest side.

    Returns
    -------
    PowerSpectrum
        ``frequency``, ``density`` and ``counts``. `TabulatedSpectrum` takes the first two.

    Warns
    -----
    UserWarning
        If much of the data's variance lies in waves too long to measure.

    Examples
    --------
    >>> import fastfbm as ff
    >>> model = ff.TabulatedSpectrum([0.5, 2.0], [16.0, 1.0])
    >>> plan = ff.plan(model, (32, 32), periodic=True, fixed_amplitudes=True)
    >>> found = ff.power_spectrum(plan.sample(rng=1), periodic=True)
    >>> found.frequency[:2].round(3), found.density[:2].round(9), found.counts[:2]
    (array([0.196, 0.278]), array([16., 16.]), array([4, 4]))
    """
    values, steps = as_grid(data, spacing)
    periodic = checks.flag("periodic", periodic)
    if gaps := int(np.isnan(values).sum()):
        raise ValueError(
            f"data has {gaps:,} missing values, and a spectrum needs them all; fill them or crop "
            "the grid, or use variogram, which skips them"
        )
    require_memory(64 * values.size, f"the spectrum of shape {values.shape}", values.size)
    values, steps = values.squeeze(), steps[np.array(values.shape) > 1]
    sides = steps * values.shape
    lowest = 2 * np.pi / sides.max() if periodic else 2 * np.pi * _FEWEST_WAVES / sides.min()
    frequency, copies = _modes(values.shape, steps)
    kept = (frequency * EDGE >= lowest) & (frequency <= EDGE * np.pi / steps.max())
    if not kept.any():
        raise ValueError(
            Message(
                f"data is too short: every side must span {2 * _FEWEST_WAVES} of the largest "
                f"spacing, got shape {values.shape}. Measure its slices, or give ",
                Remedy("periodic", True),
                " if it repeats",
            )
        )
    values = values - values.mean()
    modes = scipy.fft.rfftn(values if periodic else _faded(values), norm="forward")
    power = modes.real**2 + modes.imag**2
    measured = (copies * power)[frequency * EDGE >= lowest].sum()
    density = power[kept] * np.prod(sides / (2 * np.pi))
    frequency, copies = frequency[kept], copies[kept]
    ring = _rings(frequency * sides.max() / (2 * np.pi))
    counts = np.bincount(ring, copies)
    used = counts > 0
    frequency, density = (
        np.bincount(ring, copies * value)[used] / counts[used] for value in (frequency, density)
    )
    if not periodic:  # a table's first density goes on down to zero
        below = density[0] * _UNIT_BALL[values.ndim] * lowest**values.ndim
        _warn_of_long_waves(values, measured + below, lowest)
    return PowerSpectrum(frequency, density, counts[used].astype(np.int64))


def _warn_of_long_waves(values: Array, measured: float, lowest: float) -> None:
    """Warn if ``measured``, the variance of fields with the spectrum, is well below the data's."""
    places = np.ix_(*(np.arange(n) - (n - 1) / 2 for n in values.shape))
    level = values - sum(x * (values * x).mean() / (x**2).mean() for x in places)
    variance = level.var()
    if measured < _LEAST_SHARE**2 * variance:
        warn(
            f"{1 - measured / variance:.0%} of the data's variance about their plane lies in waves "
            f"longer than {2 * np.pi / lowest:.3g}, which are too long to measure. Fields from "
            f"this spectrum have a standard deviation of about {measured**0.5:.3g}, for the data's "
            f"{variance**0.5:.3g}. For those waves too, use a model from fit"
        )


def _modes(shape: Shape, steps: Array) -> tuple[Array, Array]:
    """Return the frequency at each entry of a half spectrum, and how many modes it stands for."""
    axes = [*map(np.fft.fftfreq, shape[:-1], steps), np.fft.rfftfreq(shape[-1], steps[-1])]
    frequency = 2 * np.pi * np.sqrt(sum(axis**2 for axis in np.ix_(*axes)))
    copies = np.where(2 * np.arange(len(axes[-1])) % shape[-1], 2.0, 1.0)
    return frequency, np.broadcast_to(copies, frequency.shape)


def _rings(waves: Array) -> Array:
    """Number the rings. Each is one wave across the longest side wide, or less near the centre."""
    few = _RINGS_AN_E_FOLD
    place = few * np.log(np.minimum(waves, few)) + np.maximum(waves - few, 0)
    # Whole numbers of waves lie mid-ring, and none of a rectangle's modes on an edge.
    return (place + (0.5001 - few * np.log(few)) % 1).astype(np.int64)


def _faded(values: Array) -> Array:
    """Remove the plane that the window sees, and apply the window, keeping the mean square."""
    places = np.ix_(*((np.arange(n) + 0.5) / n - 0.5 for n in values.shape))
    window = np.ones(values.shape)
    for x in places:
        window *= np.cos(np.pi * x) ** _WINDOW_POWER
    faded = values * window
    # The window is even along each axis, so each term of the plane is fitted alone.
    for term in (1.0, *places):
        shaped = window * term
        faded -= shaped * ((faded * term).sum() / (shaped * term).sum())
    return faded / np.sqrt(np.square(window).mean())
