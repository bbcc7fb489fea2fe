"""Conditional simulation: an unconditioned field plus the kriged misfit at the data."""

from dataclasses import replace

import numpy as np

from .._methods import METHODS
from .._methods.common.domain import Grid
from .._methods.common.method import Method
from .._methods.common.source import Noise
from .._models import FGN, Exponential, GaussianModel
from .._runtime.arrays import Array
from .choice import choose
from .data import Data
from .kriging import GridUpdate, KrigingSystem, PointUpdate, semivariances
from .recipe import Recipe


def check_can_condition(recipe: Recipe) -> None:
    """Refuse plans whose model has no valid covariance to krige with."""
    if not isinstance(recipe.model, GaussianModel):
        raise ValueError(f"condition needs a Gaussian model, not {recipe.model}")
    if recipe.points is None and recipe.job().domain.ndim > 3:
        raise ValueError(f"condition takes grids of up to three axes, got shape {recipe.shape}")
    if isinstance(recipe.model, FGN) and recipe.job().domain.ndim > 1:
        raise ValueError("condition needs a valid covariance, which FGN is not above 1-D")
    if isinstance(recipe.model, Exponential) and recipe.method == "intrinsic":
        raise ValueError(
            "condition needs the level of an Exponential field, which method 'intrinsic' does "
            "not simulate; use method='circulant'"
        )


class Conditioned(Method):
    """The noise vector is the plain method's, then one normal for each datum with an error."""

    def __init__(self, recipe: Recipe, data: Data, plain: Method | None = None) -> None:
        job = recipe.job()
        job.require_memory(24 * len(data.values) ** 2)
        self._update: GridUpdate | PointUpdate
        if isinstance(job.domain, Grid):
            nodes = data.places[:, job.axes]
            positions = np.einsum("na,ad->nd", nodes, job.domain.basis)
            self._system = KrigingSystem(job.model, positions, data.error_variances)
            self._update = GridUpdate(job, nodes[self._system.used])
            self._at = np.ravel_multi_index(tuple(nodes.T), job.domain.shape)
            self._plain = plain or METHODS[recipe.method](job, **recipe.options)
            self._extra = 0
        else:
            # The data become further points of the unconditioned field.
            assert recipe.points is not None
            union = np.r_[recipe.points.reshape(-1, job.ndim), data.places]
            wider = replace(recipe, points=union, shape=(len(union),)).job()
            choose(recipe.method, job.model, wider.domain, recipe.options)
            self._extra, self._at = len(data.values), np.arange(job.domain.size, len(union))
            points, positions = np.split(wider.domain.coordinates(), [job.domain.size])
            self._system = KrigingSystem(job.model, positions, data.error_variances)
            self._update = PointUpdate(job.model, points, positions[self._system.used])
            self._plain = METHODS[recipe.method](wider, **recipe.options)
        self._values, self._noisy = data.values, np.flatnonzero(data.error_variances)
        self._deviations = np.sqrt(data.error_variances[self._noisy])
        self._check_honoured(job.model, positions, data)
        self.noise_size = self._plain.noise_size + len(self._noisy)
        self.nbytes = self._plain.nbytes + self._system.nbytes + self._update.nbytes
        self.work = self._plain.work + job.domain.size * len(data.values) // 50

    def _check_honoured(self, model: GaussianModel, positions: Array, data: Data) -> None:
        exact = np.flatnonzero(data.error_variances == 0)
        weights, level = self._system.interpolate(data.values)
        kriged = np.zeros(len(exact))
        PointUpdate(model, positions[exact], positions[self._system.used]).add(
            weights, level, kriged, 1
        )
        misfit = np.abs(kriged - data.values[exact]).max(initial=0)
        spread = np.sqrt(semivariances(model, positions, positions[:1]).max())
        if not misfit <= 1e-6 * max(np.abs(data.values).max(), spread):
            raise ValueError(
                f"values cannot be honoured: some lie too close together for {model}, leaving a "
                f"misfit of {misfit:.3g}. Thin them, or give their error variance as noise"
            )

    def fill(self, noise: Noise, out: Array, threads: int) -> None:
        fields = np.empty((len(out), out.shape[1] + self._extra), out.dtype) if self._extra else out
        self._plain.fill(noise, fields, threads)
        residuals = self._values - fields.reshape(len(out), -1)[:, self._at]
        errors = np.empty((len(out), len(self._noisy)))
        noise.fill(errors, start=self._plain.noise_size)
        residuals[:, self._noisy] -= errors * self._deviations
        if self._extra:
            out[...] = fields[:, : -self._extra]
        for residual, field in zip(residuals, out, strict=True):
            self._update.add(*self._system.interpolate(residual), field, threads)

    def semivariogram(self, offsets: Array) -> Array:
        raise ValueError("a conditioned plan has no semivariogram; ask the plan it came from")
