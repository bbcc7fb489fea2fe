"""Quadrature rules over frequency: each returns the modes' frequencies and variances."""

import math

import numpy as np
from scipy import special

from ..._geometry.directions import GOLDEN, even_directions
from ..._geometry.domain import Domain
from ..._models import GaussianModel
from ..._models.base import spectrum_end, variance
from ..._runtime.arrays import Array, ceil_div
from ..quasirandom import R3_STEPS

_PUBLISHED_NODES = 44  # rings, and directions on each, in Bruining et al. (1997)
# The rings span these frequencies. A wider span takes more rings, and leaves less to be lumped.
_LOWEST = 0.05  # over the extent
_HIGHEST = 60.0  # over the spacing
_DIRECTIONS = {2: 44, 3: 96}  # on a ring, by dimension
_RESOLVED_PHASE = {2: 50.0, 3: 14.0}  # frequency times lag, up to which a ring integrates well
_PANEL = 4  # Gauss-Legendre nodes in a panel
_MOST_DEFAULT_MODES = 24_000  # each costs a cosine at every point
_SPREAD = 1.5  # the top e-folds of frequency, over which all higher power is spread


def _shell_density(model: GaussianModel, frequency: Array, ndim: int) -> Array:
    """Return the variance for each unit of log frequency."""
    return 2 * (ndim - 1) * np.pi * frequency**ndim * model.spectral_density(frequency, ndim)


def _gauss_legendre(edges: Array, counts: list[int]) -> tuple[Array, Array]:
    """Return the nodes and weights of panels between some edges, with so many nodes in each."""
    rules = {count: special.roots_legendre(count) for count in set(counts)}
    nodes, weights = [], []
    for start, half_width, count in zip(edges, np.diff(edges) / 2, counts, strict=False):
        unit_nodes, unit_weights = rules[count]
        nodes.append(start + half_width * (1 + unit_nodes))
        weights.append(half_width * unit_weights)
    return np.concatenate(nodes), np.concatenate(weights)


def published_rule(
    model: GaussianModel, domain: Domain, rings: int | None, directions: int | None
) -> tuple[Array, Array]:
    """Gauss-Legendre radii from 0 to the Nyquist frequency, and the same angles on every ring."""
    ndim = domain.ndim
    directions = directions or _PUBLISHED_NODES
    end = min(np.pi / min(domain.steps), spectrum_end(model, ndim))
    radii, weights = _gauss_legendre(np.array([0, end]), [rings or _PUBLISHED_NODES])
    angles = 2 * np.pi * np.arange(directions) / directions
    units = (
        np.c_[np.cos(angles), np.sin(angles)] if ndim == 2 else even_directions(directions, 3, 0.5)
    )
    variances = _shell_density(model, radii, ndim) * weights / radii / directions
    return (radii[:, None, None] * units).reshape(-1, ndim), variances.repeat(directions)


def _tail(model: GaussianModel, ndim: int, edge: float, outward: int, moment: int = 0) -> float:
    """Return the variance beyond ``edge``, weighted by ``(frequency / edge)**moment``.

    ``outward`` is +1 for the higher frequencies, and -1 for the lower.
    """
    depth, weights = _gauss_legendre(np.linspace(0, 30, 61), [8] * 60)
    ratio = np.exp(outward * np.r_[depth, 30, 31])
    *values, last, beyond = _shell_density(model, edge * ratio, ndim) * ratio**moment
    # So far out, every density is a power law.
    remainder = last / math.log(last / beyond) if last > beyond > 0 else 0.0
    return float((weights * values).sum() + remainder)


def _turned(units: Array, ring: int) -> Array:
    """Give each shell its own orientation, so that the errors of the shells do not add up."""
    spin, tip, roll = (ring * R3_STEPS) % 1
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
        height = np.clip((log_frequency - math.log(high)) / _SPREAD + 1, 0, 1)
        spread = above / _SPREAD * 6 * height * (1 - height)
        return _shell_density(model, np.exp(log_frequency), ndim) + spread

    # A mode matters by its variance beside the semivariogram at the shortest lag it disturbs.
    mesh = np.linspace(math.log(low), math.log(high), 1024)
    lags = np.clip(np.exp(-mesh), step, max(step, domain.diameter))
    importance = density(mesh) * np.minimum(1, np.exp(mesh) * lags) ** 2 / model.semivariogram(lags)
    importance += 0.25 * importance.mean()  # so that no octave is left without rings
    share = np.r_[0, np.cumsum(importance[1:] + importance[:-1])]
    share /= share[-1]
    if rings is None:
        modes = _modes_needed(model, ndim, lags, mesh, density(mesh), share)
        rings = max(math.ceil(modes / _DIRECTIONS[ndim]), math.ceil(8 * (mesh[-1] - mesh[0])))
    counts = [len(part) for part in np.array_split(np.arange(rings), ceil_div(rings, _PANEL))]
    edges = np.interp(np.cumsum([0, *counts]) / rings, share, mesh)
    log_radii, weights = _gauss_legendre(edges, counts)
    radii = np.exp(log_radii)
    variances = weights * density(log_radii)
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
