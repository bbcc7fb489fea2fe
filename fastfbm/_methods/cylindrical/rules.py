"""Quadrature rules over frequency: each returns the modes' frequencies and variances."""

import math

import numpy as np
from scipy import special

from ..._geometry.directions import GOLDEN, even_directions
from ..._geometry.domain import Domain
from ..._models import GaussianModel
from ..._models.base import spectrum_end, variance
from ..._runtime.arrays import Array, ceil_div

_PUBLISHED_NODES = 44
_LOWEST, _HIGHEST = 0.05, 60.0  # times one over the extent, and one over the spacing
_DIRECTIONS = {2: 44, 3: 96}
_RESOLVED_PHASE = {2: 50.0, 3: 14.0}  # frequency times lag, up to which a ring integrates well
_PANEL = 4  # Gauss-Legendre nodes
_MOST_DEFAULT_MODES = 24_000


def _shell_density(model: GaussianModel, frequency: Array, ndim: int) -> Array:
    """Return the variance for each unit of log frequency."""
    return 2 * (ndim - 1) * np.pi * frequency**ndim * model.spectral_density(frequency, ndim)


def _gauss_legendre(edges: Array, counts: list[int]) -> tuple[Array, Array]:
    rules = {count: special.roots_legendre(count) for count in set(counts)}
    panels = list(zip(edges, np.diff(edges) / 2, map(rules.__getitem__, counts), strict=False))
    nodes = [start + half * (1 + x) for start, half, (x, _) in panels]
    return np.concatenate(nodes), np.concatenate([half * w for _, half, (_, w) in panels])


def published_rule(
    model: GaussianModel, domain: Domain, rings: int | None, directions: int | None
) -> tuple[Array, Array]:
    """Gauss-Legendre radii from 0 to the Nyquist frequency, and the same angles on every ring."""
    ndim, directions = domain.ndim, directions or _PUBLISHED_NODES
    end = min(np.pi / min(domain.steps), spectrum_end(model, ndim))
    radii, weights = _gauss_legendre(np.array([0, end]), [rings or _PUBLISHED_NODES])
    angles = 2 * np.pi * np.arange(directions) / directions
    units = (
        np.c_[np.cos(angles), np.sin(angles)] if ndim == 2 else even_directions(directions, 3, 0.5)
    )
    variances = _shell_density(model, radii, ndim) * weights / radii / directions
    return (radii[:, None, None] * units).reshape(-1, ndim), variances.repeat(directions)


def _tail(model: GaussianModel, ndim: int, edge: float, outward: int, moment: int = 0) -> float:
    """Return the variance beyond ``edge``, weighted by ``(frequency / edge)**moment``."""
    depth, weights = _gauss_legendre(np.linspace(0, 30, 61), [8] * 60)
    ratio = np.exp(outward * np.r_[depth, 30, 31])
    *values, last, beyond = _shell_density(model, edge * ratio, ndim) * ratio**moment
    # So far out, every density is a power law.
    remainder = last / math.log(last / beyond) if last > beyond > 0 else 0.0
    return float((weights * values).sum() + remainder)


def _turned(units: Array, ring: int) -> Array:
    """Give each shell its own orientation, so that the errors of the shells do not add up."""
    spin, tip, roll = (ring * np.array([0.8191725134, 0.6710436067, 0.5497004779])) % 1
    x, y, z = units.T
    across = (x + 1j * y) * np.exp(2j * np.pi * spin)
    upright = (across.real + 1j * z) * np.exp(1j * math.acos(2 * tip - 1))
    across = (upright.real + 1j * across.imag) * np.exp(2j * np.pi * roll)
    return np.c_[across.real, across.imag, upright.imag]


def _modes_needed(
    model: GaussianModel, ndim: int, lags: Array, mesh: Array, density: Array, share: Array
) -> float:
    """Return how many modes keep the error's scatter small at every lag.

    Modes that turn many times within a lag act as random terms, whose variances add.
    """
    cell = mesh[1] - mesh[0]
    above = np.cumsum(((density * cell) ** 2 / np.gradient(share))[::-1])[::-1] / 2
    unresolved = np.interp(np.log(_RESOLVED_PHASE[ndim] / lags), mesh, above)
    worst = (unresolved / model.semivariogram(lags) ** 2).max()
    # A stationary model has far more lags at which the scatter is at its worst.
    scatter = 0.006 if math.isfinite(variance(model)) else 0.009
    return min(worst / scatter**2, _MOST_DEFAULT_MODES)


def graded_rule(
    model: GaussianModel, domain: Domain, rings: int | None, directions: int | None
) -> tuple[Array, Array]:
    """Gauss-Legendre panels in log frequency, narrow where the variance matters most.

    Power above the last ring is noise at the domain's resolution, and is spread over the top
    octaves. Power below the first is a tilt and a level, and is lumped in as such.
    """
    ndim, step = domain.ndim, domain.closest
    directions = directions or _DIRECTIONS[ndim]
    end = spectrum_end(model, ndim)
    high = min(_HIGHEST / step, end)
    low = min(_LOWEST / max(domain.diameter, step), high / 100)
    above = 0.0 if high == end else _tail(model, ndim, high, +1)

    def density(log_frequency: Array) -> Array:
        height = np.clip((log_frequency - math.log(high)) / 1.5 + 1, 0, 1)
        spread = above / 1.5 * 6 * height * (1 - height)
        return _shell_density(model, np.exp(log_frequency), ndim) + spread

    # A mode matters by its variance beside the semivariogram at the shortest lag it disturbs.
    mesh = np.linspace(math.log(low), math.log(high), 1024)
    lags = np.clip(np.exp(-mesh), step, max(step, domain.diameter))
    matter = density(mesh) * np.minimum(1, np.exp(mesh) * lags) ** 2 / model.semivariogram(lags)
    matter += 0.25 * matter.mean()
    share = np.r_[0, np.cumsum(matter[1:] + matter[:-1])]
    share /= share[-1]
    if rings is None:
        modes = _modes_needed(model, ndim, lags, mesh, density(mesh), share)
        rings = max(math.ceil(modes / _DIRECTIONS[ndim]), math.ceil(8 * (mesh[-1] - mesh[0])))
    counts = [len(part) for part in np.array_split(np.arange(rings), ceil_div(rings, _PANEL))]
    edges = np.interp(np.cumsum([0, *counts]) / rings, share, mesh)
    log_radii, weights = _gauss_legendre(edges, counts)
    radii, variances = np.exp(log_radii), weights * density(log_radii)
    tilt = _tail(model, ndim, low, -1, moment=2) * (low / radii[0]) ** 2
    variances[0] += tilt
    units = [even_directions(directions, ndim, (0.5 + GOLDEN * ring) % 1) for ring in range(rings)]
    if ndim == 3:
        units = [_turned(shell, ring) for ring, shell in enumerate(units)]
    frequencies = (radii[:, None, None] * np.array(units)).reshape(-1, ndim)
    variances = (variances / directions).repeat(directions)
    if math.isfinite(variance(model)):
        level = max(0.0, _tail(model, ndim, low, -1) - tilt)
        return np.r_[frequencies, np.zeros((1, ndim))], np.r_[variances, level]
    return frequencies, variances
