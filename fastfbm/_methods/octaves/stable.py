"""Levels of stable noise, weighted as a power of their scale: Lévy motion without a grid.

The width of a sum of stable variates is the alpha-norm of their weights. Here "power" is a width
to the alpha.
"""

import math
from functools import lru_cache

import numpy as np

from ..._engine.steps import require_representable
from ..._geometry.directions import even_directions
from ..._models import FLM
from ..._runtime.arrays import Array
from .bumps import Bump
from .levels import Levels, level_numbers, tabulated

# Wide for its taps: a stable sum feels the lattice through the cusp of abs(slope)**alpha.
BUMP = Bump(8, 2.6, (1.0,))

_STEPS = ((1.0, 0.2), (1.2, 0.4), (2.0, 0.55))  # in log scale, up to each alpha
LAST_CELL = 3.0  # the least width of the last level's cells, in extents; a plane does the rest
_SHORTEST_LAG = 0.01  # cells; below it, a level is a plane
_SAMPLES = 2048  # pairs of places, over which a level's power is averaged
_DIRECTIONS = {1: 1, 2: 64, 3: 256}  # of the plane, by dimension; each takes a variate


def level_powers(bump: Bump, alpha: float, starts: Array, ends: Array) -> Array:
    """Return the power of one level's increments, between columns of positions in cells."""
    at_start, at_end, shared = bump.tap_weights(starts, ends)
    # The end's cells that the start does not share are a product over axes, less those it does.
    apart = (np.abs(at_end) ** alpha).sum(-1).prod(0) - (np.abs(shared) ** alpha).sum(-1).prod(0)
    first, second = at_start[0], shared[0]
    for along, across in zip(at_start[1:], shared[1:], strict=True):
        first = (first[:, :, None] * along[:, None]).reshape(len(first), -1)
        second = (second[:, :, None] * across[:, None]).reshape(len(first), -1)
    return (np.abs(first - second) ** alpha).sum(axis=1) + apart


def spread_points(count: int, ndim: int) -> Array:
    """Return columns that fill the unit cube evenly."""
    return (np.sqrt([2, 3, 5, 7, 11, 13, 17][:ndim])[:, None] * np.arange(1, count + 1)) % 1


@lru_cache(maxsize=32)
def mean_powers(bump: Bump, alpha: float, ndim: int) -> tuple[float, float, Array, Array]:
    """Return a level's mean power of value and of slope; then log lags, and the power at each."""
    cube = spread_points(_SAMPLES, 1 + ndim)
    directions = np.ones((1, _SAMPLES)) if ndim == 1 else even_directions(_SAMPLES, ndim, 0.5).T
    lowest, highest = math.log(_SHORTEST_LAG), math.log(bump.taps * math.sqrt(ndim))
    logs = lowest + (highest - lowest) * (np.argsort(np.argsort(cube[0])) + 0.5) / _SAMPLES
    starts = cube[1:]
    value = (np.abs(bump.tap_weights(cube[1], cube[1])[0]) ** alpha).sum(-1).mean() ** ndim
    slope = level_powers(bump, alpha, starts, starts + _SHORTEST_LAG * directions).mean()
    powers = level_powers(bump, alpha, starts, starts + np.exp(logs) * directions)
    return value, slope / _SHORTEST_LAG**alpha, logs, powers


def unit_power(model: FLM, ndim: int, step: float) -> float:
    """Return the power of a level of unit cells, such that all levels give unit power at lag 1."""
    value, slope, logs, powers = mean_powers(BUMP, model.alpha, ndim)
    rise, fall = model.alpha * model.hurst, model.alpha * (1 - model.hurst)
    width = np.ptp(logs) / (len(logs) - 1)
    within = width * (powers * np.exp(-rise * logs)).sum()
    beyond = 2 * value * math.exp(-rise * (logs.max() + width / 2)) / rise
    return step / (slope * _SHORTEST_LAG**fall / fall + within + beyond)


def plane_of(
    model: FLM, ndim: int, last_power: float, last_cell: float, step: float
) -> tuple[Array, float]:
    """Return the directions of the plane that stands for all coarser levels, and their power."""
    count = _DIRECTIONS[ndim]
    directions = np.ones((1, 1)) if ndim == 1 else even_directions(count, ndim, 0.5)
    half = model.alpha / 2
    # The mean of abs(cosine)**alpha over all directions.
    projected = (
        math.gamma(ndim / 2)
        * math.gamma(half + 0.5)
        / math.gamma(half + ndim / 2)
        / math.sqrt(math.pi)
    )
    slope = mean_powers(BUMP, model.alpha, ndim)[1] * last_power / last_cell**model.alpha
    coarser = slope / math.expm1(model.alpha * (1 - model.hurst) * step)
    return directions, coarser / (count * projected)


def widths_of(model: FLM, powers: Array, unit: float, dtype: np.dtype) -> Array:
    """Turn powers into widths in the model's scale, for distances that were counted in ``unit``."""
    with np.errstate(over="ignore"):
        widths = model.scale * unit**model.hurst * powers ** (1 / model.alpha)
    require_representable(model, widths[powers > 0].max(), dtype)
    return widths


def stable_levels(
    model: FLM, ndim: int, shortest: float, longest: float, continuous: bool
) -> Levels:
    """Return levels whose increments have the model's width between two distances."""
    step = next(step for alpha, step in _STEPS if model.alpha <= alpha)
    # Points are as good as independent on a level once their bumps hardly overlap.
    reach = BUMP.taps * (1.0 if model.alpha < 1 else 0.85)
    numbers = level_numbers(shortest / reach / math.exp(step), LAST_CELL * longest, step)
    cells = np.exp(step * numbers)
    rise = model.alpha * model.hurst
    powers = unit_power(model, ndim, step) * np.exp(rise * step * np.r_[numbers, numbers[-1] + 1])
    directions, plane = plane_of(model, ndim, powers[-2], cells[-1], step)
    rests = mean_powers(BUMP, model.alpha, ndim)[0] * powers / math.expm1(rise * step)
    if continuous:
        powers[0] /= -math.expm1(-rise * step)
    weights, rests = widths_of(
        model, np.array([np.r_[powers[:-1], plane], rests]), 1.0, np.dtype(float)
    )
    gaps = reach * np.r_[cells[0] / math.exp(step), cells]
    return tabulated(BUMP, numbers, cells, weights, rests, gaps, directions, model.alpha)
