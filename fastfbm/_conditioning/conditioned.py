"""Conditional simulation: an unconditioned field plus the kriged misfit at the data."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.noise import Noise, fill_stream, stream_key
from .._engine.program import Program, Step
from .._geometry.domain import Points
from .._methods.base import Method
from .._runtime.arrays import Array
from ..kernels.kriging import Readings, find_misfits
from . import dense
from .sampling import Sampling
from .sparse import SparseKriging
from .survey import Survey

ALWAYS_EXACT = 4000  # data

_ERROR_STREAM = -1  # a method's own run upward from zero


def _kriging_for(survey: Survey) -> dense.DenseKriging | SparseKriging:
    count, model = len(survey.places), survey.model
    local = model.has_curves and bool(model.structured().terms)
    if count > dense.MOST_DATA:
        if not local:
            raise ValueError(
                f"points may hold at most {dense.MOST_DATA:,} data for "
                f"{'a periodic plan' if model.period else model}, got {count:,}"
            )
        return SparseKriging(survey)
    if local and count > ALWAYS_EXACT:
        with suppress(ValueError):
            if not (kriging := SparseKriging(survey)).cautions:
                return kriging
    return dense.DenseKriging(survey)


class Conditioned(Method):
    """The noise vector has a normal for each datum with an error, one for each place between
    nodes, and then the noise of the method that ``plain`` makes for the survey's job.
    """

    def __init__(self, survey: Survey, plain: Callable[[], Method]) -> None:
        self._plain_shape, data = survey.job.domain.shape, survey.data
        self._kriging, self._sampling = _kriging_for(survey), Sampling(survey)
        self._plain, used, noisy = plain(), self._kriging.used, data.error_variances > 0
        self.cautions = self._cautions(survey)
        self._own_noise = int(noisy.sum()) + self._sampling.normal_count
        self._readings = Readings(
            values=data.values[used],
            sources=self._sampling.sources[used],
            deviations=np.sqrt(data.error_variances[used]),
            error_numbers=(np.cumsum(noisy) - 1)[used],
            slots=self._kriging.slots,
            shares=self._kriging.shares,
        )

    def _cautions(self, survey: Survey) -> list[str]:
        cautions = [
            *(self._plain.cautions if self._plain.evaluates else ()),
            *self._kriging.cautions,
        ]
        model, places = survey.model, survey.places[self._kriging.used]
        if self._plain.tolerance and len(places) > 1:
            usual = 0.0
            for term, metric in zip(model.terms, model.metrics, strict=True):
                stretched = Points(np.einsum("na,da->nd", places, metric))
                usual += float(term.semivariogram(np.median(stretched.gaps)))
            left, error = self._kriging.variance_left, self._plain.tolerance * usual
            if error > 0.1 * left:
                cautions.append(
                    f"{model} is so smooth that these data leave a variance of about {left:.2g}, "
                    f"to which the method's error adds up to {error:.2g}; lower tol, give the "
                    "data some noise, or use an exact method"
                )
        return cautions

    @property
    def noise_size(self) -> int:  # type: ignore[override]
        return self._own_noise + self._plain.noise_size

    @property
    def counters(self) -> Array | None:  # type: ignore[override]
        return self._plain.counters

    def fill_noise(self, key: int, member: int, out: Array, threads: int) -> None:
        own, rest = np.split(out, [self._own_noise])
        fill_stream(stream_key(key, _ERROR_STREAM), member, None, own, threads)
        self._plain.fill_noise(key, member, rest, threads)

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        field = (
            out if out.shape == self._plain_shape else program.scratch(self._plain_shape, out.dtype)
        )
        with program.scope():
            self._plain.add_steps(program, noise._replace(preceding=self._own_noise), field)
        normals = program.scratch((self._own_noise,), float)
        noise._replace(stream=noise.stream + _ERROR_STREAM).fill(program, normals)
        seen = self._sampling.add_steps(program, field, normals.single())
        misfits = program.scratch((self._kriging.slot_count,), float).single()
        arguments = {"seen": seen, "normals": normals.single(), "misfits": misfits}
        program.add(Step(find_misfits, readings=self._readings, **arguments))
        program.add(*steps.crop_into(out)(field))
        self._kriging.add_steps(program, misfits, out.single())

    def semivariogram(self, offsets: Array) -> Array:
        raise ValueError("a conditioned plan has no semivariogram; ask the plan it came from")
