"""Conditional simulation: an unconditioned field plus the kriged misfit at the data."""

from collections.abc import Callable

import numpy as np

from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.noise import Noise, fill_stream, stream_key
from .._engine.program import Program, Step
from .._geometry.domain import Grid, Points
from .._methods.base import Job, Method
from .._models import FGN, Exponential, GaussianModel
from .._runtime.arrays import Array
from ..kernels.kriging import weigh_misfits
from .data import Data
from .kriging import KrigingSystem, semivariances
from .updates import CurveUpdate, TableUpdate, blocks_of, grid_update, point_update

_ERROR_STREAM = -1  # a method's own run upward from zero


def check_can_condition(job: Job, method: str) -> None:
    """Refuse plans whose model has no valid covariance to krige with."""
    model, domain = job.model, job.domain
    if not isinstance(model, GaussianModel):
        raise ValueError(f"condition needs a Gaussian model, not {model}")
    if isinstance(domain, Grid) and domain.ndim > 3:
        raise ValueError(f"condition takes grids of up to three axes, got shape {domain.shape}")
    if isinstance(model, FGN) and domain.ndim > 1:
        raise ValueError("condition needs a valid covariance, which FGN is not above 1-D")
    if isinstance(model, Exponential) and method == "intrinsic":
        raise ValueError(
            "condition needs the level of an Exponential field, which method 'intrinsic' does "
            "not simulate; use method='circulant'"
        )


class Conditioned(Method):
    """The noise vector has one normal for each datum with an error, and then the plain method's.

    ``plain`` makes a method for ``job``. At points, that has the data as its last points.
    """

    def __init__(self, job: Job, data: Data, plain: Callable[[], Method]) -> None:
        job.require_memory(24 * len(data.values) ** 2)
        self._plain_shape = job.domain.shape
        self._update: TableUpdate | CurveUpdate
        if isinstance(job.domain, Grid):
            nodes = data.places[:, job.axes]
            positions = np.einsum("na,ad->nd", nodes, job.domain.basis)
            self._system = KrigingSystem(job.model, positions, data.error_variances)
            self._update = grid_update(job, nodes[self._system.used])
            places = np.ravel_multi_index(tuple(nodes.T), job.domain.shape)
        else:
            places = np.arange(job.domain.size - len(data.values), job.domain.size)
            points, positions = np.split(job.domain.coordinates(), places[:1])
            self._system = KrigingSystem(job.model, positions, data.error_variances)
            self._update = point_update(job.model, points, positions[self._system.used])
        self._check_honoured(job.model, positions, data)
        self._plain, used, noisy = plain(), self._system.used, data.error_variances > 0
        self.cautions = self._cautions(job.model, positions[used])
        self._error_count = int(noisy.sum())
        self._data = {
            "values": data.values[used],
            "places": places[used],
            "error_numbers": (np.cumsum(noisy) - 1)[used],
            "deviations": np.sqrt(data.error_variances[used]),
        }

    def _cautions(self, model: GaussianModel, positions: Array) -> list[str]:
        cautions = list(self._plain.cautions) if self._plain.evaluates else []
        if self._plain.tolerance and len(positions) > 1:
            # The later pivots are the variances of data, given the others around them.
            left = np.median(self._system.tables.lower[len(positions) // 2 :, -1] ** 2)
            error = self._plain.tolerance * model.semivariogram(np.median(Points(positions).gaps))
            if error > 0.1 * left:
                cautions.append(
                    f"{model} is so smooth that these data leave a variance of about {left:.2g}, "
                    f"to which the method's error adds up to {error:.2g}; lower tol, give the "
                    "data some noise, or use an exact method"
                )
        return cautions

    @property
    def noise_size(self) -> int:  # type: ignore[override]
        return self._error_count + self._plain.noise_size

    @property
    def counters(self) -> Array | None:  # type: ignore[override]
        return self._plain.counters

    def fill_noise(self, key: int, member: int, out: Array, threads: int) -> None:
        errors, rest = np.split(out, [self._error_count])
        fill_stream(stream_key(key, _ERROR_STREAM), member, None, errors, threads)
        self._plain.fill_noise(key, member, rest, threads)

    def _check_honoured(self, model: GaussianModel, positions: Array, data: Data) -> None:
        exact, used = np.flatnonzero(data.error_variances == 0), positions[self._system.used]
        (weights, level), misfits = self._system.interpolate(data.values), data.values[exact]
        for part in blocks_of(len(exact), len(used)):
            gamma = semivariances(model, positions[exact[part]], used)
            misfits[part] -= level + np.einsum("pd,d->p", gamma, weights)
        misfit = np.abs(misfits).max(initial=0)
        spread = np.sqrt(semivariances(model, positions, positions[:1]).max())
        if not misfit <= 1e-6 * max(np.abs(data.values).max(), spread):
            raise ValueError(
                f"values cannot be honoured: some lie too close together for {model}, leaving a "
                f"misfit of {misfit:.3g}. Thin them, or give their error variance as noise"
            )

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        field = (
            out if out.shape == self._plain_shape else program.scratch(self._plain_shape, out.dtype)
        )
        with program.scope():
            self._plain.add_steps(program, noise._replace(preceding=self._error_count), field)
        errors = program.scratch((self._error_count,), float)
        noise._replace(stream=noise.stream + _ERROR_STREAM).fill(program, errors)
        weights = program.scratch((self._system.padded_size,), float).single()
        level = program.scratch((1,), float).single()
        solve = Step(
            weigh_misfits,
            system=self._system.tables,
            **self._data,
            errors=errors.single(),
            field=field.flat().single(),
            weights=weights,
            level=level,
        )
        program.add(solve, work=weights.size**2 / 20)
        program.add(*steps.crop_into(out)(field))
        self._update.add_steps(program, weights, level, out.single())

    def semivariogram(self, offsets: Array) -> Array:
        raise ValueError("a conditioned plan has no semivariogram; ask the plan it came from")
