"""A plan's second moments, taken from its linear map and never from samples."""

import numpy as np

from fastfbm._engine.execution import Members
from fastfbm._plan.plan import recipe_of


def method_of(plan):
    """The field before data, mean and exponential."""
    return plan._tree.plain.field


def responses(plan):
    """The field (a row) that each unit noise vector gives."""
    rows = np.empty((plan.noise_size, *plan.shape), plan.dtype)
    for first in range(0, plan.noise_size, 256):
        part = rows[first : first + 256]
        impulses = np.eye(len(part), plan.noise_size, first)
        plan._make(Members(given=impulses, listed=plan._abilities.noise.counters), len(part), part)
    return rows.reshape(plan.noise_size, int(np.prod(plan.shape))).astype(float)


def covariance(plan):
    rows = responses(plan)
    return rows.T @ rows


def pair_semivariances(plan):
    """Half the variance of the increment between every pair of nodes."""
    rows = responses(plan)
    rows = rows - rows.mean(axis=1, keepdims=True)
    gram = rows.T @ rows
    return (np.diag(gram)[:, None] + np.diag(gram)) / 2 - gram


def model_distance(model, displacements):
    """Turn onto the principal axes and divide by the stretch, independently of the package."""
    x = np.array(displacements, float)
    if model.anisotropy is not None:
        for angle, (i, j) in zip(model.anisotropy.angles, [(0, 1), (0, 2), (1, 2)], strict=False):
            turned = (x[..., i] + 1j * x[..., j]) * np.exp(-1j * angle)
            x[..., i], x[..., j] = turned.real, turned.imag
        x /= model.anisotropy.stretch
    return np.linalg.norm(x, axis=-1)


def pair_distances(plan):
    if plan.spacing is None:
        points = recipe_of(plan).points
        x, unit = points.reshape(-1, points.shape[-1]), 1.0
    else:
        x, unit = np.indices(plan.shape).reshape(len(plan.shape), -1).T, plan.spacing
    return model_distance(plan.model, (x[:, None] - x) * unit)


def worst_pair_error(plan):
    """The largest relative error of increment variance over all pairs of distinct nodes."""
    distances = pair_distances(plan)
    apart = distances > 0
    ratios = pair_semivariances(plan)[apart] / plan.model.semivariogram(distances[apart])
    return np.abs(ratios - 1).max(initial=0)


def all_offsets(shape):
    """Every non-zero offset on a grid, up to sign."""
    offsets = np.indices([2 * n - 1 for n in shape]).reshape(len(shape), -1).T - np.subtract(
        shape, 1
    )
    return offsets[len(offsets) // 2 + 1 :]


def averaged_semivariances(plan, offsets):
    """The semivariance at each offset, averaged over all pairs of nodes."""
    nodes = np.indices(plan.shape).reshape(len(plan.shape), -1).T
    gamma, lags = pair_semivariances(plan), nodes - nodes[:, None]
    return np.array([gamma[(lags == offset).all(axis=2)].mean() for offset in offsets])


def ratios(plan, offsets):
    """What the plan says it produces, over what the model asks for."""
    offsets = np.reshape(offsets, (-1, len(plan.shape)))
    distances = model_distance(plan.model, offsets * np.array(plan.spacing))
    return plan.semivariogram(offsets) / plan.model.semivariogram(distances)
