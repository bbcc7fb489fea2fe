"""How the mean and variance of one finite field vary between realisations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._models import GaussianModel
from .._models.anisotropy import metric
from .._models.base import dimension_objection, is_gaussian, terms, variance
from .._models.subclassed import as_simulated
from .._runtime import checks
from .._runtime.arrays import Array, Shape
from .._runtime.memory import require_memory

_SLAB_POINTS = 2**18  # offsets at a time, which bounds the memory


@dataclass(frozen=True)
class FieldStatistics:
    """Ensemble statistics of a field's own mean and variance.

    Attributes
    ----------
    mean_sd : float
        The standard deviation of ``field.mean()``.
    variance : float
        The expected value of ``field.var()``.
    variance_sd : float
        The standard deviation of ``field.var()``.
    """

    mean_sd: float
    variance: float
    variance_sd: float


def field_statistics(
    model: GaussianModel, shape: int | Sequence[int], *, spacing: float | Sequence[float] = 1.0
) -> FieldStatistics:
    """Predict the mean and variance of single fields on a grid, without sampling.

    These are the formulas of Bruining et al. (1997), Appendix B, with the last coefficient of
    the variance's variance corrected from 3 to 2. The cost follows the number of nodes.

    Parameters
    ----------
    model : FBM, FGN, Exponential, Matern, SelfAffine, TabulatedSpectrum or Nugget
        The model or a sum, with any anisotropy. `FGN` is a valid covariance only along a line.
    shape : int or sequence of int
        The number of points on each axis.
    spacing : float or sequence of float, optional
        The distance between nodes, for all axes or for each.

    Returns
    -------
    FieldStatistics
        ``mean_sd``, ``variance`` and ``variance_sd``. fBm has no level of its own, so its
        ``mean_sd`` is that of a field that is zero at the first node, as `fbm` makes it.

    Examples
    --------
    >>> import fastfbm as ff
    >>> result = ff.field_statistics(ff.FBM(0.5), (64, 64))
    >>> round(result.variance, 2), round(result.variance_sd, 2)
    (16.68, 9.85)
    """
    if not is_gaussian(model):
        raise TypeError(f"model must be Gaussian, such as FBM or Exponential, got {model!r}")
    shape = checks.grid_shape(shape)
    dimension = max(1, sum(size > 1 for size in shape))
    model = as_simulated(model, dimension)
    steps = checks.spacing(spacing, len(shape))
    cells = [(term, metric(term.anisotropy, len(shape)) * steps) for term in terms(model)]
    if any(dimension_objection(term, dimension) for term, _ in cells):
        raise ValueError(
            f"model {model!r} is not a valid covariance on shape {shape}; "
            "use a 1-D shape, or Matern for a stationary field"
        )
    points = math.prod(shape)
    require_memory(64 * points, f"field_statistics on shape {shape}", points)

    # Work in units of gamma across the grid, so that its squares cannot overflow.
    unit = sum(float(t.semivariogram(np.linalg.norm(cell * shape))) for t, cell in cells) or 1.0
    node_means, mean_square = _pair_means(cells, shape, unit)
    mean = node_means.mean()
    spread = 2 * (mean_square - 2 * np.mean(node_means**2) + mean**2)
    sill = variance(model)
    level = sill - unit * mean if math.isfinite(sill) else unit * (2 * node_means.flat[0] - mean)
    return FieldStatistics(
        math.sqrt(max(level, 0.0)), float(unit * mean), unit * math.sqrt(max(spread, 0.0))
    )


def _pair_means(
    cells: list[tuple[GaussianModel, Array]], shape: Shape, unit: float
) -> tuple[Array, float]:
    """Return the mean of gamma from each node to all nodes, and of its square over all pairs."""
    across = [np.arange(1 - size, size) for size in shape[1:]]
    thickness = max(_SLAB_POINTS // math.prod(map(len, across)), 1)
    slabs, square = [], 0.0
    for start in range(1 - shape[0], shape[0], thickness):
        offsets = np.ix_(np.arange(start, min(start + thickness, shape[0])), *across)
        gamma = np.zeros(())
        for term, cell in cells:  # each measures distance by its own anisotropy
            parts = (sum(c * k for c, k in zip(row, offsets, strict=True)) for row in cell)
            gamma = gamma + term.semivariogram(np.sqrt(sum(part**2 for part in parts))) / unit
        share = math.prod((n - np.abs(k)) / n**2 for n, k in zip(shape, offsets, strict=True))
        square += float(np.sum(share * gamma**2))
        for axis in range(1, len(shape)):
            gamma = _window_means(gamma, axis)
        slabs.append(gamma)
    return _window_means(np.concatenate(slabs), 0), square


def _window_means(table: Array, axis: int) -> Array:
    """Turn 2n - 1 offsets into n nodes by averaging the offsets that each node sees.

    This is a convolution with a box, for which running sums need no padding.
    """
    running = np.cumsum(np.moveaxis(table, axis, 0), axis=0)
    size = (len(running) + 1) // 2
    sums = running[size - 1 :].copy()
    sums[1:] -= running[: size - 1]
    return np.moveaxis(sums / size, 0, axis)
