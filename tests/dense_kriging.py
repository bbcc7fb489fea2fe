"""Kriging from the textbook's equations, to compare conditioned plans with."""

import itertools

import numpy as np
from linear_map import model_distance, responses

import fastfbm as ff
from fastfbm._models.base import terms


def moments(plan):
    """The mean and covariance of an affine map."""
    mean = plan.transform(np.zeros(plan.noise_size)).ravel()
    rows = responses(plan) - mean
    return mean, rows.T @ rows


def sill(term):
    return term.sigma**2 * (term.step ** (2 * term.hurst) if isinstance(term, ff.FGN) else 1)


def covariances(model, a, b):
    """Those of fBm lack terms that weights which add up to 1 do not see."""
    return sum(sill(t) - t.semivariogram(model_distance(t, a[:, None] - b)) for t in terms(model))


def dense_weights(model, targets, data, noise):
    """Simple kriging for a stationary model, and ordinary kriging for fBm."""
    system = covariances(model, data, data) + noise * np.eye(len(data))
    cross = covariances(model, data, targets)
    if any(isinstance(term, ff.FBM) for term in terms(model)):
        system = np.pad(system, (0, 1), constant_values=1)
        system[-1, -1] = 0
        cross = np.r_[cross, np.ones((1, len(targets)))]
    weights = np.linalg.solve(system, cross)
    return weights[: len(data)], covariances(model, targets, targets) - cross.T @ weights


def dense_moments(model, targets, data, values, noise):
    weights, covariance = dense_weights(model, targets, data, noise)
    return values @ weights, covariance


def dense_maps(model, targets, data, values, noise, degree=None):
    """The kriged mean and variance, with an unknown polynomial if it has a degree."""
    if degree is None:
        degree = 0 if any(isinstance(term, ff.FBM) for term in terms(model)) else -1

    def powers(places):
        u = np.c_[np.ones(len(places)), (places - data.mean(axis=0)) / (np.ptp(data) or 1)].T
        pairs = itertools.combinations_with_replacement(range(len(u)), 2)
        rows = [u[a] * u[b] for a, b in pairs if (a > 0) + (b > 0) <= degree]
        return np.reshape(rows, (len(rows), len(places)))

    border = powers(data)
    own = covariances(model, data, data) + np.diag(np.broadcast_to(noise, len(data)))
    system = np.block([[own, border.T], [border, np.zeros((len(border),) * 2)]])
    sides = np.r_[covariances(model, data, targets), powers(targets)]
    weights = np.linalg.solve(system, sides)
    variance = covariances(model, targets[:1], targets[:1])[0] - np.sum(weights * sides, axis=0)
    return values @ weights[: len(data)], variance
